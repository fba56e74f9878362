"""A user's own regression with robust standard errors, from the kernels that the simulations use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.text import listed
from mcpower.catalogue.coefficients import LEVEL, OPTIONS
from mcpower.design.clusters import coarsest
from mcpower.design.fit import Fit
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.inference.cluster_doubts import on_clusters, on_few_that_count
from mcpower.inference.covariance import Covariance, Estimate, OfResiduals, StandardError
from mcpower.inference.estimator import Estimator
from mcpower.inference.inference import Inference
from mcpower.kernels.lanes import Array
from mcpower.kernels.threads import one_thread
from mcpower.plugins.watch import watched
from mcpower.regression import cov_types
from mcpower.regression.fit_choices import (
    DEFAULT_DF,
    DEFAULT_SE,
    Picked,
    argument,
    degrees_for,
    for_clusters,
    signs_for,
)
from mcpower.regression.observed import Observed, observe, warn
from mcpower.regression.timeline import Timeline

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
    cluster: Any = None,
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

    `cluster` is a column's name, or a label for each row; or two such, to cluster two ways. The default is then `cr2`
    with `bell_mccaffrey`, or for two ways `cr1`. A statsmodels result with `cov_type="cluster"` brings its groups.

    A standard error or an estimator takes its options as in `se="newey_west:lags=4"`. Where `bell_mccaffrey` does not
    apply, the default `df` is the standard error's own. A statsmodels result with `cov_type="HAC"` gives the defaults
    of both. `attrs["method"]` says what was done, and `attrs` has any `lags`, `bandwidth`, `cosines` or `clusters`.
    """
    stated = cov_types.stated(data) if se is DEFAULT_SE and cluster is None else None
    if stated:
        se, df = stated.se, stated.df if df is DEFAULT_DF else df
    picked = {"se": Picked.read("se", se), "estimator": Picked.read("estimator", estimator or "ols")}
    chosen, own = picked["estimator"].method, cov_types.groups(data) if cluster is None else None
    critical, level = argument("critical", OPTIONS["critical"], critical), argument("level", LEVEL, level)
    if (has_own_errors := "se" in chosen.replaces) and se is not DEFAULT_SE:
        remedy = "Pass the data and a formula, not a fit with a cov_type." if stated else "Leave out `se`."
        raise InputError(f"the estimator {chosen.name} gives its own standard errors. {remedy}")
    also = [expression for one in picked.values() for expression in one.given.expressions]
    in_time = any(one.method.in_time for one in picked.values())
    file_options |= {"every_column": any(one.method.reads_data for one in picked.values()), "on_cov_type": []}
    file_options |= {"in_time": in_time, "by_is_time": True, "cluster": own if cluster is None else cluster}
    file_options["clusterings"] = [way for one in picked.values() for way in one.given.clusterings]
    observed = observe(data, formula, order_by, also, seed, weights=weights, subset=subset, **file_options)
    observed = observed.in_time if in_time else observed
    if observed.clusters and se is DEFAULT_SE and not has_own_errors:
        picked["se"] = Picked.read("se", se := for_clusters(len(observed.clusters))["se"])
    errors = "its own" if has_own_errors else se if picked["se"].method.registered else picked["se"].method.name
    is_clustered = any(one.method.clustered for one in picked.values())
    warn([] if stated else _on_unused(data, errors, cluster is not None, is_clustered))
    is_weighted, design = observed.fit.weights is not None, observed.design
    if estimator is not None and not chosen.registered and (chosen.name == "wls") != is_weighted:
        raise InputError("weights go with the estimator wls, and it needs them: the inverse variances, such as 1 / x.")
    options: dict[str, Any] = {name: one.at(name, design.n, observed.clusters) for name, one in picked.items()}
    options |= {"df": degrees_for(df, picked["se"].method, chosen), "critical": critical}
    if chosen.name == "wls":  # The design is weighted already.
        options["estimator"] = Estimator.register["ols"]
    draws = round(50 / (1 - level)) - 1 if level <= 0.999 else 99_999
    each = [(Contrast.of_column(k, 0.0),) for k in range(design.p)]
    method = Inference(design, each[0], "two_sided", draws=draws, signs="rademacher", **options)
    if ways := method.estimating.covariance.clusters:
        method = replace(method, signs=signs_for(coarsest(ways).count))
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
    words = f"{estimator or ('wls' if is_weighted else 'ols')} with {errors} errors"
    table.attrs = _attributes(words, method, estimates[0].source, observed.timeline if in_time else None)
    return table


