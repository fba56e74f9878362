"""Regress e^2 on all products of two among a constant and q levels, where each lane has levels of its own.

The products are formed a few rows at a time, and only their sums are kept. They run (0, 0), (1, 0), (1, 1), (2, 0), and
so on, where 0 is the constant.
"""

from functools import cache

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, get, put, where
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.kernels.memory import empty

_ROWS = 12  # at a time: their products stay in the nearest cache


def count(q: int) -> int:
    return (q + 1) * (q + 2) // 2


def gram(levels: Array) -> Array:
    """The sums of the products' products, (m, m, lanes)."""
    m = count(len(levels))
    out = empty(m, m, levels.shape[2])
    _gram(levels, *_distinct(len(levels)), empty(m + 1, _ROWS, WIDTH), empty(m, m + 1, WIDTH), out)
    return out


@cache
def _distinct(q: int) -> tuple[Array, Array]:
    """The sum for (a, b) times (c, d) is needed only where a >= b >= c >= d.

    Give each product's number of such partners, which are the first ones, and the pair that stands for each pair.
    """
    factors = np.array(np.tril_indices(q + 1)).T
    d, c, b, a = np.sort(np.concatenate(np.broadcast_arrays(factors[:, None], factors[None]), axis=2)).T
    return (factors[:, 1] + 1) * (factors[:, 1] + 2) // 2, np.array([a * (a + 1) // 2 + b, c * (c + 1) // 2 + d])


@kernel
def _gram(levels: Array, partners: Array, same: Array, part: Array, sums: Array, out: Array) -> None:
    n, m = levels.shape[1], len(out)
    for lane in range(0, levels.shape[2], WIDTH):
        for a in range(m):
            for b in range(partners[a] + 1):
                put(sums, (a, b), 0, 0.0)
        for start in range(0, n, _ROWS):
            rows = min(_ROWS, n - start)
            for i in range(rows):
                put(part, (0, i), 0, 1.0)
                put(part, (m, i), 0, 0.0)
                at = 1
                for a in range(len(levels)):
                    fetch_ahead(levels, (a, start + i), lane)
                    value = get(levels, (a, start + i), lane)
                    put(part, (at, i), 0, value)
                    for b in range(a + 1):
                        put(part, (at + 1 + b, i), 0, value * get(levels, (b, start + i), lane))
                    at += a + 2
            for a in range(m):
                for b in range(0, partners[a], 2):
                    first, second = get(sums, (a, b), 0), get(sums, (a, b + 1), 0)
                    for i in range(rows):
                        first += get(part, (a, i), 0) * get(part, (b, i), 0)
                        second += get(part, (a, i), 0) * get(part, (b + 1, i), 0)
                    put(sums, (a, b), 0, first)
                    put(sums, (a, b + 1), 0, second)
        for a in range(m):
            for b in range(a + 1):
                put(out, (a, b), lane, get(sums, (same[0, a, b], same[1, a, b]), 0))


def moments(levels: Array, e: Array) -> tuple[Array, Array]:
    """With w = e^2 less its mean: the sum of w times each product, and that of w^2."""
    out, total = np.zeros((count(len(levels)), e.shape[1])), np.empty(e.shape[1])
    _moments(levels, e, empty(len(e), WIDTH), out, total)
    return out, total


@kernel
def _moments(levels: Array, e: Array, w: Array, out: Array, totals: Array) -> None:
    n = len(e)
    for lane in range(0, e.shape[1], WIDTH):
        mean, total, at = 0.0, 0.0, 1
        for i in range(n):
            fetch_ahead(e, i, lane)
            mean += get(e, i, lane) * get(e, i, lane)
        mean /= n
        for i in range(n):
            value = get(e, i, lane) * get(e, i, lane) - mean
            put(w, i, 0, value)
            total += value * value
        put(totals, (), lane, where(total > NEGLIGIBLE * n * mean * mean, total, np.nan))
        for a in range(len(levels)):
            for b in range(a + 1):
                alone, both = 0.0, 0.0
                for i in range(n):
                    value = get(w, i, 0) * get(levels, (a, i), lane)
                    alone += value
                    both += value * get(levels, (b, i), lane)
                put(out, at, lane, alone)
                put(out, at + 1 + b, lane, both)
            at += a + 2
