"""A user's own regression with robust standard errors, from the kernels that the simulations use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.text import listed
from mcpower.catalogue.coefficients import COEFFICIENT, LEVEL, OPTIONS
from mcpower.design.fit import Fit
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.expressions.one_line import AnyName, as_mapping
from mcpower.expressions.options import Given
from mcpower.inference.covariance import Estimate, OfResiduals, StandardError
from mcpower.inference.estimator import Estimator
from mcpower.inference.inference import Inference
from mcpower.kernels.lanes import Array
from mcpower.kernels.threads import one_thread
from mcpower.plugins.watch import watched
from mcpower.procedures.method import Method
from mcpower.regression import cov_types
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


class _Default(str):
    """A default that yields to another method's, where the same word given on purpose would be refused."""


DEFAULT_SE, DEFAULT_DF = _Default("hc2"), _Default("bell_mccaffrey")


class _Picked(NamedTuple):
    """A standard error or an estimator, with the options that were written after its name."""

    method: Method
    given: Given

    @classmethod
    def read(cls, option: str, choice: str) -> "_Picked":
        raw, kind = as_mapping(choice, option), COEFFICIENT.picks[option]
        method = kind.register[
            _argument(option, replace(OPTIONS[option], choices=tuple(kind.register)), raw.pop(option))
        ]
        try:
            # The built-in ones' options are arguments of `fit`, or have no place there.
            return cls(method, Given.read({} if method.keeps_name else method.own_options, raw, ["n"], AnyName()))
        except InputError as error:
            raise InputError(f"{option} {method.name}: {error}") from None

    def at(self, option: str, n: int) -> Method:
        try:
            return self.method.given(self.given.resolve({"n": n}))
        except InputError as error:
            raise InputError(f"{option} {'.'.join(map(str, (self.method.name, *error.field)))}: {error}") from None


