"""Monte Carlo standard errors and intervals. The first axis of every input is the draws of x."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

Array = np.ndarray
FEWEST_DRAWS = 30


@dataclass(frozen=True)
class Mean:
    value: Array
    mcse: Array
    count: Array
    sd: Array  # of one replication
    sd_over_x: Array
    quantile: Array  # the multiple of mcse in a 95% interval


def mean_of(count: Array, total: Array, squares: Array, shared: Array | float = 0.0) -> Mean:
    """With several draws, each is a cluster, and the standard error comes from their spread.

    `shared` is the sum of a replication's covariances with the others in its draw.
    """
    with np.errstate(all="ignore"):
        n, draws = count.sum(axis=0), (count > 0).sum(axis=0)
        value = total.sum(axis=0) / n
        variance = np.maximum(squares.sum(axis=0) / n - value**2, 0)
        if len(count) == 1:
            return Mean(
                value, np.sqrt((variance + shared) / n), n, np.sqrt(variance), value * np.nan, n * 0 + 1.959963984540054
            )
        between = ((total - value * count) ** 2).sum(axis=0) / n**2 * draws / (draws - 1)
        within = np.nansum(((squares - total**2 / count) / (count - 1) + shared) / count, axis=0) / draws
        # With one replication a draw, the two kinds of spread cannot be told apart.
        over_x = np.where(n > draws, np.sqrt(np.maximum(between * draws - within, 0)), np.nan)
        return Mean(value, np.sqrt(between), n, np.sqrt(variance), over_x, special.stdtrit(draws - 1.0, 0.975))


def draws_needed(by_draw: Array, noise: Array | float, of_rates: bool = False) -> int:
    """The draws of x that make t intervals sound, for figures that have the variance `noise` within a draw.

    A skewed figure takes Cochran's 25 skewness^2 draws. Fewer than 30 cannot show whether it is skewed. Fewer than
    100 can miss a long tail, so a rate counts as at least as skewed as a beta law with its mean and variance.
    """
    if len(by_draw) == 1:
        return 1
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        centred = by_draw - np.nanmean(by_draw, axis=0)
        variance = np.nanmean(centred**2, axis=0)
        skewness = np.abs(np.nanmean(centred**3, axis=0)) / variance**1.5
        if of_rates and len(by_draw) < 100:
            mean = np.nanmean(by_draw, axis=0)
            skewness = np.fmax(skewness, 2 * np.abs(1 - 2 * mean) * np.sqrt(variance) / (mean * (1 - mean) + variance))
        # Where the noise dominates, the skewness is a binomial's, for which the intervals allow.
        skewness = np.where(variance > 3 * noise + 1e-8, skewness, 0)
    return max(FEWEST_DRAWS, math.ceil(25 * np.max(skewness**2, initial=0)))


def more_draws(draws: int, needed: int) -> str:
    why = "are too few to show how unevenly" if draws < FEWEST_DRAWS else "are too few for how unevenly"
    advice = 100 if draws < FEWEST_DRAWS else math.ceil(1.5 * needed / 10) * 10
    return (
        f"{draws} draws of x {why} the rates vary from one to the next, so some intervals may be too narrow. "
        f"Raise x_draws to {advice} or more; replications can fall in step."
    )


def rate_interval(rate: Mean) -> tuple[Array, Array]:
    """Wilson's interval, with as many independent replications as would give the same standard error."""
    p, z = rate.value, rate.quantile
    with np.errstate(all="ignore"):
        n = np.where(rate.mcse > 1e-12, p * (1 - p) / rate.mcse**2, rate.count)
        centre, half = p + z * z / (2 * n), z * np.sqrt(p * (1 - p) / n + z * z / (4 * n * n))
        low, high = (centre - half) / (1 + z * z / n), (centre + half) / (1 + z * z / n)
    return np.where(p == 0, 0, np.clip(low, 0, p)), np.where(p == 1, 1, np.clip(high, p, 1))
