"""Small symmetric systems, shared or one in each lane: (m, m) or (m, m, lanes). The lower half counts."""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, sqrt, where


def factorize(matrix: Array, floors: Array) -> Array:
    """Turn it into its Cholesky factor, with the diagonal inverted, and give 1 or 0 for whether each row was kept.

    A row whose pivot is not above its floor is left out, which makes the factor that of a generalized inverse.
    """
    kept = np.empty(floors.shape)
    factorize_into(matrix, floors, matrix.shape[2] if matrix.ndim == 3 else 1, kept)
    return kept


@kernel
def factorize_into(a: Array, floors: Array, lanes: int, kept: Array) -> None:
    for lane in range(0, lanes, WIDTH):
        for k in range(len(a)):
            for j in range(k + 1):
                value = get(a, (k, j), lane)
                for m in range(j):
                    value -= get(a, (k, m), lane) * get(a, (j, m), lane)
                if j < k:
                    put(a, (k, j), lane, value * get(a, (j, j), lane))
                else:
                    put(a, (k, k), lane, where(value > get(floors, k, lane), 1.0 / sqrt(value), 0.0))
                    put(kept, k, lane, where(value > get(floors, k, lane), 1.0, 0.0))


@kernel
def inverse_form(factor: Array, vectors: Array) -> Array:
    """v' A^-1 v for each lane's v, from the factor of A."""
    solved, out = np.empty((len(vectors), WIDTH)), np.empty(vectors.shape[1])
    for lane in range(0, vectors.shape[1], WIDTH):
        total = 0.0
        for k in range(len(vectors)):
            value = get(vectors, k, lane)
            for j in range(k):
                value -= get(factor, (k, j), lane) * get(solved, j, 0)
            value = value * get(factor, (k, k), lane)
            put(solved, k, 0, value)
            total += value * value
        put(out, (), lane, total)
    return out