@public
@watched()
def fit(
    data: Any,
    formula: Any = None,
    *,
    se: str = DEFAULT_SE,
    df: str = DEFAULT_DF,
    estimator: str | None = None,
    order_by: Any = None,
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

    `order_by` is the time, for lags in the formula and for a standard error that allows for autocorrelation. By
    default the rows are taken as they stand.

    A standard error or an estimator takes its options as in `se="newey_west:lags=4"`. Where `bell_mccaffrey` does not
    apply, the default `df` is the standard error's own. A statsmodels result with `cov_type="HAC"` gives the defaults
    of both. `attrs["method"]` says what was done, and `attrs` has any `lags`, `bandwidth` or `cosines` that were used.
    """
    stated = cov_types.stated(data) if se is DEFAULT_SE else None
    if stated:
        se, df = stated.se, stated.df if df is DEFAULT_DF else df
    picked = {"se": _Picked.read("se", se), "estimator": _Picked.read("estimator", estimator or "ols")}
    options: dict[str, Any] = {"df": _df(df, picked["se"].method, chosen := picked["estimator"].method)}
    options["critical"], level = _argument("critical", OPTIONS["critical"], critical), _argument("level", LEVEL, level)
    if "se" in chosen.replaces and se is not DEFAULT_SE:
        remedy = "Pass the data and a formula, not a fit with a cov_type." if stated else "Leave out `se`."
        raise InputError(f"the estimator {chosen.name} gives its own standard errors. {remedy}")
    errors = (
        "its own" if "se" in chosen.replaces else se if picked["se"].method.registered else picked["se"].method.name
    )
    file_options |= {"on_cov_type": [] if stated else cov_types.unused(data, errors)}
    also = [expression for one in picked.values() for expression in one.given.expressions]
    file_options |= {"every_column": any(one.method.reads_data for one in picked.values())}
    in_time = any(one.method.in_time for one in picked.values())
    file_options |= {"in_time": in_time, "by_is_time": True}
    observed = observe(data, formula, order_by, also, seed, weights=weights, subset=subset, **file_options)
    observed = observed.in_time if in_time else observed
    is_weighted, design = observed.fit.weights is not None, observed.design
    if estimator is not None and not chosen.registered and (chosen.name == "wls") != is_weighted:
        raise InputError("weights go with the estimator wls, and it needs them: the inverse variances, such as 1 / x.")
    options |= {name: one.at(name, design.n) for name, one in picked.items()}
    if chosen.name == "wls":  # The design is weighted already.
        options["estimator"] = Estimator.register["ols"]
    draws = round(50 / (1 - level)) - 1 if level <= 0.999 else 99_999
    each = [(Contrast.of_column(k, 0.0),) for k in range(design.p)]
    method = Inference(design, each[0], "two_sided", draws=draws, signs="rademacher", **options)
    with one_thread(), np.errstate(all="ignore"):
        if flaw := replace(method, se=StandardError.register["classical"], df="residual").flaw():
            raise InputError(flaw)
        methods = [replace(method, contrasts=one) for one in each]
        if method.critical == "wild":
            estimates = [one.estimate(observed.sample) for one in methods]
            rows = [_wild_row(*pair, observed.sample, level) for pair in zip(methods, estimates, strict=True)]
            warn([f"In the wild bootstrap, {observed.on_held_lags}"] if observed.on_held_lags else [])
        else:
            estimates = _estimates(methods, observed)
            rows = [_row(*pair, level) for pair in zip(methods, estimates, strict=True)]
        warn(_cautions(design.model.names, methods, rows))
    table = frame([[name, *row[:-1]] for name, row in zip(design.model.names, rows, strict=True)], COLUMNS)
    used = estimates[0].source
    words = f"{estimator or ('wls' if is_weighted else 'ols')} with {errors} errors"
    words += f" ({used.tuning_words})" if used.tuning else ""
    words += f" and {'the wild bootstrap' if method.critical == 'wild' else used.law_words}"
    words += f"; the rows are in {observed.timeline.order}" if in_time and observed.timeline else ""
    table.attrs = {"method": words, **used.tuning}
    return table


def _df(df: str, se: Method, estimator: Method) -> str:
    if df is DEFAULT_DF and ("se" in estimator.replaces or df not in se.allows["df"]):
        return se.allows["df"][0]
    return str(_argument("df", COEFFICIENT.options["df"], df))


def _argument(name: str, option: Any, value: Any) -> Any:
    try:
        return option.resolve(option.read(value, (), ()), {})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _estimates(methods: list[Inference], observed: Observed) -> list[Estimate]:
    design, e, first = observed.design, observed.e, methods[0]
    if not isinstance(covariance := first.estimating.covariance, OfResiduals):
        return [method.estimate(observed.sample) for method in methods]
    own = covariance.fit
    if first.estimating.weights:  # The data have one set of weights, so the lanes need no basis each.
        own = Fit.weighted(design, first.estimating.weights(observed.sample)[:, 0].copy())
        if not own.usable:
            raise InputError("a residual is exactly zero, and fgls cannot take its log. Use ols, or give weights.")
        e = own.scale * e - (own.basis @ (own.scale * e)) @ own.basis
    own.prepare_each_column()
    errors = observed.fitted - design.centre + observed.e
    return list(replace(covariance, fit=own).of_each([method.contrasts for method in methods], errors, e))


def _row(method: Inference, estimate: Estimate, level: float) -> _Row:
    value, se = float(method.departures(estimate)[0, 0]), float(estimate.se[0])
    if np.isnan(se):
        return _Row(value)
    margin, df = estimate.margin((1 - level) / 2)[0], estimate.source.law.first_df
    return _Row(value, se, df, float(method.nominal_p_values(estimate)[0]), value - margin, value + margin)


def _wild_row(method: Inference, estimate: Estimate, sample: Sample, level: float) -> _Row:
    value, se = float(method.departures(estimate)[0, 0]), float(estimate.se[0])
    if np.isnan(se):
        return _Row(value)
    ((_, (below, above)),) = method.scans(sample, estimate, level, (1, -1))
    low, high = value - se * below.reach().item(), value + se * above.reach().item()
    gaps = np.r_[value - se * below.gaps()[::-1, ::-1], value + se * above.gaps()]
    # Where the p-value is close to its level, a few resamples can take it to and fro.
    of_zero = (gaps[:, 0] <= 0) & (gaps[:, 1] >= 0)
    shown = gaps[of_zero | (gaps[:, 1] - gaps[:, 0] > _NARROW_GAP * se)]
    notes = [method.ties(sample), method.lost_dependence, _in_pieces(shown, of_zero.any())]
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


def _why_undefined(method: Inference) -> str:
    own = [one.name for one in (method.estimator, method.se) if one.registered]
    return f"{own[0]} gives it no positive variance." if own else "the residuals that bear on it are zero."


def _cautions(names: tuple[str, ...], methods: list[Inference], rows: list[_Row]) -> list[str]:
    notes, in_time = [], methods[0].se.in_time
    for name, method, row in zip(names, methods, rows, strict=True):
        if np.isnan(row.se):
            notes.append(f"{name} has no standard error: {method.flaw() or _why_undefined(method)}")
        elif why := method.understated():
            notes.append(f"The standard error of {name} is too small: {why}")
    if len(notes) > 5:
        notes[4:] = [f"{len(notes) - 4} more terms have such a row."]
    for note in dict.fromkeys(note for row in rows for note in row.notes):
        these = listed(name for name, row in zip(names, rows, strict=True) if note in row.notes)
        notes.append(f"For {these}, {note}".replace("Set `signs` to webb", _WEBB))
    if few := [name for name, row in zip(names, rows, strict=True) if row.df < _FEW_DEGREES and not in_time]:
        notes.append(
            f"A few rows carry most of what is known about {listed(few)}, so the interval is wide and may still be "
            "too short. `mcpower advise --term` names the rows, and tries each method on them."
        )
    return notes
