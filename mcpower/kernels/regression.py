"""Least squares on a block, through an orthonormal basis: O(np) a replication.

A basis is (p, n) when all replications share X, and (p, n, lanes) when each has its own.
"""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, get, put, sqrt, where
from mcpower.kernels.memory import empty

# A square this far below its neighbours is rounding error, not data.
NEGLIGIBLE = 1e-24


def orthonormal(columns: Array, scale: Array | None = None, first: int = 0) -> tuple[Array, Array]:
    """A basis of the columns, in their order, and 1 or 0 for whether each adds to the rank.

    With `scale`, it is of scale times as many rows, from row `first`. A shared basis leaves out the
    dependent columns, unless all are; with lanes they stay, as zeros.
    """
    columns = np.ascontiguousarray(columns, dtype=float)
    scale = np.ones(columns.shape[1]) if scale is None else scale
    basis = np.empty((len(columns), len(scale), *columns.shape[2:]))
    independent = np.empty(basis.shape[:1] + basis.shape[2:])
    _gram_schmidt(columns, scale, first, basis.shape[2] if basis.ndim == 3 else 1, basis, independent)
    if basis.ndim == 2 and not independent.all() and independent.any():
        basis = basis[independent > 0]
    return basis, independent


@kernel
def _gram_schmidt(columns: Array, weights: Array, first: int, lanes: int, a: Array, independent: Array) -> None:
    n = a.shape[1]
    for lane in range(0, lanes, WIDTH):
        for k in range(len(a)):
            whole = 0.0
            for i in range(n):
                fetch_ahead(columns, (k, first + i), lane)
                fetch_ahead(a, (k, i), lane)
                value = get(columns, (k, first + i), lane) * get(weights, i, lane)
                put(a, (k, i), lane, value)
                whole += value * value
            centred, left = whole, whole
            # A second sweep restores the orthogonality that cancellation loses in the first.
            for step in range(2 * k):
                j = step % k
                dot = 0.0
                for i in range(n):
                    dot += get(a, (j, i), lane) * get(a, (k, i), lane)
                left = 0.0
                for i in range(n):
                    value = get(a, (k, i), lane) - dot * get(a, (j, i), lane)
                    put(a, (k, i), lane, value)
                    left += value * value
                if step == 0:
                    centred = left
            # The first column is the constant, if there is one. Judging the rest by their spread
            # around it keeps a regressor such as 1e9 + x.
            keep = left > 1e-18 * centred + 1e-28 * whole
            scale = where(keep, 1.0 / sqrt(left), 0.0)
            for i in range(n):
                put(a, (k, i), lane, get(a, (k, i), lane) * scale)
            put(independent, k, lane, where(keep, 1.0, 0.0))


@kernel
def _project(basis: Array, scale: Array, y: Array, lane: int, coefficients: Array, at: int) -> None:
    """One tile's coefficients on the basis, two a pass: a lone running sum would wait on itself."""
    for k in range(0, len(basis), 2):
        other = min(k + 1, len(basis) - 1)
        first, second = 0.0, 0.0
        for i in range(len(y)):
            fetch_ahead(y, i, lane)
            value = get(y, i, lane)
            first += get(basis, (k, i), lane) * get(scale, i, lane) * value
            second += get(basis, (other, i), lane) * get(scale, i, lane) * value
        put(coefficients, other, at, second)
        put(coefficients, k, at, first)


def regress(basis: Array, scale: Array, y: Array) -> tuple[Array, Array]:
    """The residuals of scale * y, and its coefficients on the basis."""
    residuals, coefficients = empty(*y.shape), np.empty((len(basis), y.shape[1]))
    _regress(basis, scale, y, coefficients, residuals)
    return residuals, coefficients


@kernel
def _regress(basis: Array, scale: Array, y: Array, coefficients: Array, residuals: Array) -> None:
    last = len(basis) - 1
    for lane in range(0, y.shape[1], WIDTH):
        _project(basis, scale, y, lane, coefficients, lane)
        # The first and the last coefficient stay in registers; with one regressor there are no others.
        first, final = get(coefficients, 0, lane), get(coefficients, last, lane) * min(last, 1)
        for i in range(len(y)):
            value = get(scale, i, lane) * get(y, i, lane)
            value = value - get(basis, (0, i), lane) * first - get(basis, (last, i), lane) * final
            for k in range(1, last):
                value -= get(basis, (k, i), lane) * get(coefficients, k, lane)
            put(residuals, i, lane, value)
            fetch_ahead(residuals, i, lane)


