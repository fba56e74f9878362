"""Errors whose variance follows the errors before them."""

from collections.abc import Sequence

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, larger, put, sqrt, where
from mcpower.kernels.memory import empty


def garch(
    before: Array, draws: Array, omega: float, a: Sequence[float], asymmetry: float, b: float, start: float
) -> tuple[Array, float]:
    """The errors, for draws in time order that follow those `before`; and the largest variance on the way.

    Squared errors from before the first draw count as `start`.
    """
    out, state = empty(*draws.shape), np.full((len(a) + 1, draws.shape[1]), float(start))
    terms = np.array([omega, asymmetry, b, *a], dtype=float)
    _garch(before, draws, terms, state, out)
    return out, float(state[-1].max())


@kernel
def _garch(before: Array, draws: Array, terms: Array, state: Array, out: Array) -> None:
    """`state` has h; then the squared errors from two rows back on; and last, the largest h."""
    omega, asymmetry, b, a, lags = terms[0], terms[1], terms[2], terms[3], len(terms) - 3
    # Rows outermost: a row waits for the one before it, and meanwhile the other tiles can go on.
    for t in range(-len(before), len(draws)):
        for lane in range(0, draws.shape[1], WIDTH):
            z, h = get(before, len(before) + t, lane) if t < 0 else get(draws, t, lane), get(state, 0, lane)
            put(state, lags, lane, larger(h, get(state, lags, lane)))
            if t >= 0:
                put(out, t, lane, sqrt(h) * z)
            square = h * z * z
            h = omega + b * h + where(z < 0.0, a + asymmetry, a) * square
            for k in range(1, lags):
                earlier = get(state, k, lane)
                h += terms[3 + k] * earlier
                put(state, k, lane, square)
                square = earlier
            put(state, 0, lane, h)
