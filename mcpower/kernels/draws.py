"""NumPy's normal draws, number for number, in a third of the time; and exp across the lanes, for lognormal ones."""

import math

import numpy as np
from numpy.random import Generator

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, Value, get, power_of_two, put

try:
    from numba.np.random._constants import fi_double, ki_double, wi_double

    _ZIGGURAT: tuple[Array, Array, Array] | None = wi_double, ki_double, fi_double
except ImportError:  # numba's copy of NumPy's tables is not public. Without it, NumPy draws.
    _ZIGGURAT = None

Word = np.uint64
State = tuple[Word, Word, Word, Word]
TAIL = 3.6541528853610088  # where the tail starts in a ziggurat of 256 layers (Marsaglia and Tsang 2000)
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


def fill_normal(rng: Generator, out: Array) -> None:
    """As rng.standard_normal(out=out), for a flat array."""
    state = rng.bit_generator.state
    if _ZIGGURAT is None or state["bit_generator"] != "SFC64":
        rng.standard_normal(out=out)
        return
    with np.errstate(over="ignore"):
        _fill_normal(state["state"]["state"], *_ZIGGURAT, out)
    rng.bit_generator.state = state


@kernel
def _sfc64(state: State) -> tuple[Word, State]:
    a, b, c, counter = state
    word = a + b + counter
    return word, (
        b ^ (b >> Word(11)),
        c + (c << Word(3)),
        ((c << Word(24)) | (c >> Word(40))) + word,
        counter + Word(1),
    )


@kernel
def _uniform(state: State) -> tuple[float, State]:
    word, state = _sfc64(state)
    return float(word >> Word(11)) / 2.0**53, state


@kernel
def _fill_normal(words: Array, widths: Array, inner: Array, heights: Array, out: Array) -> None:
    """The generator's state stays in registers, and the sign takes no branch."""
    state, i = (words[0], words[1], words[2], words[3]), 0
    while i < len(out):
        word, state = _sfc64(state)
        layer, size = word & Word(255), (word >> Word(9)) & Word(2**52 - 1)
        x = float(np.int64(size) * (1 - np.int64((word >> Word(7)) & Word(2)))) * widths[layer]
        if size >= inner[layer]:
            if layer == 0:
                beyond, state = _tail(state)
                x = -(TAIL + beyond) if size & Word(256) else TAIL + beyond
            else:
                u, state = _uniform(state)
                if (heights[layer - Word(1)] - heights[layer]) * u + heights[layer] >= math.exp(-0.5 * x * x):
                    continue
        out[Word(i)] = x
        i += 1
    words[0], words[1], words[2], words[3] = state


@kernel
def _tail(state: State) -> tuple[float, State]:
    while True:
        u, state = _uniform(state)
        v, state = _uniform(state)
        beyond = -(1 / TAIL) * math.log1p(-u)
        if -2 * math.log1p(-v) > beyond * beyond:
            return beyond, state


@kernel
def exponentiate(values: Array, shift: float, factor: float) -> None:
    """exp(shift + factor * values) in place."""
    for i in range(len(values)):
        for lane in range(0, values.shape[1], WIDTH):
            put(values, i, lane, exp(shift + factor * get(values, i, lane)))


@kernel
def exp(x: Value) -> Value:
    """For a value with lanes, to the last bit or two. The result must lie within 1e-300 and 1e300."""
    whole = (x * (1 / math.log(2)) + 1.5 * 2.0**52) - 1.5 * 2.0**52
    rest, series = x - whole * _LN2_HIGH - whole * _LN2_LOW, 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * power_of_two(whole)
