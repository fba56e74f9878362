"""What a simulated critical value does to a power: it adds noise, and it lowers the mean.

The critical value is the k-th of R null scores, so its true level U is Beta(k, R + 1 - k). Near alpha we take the
power at level u to be Phi(shift + slope Phi^-1(u)), the binormal curve, through the rate that was found.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from mcpower.kernels.lanes import Array

_POINTS = 64


@lru_cache(maxsize=4096)
def _probits(rank: float, size: int) -> Array:
    """Evenly spread quantiles of Phi^-1(U)."""
    return special.ndtri(special.betaincinv(rank, size + 1 - rank, (np.arange(_POINTS) + 0.5) / _POINTS))


def _shift(rate: float, probits: Array, slope: float) -> float:
    return special.ndtri(rate) * math.sqrt(1 + slope**2 * probits.var()) - slope * probits.mean()


def lost_power(rate: float, alpha: float, size: int) -> float:
    """How far a power at the critical value of `size` null scores lies below that at the true one."""
    rank = alpha * (size + 1)
    if not (alpha < rate < 1 and rank < size):
        return 0.0
    return float(special.ndtr(_shift(rate, _probits(rank, size), 1) + special.ndtri(alpha)) - rate)


def shared_variance(rate: float, alpha: float, draws: int, tails: int, levels: Array, below: Array) -> float:
    """The covariance of two decisions that share a Monte Carlo sample. A share `below` of p is up to `levels`."""

    def probits(level: float) -> Array:
        return _probits(min(max(math.floor(level / tails * (draws + 1) + 1e-9), 1), draws), draws)

    if not 0 < rate < 1:
        return 0.0
    further = min(int(np.searchsorted(levels, special.ndtr(special.ndtri(alpha) + 0.8))), len(levels) - 2)
    rise, run = (
        special.ndtri(below[further]) - special.ndtri(rate),
        probits(levels[further]).mean() - probits(alpha).mean(),
    )
    # The slope is itself noisy, and in the studies that we know it stays within these bounds.
    slope = float(np.clip(rise / run, 0.7, 1.6)) if run > 0 and np.isfinite(rise) else 1.0
    return float(special.ndtr(_shift(rate, probits(alpha), slope) + slope * probits(alpha)).var())
