"""Sorting and ranking within each replication of a block."""

import numpy as np

from mcpower.kernels import network
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_next, float32_bits, get, larger, put, smaller, sqrt
from mcpower.kernels.memory import empty
from mcpower.kernels.network import RUN, sort_run

# Residuals that agree to this relative difference are tied: rounding must not decide their order.
TIE = 1e-10
# Up to here a sorting network across the lanes beats sorting one replication at a time.
NETWORK_ROWS = 128
_LARGEST_KEY = 2**31 - 1  # all bits but the sign


def median(values: Array) -> Array:
    """The median over the rows."""
    n = len(values)
    if values.ndim == 1 or n > 4 * NETWORK_ROWS:
        return np.median(values, axis=0)
    out = np.empty(values.shape[1])
    _median(values, network.pairs(n), empty(n, WIDTH), out)
    return out


@kernel
def _median(values: Array, pairs: Array, tile: Array, out: Array) -> None:
    n = len(values)
    for lane in range(0, values.shape[1], WIDTH):
        for i in range(n):
            put(tile, i, 0, get(values, i, lane))
        for k in range(len(pairs)):
            a, b = get(tile, pairs[k, 0], 0), get(tile, pairs[k, 1], 0)
            put(tile, pairs[k, 0], 0, smaller(a, b))
            put(tile, pairs[k, 1], 0, larger(a, b))
        put(out, (), lane, 0.5 * (get(tile, (n - 1) // 2, 0) + get(tile, n // 2, 0)))


def stable_order(values: Array) -> Array:
    """The rows in ascending order of the values, ties as they came."""
    if values.ndim == 1:
        return np.argsort(values, kind="stable")
    by_lane = np.ascontiguousarray(values.T)
    order = np.argsort(by_lane, axis=1)  # NumPy's vector sort: several times faster, but unstable
    if _has_ties(by_lane, order):
        order = np.argsort(by_lane, axis=1, kind="stable")
    return np.ascontiguousarray(order.T)


@kernel
def _has_ties(by_lane: Array, order: Array) -> bool:
    for lane in range(len(order)):
        for i in range(1, order.shape[1]):
            if by_lane[lane, order[lane, i]] == by_lane[lane, order[lane, i - 1]]:
                return True
    return False


def take_rows(values: Array, rows: Array) -> Array:
    """values[rows], where each lane may have rows of its own."""
    if rows.ndim == 1 or values.ndim == 1:
        return values[rows]
    out = np.empty(rows.shape)
    _take_rows(values, rows, out)
    return out


@kernel
def _take_rows(values: Array, rows: Array, out: Array) -> None:
    for i in range(len(rows)):
        for lane in range(rows.shape[1]):
            out[i, lane] = values[rows[i, lane], lane]


def doubled_ranks(ascending: Array) -> Array:
    """Twice the zero-based mid-ranks of sorted values, which makes them whole numbers."""
    n = len(ascending)
    row = np.arange(n, dtype=np.int32).reshape((n,) + (1,) * (ascending.ndim - 1))
    edge = np.ones((n + 1, *ascending.shape[1:]), dtype=bool)
    edge[1:-1] = ascending[1:] != ascending[:-1]
    if edge.all():
        return 2 * row.ravel()
    first = np.maximum.accumulate(np.where(edge[:-1], row, 0), axis=0)
    last = np.minimum.accumulate(np.where(edge[1:], row, n)[::-1], axis=0)[::-1]
    return np.ascontiguousarray(first + last, dtype=np.int32)


def mid_ranks(values: Array) -> Array:
    """Ranks from 1; tied values share the mean of theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]


def rank_correlation(e: Array, ranks: Array, factor: Array) -> Array:
    """With r the doubled, centred mid-ranks of |e|, and `ranks` from `doubled_ranks`, the rows are
    sum r ranks, sum r^2, and `factor` times the first over the root of the second.
    """
    n, lanes = e.shape
    out = np.empty((3, lanes))
    if n <= NETWORK_ROWS:
        keys = empty(-(-n // RUN) * RUN, WIDTH, np.int32)
        _network_ranks(e, ranks, network.pairs(n, RUN), keys, factor, out)
    else:
        size = np.abs(e.T, order="C")
        _walk_ranks(size, np.argsort(size, axis=1), ranks.reshape(n, -1), out)
        out[2] = factor * out[0] / np.sqrt(out[1])
    return out


@kernel
def _network_ranks(e: Array, ranks: Array, pairs: Array, keys: Array, factor: Array, out: Array) -> None:
    """Sort 32-bit keys: the leading bits of |e|, then the row's own rank."""
    n = len(e)
    mask = 1
    while mask < 2 * n - 2:
        mask = 2 * mask + 1
    for lane in range(0, e.shape[1], WIDTH):
        for i in range(n):
            put(keys, i, 0, (float32_bits(get(e, i, lane)) & (_LARGEST_KEY - mask)) | get(ranks, i, lane))
            fetch_next(e, i, lane)
        for i in range(n, len(keys)):
            put(keys, i, 0, _LARGEST_KEY)
        for start in range(0, len(keys), RUN):
            sort_run(keys, start)
        for k in range(len(pairs)):
            i, j = get(pairs, (k, 0), 0), get(pairs, (k, 1), 0)
            a, b = get(keys, i, 0), get(keys, j, 0)
            put(keys, i, 0, smaller(a, b))
            put(keys, j, 0, larger(a, b))
        # Running sums of running sums weight each rank by its place, with no multiplication.
        running = get(keys, 0, 0) & mask
        total, gap = running, get(keys, 0, 0) ^ get(keys, 1, 0)
        for i in range(1, n):
            running = running + (get(keys, i, 0) & mask)
            total = total + running
            gap = smaller(gap, get(keys, i, 0) ^ get(keys, i - 1, 0))
        put(keys, 0, 0, running * (n + 1) - total - total)
        put(keys, 1, 0, gap)
        for k in range(WIDTH):
            out[0, lane + k], out[1, lane + k] = keys[0, k], (n * n * n - n) // 3
            if keys[1, k] <= mask:  # Two keys share their leading bits, so their order is in doubt.
                _count_ranks(e, ranks, lane + k, out)
        put(out, 2, lane, get(factor, (), lane) * get(out, 0, lane) / sqrt(get(out, 1, lane)))


@kernel
def _count_ranks(e: Array, ranks: Array, lane: int, out: Array) -> None:
    """One lane's ranks at full precision, by counting the smaller and the larger |e|."""
    n = len(e)
    size = np.empty(n)
    for i in range(n):
        size[i] = abs(e[i, lane])
    product, square = 0, 0
    for i in range(n):
        rank = 0
        for j in range(n):
            rank += int(size[j] < size[i] * (1 - TIE)) - int(size[j] * (1 - TIE) > size[i])
        product += rank * (ranks[i] if ranks.ndim == 1 else ranks[i, lane])
        square += rank * rank
    out[0, lane], out[1, lane] = product, square


@kernel
def _walk_ranks(size: Array, order: Array, ranks: Array, out: Array) -> None:
    n = size.shape[1]
    for lane in range(len(size)):
        column = lane % ranks.shape[1]
        product, square, first, run = 0.0, 0.0, 0, 0.0
        for i in range(n):
            run += ranks[order[lane, i], column]
            if i == n - 1 or size[lane, order[lane, i]] < size[lane, order[lane, i + 1]] * (1 - TIE):
                rank = float(first + i + 1 - n)
                product += rank * run
                square += rank * rank * (i + 1 - first)
                first, run = i + 1, 0.0
        out[0, lane], out[1, lane] = product, square
