"""Serial dependence."""

import math

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array


def autoregressive(innovations: Array, times: Array, rho: float) -> Array:
    """An AR(1) of the innovations' variance in each lane. `times` numbers the rows from 1, (n,) or (n, lanes)."""
    out = np.empty(innovations.shape)
    _autoregressive(innovations, times.reshape(len(times), -1).astype(np.intp), rho, out)
    return out


@kernel
def _autoregressive(innovations: Array, times: Array, rho: float, out: Array) -> None:
    n, lanes = innovations.shape
    rows = np.empty(times.shape, dtype=np.intp)
    for row in range(n):
        for lane in range(times.shape[1]):
            rows[times[row, lane] - 1, lane] = row
    step, share = 1 if times.shape[1] > 1 else 0, math.sqrt(1 - rho * rho)
    for lane in range(lanes):
        out[rows[0, lane * step], lane] = innovations[rows[0, lane * step], lane]
    for t in range(1, n):
        for lane in range(lanes):
            now, before = rows[t, lane * step], rows[t - 1, lane * step]
            out[now, lane] = rho * out[before, lane] + share * innovations[now, lane]
