"""Sums, sorts and scores by group. `codes` numbers each row's group from 0: (n,), or (n, lanes) where groups differ."""

import numpy as np
from scipy import special

from mcpower.kernels import network
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, larger, put, smaller, where
from mcpower.kernels.memory import empty
from mcpower.kernels.ordering import NETWORK_ROWS, TIE, stable_order


def sums(codes: Array, values: Array, groups: int) -> Array:
    out = np.zeros((groups, values.shape[1]))
    _sums(codes, values, out)
    return out


@kernel
def _sums(codes: Array, values: Array, out: Array) -> None:
    for i in range(len(values)):
        if codes.ndim == 1:
            for lane in range(0, values.shape[1], WIDTH):
                put(out, codes[i], lane, get(out, codes[i], lane) + get(values, i, lane))
        else:
            for lane in range(values.shape[1]):
                out[codes[i, lane], lane] += values[i, lane]


def distances(codes: Array, values: Array, centres: Array) -> Array:
    """|value - its group's centre|."""
    out = empty(*values.shape)
    _distances(codes, values, centres, out)
    return out


@kernel
def _distances(codes: Array, values: Array, centres: Array, out: Array) -> None:
    for i in range(len(values)):
        if codes.ndim == 1:
            for lane in range(0, values.shape[1], WIDTH):
                put(out, i, lane, abs(get(values, i, lane) - get(centres, codes[i], lane)))
        else:
            for lane in range(values.shape[1]):
                out[i, lane] = abs(values[i, lane] - centres[codes[i, lane], lane])


class Sorter:
    """Sorts the values within each group, for rows that stand in the order of their groups."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.pairs = codes.astype(float), None
        sizes = np.bincount(codes) if codes.ndim == 1 else np.array([len(codes)])
        self.runs = list(zip((np.cumsum(sizes) - sizes).tolist(), sizes.tolist(), strict=True))
        if sizes.max() <= 4 * NETWORK_ROWS:
            self.pairs = np.concatenate([network.pairs(size) + start for start, size in self.runs])

    def __call__(self, values: Array) -> Array:
        """It may overwrite them."""
        if self.pairs is not None:
            _sort(self.codes, self.pairs, empty(len(values), WIDTH), values)
        elif self.codes.ndim == 2:
            return np.ascontiguousarray(np.take_along_axis(values, np.lexsort((values, self.codes), axis=0), axis=0))
        else:
            for start, size in self.runs:
                values[start : start + size].sort(axis=0)
        return values


@kernel
def _sort(codes: Array, pairs: Array, tile: Array, values: Array) -> None:
    """The groups are in order already, so a network that sorts by group and then by value swaps only within one."""
    for lane in range(0, values.shape[1], WIDTH):
        for i in range(len(values)):
            put(tile, i, 0, get(values, i, lane))
        for k in range(len(pairs)):
            i, j = pairs[k, 0], pairs[k, 1]
            a, b = get(tile, i, 0), get(tile, j, 0)
            if codes.ndim == 1:
                put(tile, i, 0, smaller(a, b))
                put(tile, j, 0, larger(a, b))
            else:
                apart = get(codes, i, lane) < get(codes, j, lane)
                put(tile, i, 0, where(apart, a, smaller(a, b)))
                put(tile, j, 0, where(apart, b, larger(a, b)))
        for i in range(len(values)):
            put(values, i, lane, get(tile, i, 0))


def half_normal_scores(n: int) -> Array:
    """The quantile of |z| at rank / (n + 1), for the mid-ranks 1, 1.5, ..., n."""
    return special.ndtri((1 + np.arange(2, 2 * n + 1) / (2 * n + 2)) / 2)


def by_rank(sizes: Array, scores: Array) -> Array:
    """The score of each value's mid-rank in its lane. Values that differ by mere rounding are tied."""
    order = stable_order(sizes) if len(sizes) <= NETWORK_ROWS else np.ascontiguousarray(np.argsort(sizes, axis=0))
    out = empty(*sizes.shape)
    _by_rank(sizes, order, scores, out)
    return out


@kernel
def _by_rank(sizes: Array, order: Array, scores: Array, out: Array) -> None:
    n = len(sizes)
    for lane in range(sizes.shape[1]):
        first, scale = 0, sizes[order[3 * n // 4, lane], lane]
        for i in range(n):
            own = sizes[order[i, lane], lane]
            if i == n - 1 or sizes[order[i + 1, lane], lane] - own > TIE * max(scale, own):
                for k in range(first, i + 1):
                    out[order[k, lane], lane] = scores[first + i]
                first = i + 1
