"""Orthonormal bases: of a shared X, of one in each lane, and of many auxiliary columns."""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, anywhere, fetch_ahead, get, put, sqrt, where
from mcpower.kernels.memory import empty

# A column adds to the rank if this share of its sum of squares is left: around the first column, and in all. The first
# is the constant, if there is one. Judging the rest by their spread around it keeps a regressor such as 1e9 + x.
_OF_CENTRED, _OF_WHOLE = 1e-18, 1e-28
_WIDE = 40  # columns, from which LAPACK is faster


def orthonormal(columns: Array, scale: Array | None = None, first: int = 0) -> tuple[Array, Array]:
    """A basis of the columns, in their order, and 1 or 0 for whether each adds to the rank.

    With `scale`, it is of scale times as many rows, from row `first`. A shared basis leaves out the
    dependent columns, unless all are; with lanes they stay, as zeros.
    """
    columns = np.ascontiguousarray(columns, dtype=float)
    scale = np.ones(columns.shape[1]) if scale is None else scale
    shape = len(columns), len(scale), *columns.shape[2:]
    basis = empty(*shape) if len(shape) == 3 else np.empty(shape)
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


def auxiliary_basis(columns: Array) -> tuple[Array, Array]:
    """As `orthonormal`, for columns of which the first is constant. Rows that are alike may differ in the last bit."""
    if columns.ndim == 3 or len(columns) < _WIDE:
        return orthonormal(columns)
    n, centred = columns.shape[1], columns - columns.mean(axis=1, keepdims=True)
    floors = _OF_CENTRED * np.vecdot(centred, centred) + _OF_WHOLE * np.vecdot(columns, columns)
    centred[0] = columns[0]
    kept = np.flatnonzero(np.vecdot(centred, centred) > floors)
    for _ in range(20):
        q, r = np.linalg.qr(centred[kept[:n]].T)
        adds = np.diag(r) ** 2 > floors[kept[:n]]
        if adds.all():
            independent = np.isin(np.arange(len(columns)), kept[:n])
            # After a dependent column QR goes on in an arbitrary direction, which might have hidden a later one.
            left = centred[~independent] - centred[~independent] @ q @ q.T if len(adds) < n else np.zeros(1)
            if (np.vecdot(left, left) <= floors[~independent]).all():
                return np.ascontiguousarray((q * np.sign(np.diag(r))).T), independent.astype(float)
            break
        kept = np.delete(kept, np.flatnonzero(~adds))
    return orthonormal(columns)
