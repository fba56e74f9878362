"""What a cluster-robust covariance needs of each cluster.

Q is a cluster's rows of an orthonormal basis, and H = Q Q' its block of the hat matrix. For any f,
f(I - Q Q') Q = Q f(I - Q'Q). So the smaller of the two products serves, and it is at most p by p.
"""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, Value, anywhere, get, put, sqrt, where

SINGULAR = 1e-10  # An eigenvalue of I - H below this is 0.


def products(codes: Array, count: int, columns: Array, other: Array) -> Array:
    """For each of the columns, the sum of its products with `other` in each cluster."""
    out = np.zeros((len(columns), count, *other.shape[1:]))
    _products(codes, np.ascontiguousarray(columns), np.ascontiguousarray(other), other[0].size, out)
    return out


@kernel
def _products(codes: Array, columns: Array, other: Array, lanes: int, out: Array) -> None:
    for k in range(len(columns)):
        for i in range(len(other)):
            if codes.ndim == 1:
                for lane in range(0, lanes, WIDTH):
                    product = get(columns, (k, i), lane) * get(other, i, lane)
                    put(out, (k, codes[i]), lane, get(out, (k, codes[i]), lane) + product)
            else:
                for lane in range(lanes):
                    out[k, codes[i, lane], lane] += columns[k, i, lane] * other[i, lane]


def adjusted(basis: Array, order: Array, sizes: Array, halves: int) -> Array:
    """(I - H)^(-halves / 2) Q in each cluster, with Moore and Penrose's inverse. `order` lists the rows by cluster."""
    out = np.empty(basis.shape)
    if basis.ndim == 3:
        _adjusted_by_lane(basis, order, sizes, halves, out)
        return out
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        axes = (1, 0, 2) if size >= len(basis) else (1, 2, 0)
        blocks = np.ascontiguousarray(basis[:, rows].transpose(axes))
        values, vectors = np.linalg.eigh(blocks @ blocks.mT)
        factors = np.where(1 - values > SINGULAR, np.maximum(1 - values, SINGULAR) ** (-halves / 2), 0)
        out[:, rows] = (vectors * factors[:, None] @ vectors.mT @ blocks).transpose(np.argsort(axes))
    return out


@kernel
def inverse_root(left: Value, halves: int) -> Value:
    """left^(-halves / 2), or 0 where nothing is left."""
    root, factor = 1.0 / sqrt(left), 1.0
    for _ in range(halves):
        factor = factor * root
    return where(left > SINGULAR, factor, 0.0)


@kernel
def diagonalize(a: Array, vectors: Array, size: int) -> None:
    """Jacobi's rotations, on one tile of symmetric matrices whose entries are at most about 1."""
    for j in range(size):
        for k in range(size):
            put(vectors, (j, k), 0, 1.0 if j == k else 0.0)
    for _ in range(50):
        is_done = True
        for j in range(1, size):
            for k in range(j):
                off = get(a, (j, k), 0)
                if not anywhere(abs(off) > 1e-15):
                    continue
                is_done, gap = False, get(a, (j, j), 0) - get(a, (k, k), 0)
                reach = sqrt(gap * gap + 4.0 * off * off)
                tangent = where(abs(off) > 1e-15, 2.0 * off / (gap + where(gap < 0.0, 0.0 - reach, reach)), 0.0)
                cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                for m in range(size):
                    u, v = get(vectors, (m, j), 0), get(vectors, (m, k), 0)
                    put(vectors, (m, j), 0, cosine * u + sine * v)
                    put(vectors, (m, k), 0, cosine * v - sine * u)
                    if m != j and m != k:
                        u, v = get(a, (m, j), 0), get(a, (m, k), 0)
                        u, v = cosine * u + sine * v, cosine * v - sine * u
                        put(a, (m, j), 0, u)
                        put(a, (j, m), 0, u)
                        put(a, (m, k), 0, v)
                        put(a, (k, m), 0, v)
                put(a, (j, j), 0, get(a, (j, j), 0) + tangent * off)
                put(a, (k, k), 0, get(a, (k, k), 0) - tangent * off)
                put(a, (j, k), 0, 0.0)
                put(a, (k, j), 0, 0.0)
        if is_done:
            return


@kernel
def _adjusted_by_lane(basis: Array, order: Array, sizes: Array, halves: int, out: Array) -> None:
    """A block is Q' or Q, whichever has fewer rows."""
    p = len(basis)
    matrix, vectors = np.empty((p, p, WIDTH)), np.empty((p, p, WIDTH))
    factors, turned = np.empty((p, WIDTH)), np.empty((p, WIDTH))
    for lane in range(0, basis.shape[2], WIDTH):
        start = 0
        for size in sizes:
            short, long = min(size, p), max(size, p)
            for j in range(short):
                for k in range(j + 1):
                    total = 0.0
                    for m in range(long):
                        one = (j, order[start + m]) if size >= p else (m, order[start + j])
                        other = (k, order[start + m]) if size >= p else (m, order[start + k])
                        total += get(basis, one, lane) * get(basis, other, lane)
                    put(matrix, (j, k), 0, total)
                    put(matrix, (k, j), 0, total)
            diagonalize(matrix, vectors, short)
            for k in range(short):
                put(factors, k, 0, inverse_root(1.0 - get(matrix, (k, k), 0), halves))
            for m in range(long):
                for k in range(short):
                    total = 0.0
                    for j in range(short):
                        one = (j, order[start + m]) if size >= p else (m, order[start + j])
                        total += get(vectors, (j, k), 0) * get(basis, one, lane)
                    put(turned, k, 0, total * get(factors, k, 0))
                for j in range(short):
                    total = 0.0
                    for k in range(short):
                        total += get(vectors, (j, k), 0) * get(turned, k, 0)
                    put(out, (j, order[start + m]) if size >= p else (m, order[start + j]), lane, total)
            start += size
