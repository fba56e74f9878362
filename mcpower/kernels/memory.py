"""Blocks that start on a cache line. NumPy's do not, and then every vector load straddles two."""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array


def empty(rows: int, lanes: int) -> Array:
    raw = np.empty(rows * lanes + 8)
    return np.ndarray((rows, lanes), float, raw, _offset(raw))


@kernel
def _offset(raw: Array) -> int:
    return int(63 - (np.int64(raw.ctypes.data) + 63) % 64)
