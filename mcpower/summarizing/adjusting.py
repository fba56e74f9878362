"""Power at the critical value of a null sample. Both samples are counts in classes, the most extreme class first."""

from collections.abc import Iterable

import numpy as np
from scipy import special

from mcpower.procedures.critical import LEVELS

Array = np.ndarray


def critical_classes(null: Array, alpha: float) -> Array:
    """For counts by (draw, class)."""
    up_to = np.cumsum(null, axis=1)
    return (up_to < np.clip(alpha * (up_to[:, -1:] + 1), 1, up_to[:, -1:])).sum(axis=1)


def too_coarse(null: Array, power: Array, alpha: float, step: float = 0.0) -> bool:
    """Whether interpolating inside a bin of LEVELS may be off by a quarter of a standard error.

    The error is that of a chord on a binormal power curve. A bin is exact if it holds one p-value, of those that
    are `step` apart, unless that is 1, which stands for all statistics that no resample falls short of.
    """
    usable = null.any(axis=1) & power.any(axis=1)
    if not usable.any():
        return False
    null, power = null[usable], power[usable]
    size, total, at = null.sum(axis=1), power.sum(axis=1), (np.arange(len(null)), critical_classes(null, alpha))
    in_null, in_power = null[at] / size, power[at] / total
    past = np.clip((np.cumsum(null, axis=1)[at] / size - alpha) / in_null, 0, 1)
    rate = np.cumsum(power, axis=1)[at] / total - past * in_power
    density = np.exp(-(special.ndtri(alpha) ** 2) / 2) / np.sqrt(2 * np.pi)
    error = np.minimum(past * (1 - past) * (in_null - 1 / size) / density, 1) * in_power
    is_wide = (np.diff(LEVELS, prepend=0)[at[1]] > step) | (LEVELS[at[1]] > 1 - step / 2)
    variance = rate * (1 - rate) / total + (in_power / in_null) ** 2 * alpha * (1 - alpha) / size
    return bool(np.mean(error * is_wide) > max(np.sqrt(variance.mean() / len(null)) / 4, 1e-4))


def size_adjusted(null: Iterable[Array], power: Iterable[Array], alpha: float) -> tuple[Array, Array]:
    """In each draw of x, the power at the critical value that gives size alpha there, and its variance."""
    found = [_adjusted(a, b, alpha) for a, b in zip(null, power, strict=True) if a.any() and b.any()]
    rates, variances = np.reshape(found, (-1, 2)).T
    return rates, variances


def _adjusted(null: Array, power: Array, alpha: float) -> tuple[float, float]:
    """Reject beyond the alpha (R + 1)-th of R null scores, as an exact Monte Carlo test does.

    That score's place inside its bin is replaced by its expectation, which randomizes a discrete test.
    """
    size, total = round(null.sum()), round(power.sum())
    null_up_to, power_up_to = np.cumsum(null, dtype=float), np.cumsum(power, dtype=float)

    def at_rank(rank: float) -> tuple[float, int, float]:
        k = int(np.searchsorted(null_up_to, min(max(rank, 1), size) - 1e-6))
        share = (min(max(rank, 1), size) - null_up_to[k] + null[k]) / (null[k] + 1.0)
        rate = (power_up_to[k] - (1 - share) * power[k]) / total
        if rank <= 0:
            rate = 0.0
        elif rank > size:
            rate = 1.0
        return rate, k, share

    def rate_at(level: float) -> float:
        rank, part = divmod(level * (size + 1), 1)
        return (1 - part) * at_rank(rank)[0] + part * at_rank(rank + 1)[0]

    rate, (_, k, share) = rate_at(alpha), at_rank(alpha * (size + 1))
    step = min(max(3 * np.sqrt(alpha * (1 - alpha) / size), alpha / 10), alpha, 1 - alpha)
    slope = (rate_at(alpha + step) - rate_at(alpha - step)) / (2 * step)
    own = rate * (1 - rate) - share * (1 - share) * power[k] / total
    critical = alpha * (1 - alpha) - share * (1 - share) * null[k] / size
    return rate, max(own, 0) / total + slope**2 * max(critical, 0) / size
