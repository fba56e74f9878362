"""Look in the machine code of the hot kernels for vector instructions."""

import re
from typing import Any

import numba
import numpy as np

from mcpower.catalogue import ranks
from mcpower.kernels import least_squares, network, ordering

# Arithmetic on whole registers, and on one number: x86 first, then ARM.
_PACKED = re.compile(
    r"\bv?(?:(?:add|sub|mul|div|max|min|fn?m(?:add|sub)\d+)pd|p(?:min|max)[su]d)\b|\b[fsu](?:add|sub|mul|ml[as]|cmg[te]|m(?:in|ax))\b.*\.(?:2d|4s)"
)
_SCALAR = re.compile(r"\bv?(?:add|sub|mul|div|max|min|fn?m(?:add|sub)\d+)sd\b|\bf(?:add|sub|mul|madd|msub)\s+d\d")


def hot_kernels() -> dict[Any, tuple[Any, ...]]:
    """The kernels behind Horn's five tests, with arguments of the types that a run gives them."""
    basis, column, block, rows = np.ones((2, 32)), np.ones(32), np.ones((32, 16)), np.arange(32)
    return {
        least_squares.regress_into: (basis, column, block, block, block),
        least_squares.residual_squares: (basis, column, block),
        least_squares._subtract: (block, rows, basis, block, rows, block),
        ranks._count_peaks: (block, column, False),
        ordering._network_ranks: (block, rows.astype(np.int32), network.pairs(32), np.array(1.0), block),
    }


def vector_share(kernel: Any, arguments: tuple[Any, ...]) -> float:
    """The share of the kernel's arithmetic instructions that work on vectors."""
    fresh = numba.njit(error_model="numpy")(kernel.py_func)  # Cached code cannot be inspected.
    signature = tuple(map(numba.typeof, arguments))
    fresh.compile(signature)
    code = fresh.inspect_asm(signature)
    packed = len(_PACKED.findall(code))
    return packed / (packed + len(_SCALAR.findall(code)))
