"""Resamples for a block of replications, and how many of them score beyond each replication.

Every resample has a generator of its own, xoroshiro128++ (Blackman and Vigna 2021), seeded through SplitMix64 by the
key, the replication and the resample's number. So it is the same in whatever lane and company it is drawn. NumPy's
generators take too long to seed for that, and cannot run across the lanes.

Lane g * len(units) + k of the output is resample `first` + g of units[k].
"""

import math

import numpy as np

from mcpower.kernels.draws import TAIL, Word
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, Value, fetch_ahead, get, put

_GOLDEN, _HALF, _LOW = Word(0x9E3779B97F4A7C15), Word(32), Word(0xFFFFFFFF)
_NUMBER_BITS = Word(20)  # The last number is kept for breaking ties.


def _layer_edges() -> Array:
    """The half-widths of layers of equal area under exp(-x^2 / 2). The lowest takes in the tail."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    edges = [area / height, TAIL]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


@kernel
def seed_of(key: Word, unit: int, number: int) -> Word:
    z = key + _GOLDEN * ((Word(unit) << _NUMBER_BITS) + Word(number))
    z = (z ^ (z >> Word(30))) * Word(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> Word(27))) * Word(0x94D049BB133111EB)
    return z ^ (z >> Word(31))


@kernel
def next_word(a: Value, b: Value) -> tuple[Value, Value, Value]:
    """A random word, and the next state. It serves one generator, or a tile of them."""
    total, b = a + b, a ^ b
    word = ((total << Word(17)) | (total >> Word(47))) + a
    return word, ((a << Word(49)) | (a >> Word(15))) ^ b ^ (b << Word(21)), (b << Word(28)) | (b >> Word(36))


@kernel
def tie_breakers(key: Array, units: Array, out: Array) -> None:
    """A uniform number for each unit."""
    for k in range(len(units)):
        out[k] = float(seed_of(key[0], units[k], (1 << int(_NUMBER_BITS)) - 1) >> Word(11)) / 2.0**53


@kernel
def bootstrap(key: Array, units: Array, first: int, pools: Array, out: Array) -> None:
    """Draw with replacement. `pools` has the n values of one unit after another. A word gives two rows."""
    n = len(out)
    state, picks = np.empty((3, WIDTH), dtype=Word), np.empty((n + 1, WIDTH), dtype=Word)
    size, unit, number = Word(n) & _LOW, 0, first
    for lane in range(0, out.shape[1], WIDTH):
        for k in range(WIDTH):
            state[0, k], state[1, k] = seed_of(key[0], units[unit], number), seed_of(key[1], units[unit], number)
            state[2, k] = unit * n
            unit, number = (unit + 1, number) if unit + 1 < len(units) else (0, number + 1)
        a, b, start = get(state, 0, 0), get(state, 1, 0), get(state, 2, 0)
        for i in range(0, n, 2):
            word, a, b = next_word(a, b)
            put(picks, i, 0, start + (((word >> _HALF) * size) >> _HALF))
            put(picks, i + 1, 0, start + (((word & _LOW) * size) >> _HALF))
        for i in range(n):
            fetch_ahead(out, i, lane)
            for k in range(WIDTH):
                out[i, Word(lane + k)] = pools[picks[i, k]]


@kernel
def normal(key: Array, units: Array, first: int, out: Array) -> None:
    """Standard normal draws, by the ziggurat method."""
    unit, number = 0, first
    for lane in range(out.shape[1]):
        a, b = seed_of(key[0], units[unit], number), seed_of(key[1], units[unit], number)
        unit, number = (unit + 1, number) if unit + 1 < len(units) else (0, number + 1)
        i = 0
        while i < len(out):
            word, a, b = next_word(a, b)
            layer = word & Word(255)
            x = (float(np.int64(word >> Word(11))) / 2.0**52 - 1) * _EDGES[layer]
            if abs(x) >= _EDGES[layer + Word(1)]:
                x, a, b = _at_the_edge(x, int(layer), a, b)
            out[i, lane] = x
            i += int(x == x)


@kernel
def _at_the_edge(x: float, layer: int, a: Word, b: Word) -> tuple[float, Word, Word]:
    """A draw from the tail, for the lowest layer; for another, x if it lies under the density, and else NaN."""
    while True:
        first, a, b = next_word(a, b)
        second, a, b = next_word(a, b)
        u, v = 1 - float(first >> Word(11)) / 2.0**53, 1 - float(second >> Word(11)) / 2.0**53
        if layer:
            low, high = math.exp(-(_EDGES[layer] ** 2) / 2), math.exp(-(_EDGES[layer + 1] ** 2) / 2)
            return (x if low + u * (high - low) < math.exp(-x * x / 2) else np.nan), a, b
        beyond = -math.log(u) / TAIL
        if beyond * beyond < -2 * math.log(v):
            return math.copysign(TAIL + beyond, x), a, b


@kernel
def count_beyond(scores: Array, bounds: Array, counts: Array) -> None:
    """`scores` is (resamples, units), and `bounds` (2, members, units). Count those above each, and those defined."""
    for g in range(len(scores)):
        for member in range(bounds.shape[1]):
            for k in range(scores.shape[1]):
                counts[0, member, k] += scores[g, k] >= bounds[0, member, k]
                counts[1, member, k] += scores[g, k] > bounds[1, member, k]
                counts[2, member, k] += scores[g, k] == scores[g, k]
