"""Warn of habits from scripts and other packages that make a valid spec mean something else."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from mcpower.design.drawing import varies
from mcpower.design.model import Model
from mcpower.design.random_columns import Random
from mcpower.spec.entries import LawEntry
from mcpower.spec.fields import Spec, field_name
from mcpower.spec.reading import Reading

_RESPONSES = ("y", "response", "outcome")
_ERRORS = ("e", "eps", "epsilon", "err", "error", "noise", "resid", "residual", "residuals", "disturbance")
_SPREADS = ("sd", "sigma", "sigma2", "variance", "error_var", "error_variance", "errorsd", "sd_error", "error_std")
_CONFIDENCE = 0.8  # From here, a level is likelier a confidence than a significance.
_AS_REGRESSOR = "If it is meant as a regressor, list it in `regressors`."


def misplaced(reading: Reading, model: Model) -> dict[str, str]:
    """A warning for each variable whose name shows that it was meant as something else."""
    spec, found = reading.spec, {}
    written = {name for expressions in reading.expressions.values() for one in expressions for name in one.names}
    by_default = spec.regressors is None and spec.formula is None
    role = "a regressor" if by_default else "a variable that nothing uses"
    columns = [name for name in model.data.values if name.lower() in _RESPONSES] if model.data and by_default else []
    for name in columns:
        found[name] = (
            f"{reading.source.locate(('data',))}its column {name} is a regressor, as every column is by default. "
            f"If it is the response, give a `formula`, as in {name} ~ x. {_AS_REGRESSOR}"
        )
    for name in spec.variables:
        if field_name(name) in Spec.model_fields and name not in written:
            message = f"here it is {role}. To set the field `{field_name(name)}`, move this line to the left margin."
        elif name in written and not by_default:
            continue
        elif name.lower() in _RESPONSES:
            message = (
                f"here {name} is {role}, and not the response. That is made from `coefficients` or `mean`, `errors` "
                "and `error_sd`: for y = 1 + 2x + x e, write `coefficients: [1, 2]` and `error_sd: x`."
            )
        elif name.lower() in _ERRORS:
            message = f"here {name} is {role}, and not the error. Give the errors' law in the field `errors`."
        elif name.lower() in _SPREADS:
            message = f"here {name} is {role}. The errors' s.d. goes in the field `error_sd`, at the left margin."
        else:
            continue
        found[name] = f"{reading.source.locate(('variables', name))}{message} {_AS_REGRESSOR * by_default}".strip()
    return found


def idle_bounds(reading: Reading) -> Iterator[str]:
    """R's runif calls the ends min and max. Here those only cut the law, which by default runs from 0 to 1."""
    for choice in (choice for choices in reading.variables.values() for choice in choices.all):
        entry = choice.item
        if not isinstance(entry, LawEntry) or entry.family.name not in ("uniform", "even", "scipy.uniform"):
            continue
        given = entry.given.values.keys()
        if given & {"mean", "sd", "loc", "scale"}:
            continue
        below = "low" not in given and any(law.least is not None and law.least < 0 for law in entry.resolved)
        above = "high" not in given and any(law.most is not None and law.most > 1 for law in entry.resolved)
        if below or above:
            name = entry.family.name.removeprefix("scipy.")
            yield (
                f"{reading.source.locate((*choice.field, 'min' if below else 'max'))}`min` and `max` only cut the law, "
                f"whose draws never go {'below 0' if below else 'above 1'}. "
                f"To set its ends, write {{law: {name}, low: ..., high: ...}}."
            )


def misread_fields(reading: Reading) -> Iterator[str]:
    source, regressors = reading.source, [choice.item for choice in reading.regressors.all]
    if len(regressors) == 1 and len(terms := _added(regressors[0].source)) > 1:
        yield (
            f"{source.locate(('regressors',))}this is one column, the sum. For several, write [{', '.join(terms)}]. "
            "If the sum is meant, put it in round brackets."
        )
    if (alpha := min(reading.spec.alpha)) >= _CONFIDENCE:
        yield (
            f"{source.locate(('alpha',))}a test at {alpha:g} rejects a true null {alpha:.0%} of the time. "
            f"For that confidence, write {1 - alpha:.6g}."
        )


def _added(text: str) -> list[str]:
    """The terms, if the text reads as the right side of a model formula."""
    terms = [term.strip() for term in text.split("+")]
    is_formula = all(term[:1].isalpha() and term.count("(") == term.count(")") for term in terms)
    return terms if is_formula else []


def one_draw(reading: Reading, models: Iterable[Model]) -> str:
    """Where a random x is drawn once, and the spec does not say that this is meant."""
    if "x_draws" in reading.spec.model_fields_set:
        return ""
    model = next(filter(varies, models), None)
    if model is None:
        return ""
    names = [name for name, one in model.variables if isinstance(one, Random) and getattr(one, "is_random", True)]
    field = ("variables", reading.members.block_of(names[0]) or names[0]) if names else ("data", "rows")
    # Many results keep this note, and they should not depend on the folder that the spec is in.
    source = replace(reading.source, name=Path(reading.source.name).name)
    return (
        f"{source.locate(field)}x is drawn once, so the results hold for that one draw of x. Another seed can give "
        "quite other rates, and the Monte Carlo s.e. leaves out that spread between draws. To average over draws, set "
        "`x_draws: each` or `x_draws: 100`. To keep one draw, write `x_draws: 1`."
    )
