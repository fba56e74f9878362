"""Orthonormal bases: of a shared X, narrow or wide, and of one in each lane."""

from hashlib import blake2b

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, anywhere, fetch_ahead, get, put, sqrt, where
from mcpower.kernels.memory import empty
from mcpower.kernels.units import in_units

# A column adds to the rank if this share of its sum of squares is left: around the first column, and in all. The first
# is the constant, if there is one. Judging the rest by their spread around it keeps a regressor such as 1e9 + x.
_OF_CENTRED, _OF_WHOLE = 1e-18, 1e-28
WIDE = 40  # columns, from which BLAS is faster
_BLOCK = 32


def orthonormal(columns: Array, scale: Array | None = None, first: int = 0) -> tuple[Array, Array]:
    """A basis of the columns, in their order, and 1 or 0 for whether each adds to the rank.

    With `scale`, it is of scale times as many rows, from row `first`. A shared basis leaves out the
    dependent columns, unless all are; with lanes they stay, as zeros.
    """
    columns = in_units(np.ascontiguousarray(columns, dtype=float))
    scale = np.ones(columns.shape[1]) if scale is None else scale
    shape = len(columns), len(scale), *columns.shape[2:]
    if len(shape) == 2 and len(columns) >= WIDE:
        independent = _in_blocks(basis := columns[:, first : first + len(scale)] * scale)
    else:
        basis, independent = empty(*shape) if len(shape) == 3 else np.empty(shape), np.empty(shape[:1] + shape[2:])
        _gram_schmidt(columns, scale, first, basis.shape[2] if basis.ndim == 3 else 1, basis, independent)
    if basis.ndim == 2 and not independent.all() and independent.any():
        basis = basis[independent > 0]
    return basis, independent


@kernel
def _gram_schmidt(columns: Array, weights: Array, first: int, lanes: int, a: Array, independent: Array) -> None:
    n = a.shape[1]
    for lane in range(0, lanes, WIDTH):
        for k in range(len(a)):
            whole, dot = 0.0, 0.0
            for i in range(n):
                fetch_ahead(columns, (k, first + i), lane)
                fetch_ahead(a, (k, i), lane)
                value = get(columns, (k, first + i), lane) * get(weights, i, lane)
                put(a, (k, i), lane, value)
                whole += value * value
                dot += get(a, (0, i), lane) * value
            centred, left = whole, whole
            for step in range(2 * k):
                # A second sweep restores the orthogonality that cancellation loses in the first, if any was lost.
                if step == k and k < 8 and lanes > 1 and not anywhere(left < 0.1 * whole):
                    break
                j, following = step % k, (step + 1) % k
                amount, left, dot = dot, 0.0, 0.0
                for i in range(n):
                    value = get(a, (k, i), lane) - amount * get(a, (j, i), lane)
                    put(a, (k, i), lane, value)
                    left += value * value
                    dot += get(a, (following, i), lane) * value
                if step == 0:
                    centred = left
            keep = left > _OF_CENTRED * centred + _OF_WHOLE * whole
            scale = where(keep, 1.0 / sqrt(left), 0.0)
            for i in range(n):
                put(a, (k, i), lane, get(a, (k, i), lane) * scale)
            put(independent, k, lane, where(keep, 1.0, 0.0))


def _in_blocks(a: Array) -> Array:
    """Gram-Schmidt in place, with most of the work as products of matrices. It gives what adds to the rank."""
    twins, independent = _first_alike(a), np.zeros(len(a))
    whole = np.vecdot(a, a)
    around_first = (one - a[0] * (one @ a[0] / whole[0]) if k and whole[0] else one for k, one in enumerate(a))
    floors = _OF_CENTRED * np.array([one @ one for one in around_first]) + _OF_WHOLE * whole
    for start in range(0, len(a), _BLOCK):
        block = a[start : start + _BLOCK]
        for _ in range(2):
            block -= block @ a[:start].T @ a[:start]
        for k, column in enumerate(block, start):
            before = column @ column
            column -= a[start:k] @ column @ a[start:k]
            if column @ column < 0.5 * before:  # Cancellation has magnified what was left of all the earlier columns.
                for _ in range(2):
                    column -= a[:k] @ column @ a[:k]
            independent[k] = (left := column @ column) > floors[k]
            column *= 1 / np.sqrt(left) if independent[k] else 0
    # BLAS treats the last rows apart, and rows that are alike must tie to the last bit.
    repeats = np.flatnonzero(twins != np.arange(len(twins)))
    for column in a:
        column[repeats] = column[twins[repeats]]
    return independent


def _first_alike(columns: Array) -> Array:
    """For each row, the first that equals it."""
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(blake2b((row + 0.0).tobytes()).digest(), i) for i, row in enumerate(columns.T)])