@kernel
def residual_squares(basis: Array, scale: Array, y: Array) -> Array:
    """The residual sum of squares of scale * y, or NaN where the fit is perfect. The basis is not empty."""
    coefficients, out = np.empty((len(basis), WIDTH)), np.empty(y.shape[1])
    last = len(basis) - 1
    for lane in range(0, y.shape[1], WIDTH):
        _project(basis, scale, y, lane, coefficients, 0)
        first, final = get(coefficients, 0, 0), get(coefficients, last, 0) * min(last, 1)
        total, explained = 0.0, 0.0
        for i in range(len(y)):
            value = get(scale, i, lane) * get(y, i, lane)
            value = value - get(basis, (0, i), lane) * first - get(basis, (last, i), lane) * final
            for k in range(1, last):
                value -= get(basis, (k, i), lane) * get(coefficients, k, 0)
            total += value * value
        for k in range(len(basis)):
            explained += get(coefficients, k, 0) * get(coefficients, k, 0)
        put(out, (), lane, where(total > NEGLIGIBLE * explained, total, np.nan))
    return out


def subtract(y: Array, rows: Array, loadings: Array, amounts: Array, picks: Array) -> Array:
    """y[rows] - loadings' amounts[picks]: a rank-p update of a block."""
    out = empty(len(rows), y.shape[1])
    _subtract(y, rows, loadings, amounts, picks, out)
    return out


@kernel
def _subtract(y: Array, rows: Array, loadings: Array, amounts: Array, picks: Array, out: Array) -> None:
    last = len(loadings) - 1
    for lane in range(0, y.shape[1], WIDTH):
        first, final = get(amounts, picks[0], lane), get(amounts, picks[last], lane) * min(last, 1)
        for i in range(len(rows)):
            value = get(y, rows[i], lane) - get(loadings, (0, i), lane) * first - get(loadings, (last, i), lane) * final
            for k in range(1, last):
                value -= get(loadings, (k, i), lane) * get(amounts, picks[k], lane)
            put(out, i, lane, value)
            fetch_ahead(out, i, lane)
            fetch_ahead(y, rows[i], lane)


def weighted_squares(weights: Array, e: Array) -> Array:
    """sum_i weights[k, i] e[i]^2, for each row k of the weights."""
    out = np.empty((len(weights), e.shape[1]))
    _weighted_squares(weights, e, out)
    return out


@kernel
def _weighted_squares(weights: Array, e: Array, out: Array) -> None:
    for lane in range(0, e.shape[1], WIDTH):
        for k in range(len(weights)):
            total = 0.0
            for i in range(len(e)):
                total += get(weights, (k, i), lane) * get(e, i, lane) * get(e, i, lane)
            put(out, k, lane, total)


def decompose(basis: Array, w: Array) -> Array:
    """Regress w on a constant and on a basis that is orthogonal to it.

    The rows are the mean of w, the total and the explained sum of squares, and the sum of the
    coefficients, which is the slope where the basis has rank one.
    """
    out = np.empty((4, w.shape[1]))
    _decompose(basis, w, out)
    return out


@kernel
def _decompose(basis: Array, w: Array, out: Array) -> None:
    n = len(w)
    for lane in range(0, w.shape[1], WIDTH):
        mean = 0.0
        for i in range(n):
            mean += get(w, i, lane)
        mean /= n
        total = 0.0
        for i in range(n):
            total += (get(w, i, lane) - mean) * (get(w, i, lane) - mean)
        explained, slope = 0.0, 0.0
        for k in range(len(basis)):
            dot = 0.0
            for i in range(n):
                dot += get(basis, (k, i), lane) * (get(w, i, lane) - mean)
            explained += dot * dot
            slope += dot
        put(out, 0, lane, mean)
        put(out, 1, lane, where(total > NEGLIGIBLE * n * mean * mean, total, np.nan))
        put(out, 2, lane, explained)
        put(out, 3, lane, slope)
