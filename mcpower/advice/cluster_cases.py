"""The methods and the cases that `advise --term` tries where the rows are in clusters."""

from typing import Any

import numpy as np

from mcpower.advice.advice_studies import YOURS
from mcpower.design.clusters import Clusters
from mcpower.inference.cluster_doubts import effective_count
from mcpower.kernels.cluster_sums import products
from mcpower.kernels.lanes import Array
from mcpower.regression.fit_choices import signs_for
from mcpower.regression.observed import Observed

# Few clusters say little of the law of their effects, so a skewed one is always tried.
LAWS = {"chi2(3)": {"law": "chi2", "df": 3}}
_SERIAL = 0.8


def methods(clusters: Clusters, draws: int) -> dict[str, dict[str, Any]]:
    """The options of each, by label."""
    found: dict[str, dict[str, Any]] = {se: {"se": se, "df": "clusters"} for se in ("cr1", "cr2", "cr3")}
    found |= {f"{se} bell_mccaffrey": {"se": se, "df": "bell_mccaffrey"} for se in ("cr2", "cr3")}
    wild = {"critical": "wild", "signs": signs_for(clusters.count), "draws": draws}
    return found | {f"{se} wild": {"se": se, **wild} for se in ("cr1", "cr3")}


def correlation(observed: Observed, clusters: Clusters) -> float | None:
    """That of two errors in a cluster. None where the fit absorbs what they share, or no cluster has two rows.

    The residuals' own is too low, as the fit takes part of each cluster's effect. So e'e and the sum of squares between
    the clusters are set equal to their means, which are linear in the two parts of the variance.
    """
    basis, e, m = observed.design.basis, observed.e, clusters.sizes
    t = products(clusters.codes, clusters.count, basis, observed.design.ones)
    fitted, n = np.square(t).sum(axis=0), len(e)
    of_effects = (m * m - 2 * m * fitted + ((t @ t.T @ t) * t).sum(axis=0)) / m
    means = np.array([[n - len(basis), n - fitted.sum()], [(1 - fitted / m).sum(), of_effects.sum()]])
    if abs(np.linalg.det(means)) < 1e-6 * n:
        return None
    own, shared = np.linalg.solve(means, [e @ e, (clusters.sums(e) ** 2 / m).sum()])
    return round(float(np.clip(shared / (own + shared), 0, 0.99)), 2)


def dependence(estimate: float | None) -> list[dict[str, Any]]:
    """A spec's `cases`. The estimate is rough, and a dummy for each cluster leaves only serial dependence to matter."""
    shares = {YOURS: estimate or 0} | (
        {} if estimate is None else {"uncorrelated": 0, "more_correlated": round((1 + estimate) / 2, 2)}
    )
    cases = [(name, share, 0.0) for name, share in shares.items() if name == YOURS or share != shares[YOURS]]
    return [
        dict(zip(("dependence", "share", "serial"), one, strict=True))
        for one in (*cases, ("autocorrelated", 0, _SERIAL))
    ]


def by_influence(clusters: Clusters, direction: Array) -> Array:
    """An s.d. that is large in the clusters that decide the estimate."""
    weights = clusters.sums(direction**2)
    return clusters.spread(np.sqrt(0.25 + weights / weights.mean()))


def in_words(clusters: Clusters, direction: Array, estimate: float | None) -> list[str]:
    weights = clusters.sums(direction**2)
    first, second = (
        f"There are {clusters.in_words()}.",
        f"They bear on this estimate as about {effective_count(clusters, direction[None]):.2g} equal ones would; "
        f"the heaviest has {weights.max() / weights.sum():.0%} of the weight.",
    )
    tried = f"an AR(1) of {_SERIAL:g} along each cluster's rows"
    if estimate is None:
        return [first, second, f"The residuals can show no correlation within clusters. Tried: none, and {tried}."]
    return [
        first,
        second,
        f"The errors' correlation in a cluster is about {estimate:g}. Also tried: none, a stronger one, and {tried}.",
    ]
