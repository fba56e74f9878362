"""A user's own regression with robust standard errors, from the kernels that the simulations use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.text import listed
from mcpower.catalogue.coefficients import COEFFICIENT, LEVEL
from mcpower.design.fit import Fit
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.inference.covariance import Estimate, StandardError
from mcpower.inference.inference import Inference
from mcpower.inference.row_weighted import Sandwich
from mcpower.kernels.lanes import Array
from mcpower.kernels.threads import one_thread
from mcpower.regression.inputs import note_other_errors
from mcpower.regression.observed import Observed, observe, warn

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["term", "estimate", "se", "df", "p_value", "ci_low", "ci_high"]
_FEW_DEGREES = 4
_NARROW_GAP = 0.5  # in standard errors
_WEBB = "Use `mcpower test --test coefficient:term=NAME,critical=wild,signs=webb`"


class _Row(NamedTuple):
    estimate: float
    se: float = np.nan
    df: float = np.nan
    p_value: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    notes: tuple[str, ...] = ()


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
    options = {name: _argument(name, COEFFICIENT.considering().options[name], value) for name, value in given.items()}
    level = _argument("level", LEVEL, level)
    observed = observe(data, formula, seed=seed, weights=weights, subset=subset, **file_options)
    note_other_errors(data, options["se"])
    if estimator is not None and (options["estimator"] == "wls") != (observed.fit.weights is not None):
        raise InputError("weights go with the estimator wls, and it needs them: the inverse variances, such as 1 / x.")
    options["estimator"] = options["estimator"].replace("wls", "ols")  # The design is weighted already.
    design = observed.design
    draws = round(50 / (1 - level)) - 1 if level <= 0.999 else 99_999
    each = [(Contrast.of_column(k, 0.0),) for k in range(design.p)]
    arguments = COEFFICIENT.using(draws=draws, **options).arguments
    method = Inference(design, each[0], **{name: arguments[name] for name in (*given, "alternative", "draws", "signs")})
    with one_thread(), np.errstate(all="ignore"):
        if flaw := replace(method, se=StandardError.register["classical"]).flaw():
            raise InputError(flaw)
        methods = [replace(method, contrasts=one) for one in each]
        if method.critical == "wild":
            rows = [_wild_row(one, observed.sample, level) for one in methods]
        else:
            rows = _nominal_rows(methods, observed, level)
        warn(_cautions(design.model.names, methods, rows))
    return frame([[name, *row[:-1]] for name, row in zip(design.model.names, rows, strict=True)], COLUMNS)


def _argument(name: str, option: Any, value: Any) -> Any:
    try:
        return option.resolve(option.read(value, (), ()), {})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _nominal_rows(methods: list[Inference], observed: Observed, level: float) -> list[_Row]:
    design, e, first = observed.design, observed.e, methods[0]
    each = [method.estimating.covariance for method in methods]
    if not isinstance(each[0], Sandwich):
        return [_row(method, method.estimate(observed.sample), level) for method in methods]
    own = each[0].fit
    if first.estimating.weights:  # The data have one set of weights, so the lanes need no basis each.
        own = Fit.weighted(design, first.estimating.weights(observed.sample)[:, 0].copy())
        if not own.usable:
            raise InputError("a residual is exactly zero, and fgls cannot take its log. Use ols, or give weights.")
        e = own.scale * e - (own.basis @ (own.scale * e)) @ own.basis
    sandwiches = Sandwich.together([replace(each[0], fit=own, contrasts=one.contrasts) for one in each])
    errors = observed.fitted - design.centre + observed.e
    return [_row(method, one.on_one(errors, e), level) for method, one in zip(methods, sandwiches, strict=True)]


def _row(method: Inference, estimate: Estimate, level: float) -> _Row:
    value, se = float(method.departures(estimate)[0, 0]), float(estimate.se[0])
    if np.isnan(se):
        return _Row(value)
    margin, df = estimate.margin((1 - level) / 2)[0], float(np.append(estimate.source.law.degrees, np.inf)[0])
    return _Row(value, se, df, float(method.nominal_p_values(estimate)[0]), value - margin, value + margin)


def _wild_row(method: Inference, sample: Sample, level: float) -> _Row:
    estimate = method.estimate(sample)
    value, se = float(method.departures(estimate)[0, 0]), float(estimate.se[0])
    if np.isnan(se):
        return _Row(value)
    ((_, (below, above)),) = method.scans(sample, estimate, level, (1, -1))
    low, high = value - se * below.reach().item(), value + se * above.reach().item()
    gaps = np.r_[value - se * below.gaps()[::-1, ::-1], value + se * above.gaps()]
    # Where the p-value is close to its level, a few resamples can take it to and fro.
    of_zero = (gaps[:, 0] <= 0) & (gaps[:, 1] >= 0)
    shown = gaps[of_zero | (gaps[:, 1] - gaps[:, 0] > _NARROW_GAP * se)]
    notes = [method.ties(sample), _in_pieces(shown, of_zero.any())]
    return _Row(value, se, np.nan, float(method.p_values(sample)[0]), low, high, tuple(filter(None, notes)))


def _in_pieces(gaps: Array, has_zero: bool) -> str:
    if not len(gaps):
        return ""
    spans = listed(f"from {low:.4g} to {high:.4g}" for low, high in gaps)
    of_zero = " So the p-value rejects 0, though 0 lies between the interval's ends." if has_zero else ""
    return (
        "the values that the wild bootstrap accepts are not one interval. The interval given spans them all, but the "
        f"test rejects those {spans}.{of_zero}"
    )


def _cautions(names: tuple[str, ...], methods: list[Inference], rows: list[_Row]) -> list[str]:
    notes = []
    for name, method, row in zip(names, methods, rows, strict=True):
        if np.isnan(row.se):
            notes.append(f"{name} has no standard error: {method.flaw() or 'the residuals that bear on it are zero.'}")
        elif why := method.understated():
            notes.append(f"The standard error of {name} is too small: {why}")
    if len(notes) > 5:
        notes[4:] = [f"{len(notes) - 4} more terms have such a row."]
    for note in dict.fromkeys(note for row in rows for note in row.notes):
        these = listed(name for name, row in zip(names, rows, strict=True) if note in row.notes)
        notes.append(f"For {these}, {note}".replace("Set `signs` to webb", _WEBB))
    if few := [name for name, row in zip(names, rows, strict=True) if row.df < _FEW_DEGREES]:
        notes.append(
            f"A few rows carry most of what is known about {listed(few)}, so the interval is wide and may still be "
            "too short. `mcpower advise --term` names the rows, and tries each method on them."
        )
    return notes
