"""Local linear regression with a normal kernel. d is in units of the kernel's s.d.

Where a row has no neighbours but those that tie with it, no slope can be fitted, and the smooth is their mean.
"""

import numpy as np

from mcpower.kernels.draws import exp
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, larger, put, where
from mcpower.kernels.memory import empty

_FLAT = 1e-12  # a weighted variance of d that is too small to fit a slope by


def smoother(d: Array) -> Array:
    """The matrix that takes values to their smooth, for a d that all lanes share."""
    gaps = d - d[:, None]
    weights = np.exp(-np.minimum(gaps**2 / 2, 200))
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * gaps).sum(axis=1, keepdims=True)
    gaps -= centre
    variance = (weights * gaps**2).sum(axis=1, keepdims=True)
    return weights * (1 - gaps * centre / np.where(variance > _FLAT, variance, np.inf))


def smooth_by_lane(d: Array, values: Array) -> Array:
    """The smooth where each lane has its own d. The weights are made as they are needed, and never stored."""
    out = empty(*values.shape)
    _smooth(d, values, empty(len(d), WIDTH), empty(len(d), WIDTH), out)
    return out


@kernel
def _smooth(d: Array, values: Array, places: Array, tile: Array, out: Array) -> None:
    n = len(d)
    for lane in range(0, values.shape[1], WIDTH):
        for i in range(n):
            put(places, i, 0, get(d, i, lane))
            put(tile, i, 0, get(values, i, lane))
        for i in range(n):
            mass, centre, square, level, product = 0.0, 0.0, 0.0, 0.0, 0.0
            for j in range(n):
                gap = get(places, j, 0) - get(places, i, 0)
                weight = exp(larger(-0.5 * gap * gap, -200.0))
                mass += weight
                centre += weight * gap
                square += weight * gap * gap
                level += weight * get(tile, j, 0)
                product += weight * gap * get(tile, j, 0)
            centre, level = centre / mass, level / mass
            variance = square / mass - centre * centre
            put(
                out,
                i,
                lane,
                level - where(variance > _FLAT, centre * (product / mass - centre * level) / variance, 0.0),
            )
