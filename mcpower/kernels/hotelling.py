"""The degrees of freedom of the Wishart law that is nearest to a robust covariance (Pustejovsky and Tipton 2018).

The covariance of q terms is the sum over the clusters of u u', with u = A'e. Under independent errors of variance 1,
the covariance of the u of clusters g and h is W = A_g'A_g [g = h] - T_g'T_h, where T = Q'A. Scale the terms so that the
covariance has the mean I. Its entries' variances then add up to the sum over g and h of tr(W W) + tr(W)^2, and those
of a Wishart law to q (q + 1) over its degrees of freedom. For one term, these are Bell and McCaffrey's.

Where g = h is taken apart, as a leverage near 1 would cancel every digit.
"""

from typing import Any

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put

_AT_ONCE = 256  # of terms times clusters


def wishart_degrees(own: Array, fitted: Array) -> Any:
    """`own` has A'A, (q, q, G), and `fitted` has T, (q, p, G); or both have lanes too. NaN if the mean is singular."""
    q, within = len(own), own - np.einsum("sjg...,tjg...->stg...", fitted, fitted)
    root = _inverse_root(within.sum(axis=2), np.einsum("ssg...->s...", own))
    within = np.einsum("as...,stg...->atg...", root, np.einsum("bt...,stg...->sbg...", root, within))
    fitted = np.ascontiguousarray(np.einsum("as...,sjg...->ajg...", root, fitted))
    total = np.square(within).sum(axis=(0, 1, 2)) + np.square(np.trace(within)).sum(axis=0)
    return q * (q + 1) / (total + (_across(fitted) if fitted.ndim == 3 else _across_by_lane(fitted)))


def _inverse_root(mean: Array, sizes: Array) -> Array:
    scale = np.where(sizes > 0, sizes, np.nan) ** -0.5
    unit = np.nan_to_num(mean * scale * scale[:, None])
    if len(unit) == 1:
        return np.where(unit > 1e-12, unit, np.nan) ** -0.5 * scale
    values, vectors = np.linalg.eigh(unit.T)
    return (vectors * np.where(values > 1e-12, values, np.nan)[..., None, :] ** -0.5).T * scale


def _across(fitted: Array) -> float:
    """Over g != h. Within a batch the clusters are paired one by one, and between batches through the sums of T T'."""
    (q, p, count), total = fitted.shape, 0.0
    step = max(_AT_ONCE // q, p)
    earlier = np.zeros((q, p, q, p)) if count > step else None
    for start in range(0, count, step):
        part = fitted[..., start : start + step]
        pairs = np.tensordot(part, part, (1, 1)) * (1 - np.identity(part.shape[2]))[:, None]
        total += np.einsum("sgth,tgsh->", pairs, pairs) + np.square(np.einsum("sgsh->gh", pairs)).sum()
        if earlier is not None:
            sums = np.tensordot(part, part, (2, 2))
            total += 2 * np.vdot(sums + sums.transpose(2, 1, 0, 3), earlier)
            earlier += sums
    return total


@kernel
def _across_by_lane(fitted: Array) -> Array:
    q, p, count, lanes = fitted.shape
    out = np.empty(lanes)
    for lane in range(0, lanes, WIDTH):
        total = 0.0
        for one in range(q * p):
            for other in range(q * p):
                (s, j), (t, k), earlier = divmod(one, p), divmod(other, p), 0.0
                for g in range(count):
                    own = get(fitted, (s, j, g), lane) * get(fitted, (t, k, g), lane)
                    total += (own + get(fitted, (t, j, g), lane) * get(fitted, (s, k, g), lane)) * earlier
                    earlier += own
        put(out, (), lane, 2.0 * total)
    return out
