"""Where a user's clusters make any cluster-robust answer doubtful."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcpower.design.clusters import Clusters
from mcpower.inference.covariance import Covariance

_FEW, _FEW_THAT_COUNT = 20, 6
_TIMES_THE_MEAN, _SHARE_OF_ROWS = 3, 0.1  # that make a cluster too large
_ADVISE = "`mcpower advise --term NAME --cluster COLUMN` simulates which method holds its size here."


def on_clusters(ways: Sequence[Clusters]) -> Iterator[str]:
    for one in ways:
        largest, n = one.sizes.max(), len(one.codes)
        if one.count < _FEW:
            yield f"there are only {one.count} clusters by {one.name}, so a test may reject too often. {_ADVISE}"
        if largest >= max(_TIMES_THE_MEAN * n / one.count, _SHARE_OF_ROWS * n):
            yield (
                f"the clusters by {one.name} are very unequal: one of {one.count:,} has {largest / n:.0%} of the rows. "
                f"A test may then reject too often. {_ADVISE}"
            )
        if largest == 1:
            yield f"{one.name} differs in every row, so each cluster has one row, and no dependence is allowed for."


def effective_count(clusters: Clusters, directions: np.ndarray) -> float:
    """The fewest clusters that bear on any of these estimates, as if those all had an equal weight in it."""
    weights = np.array([clusters.sums(one * one) for one in directions])
    return float((weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)).min())


def on_few_that_count(covariance: Covariance) -> str:
    for one in covariance.clusters:
        if effective_count(one, covariance.directions) < min(_FEW_THAT_COUNT, one.count / 2):
            return (
                f"a few of the clusters by {one.name} carry most of what is known, as where few are treated. "
                f"Methods can then differ widely. {_ADVISE}"
            )
    return ""
