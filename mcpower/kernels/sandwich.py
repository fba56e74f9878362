"""Coefficients and their covariance, on a block.

An estimate is linear in y, and its direction is the weight that it gives each row. Directions are (terms, n), or
(terms, n, lanes). A covariance weights each squared residual by `omega`, and their sum by `pooled`.
"""

import numpy as np

from mcpower.kernels.bases import WIDE
from mcpower.kernels.cholesky import factorize_into, inverse_form
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, where
from mcpower.kernels.least_squares import NEGLIGIBLE


def directions(basis: Array, X: Array, scale: Array, columns: list[int]) -> Array:
    """Those rows of (X'X)^-1 X', for scale times X, whose basis this is."""
    if basis.ndim == 2 and len(basis) == len(X) and len(columns) >= WIDE:
        return np.linalg.inv(np.triu(basis @ (X * scale).T))[columns] @ basis
    out = np.zeros((len(columns), *basis.shape[1:]))
    _directions(basis, X, scale, np.array(columns), basis.shape[2] if basis.ndim == 3 else 1, out)
    return out


@kernel
def _directions(basis: Array, X: Array, scale: Array, columns: Array, lanes: int, a: Array) -> None:
    """Forward substitution: a direction has the product 1 with its own column of X, and 0 with each other."""
    n = basis.shape[1]
    for lane in range(0, lanes, WIDTH):
        for j in range(len(columns)):
            for k in range(columns[j], len(basis)):
                so_far, own = 0.0, 0.0
                for i in range(n):
                    x = get(X, (k, i), lane) * get(scale, i, lane)
                    so_far += get(a, (j, i), lane) * x
                    own += get(basis, (k, i), lane) * x
                amount = ((1.0 if k == columns[j] else 0.0) - so_far) / own
                for i in range(n):
                    put(a, (j, i), lane, get(a, (j, i), lane) + amount * get(basis, (k, i), lane))


@kernel
def estimates(a: Array, scale: Array, y: Array) -> Array:
    """The product of each direction with scale * y."""
    out = np.empty((len(a), y.shape[1]))
    for lane in range(0, y.shape[1], WIDTH):
        for j in range(len(a)):
            total = 0.0
            for i in range(len(y)):
                total += get(a, (j, i), lane) * get(scale, i, lane) * get(y, i, lane)
            put(out, j, lane, total)
    return out


@kernel
def covariances(a: Array, omega: Array, pooled: float, e: Array) -> Array:
    """The lower half of each lane's covariance matrix."""
    out = np.zeros((len(a), len(a), e.shape[1]))
    for lane in range(0, e.shape[1], WIDTH):
        tile_covariance(a, omega, pooled, e, lane, out, lane)
    return out


@kernel
def tile_covariance(a: Array, omega: Array, pooled: float, e: Array, lane: int, out: Array, at: int) -> None:
    """A variance is NaN where all the residuals that bear on it are zero."""
    for j in range(len(a)):
        for k in range(j + 1):
            robust, gram, squares = 0.0, 0.0, 0.0
            for i in range(len(e)):
                product, square = get(a, (j, i), lane) * get(a, (k, i), lane), get(e, i, lane) * get(e, i, lane)
                robust += product * get(omega, i, lane) * square
                gram += product
                squares += square
            total = robust + pooled * gram * squares
            put(out, (j, k), at, total if k < j else where(total > NEGLIGIBLE * gram * squares, total, np.nan))


@kernel
def wald(departures: Array, covariance: Array) -> Array:
    """The t of one term, or the F of several; NaN where the covariance is singular."""
    terms, lanes = departures.shape
    out = np.empty(lanes)
    if terms == 1:
        for lane in range(lanes):
            out[lane] = departures[0, lane] / np.sqrt(covariance[0, 0, lane])
        return out
    factor, floors, kept = covariance.copy(), np.empty((terms, lanes)), np.empty((terms, lanes))
    for j in range(terms):
        for lane in range(lanes):
            floors[j, lane] = 1e-12 * covariance[j, j, lane]
    factorize_into(factor, floors, lanes, kept)
    forms = inverse_form(factor, departures)
    for lane in range(lanes):
        out[lane] = forms[lane] / terms
        for j in range(terms):
            if not kept[j, lane]:
                out[lane] = np.nan
    return out
