"""Sorting and ranking within each replication of a block."""

import numpy as np

from mcpower.kernels import network
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, float32_bits, get, larger, put, smaller, sqrt, where
from mcpower.kernels.memory import empty
from mcpower.kernels.network import RUN, sort_run

# Residuals that agree to this relative difference are tied: rounding must not decide their order.
TIE = 1e-10
# Up to here a sorting network across the lanes beats sorting one replication at a time.
NETWORK_ROWS = 128
_LARGEST_KEY, _NO_SIGN = 2**31 - 1, 2**63 - 1  # all bits but the sign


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
    if values.ndim == 1 or len(values) > 4 * NETWORK_ROWS:
        return np.ascontiguousarray(np.argsort(values, axis=0, kind="stable"))
    order = np.empty(values.shape, dtype=np.intp)
    _order_by_counting(values, empty(len(values) + 3, WIDTH), order)
    return order


@kernel
def _order_by_counting(values: Array, tile: Array, order: Array) -> None:
    """A row's place is the number of smaller values, and of earlier ties. That takes n^2 steps, but no branch."""
    n = len(values)
    places, taken = np.empty((4, WIDTH)), np.empty(n * WIDTH, dtype=np.int32)
    for lane in range(0, values.shape[1], WIDTH):
        for i in range(n):
            put(tile, i, 0, get(values, i, lane))
        for k in range(n * WIDTH):
            taken[k] = 0
        for first in range(0, n, 4):  # Four running counts at once, so that none waits on itself.
            a, b, c, d = get(tile, first, 0), get(tile, first + 1, 0), get(tile, first + 2, 0), get(tile, first + 3, 0)
            below_a, below_b, below_c, below_d = 0.0, 0.0, 0.0, 0.0
            for j in range(n):
                other = get(tile, j, 0)
                below_a, below_b = where(other < a, below_a + 1, below_a), where(other < b, below_b + 1, below_b)
                below_c, below_d = where(other < c, below_c + 1, below_c), where(other < d, below_d + 1, below_d)
            put(places, 0, 0, below_a)
            put(places, 1, 0, below_b)
            put(places, 2, 0, below_c)
            put(places, 3, 0, below_d)
            for i in range(first, min(first + 4, n)):
                for k in range(WIDTH):
                    place = int(places[i - first, k])
                    order[place + taken[place * WIDTH + k], lane + k] = i
                    taken[place * WIDTH + k] += 1


def take_rows(values: Array, rows: Array) -> Array:
    """values[rows], where each lane may have rows of its own."""
    if rows.ndim == 1 or values.ndim == 1:
        return values[rows]
    if values.dtype == object:
        return np.take_along_axis(values, rows, axis=0)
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
        _network_ranks(e, ranks, network.pairs(n, RUN), factor, out)
    else:
        digit = n.bit_length() // 2 + 4
        keys, counts = np.empty((9, n), dtype=np.int64), np.empty(1 << digit, dtype=np.uint32)
        _radix_ranks(e.view(np.int64), ranks.reshape(n, -1), (1 << (2 * n).bit_length()) - 1, keys, counts, out)
        out[2] = factor * out[0] / np.sqrt(out[1])
    return out


@kernel
def _network_ranks(e: Array, ranks: Array, pairs: Array, factor: Array, out: Array) -> None:
    """Sort 32-bit keys: the leading bits of |e|, then the row's own rank."""
    n, mask = len(e), 1
    keys = np.empty((-(-n // RUN) * RUN, WIDTH), dtype=np.int32)
    while mask < 2 * n - 2:
        mask = 2 * mask + 1
    for lane in range(0, e.shape[1], WIDTH):
        for i in range(n):
            put(keys, i, 0, (float32_bits(get(e, i, lane)) & (_LARGEST_KEY - mask)) | get(ranks, i, lane))
            fetch_ahead(e, i, lane)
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
def _radix_ranks(bits: Array, ranks: Array, mask: int, keys: Array, counts: Array, out: Array) -> None:
    """One lane at a time, in time linear in n. The keys are the bits of |e|, with the row's rank in the last few.

    Keys within TIE of each other are tied. Up to n = 65,000 the bits that the rank displaces are finer than that.
    """
    n, close = len(bits), max(int(TIE * 2.0**52), mask)
    for lane in range(bits.shape[1]):
        if lane % 8 == 0:  # Eight lanes share a cache line.
            for i in range(n):
                for k in range(8):
                    keys[k, i] = bits[i, lane + k] & (_NO_SIGN - mask) | ranks[i, lane + k if ranks.shape[1] > 1 else 0]
        own = keys[lane % 8]
        _radix_sort(own, keys[8], counts, close)
        product, square, first, run = 0.0, 0.0, 0, 0
        for i in range(n):
            run += own[i] & mask
            if i == n - 1 or own[i + 1] - own[i] > close:
                rank = float(first + i + 1 - n)
                product += rank * run
                square += rank * rank * (i + 1 - first)
                first, run = i + 1, 0
        out[0, lane], out[1, lane] = product, square


@kernel
def _radix_sort(keys: Array, spare: Array, starts: Array, close: int) -> None:
    """Two counting passes on the leading digits leave few keys out of place, and insertion moves those."""
    n, size = len(keys), len(starts)
    low, high, digit, shift = keys[0], keys[0], 0, 0
    for i in range(n):
        low, high = min(low, keys[i]), max(high, keys[i])
    while 1 << digit < size:
        digit += 1
    while (high - low) >> shift >= size * size:
        shift += 1
    for step in range(2):
        source, target = (keys, spare) if step == 0 else (spare, keys)
        for k in range(size):
            starts[k] = 0
        for i in range(n):
            starts[np.uint64((source[i] - low) >> shift & size - 1)] += 1
        total = np.int64(0)
        for k in range(size):
            starts[k], total = total, total + np.int64(starts[k])
        for i in range(n):
            bucket = np.uint64((source[i] - low) >> shift & size - 1)
            target[starts[bucket]] = source[i]
            starts[bucket] += 1
        shift += digit
    for i in range(1, n):
        key, j = keys[i], i
        while j and keys[j - 1] - key > close:
            keys[j] = keys[j - 1]
            j -= 1
        keys[j] = key
