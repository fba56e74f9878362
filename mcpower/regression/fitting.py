"""A user's own regression with robust standard errors, from the kernels that the simulations use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpower.arguments import public
from mcpower.catalogue.coefficients import LEVEL, OPTIONS
from mcpower.catalogue.estimators import Fit, fitted_weights
from mcpower.catalogue.inference import Inference
from mcpower.catalogue.standard_errors import Sandwich
from mcpower.design.contrasts import Contrast
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.design.terms import names_of
from mcpower.errors import InputError
from mcpower.regression.observed import observe, warn
from mcpower.tables.frames import frame
from mcpower.text import listed

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["term", "estimate", "se", "df", "p_value", "ci_low", "ci_high"]
_FEW_DEGREES = 4


@public
def fit(
    data: Any,
    formula: Any = None,
    *,
    se: str = "hc2",
    df: str = "bell_mccaffrey",
    estimator: str | None = None,
    weights: Any = None,
    subset: Any = None,
    critical: str = "nominal",
    level: float = 0.95,
    seed: int = 0,
    **file_options: Any,
) -> "pd.DataFrame":
    """Fit a regression, and return a row for each coefficient, with a robust standard error and interval.

    The data are given as to `diagnose`, with `weights` and `subset`. `se`, `df`, `estimator` and `critical` are as for
    the test `coefficient`; the estimator is `wls` if there are weights, and else `ols`. The p-value is
    two-sided, for a coefficient of 0. `seed` drives the wild bootstrap.
    """
    given = {"se": se, "df": df, "critical": critical, "estimator": "ols" if estimator is None else estimator}
    options = {name: _argument(name, OPTIONS[name], value) for name, value in given.items()}
    level = _argument("level", LEVEL, level)
    observed = observe(data, formula, seed=seed, weights=weights, subset=subset, **file_options)
    if estimator is not None and (options["estimator"] == "wls") != (observed.fit.weights is not None):
        raise InputError("weights go with the estimator wls, and it needs them: the inverse variances, such as 1 / x.")
    options["estimator"] = options["estimator"].replace("wls", "ols")  # The design is weighted already.
    design, sample = observed.design, observed.sample
    draws = round(50 / (1 - level)) - 1 if level <= 0.999 else 99_999
    each = [(Contrast.of_column(k, 0.0),) for k in range(design.p)]
    method = Inference(design, each[0], "two_sided", draws=draws, signs="rademacher", weights=None, z=None, **options)
    with np.errstate(all="ignore"):
        if flaw := replace(method, se="classical").flaw():
            raise InputError(flaw)
        weighted = _feasible(sample) if method.estimator == "fgls" and method.critical == "nominal" else None
        methods = [replace(method, contrasts=one) for one in each]
        rows = [_row(one, sample, weighted, level) for one in methods]
        warn(_cautions(design, methods, rows, weighted))
    return frame([[name, *row] for name, row in zip(names_of(design.model), rows, strict=True)], COLUMNS)


def _argument(name: str, option: Any, value: Any) -> Any:
    try:
        return option.resolve(option.read(value, (), ()), {})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _feasible(sample: Sample) -> Fit:
    """The data have one set of weights, so the lanes need no basis each."""
    found = Fit.weighted(sample.design, fitted_weights(sample, None)[:, 0].copy())
    if not found.usable:
        raise InputError("a residual is exactly zero, and fgls cannot take its log. Use ols, or give weights.")
    return found


def _row(method: Inference, sample: Sample, weighted: Fit | None, level: float) -> list[float]:
    if weighted is None:
        estimate = method.estimate(sample)
    else:
        estimate = Sandwich(weighted, method.contrasts, method.se, method.df).on(sample)
    value, se = float(method.departures(estimate)[0, 0]), float(estimate.se[0])
    if np.isnan(se):
        return [value, *[np.nan] * 5]
    below, above = (float(reach[0]) for reach in method.reaches(sample, estimate, level))
    df = np.nan if method.critical == "wild" else np.append(estimate.sandwich.law.degrees, np.inf)[0]
    return [value, se, float(df), float(method.p_values(sample, estimate)[0]), value - below, value + above]


def _cautions(design: Design, methods: list[Inference], rows: list[list[float]], weighted: Fit | None) -> list[str]:
    names, notes = names_of(design.model), []
    for name, method, row in zip(names, methods, rows, strict=True):
        if np.isnan(row[1]):
            notes.append(f"{name} has no standard error: {method.flaw() or 'the residuals that bear on it are zero.'}")
        elif method.se in ("hc0", "hc1") and weighted is None and (flaw := replace(method, se="hc2").flaw()):
            notes.append(f"The standard error of {name} is too small: {flaw}")
    if len(notes) > 5:
        notes[4:] = [f"{len(notes) - 4} more terms have such a row."]
    if few := [name for name, row in zip(names, rows, strict=True) if row[2] < _FEW_DEGREES]:
        notes.append(
            f"A few rows carry most of what is known about {listed(few)}, so the interval is wide and may still be "
            "too short. `mcpower advise --term` names the rows, and tries each method on them."
        )
    return notes
