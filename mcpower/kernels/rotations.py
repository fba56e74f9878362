"""The small singular value decomposition behind BLUS residuals, one in each lane, by Jacobi's rotations."""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, anywhere, get, put, smaller, sqrt, where


def blus_mixing(square: Array) -> tuple[Array, Array]:
    """V (I + S)^-1 U' where the matrix is U S V', and its smallest singular value. It comes as (column, row, lanes)."""
    p, lanes = len(square), square.shape[2]
    out, smallest = np.zeros((p, p, lanes)), np.empty(lanes)
    _mixing(np.ascontiguousarray(square), np.empty((p, 2 * p, WIDTH)), out, smallest)
    return out, smallest


@kernel
def _mixing(square: Array, tile: Array, out: Array, smallest: Array) -> None:
    """The tile has each column above one of the identity. Once they are orthogonal, it has U S above V."""
    p = len(square)
    for lane in range(0, square.shape[2], WIDTH):
        for k in range(p):
            for j in range(p):
                put(tile, (k, j), 0, get(square, (k, j), lane))
                put(tile, (k, p + j), 0, 1.0 if j == k else 0.0)
        for _ in range(40):
            if not _sweep(tile):
                break
        least = np.inf
        for m in range(p):
            length = 0.0
            for j in range(p):
                length += get(tile, (m, j), 0) * get(tile, (m, j), 0)
            length = sqrt(length)
            least, weight = smaller(length, least), where(length > 0, 1.0 / (length * (1 + length)), 0.0)
            for k in range(p):
                for j in range(p):
                    term = get(tile, (m, p + k), 0) * get(tile, (m, j), 0) * weight
                    put(out, (k, j), lane, get(out, (k, j), lane) + term)
        put(smallest, (), lane, least)


@kernel
def _sweep(tile: Array) -> bool:
    """Make each pair of columns orthogonal in turn, and tell whether any was not."""
    p, turned = len(tile), False
    for k in range(p):
        for m in range(k):
            a, b, c = 0.0, 0.0, 0.0
            for j in range(p):
                first, second = get(tile, (k, j), 0), get(tile, (m, j), 0)
                a, b, c = a + first * first, b + second * second, c + first * second
            skew = c * c > 1e-30 * p * a * b
            if anywhere(skew):
                turned, cotangent = True, (b - a) / (c + c)
                tangent = where(cotangent < 0, -1.0, 1.0) / (abs(cotangent) + sqrt(1 + cotangent * cotangent))
                tangent = where(skew, tangent, 0.0)
                cosine = 1.0 / sqrt(1 + tangent * tangent)
                for j in range(2 * p):
                    first, second = get(tile, (k, j), 0), get(tile, (m, j), 0)
                    put(tile, (k, j), 0, cosine * (first - tangent * second))
                    put(tile, (m, j), 0, cosine * (second + tangent * first))
    return turned
