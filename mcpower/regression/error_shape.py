"""The shape of a regression's errors, apart from any change in their variance."""

import math

import numpy as np

from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import mid_ranks
from mcpower.regression.ols import Ols
from mcpower.regression.regression import Regression

_MOST_ROWS, _MOST_COLUMNS, _MOST_TERMS = 10_000, 20, 15


def raw_residuals(model: Regression) -> Array:
    """The residuals with only their leverage divided out: the errors' shape, if the variance is constant."""
    return Ols(model.X).adjusted_residuals(model.y)


def standardized_residuals(model: Regression) -> Array:
    """The residuals with their leverage and their scale divided out.

    Pooled over rows with different variances, even normal errors look heavy-tailed. So the log of the
    scale is fitted on trends, bends and steps in the ranks of the fitted values and of each regressor.
    Only significant terms enter: a scale that followed the noise would thin the tails instead. Even so
    it can absorb an outlier, so these never show that the tails are light.
    """
    ols = Ols(model.X)
    fitted, e = ols.fitted(model.y), ols.adjusted_residuals(model.y)
    rows = np.flatnonzero(~np.isnan(e))
    rows = rows[:: max(math.ceil(len(rows) / _MOST_ROWS), 1)]
    e = e[rows]
    if len(e) < 8 or np.abs(e).max() <= 1e-13 * np.abs(model.y).max():
        raise InputError("there are too few residuals, or the fit is perfect, so they show no shape to resample.")
    return e * np.exp(-_log_scale(e, [column[rows] for column in (fitted, *model.regressors.values())]))


def fitted_scale(model: Regression) -> Array:
    """That scale, up to a factor, in every row."""
    e = raw_residuals(model)
    e[np.isnan(e)] = np.nanmean(np.abs(e))
    return np.exp(_log_scale(e, [model.coefficients @ model.X, *model.regressors.values()]))


def _log_scale(e: Array, columns: list[Array]) -> Array:
    """Forward selection for a gamma regression of |e|, with an outlier's pull bounded."""
    n, size = len(e), np.abs(e) / np.abs(e).mean()
    ranks = [mid_ranks(column) / n for column in columns[:_MOST_COLUMNS]]
    knots = np.linspace(0, 1, min(n // 10, 40, max(40 * _MOST_ROWS // n, 1)) + 1)[1:-1]
    bends = [term for rank in ranks for knot in knots for term in (np.maximum(rank - knot, 0), rank > knot)]
    candidates = np.array([*ranks, *bends], dtype=float)
    # The bar for t^2 is higher for bends and steps, since the best of many is large by chance.
    bars = np.r_[np.full(len(ranks), 4.0), np.full(len(bends), 8.0)]
    terms, log_scale = np.full((1, n), n**-0.5), np.zeros(n)
    while True:
        for _ in range(40):
            working = np.minimum(size * np.exp(-log_scale) - 1, 3)
            log_scale += (terms @ working) @ terms / 2
        candidates -= np.outer(candidates @ terms[-1], terms[-1])
        length = (candidates**2).sum(axis=1)
        merit = (candidates @ working) ** 2 / np.where(length > 1e-9, length, np.inf) / (working.var() + 1e-12) - bars
        if merit.max() < 0 or len(terms) > min(_MOST_TERMS, n // 10):
            return log_scale
        terms = np.vstack([terms, candidates[merit.argmax()] / np.sqrt(length[merit.argmax()])])
