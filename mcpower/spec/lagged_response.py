"""lag(y) in a spec: where it may stand, and which lag each regressor is."""

import re
from collections.abc import Collection, Mapping, Sequence

from mcpower.basics import limits
from mcpower.basics.text import show
from mcpower.design.model import Model
from mcpower.errors import Field, InputError
from mcpower.expressions.evaluation import lag_name
from mcpower.expressions.expression import Expression
from mcpower.spec.fields import Spec
from mcpower.spec.source import Source

Y = "y"
_WHOLE = re.compile(r"lag\s*\(\s*y\s*(?:,(.+))?\)", re.IGNORECASE)
_MAY_USE = ("order_by", "tests", "measures")


def is_dynamic(spec: Spec, known: Collection[str]) -> bool:
    """Whether a regressor uses the response. A y that is among the `known` names is the user's own."""
    uses = any(re.search(r"(?i:lag|diff)\s*\(.*\by\b", str(one)) for one in spec.regressors or ())
    return uses and Y not in known and spec.formula is None and spec.generator is None


def check_uses(spec: Spec, uses: Mapping[Field, Sequence[Expression]], source: Source) -> None:
    if spec.mean is not None:
        source.report(("mean",), "with lag(y) among the regressors, y follows from `coefficients`. Give those instead.")
    of_y = [(field, one) for field, expressions in uses.items() for one in expressions if Y in one.names]
    fitted = {lag_name(one.source) for field, one in of_y if field[0] == "regressors"}
    for field, one in of_y:
        if field[0] == "regressors":
            is_one_lag = [*map(lag_name, one.lags)] == [lag_name(one.source)]
            if not is_one_lag or not _WHOLE.fullmatch(one.source) or Y in _steps(one).names:
                source.report(field, "y can enter its own model only as a whole column, lag(y) or lag(y, k).")
        elif field[0] not in _MAY_USE:
            source.report(
                field, "it cannot use y, which is made from it. For a variance that has a memory, use `garch`."
            )
        elif Y in one.names_outside("lag", "diff") or any(
            Y in names and lag_name(text) not in fitted for text, names in one.lags.items()
        ):
            source.report(field, "here y can be used only through the lags in `regressors`, written as they are there.")
    for field in (field for field in uses if field[0] == "error_sd"):
        if any("mean" in one.names for one in uses[field]):
            source.report(field, "with lag(y), `mean` depends on the earlier errors. Use the variables instead.")


def _steps(regressor: Expression) -> Expression:
    found = _WHOLE.fullmatch(regressor.source)
    assert found is not None
    return Expression((found[1] or "1").strip(), regressor.bound)


def lags_of(model: Model) -> tuple[tuple[int, int], ...]:
    """For `Model.lags`, once the grid's values are bound."""
    found = []
    for k, regressor in enumerate(model.regressors):
        if Y in regressor.names:
            steps = _steps(regressor)
            if others := set(steps.names) - set(dict(steps.bound)):
                raise InputError(f"in {regressor.source}, {min(others)} is a column. Give a number, or a grid name.")
            rows, most = steps.scalar({}), min(limits.LAGS, model.n - 1)
            if rows not in range(1, most + 1):
                raise InputError(
                    f"{regressor.source} goes back {show(rows)} rows. Give a whole number from 1 to {most}."
                )
            found.append((k + model.intercept, int(rows)))
    return tuple(found)
