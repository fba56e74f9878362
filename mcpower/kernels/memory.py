"""Blocks that start on a cache line. NumPy's do not, and then every vector load straddles two."""

import math

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array


def empty(*shape: int) -> Array:
    raw = np.empty(math.prod(shape) + 8)
    return np.ndarray(shape, float, raw, _offset(raw))


@kernel
def _offset(raw: Array) -> int:
    return int(63 - (np.int64(raw.ctypes.data) + 63) % 64)
