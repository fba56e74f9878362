"""The normal likelihood for a variance exp(Z'a), with the coefficients and the scale profiled out.

Z is centred and orthonormal, so the variances' logs sum to zero. With w = exp(-Z'a), the deviance is then
n log RSS(w), and the restricted one is (n - p) log RSS(w) + log det X'WX.
"""

import numpy as np

from mcpower.kernels.cholesky import factorize_into
from mcpower.kernels.draws import exp
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, anywhere, get, larger, put, smaller, where
from mcpower.kernels.memory import empty

_SINGULAR = 1e-11  # a pivot of X'WX, against its diagonal
_VANISHED = 1e-20  # a fitted variance, against the mean square of e


def deviance(basis: Array, z: Array, e: Array, a: Array, restricted: bool, wanted: Array) -> tuple[Array, Array]:
    """Its value and its gradient in the lanes that are wanted. It is infinite where a variance has all but vanished."""
    p, lanes = len(basis), e.shape[1]
    squares, pivots, gradient = np.ones(lanes), np.ones((p, lanes)), np.zeros(a.shape)
    _deviance(basis, z, e, a, restricted, wanted.astype(float), empty(len(e), WIDTH), squares, pivots, gradient)
    value = (len(e) - p * restricted) * np.log(squares) - (2 * np.log(pivots).sum(axis=0) if restricted else 0)
    return np.where(np.isfinite(value) & (pivots.min(axis=0) > 0), value, np.inf), gradient


@kernel
def _deviance(
    basis: Array,
    z: Array,
    e: Array,
    a: Array,
    restricted: bool,
    wanted: Array,
    w: Array,
    squares: Array,
    pivots: Array,
    gradient: Array,
) -> None:
    n, p = len(e), len(basis)
    factor, fit, solved = np.empty((p, p, WIDTH)), np.empty((p, WIDTH)), np.empty((p, WIDTH))
    for lane in range(0, e.shape[1], WIDTH):
        if not anywhere(get(wanted, (), lane) > 0):
            continue
        heaviest, plain = 0.0 * get(a, 0, lane), 0.0
        for i in range(n):
            power = 0.0 * heaviest
            for k in range(len(z)):
                power -= get(z, (k, i), lane) * get(a, k, lane)
            put(w, i, 0, exp(larger(smaller(power, 200.0), -200.0)))
            plain += get(e, i, lane) * get(e, i, lane)
        for i in range(n):
            heaviest = larger(heaviest, get(w, i, 0))
        _fit(basis, w, e, lane, factor, solved, fit)
        total = 0.0
        for i in range(n):
            left = get(e, i, lane)
            for k in range(p):
                left -= get(basis, (k, i), lane) * get(fit, k, 0)
            total += get(w, i, 0) * left * left
        put(squares, (), lane, where(total > _VANISHED * plain * heaviest, total / plain, np.nan))
        for k in range(p):
            put(pivots, k, lane, get(factor, (k, k), 0))
        scale = (n - p if restricted else n) / total
        for i in range(n):  # Each weight gives way to its row's pull on the log of its variance.
            left = get(e, i, lane)
            for k in range(p):
                left -= get(basis, (k, i), lane) * get(fit, k, 0)
            pull = scale * left * left
            for k in range(p if restricted else 0):
                value = get(basis, (k, i), lane)
                for j in range(k):
                    value -= get(factor, (k, j), 0) * get(solved, j, 0)
                put(solved, k, 0, value * get(factor, (k, k), 0))
                pull += get(solved, k, 0) * get(solved, k, 0)
            put(w, i, 0, get(w, i, 0) * pull)
        for k in range(len(z)):
            slope = 0.0
            for i in range(n):
                slope -= get(z, (k, i), lane) * get(w, i, 0)
            put(gradient, k, lane, slope)


@kernel
def _fit(basis: Array, w: Array, e: Array, lane: int, factor: Array, floors: Array, fit: Array) -> None:
    """One tile's weighted coefficients, and the Cholesky factor of its X'WX."""
    p = len(basis)
    for k in range(p):
        for j in range(k + 1):
            total = 0.0
            for i in range(len(e)):
                total += get(basis, (k, i), lane) * get(basis, (j, i), lane) * get(w, i, 0)
            put(factor, (k, j), 0, total)
        put(floors, k, 0, _SINGULAR * get(factor, (k, k), 0))
    factorize_into(factor, floors, WIDTH, fit)
    for k in range(p):
        value = 0.0
        for i in range(len(e)):
            value += get(basis, (k, i), lane) * get(w, i, 0) * get(e, i, lane)
        for j in range(k):
            value -= get(factor, (k, j), 0) * get(fit, j, 0)
        put(fit, k, 0, value * get(factor, (k, k), 0))
    for k in range(p - 1, -1, -1):
        value = get(fit, k, 0)
        for j in range(k + 1, p):
            value -= get(factor, (j, k), 0) * get(fit, j, 0)
        put(fit, k, 0, value * get(factor, (k, k), 0))
