"""Resamples that move rows about, or change their signs. The generators and the lanes are those of resamples.py."""

import numpy as np

from mcpower.kernels.draws import Word
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, get, put
from mcpower.kernels.resamples import next_word, seed_of
from mcpower.kernels.wild_resamples import sign_tile

_HALF = Word(32)


@kernel
def _seed(key: Array, units: Array, first: int, lane: int, state: Array) -> None:
    """The generators of one tile, and each lane's place among the units."""
    for k in range(WIDTH):
        number, unit = divmod(lane + k, len(units))
        for half in range(2):
            state[half, k] = seed_of(key[half], units[unit], first + number)
        state[2, k] = unit


@kernel
def signs(key: Array, units: Array, first: int, law: Array, out: Array) -> None:
    """The multipliers of the wild bootstrap."""
    state = np.empty((3, WIDTH), dtype=Word)
    for lane in range(0, out.shape[1], WIDTH):
        _seed(key, units, first, lane, state)
        sign_tile(state, law, out, lane)


@kernel
def permutations(key: Array, units: Array, first: int, pools: Array, out: Array) -> None:
    """Each unit's row of `pools` in a random order, by Fisher and Yates's shuffle."""
    n = len(out)
    state, swaps, tile = np.empty((3, WIDTH), dtype=Word), np.empty((n, WIDTH), dtype=Word), np.zeros((n, WIDTH))
    for lane in range(0, out.shape[1], WIDTH):
        _seed(key, units, first, lane, state)
        a, b = get(state, 0, 0), get(state, 1, 0)
        for i in range(n):
            word, a, b = next_word(a, b)
            put(swaps, i, 0, ((word >> _HALF) * Word(i + 1)) >> _HALF)
        for i in range(n):
            for k in range(WIDTH):
                tile[i, k] = tile[swaps[i, k], k]
                tile[swaps[i, k], k] = pools[state[2, k], i]
        for i in range(n):
            fetch_ahead(out, i, lane)
            put(out, i, lane, get(tile, i, 0))


@kernel
def moving_blocks(key: Array, units: Array, first: int, length: int, out: Array) -> None:
    """Runs of `length` rows, each from a random start, until there are n. Row i of units[k] is written as k n + i."""
    n, state = len(out), np.empty((3, WIDTH), dtype=Word)
    for lane in range(0, out.shape[1], WIDTH):
        _seed(key, units, first, lane, state)
        a, b, own = get(state, 0, 0), get(state, 1, 0), get(state, 2, 0) * Word(n)
        for start in range(0, n, length):
            word, a, b = next_word(a, b)
            row = own + (((word >> _HALF) * Word(n - length + 1)) >> _HALF)
            for i in range(start, min(start + length, n)):
                put(out, i, lane, row + Word(i - start))


@kernel
def gather(pool: Array, picks: Array, out: Array) -> None:
    for i in range(len(picks)):
        for lane in range(picks.shape[1]):
            out[i, lane] = pool[picks[i, lane]]
