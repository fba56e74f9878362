"""Which central rows are left out between the low and the high group."""

import math
from typing import Any

import numpy as np

from mcpower.design.model import Design
from mcpower.expressions.options import Option
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, sqrt, where
from mcpower.kernels.ordering import median
from mcpower.kernels.units import in_units

RULES = ("mean_se", "median_se", "median_meanad", "median_mad")
OMIT = Option(0.25, "central rows left out: a count, a fraction of n below 1, or a rule", choices=RULES, least=0)
TEST_LEVEL = Option(0.05, "the level of the test", most=1, positive=True)


def group_sizes(design: Design, omit: float | str) -> tuple[Any, Any]:
    """The rows in the low and in the high group; by lane, for a rule on a random x."""
    n = design.n
    if not isinstance(omit, str):
        half = round(max(n - (omit * n if omit < 1 else omit), 0) / 2, 9)
        return math.floor(half), math.ceil(half)
    # Budka, Kachlicka and Kozlowska drop the rows strictly within centre +- spread / sqrt(n).
    (d,) = in_units(design.d[None])
    mean, sd, middle, mean_deviation = design.memo("centre and spread", lambda: _summary(d))
    centre = mean if omit == "mean_se" else middle
    spread = 1.859 * median(np.abs(d - middle)) if omit == "median_mad" else sd
    spread = mean_deviation if omit == "median_meanad" else spread
    counts = np.empty((2, *d.shape[1:]))
    _count_outside(d, np.array([centre, spread / math.sqrt(n)]), design.lanes or 1, counts)
    return counts[0].astype(int), counts[1].astype(int)


def group_cuts(design: Design, omit: float | str) -> list[int]:
    """The first row after each cut that is made by count. A rule cuts by value, and so never among ties."""
    if isinstance(omit, str):
        return []
    low, high = group_sizes(design, omit)
    return [low, design.n - high]


def group_masks(low: Any, high: Any) -> tuple[Array, Array]:
    """1 for the rows of each group, over as many first and last rows as its largest size."""
    if np.ndim(low) == 0:
        return np.ones(low), np.ones(high)
    first, last = np.empty((low.max(), len(low))), np.empty((high.max(), len(high)))
    np.less(np.arange(len(first))[:, None], low, out=first)
    np.less(np.arange(len(last))[::-1, None], high, out=last)
    return first, last


def describe_groups(design: Design, low: Any, high: Any) -> str:
    return f"{low} low and {high} high rows, {design.n - low - high} left out"


def _summary(d: Array) -> Array:
    out = np.empty((4, *d.shape[1:]))
    _summarize(d, d.shape[1] if d.ndim == 2 else 1, out)
    return out


@kernel
def _summarize(d: Array, lanes: int, out: Array) -> None:
    """The mean, the s.d., the median and the mean absolute deviation from it, of ascending d."""
    n = len(d)
    for lane in range(0, lanes, WIDTH):
        middle = 0.5 * (get(d, (n - 1) // 2, lane) + get(d, n // 2, lane))
        total, absolute, square = 0.0, 0.0, 0.0
        for i in range(n):
            deviation = get(d, i, lane) - middle
            total += deviation
            absolute += abs(deviation)
            square += deviation * deviation
        put(out, 0, lane, middle + total / n)
        put(out, 1, lane, sqrt((square - total * total / n) / (n - 1)))
        put(out, 2, lane, middle)
        put(out, 3, lane, absolute / n)


@kernel
def _count_outside(d: Array, band: Array, lanes: int, out: Array) -> None:
    for lane in range(0, lanes, WIDTH):
        # A row on the band's edge stays, whichever way it was rounded.
        centre, half = get(band, 0, lane), get(band, 1, lane) * (1 - 1e-12)
        low, high = 0.0, 0.0
        for i in range(len(d)):
            deviation = get(d, i, lane) - centre
            low += where(deviation + half <= 0, 1.0, 0.0)
            # With no spread the band is empty, and rows at the centre go to the low group alone.
            high += where(deviation >= half, where(deviation > 0, 1.0, 0.0), 0.0)
        put(out, 0, lane, low)
        put(out, 1, lane, high)
