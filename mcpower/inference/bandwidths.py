"""How many lags a long-run variance takes, chosen from a sample as in R's sandwich, with no prewhitening.

The rules look at the scores: each column of X, but for the intercept, times the residuals. One choice serves all terms.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from mcpower.design.fit import Fit
from mcpower.kernels.lanes import Array
from mcpower.kernels.long_run import lag_products, times
from mcpower.kernels.units import unit_of


def rounded_down(value: float) -> int:
    """A float's power can fall just short of a whole number, as 1000^(2/3) does."""
    return math.floor(value + 1e-9)


def usual_lags(n: int) -> int:
    return rounded_down(4 * (n / 100) ** (2 / 9))


def _scores(fit: Fit, e: Array) -> Iterator[Array]:
    columns = fit.X[1:] if fit.intercept and len(fit.X) > 1 else fit.X
    weighted = times(fit.scale / fit.memo("unit of X", lambda: unit_of(columns)), e)
    return (times(column, weighted) for column in columns)


def newey_west_lags(fit: Fit, e: Array) -> Array:
    """Newey and West (1994), for Bartlett's weights."""
    series, n = reduce(np.add, _scores(fit, e)), len(e)
    products = lag_products(series, series, usual_lags(n) + 1)
    ratio = np.einsum("j,j...->...", np.arange(1.0 * len(products)), products) / products.sum(axis=0)
    return np.floor(1.1447 * np.cbrt(n * ratio**2))


def andrews_bandwidth(fit: Fit, e: Array) -> Array:
    """Andrews (1991), for the quadratic spectral kernel, from an AR(1) of each score."""
    slopes, variances = map(np.array, zip(*map(_autoregression, _scores(fit, e)), strict=True))
    weights = (variances / variances.max(axis=0)) ** 2 / (1 - slopes) ** 4
    alpha = (weights * 4 * slopes**2 / (1 - slopes) ** 4).sum(axis=0) / weights.sum(axis=0)
    return 1.3221 * (len(e) * alpha) ** 0.2


def _autoregression(score: Array) -> tuple[Array, Array]:
    """The slope and the residual sum of squares of a fit on a constant and the row before. A score sums to 0."""
    (squares, lagged), m = lag_products(score, score, 2), len(score) - 1
    before, after = (squares - left_out**2 * (1 + 1 / m) for left_out in (score[-1], score[0]))
    cross = lagged / 2 - score[0] * score[-1] / m
    slope = cross / np.where(before > 0, before, np.inf)
    return slope, after - slope * cross
