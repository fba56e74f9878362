"""The exact law of the number of peaks in a random sequence, and its interpolated quantiles."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import NullLaw, Tail, on_tail

_MOST_PEAKS = 320  # At a million rows, more peaks than this have a chance below 1e-290.


@lru_cache(maxsize=2048)
def probabilities(m: int) -> Array:
    """P(k peaks among m), for k = 0, 1, ...: the unsigned Stirling number c(m, k + 1) over m!.

    That is e_k(1, 1/2, ..., 1/(m - 1)) / m, an elementary symmetric sum with no subtraction in it.
    """
    reciprocal, sums = 1 / np.arange(1.0, m), np.ones(m)
    law = [1.0]
    for _ in range(1, min(m, _MOST_PEAKS)):
        sums[1:], sums[0] = np.cumsum(sums[:-1] * reciprocal), 0
        law.append(sums[-1])
    return np.array(law) / m


def at_least(law: Array) -> Array:
    """P(G >= g) for g = 0 to one past the largest count, along the last axis."""
    tail = np.cumsum(law[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(np.concatenate([tail, np.zeros_like(tail[..., :1])], axis=-1), 1)


def interpolated_quantile(law: Array, alpha: float) -> Array:
    """Balcerak and Tomaszewicz's quantile: the conservative critical count g, less the chance with
    which g - 1 peaks must reject for the size to be alpha.
    """
    tail = at_least(law)
    g = np.argmax(tail <= alpha, axis=-1, keepdims=True)
    return (g - (alpha - np.take_along_axis(tail, g, -1)) / np.take_along_axis(law, g - 1, -1))[..., 0]


def size_at(law: Array, quantile: float) -> Array:
    """The size of the randomized test that an interpolated quantile stands for."""
    return law @ np.clip(np.arange(law.shape[-1]) + 1 - quantile, 0, 1)


@dataclass(frozen=True)
class PeakLaw(NullLaw):
    """`rows` is the number of distinct d, which may differ by lane."""

    rows: Any
    critical: str

    @property
    def shared(self) -> bool:
        return isinstance(self.rows, int)

    def support(self) -> Array:
        return np.arange(float(len(probabilities(self.rows))))

    def p_values(self, score: Array, tail: Tail) -> tuple[Array, Array]:
        low, high = np.full((2, len(score)), np.nan)
        for m in np.unique(self.rows).tolist():
            lanes = (self.rows == m) & ~np.isnan(score)
            table = self._table(probabilities(m), tail)
            low[lanes], high[lanes] = table[:, np.minimum(score[lanes].astype(int), table.shape[1] - 1)]
        return low, high

    def _table(self, law: Array, tail: Tail) -> Array:
        upper, lower = at_least(law), np.minimum(np.r_[0, np.cumsum(law)], 1)
        beyond, including = (upper[1:], lower[:-1]), (upper[:-1], lower[1:])
        if self.critical == "randomized":
            # The upper end is not cut off at 1, so that the chance of rejecting stays alpha / 2 a side.
            high = 2 * np.minimum(*including) if tail == "both" else on_tail(*including, tail)
            return np.array([on_tail(*beyond, tail), high])
        if self.critical == "nearest":
            # Rejecting a count moves the size closer to alpha exactly when its mid-p is below alpha.
            including = (beyond[0] + including[0]) / 2, (beyond[1] + including[1]) / 2
        return np.array([on_tail(*including, tail)] * 2)