def _on_unused(data: Any, errors: str, has_clusters: bool, is_clustered: bool) -> list[str]:
    """Warnings, where the standard errors are not those that a fitted model or the clusters call for."""
    if is_clustered and not has_clusters and cov_types.groups(data) is not None:
        return cov_types.on_groups(data, errors)
    idle = f"The clusters have no effect on {errors} errors. To allow for them, use cr0 to cr3."
    return [*cov_types.unused(data, errors), *([idle] if has_clusters and not is_clustered else [])]


def _attributes(words: str, method: Inference, used: Covariance, timeline: Timeline | None) -> dict[str, Any]:
    """`words` name the estimator and the errors."""
    is_wild, counts = method.critical == "wild", [one.count for one in used.clusters]
    words += f" ({used.tuning_words})" if used.tuning_words else ""
    words += f" and {'the wild bootstrap' if is_wild else used.law_words}"
    words += f", with {method.signs} signs by {coarsest(used.clusters).name}" if counts and is_wild else ""
    words += f"; the rows are in {timeline.order}" if timeline else ""
    return {"method": words, **used.tuning} | ({"clusters": counts if counts[1:] else counts[0]} if counts else {})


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
    usual = method.estimating.covariance.undefined or "the residuals that bear on it are zero."
    return f"{own[0]} gives it no positive variance." if own else usual


def _cautions(names: tuple[str, ...], methods: list[Inference], rows: list[_Row]) -> list[str]:
    notes, in_time, ways = [], methods[0].se.in_time, methods[0].estimating.covariance.clusters
    for name, method, row in zip(names, methods, rows, strict=True):
        if np.isnan(row.se):
            notes.append(f"{name} has no standard error: {method.flaw() or _why_undefined(method)}")
        elif not ways and (why := method.understated()):
            notes.append(f"The standard error of {name} is too small: {why}")
    if len(notes) > 5:
        notes[4:] = [f"{len(notes) - 4} more terms have {'none' if ways else 'such a row'}."]
    for note in dict.fromkeys(note for row in rows for note in row.notes):
        these = listed(name for name, row in zip(names, rows, strict=True) if note in row.notes)
        notes.append(f"For {these}, {note}".replace("Set `signs` to webb", _WEBB))
    if ways:
        return [*notes, *_on_clusters(names, methods)]
    if few := [name for name, row in zip(names, rows, strict=True) if row.df < _FEW_DEGREES and not in_time]:
        notes.append(
            f"A few rows carry most of what is known about {listed(few)}, so the interval is wide and may still be "
            "too short. `mcpower advise --term` names the rows, and tries each method on them."
        )
    return notes


def _on_clusters(names: tuple[str, ...], methods: list[Inference]) -> list[str]:
    """With a dummy for each cluster there are many such terms, so they share a warning."""
    notes = [note[0].upper() + note[1:] for note in on_clusters(methods[0].estimating.covariance.clusters)]
    lost = {name: why for name, method in zip(names, methods, strict=True) if (why := method.understated())}
    for name, why in list(lost.items())[:1]:
        others = f" The same holds for {_some(list(lost)[1:])}." if len(lost) > 1 else ""
        notes.append(f"The standard error of {name} is too small: {why}{others}")
    rest = ((name, one.estimating.covariance) for name, one in zip(names, methods, strict=True) if name not in lost)
    if few := {name: why for name, covariance in rest if (why := on_few_that_count(covariance))}:
        notes.append(f"For {_some(list(few))}, {next(iter(few.values()))}")
    return notes


def _some(names: list[str]) -> str:
    return listed(names if len(names) <= 8 else [*names[:3], f"{len(names) - 5} more", *names[-2:]])
