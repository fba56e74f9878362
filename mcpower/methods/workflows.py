"""The papers' procedures on a real regression."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.catalogue import TESTS, glejser_method
from mcpower.catalogue.model_choice import choice_outcomes, ratio_sample
from mcpower.catalogue.observed_power import power_at_observed
from mcpower.catalogue.omission import RULES, group_sizes
from mcpower.diagnostics.cautions import Ran, cautions
from mcpower.diagnostics.diagnosing import result_row
from mcpower.errors import InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.units import unit_of
from mcpower.procedures import preparing
from mcpower.regression.observed import Observed, observe, warn
from mcpower.regression.ols import Ols
from mcpower.tables.finding import Finding

_CHOICES = {
    "linear": "Only the ratio model is rejected: keep the linear model.",
    "ratio": "Only the linear model is rejected: divide the model by {d}.",
    "undecided": "Neither model is rejected: the data cannot tell them apart.",
    "neither": "Both models are rejected: try another deflator, such as a power of {d}.",
}


def _check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"the level is {level:g}. It lies between 0 and 1; write 0.05 for 5%.")


def _refuse_weights(observed: Observed) -> None:
    if observed.fit.weights is not None:
        raise InputError("this method starts from OLS, and finds weights of its own. Leave out the weights.")


@public
def choose_model(
    data: Any,
    formula: Any = None,
    *,
    order_by: Any = None,
    test: str = "goldfeld_quandt",
    alpha: float = 0.05,
    seed: int = 0,
    **file_options: Any,
) -> Finding:
    """Goldfeld and Quandt's choice between the linear model and the one divided by the ordering variable.

    Each is tested, by `goldfeld_quandt` or `peak`, against the heteroskedasticity that the other
    implies. The conclusion is `linear`, `ratio`, `undecided` or `neither`. `seed` breaks ties in a file
    sorted by y.
    """
    _check_level(alpha)
    if test not in ("goldfeld_quandt", "peak"):
        raise unknown("test", test, ("goldfeld_quandt", "peak"))
    return _choose_model(observe(data, formula, order_by, seed=seed, **file_options), test, alpha)


def _choose_model(observed: Observed, test: str = "goldfeld_quandt", alpha: float = 0.05) -> Finding:
    _refuse_weights(observed)
    procedure = TESTS[test].using(order_by=observed.ordering())
    linear = observed.seen_by(procedure)
    samples = {"linear": linear, "ratio": ratio_sample(linear)}
    rows = [
        {"model": name} | result_row(TESTS[test].using(order_by=sample.design.order_by), observed, sample)
        for name, sample in samples.items()
    ]
    warn(cautions(observed, [Ran(test, procedure, float(rows[0]["p_value"]))]))
    outcomes = choice_outcomes(np.array(rows[0]["p_value"]), np.array(rows[1]["p_value"]), alpha)
    outcome = next(name for name, holds in outcomes.items() if holds)
    table = frame(rows, ["model", "statistic", "df", "p_value", "order_by", "details", "rows"])
    return Finding(outcome, f"At alpha = {alpha:g}: " + _CHOICES[outcome].format(d=rows[0]["order_by"]), table)


@public
def omission_rules(
    data: Any, formula: Any = None, *, order_by: Any = None, alpha: float = 0.05, seed: int = 0, **file_options: Any
) -> Finding:
    """The Goldfeld-Quandt test under the six rules of Budka, Kachlicka and Kozlowska, side by side.

    `p_value` is against increasing variance, and `smaller_tail` is the figure that they report.
    `observed_power` is the two-sided test's power at the observed variance ratio. `seed` breaks ties in a
    file sorted by y.
    """
    _check_level(alpha)
    return _omission_rules(observe(data, formula, order_by, seed=seed, **file_options), alpha)


def _omission_rules(observed: Observed, alpha: float = 0.05) -> Finding:
    by, rows, ran = observed.ordering(), [], []
    for name, omit in {
        "none": 0.0,
        "fifth": float(round(observed.design.n / 5)),
        **{rule: rule for rule in RULES},
    }.items():
        test = TESTS["goldfeld_quandt"].using(omit=omit, order_by=by)
        try:
            row = result_row(test, observed)
        except InputError as error:
            warn([f"Skipped the rule {name}: {error}"])
            continue
        ran.append(Ran(f"the rule {name}", test, row["p_value"]))
        design = observed.seen_by(test).design
        null, ratio = preparing.prepare(test, design).null, np.array([row["statistic"]])
        low, high = map(int, group_sizes(design, test["omit"]))
        figures = {"low": low, "removed": design.n - low - high, "high": high}
        figures |= {"smaller_tail": min(row["p_value"], null.tail(ratio, False)[0])}
        rows.append({"omit": name, **row, **figures, "observed_power": power_at_observed(ratio, null, alpha, True)[0]})
    if not rows:
        raise InputError("no rule leaves enough rows for two separate fits. Use a test on one fit, such as koenker.")
    warn(cautions(observed, ran))
    rejecting = sum(row["p_value"] <= alpha for row in rows)
    summary = (
        f"{rejecting} of {len(rows)} rules find a variance that increases with {rows[0]['order_by']}, "
        f"at alpha = {alpha:g}. Choose a rule before you look: observed power only restates the p-value."
    )
    columns = ["omit", "low", "removed", "high", "statistic", "df", "p_value", "smaller_tail", "observed_power"]
    conclusion = {0: "none", len(rows): "all"}.get(rejecting, "some")
    return Finding(conclusion, summary, frame(rows, columns))


@public
def glejser(
    data: Any,
    formula: Any = None,
    *,
    order_by: Any = None,
    z: Sequence[str] | None = None,
    level: float = glejser_method.LEVEL,
    **file_options: Any,
) -> Finding:
    """Glejser's classification into `none`, `pure` and `mixed`, with the weighted fit beside OLS.

    With an ordering variable, |e| is regressed on whichever of its powers 1, 1/2, -1/2 and -1 it
    correlates with most. With `z`, or with several regressors and no ordering, it is regressed on
    all of those, and the terms that are not significant at `level` are dropped, the weakest first.
    """
    _check_level(level)
    terms = [Expression(term) for term in ([z] if isinstance(z, str) else z or ())]
    return _glejser(observe(data, formula, order_by, terms, **file_options), terms, level)


def _glejser(observed: Observed, terms: Sequence[Expression] = (), level: float = glejser_method.LEVEL) -> Finding:
    _refuse_weights(observed)
    with np.errstate(all="ignore"):
        if terms or observed.order_by is None:
            form, sd, found = _several(observed, terms or observed.design.model.regressors, level)
        else:
            form, sd, found = _single(observed, observed.order_by, level)
    fit = observed.fit
    table: dict[str, Any] = {"term": fit.terms}
    table["ols"], table["ols_se"] = _estimates_and_errors(fit.X, fit.y)
    summary = f"No heteroskedasticity is found at the {level:g} level ({found}), so OLS stands."
    if form != "none":
        summary = f"The heteroskedasticity is {form}: {found}. The weighted fit takes that as the errors' s.d."
        if sd.min() > 0:
            sd = sd / unit_of(sd)
            table["wls"], table["wls_se"] = _estimates_and_errors(fit.X / sd, fit.y / sd)
        else:
            summary = (
                f"The heteroskedasticity is {form}: {found}. That is not positive in every row, so it gives no weights."
            )
    return Finding(form, summary.replace("`", ""), frame(table, list(table)))


def _single(observed: Observed, by: Expression, level: float) -> tuple[str, Array, str]:
    sample = preparing.view(TESTS["peak"].using(order_by=by), observed.sample)
    powers = glejser_method.POWERS if sample.design.d[0] > 0 else (1.0,)
    fits = {power: glejser_method.fit_sizes(sample, power) for power in powers}
    power = max(fits, key=lambda key: fits[key].correlation[0])
    fit, name = fits[power], by.source if power == 1 else f"({by.source})^{power:g}"
    form = next(key for key, holds in fit.forms(sample.design.n, level).items() if holds[0])
    z = observed.design.evaluate(by) ** power
    evidence = f"correlation {fit.correlation[0]:.3f}, t of the slope {fit.t_slope[0]:.2f}"
    evidence += f" and of the intercept {fit.t_intercept[0]:.2f}"
    critical = -special.stdtrit(sample.design.n - 2, level / 2)
    # Where x is not positive there is no 1/x to catch a falling s.d., so the line itself has to.
    if form == "mixed" or (form == "none" and fit.t_slope[0] < -critical):
        intercept, slope = fit.intercept[0] * observed.unit, fit.slope[0] * observed.unit
        line = f"|e| follows {intercept:.4g} {slope:+.4g} {name} ({evidence})"
        return "mixed", intercept + slope * z, line
    if form == "none":
        return form, z, f"|e| on {name}: {evidence}"
    if fit.t_intercept[0] < -critical:
        root = -fit.intercept[0] / fit.slope[0]
        warn(
            [
                f"The intercept is significantly negative: |e| grows faster than {name}, from 0 at about {root:.4g}. "
                "The weights correct too little; --order-by can take a shifted variable, or a power."
            ]
        )
    return form, z, f"|e| is taken as proportional to {name} ({evidence})"


def _several(observed: Observed, terms: Sequence[Expression], level: float) -> tuple[str, Array, str]:
    design, size = observed.design, np.abs(observed.e) * observed.unit
    columns = {"": design.ones} | {term.source: design.evaluate(term) for term in terms}
    adds = orthonormal(np.array(list(columns.values())))[1]
    columns = {name: column for (name, column), keep in zip(columns.items(), adds, strict=True) if keep}
    if design.n <= len(columns):
        raise InputError(f"{design.n} rows are too few for {len(columns) - 1} terms in z. Give fewer.")
    while set(columns) - {""}:
        Z = np.array(list(columns.values()))
        slopes, errors = _estimates_and_errors(Z, size)
        t = np.abs(slopes / errors)
        if t.min() > -special.stdtrit(design.n - len(Z), level / 2):
            found = " ".join(f"{b:+.4g} {name}".strip() for b, name in zip(slopes, columns, strict=True)).lstrip("+")
            return "mixed" if "" in columns else "pure", slopes @ Z, f"|e| follows {found}"
        del columns[list(columns)[t.argmin()]]
    return "none", design.ones, "every term was dropped"


def _estimates_and_errors(X: Array, y: Array) -> tuple[Array, Array]:
    ols = Ols(X)
    return ols.coefficients(y), ols.standard_errors(y)


# Each with its defaults, for a regression that is fitted already.
METHODS: dict[str, Callable[[Observed], Finding]] = {
    "choose_model": _choose_model,
    "glejser": _glejser,
    "omission_rules": _omission_rules,
}
