"""Least squares on a block, through an orthonormal basis: O(np) a replication.

A basis is (p, n) when all replications share X, and (p, n, lanes) when each has its own.
"""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, Value, fetch_ahead, get, put, where
from mcpower.kernels.memory import empty

# A square this far below its neighbours is rounding error, not data.
NEGLIGIBLE = 1e-24
AS_IS, SIZES, SQUARES = range(3)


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
    regress_into(basis, scale, y, coefficients, residuals)
    return residuals, coefficients


def residualize(basis: Array, scale: Array, y: Array) -> None:
    """The same, in place of y."""
    regress_into(basis, scale, y, np.empty((len(basis), y.shape[1])), y)


@kernel
def regress_into(basis: Array, scale: Array, y: Array, coefficients: Array, residuals: Array) -> None:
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


def decompose(basis: Array, e: Array, transform: int = AS_IS) -> Array:
    """Regress w, which is e or its sizes or its squares, on a constant and on a basis that is orthogonal to it.

    The rows are the mean of w, the total and the explained sum of squares, and the sum of the
    coefficients, which is the slope where the basis has rank one.
    """
    out = np.empty((4, e.shape[1]))
    _decompose(basis, e, transform, empty(len(e), WIDTH), out)
    return out


@kernel
def transformed(value: Value, transform: int) -> Value:
    if transform == SQUARES:
        return value * value
    return abs(value) if transform == SIZES else value


@kernel
def _decompose(basis: Array, e: Array, transform: int, tile: Array, out: Array) -> None:
    """It sums the distances from the first row's w, so that one pass gives an accurate total."""
    n, last = len(e), len(basis) - 1
    for lane in range(0, e.shape[1], WIDTH):
        origin = transformed(get(e, 0, lane), transform)
        shift, total = 0.0, 0.0
        for i in range(n):
            fetch_ahead(e, i, lane)
            distance = transformed(get(e, i, lane), transform) - origin
            put(tile, i, 0, distance)
            shift += distance
            total += distance * distance
        explained, slope = 0.0, 0.0
        for k in range(0, len(basis), 2):  # Two running sums a pass, so that neither waits on itself.
            first, second = 0.0, 0.0
            if k < last:
                for i in range(n):
                    first += get(basis, (k, i), lane) * get(tile, i, 0)
                    second += get(basis, (k + 1, i), lane) * get(tile, i, 0)
            else:
                for i in range(1, n - 1, 2):  # The first row's distance is 0.
                    first += get(basis, (k, i), lane) * get(tile, i, 0)
                    second += get(basis, (k, i + 1), lane) * get(tile, i + 1, 0)
                first, second = first + second + get(basis, (k, n - 1), lane) * get(tile, n - 1, 0) * (1 - n % 2), 0.0
            explained += first * first + second * second
            slope += first + second
        mean, total = origin + shift / n, total - shift * shift / n
        put(out, 0, lane, mean)
        put(out, 1, lane, where(total > NEGLIGIBLE * n * mean * mean, total, np.nan))
        put(out, 2, lane, explained)
        put(out, 3, lane, slope)
