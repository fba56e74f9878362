"""Products of a series with its own past, in each lane. The rows are in time order."""

import numpy as np

from mcpower.kernels.cholesky import factorize_into
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, Value, fetch_ahead, get, put, where
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.kernels.memory import empty

_OF_ITS_OWN = 1e-11  # A lag with less of its sum of squares left, after the columns before it, repeats them.


@kernel
def centred_squares(e: Array, lane: int, edge: int, tile: Array) -> Value:
    """Fill the tile with e^2 less its mean, and give that mean. It leaves out `edge` rows at each end."""
    n, total = len(e), 0.0
    for t in range(n):
        fetch_ahead(e, t, lane)
        put(tile, t, 0, get(e, t, lane) * get(e, t, lane))
    for t in range(edge, n - edge):
        total += get(tile, t, 0)
    mean = total / (n - 2 * edge)
    for t in range(n):
        put(tile, t, 0, get(tile, t, 0) - mean)
    return mean


@kernel
def lagged_product(tile: Array, lag: int, start: int, stop: int) -> Value:
    """The sum of w[t] w[t - lag], for t from `start` up to `stop`."""
    total = 0.0
    for t in range(start, stop):
        total += get(tile, t, 0) * get(tile, t - lag, 0)
    return total


def r2_of_squares(e: Array, lags: int) -> Array:
    """R2 of e^2 on a constant and on its lags, over the rows that have them all."""
    rows = len(e) - lags
    return _r2(np.full((1, rows), rows**-0.5), e, lags, True, empty(len(e), WIDTH))


def r2_of_residuals(basis: Array, e: Array, lags: int) -> Array:
    """The uncentred R2 of e on the basis and on its lags, which are 0 before the first row."""
    return _r2(basis, e, lags, False, empty(lags + len(e), WIDTH))


@kernel
def _r2(basis: Array, e: Array, lags: int, of_squares: bool, tile: Array) -> Array:
    """The share of what the basis leaves that the lags explain. NaN where a lag repeats other columns."""
    size, out = lags + 1, np.empty(e.shape[1])
    gram, floors, loadings = np.empty((size, size, WIDTH)), np.empty((size, WIDTH)), np.empty((size, WIDTH))
    for lane in range(0, e.shape[1], WIDTH):
        mean = 0.0
        if of_squares:
            mean = centred_squares(e, lane, lags, tile)
        else:
            for t in range(len(tile)):
                put(tile, t, 0, get(e, t - lags, lane) if t >= lags else 0.0)
        _products_of_lags(tile, gram)
        for a in range(size):
            put(floors, a, 0, _OF_ITS_OWN * get(gram, (a, a), 0) + NEGLIGIBLE * len(e) * mean * mean)
        for k in range(len(basis)):
            for a in range(size):
                loading = 0.0
                for t in range(len(tile) - lags):
                    loading += get(basis, (k, t), lane) * get(tile, t + a, 0)
                put(loadings, a, 0, loading)
                for b in range(a + 1):
                    put(gram, (a, b), 0, get(gram, (a, b), 0) - loading * get(loadings, b, 0))
        total = get(gram, (lags, lags), 0)
        total = where(total > get(floors, lags, 0), total, np.nan)
        # The last row of the factor is the series' coefficients on the lags, made orthonormal.
        factorize_into(gram, floors, WIDTH, loadings)
        explained = 0.0
        for a in range(lags):
            explained += where(get(loadings, a, 0) > 0, get(gram, (lags, a), 0) * get(gram, (lags, a), 0), np.nan)
        put(out, (), lane, explained / total)
    return out


@kernel
def _products_of_lags(tile: Array, gram: Array) -> None:
    """gram[a, b] is the sum of w[t + a] w[t + b] over the rows of the regression, so its last row is the series' own.

    Entries at one distance share all rows but a few at the ends. Those are added and never taken away, so that an
    outlier there costs no digits.
    """
    lags = len(gram) - 1
    rows = len(tile) - lags
    for distance in range(lags + 1):
        shared = lagged_product(tile, distance, lags, rows)
        for a in range(distance, lags + 1):
            ends = lagged_product(tile, distance, a, lags) + lagged_product(tile, distance, rows, rows + a)
            put(gram, (a, a - distance), 0, shared + ends)
