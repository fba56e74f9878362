"""Tests for a variance of any shape along the ordering: partial sums, and a kernel smooth."""

import math
from collections.abc import Callable

import numpy as np

from mcpower.basics import limits
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, larger, put, smaller, sqrt, where
from mcpower.kernels.least_squares import NEGLIGIBLE, decompose, weighted_squares
from mcpower.kernels.smoothing import smooth_by_lane, smoother
from mcpower.kernels.units import in_units
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared, require

_BANDWIDTH = Option(0.5, "the kernel's s.d., in s.d. of the ordering variable", least=0.01, most=100)
_MEAN_ROOT = 2**0.25 * math.gamma(0.75) / math.sqrt(math.pi)  # of |z|, for a standard normal z


@Test.define("the range of the partial sums of e^2, for a stretch of rows with another variance", ordered=True)
def rackauskas_zuokas(design: Design) -> Prepared:
    def score(sample: Sample) -> Array:
        low, high = extreme_sums(sample.e)
        return high - low

    return Prepared(score, Classical.of("Kuiper"), details=lambda: "the range of the partial sums of e^2")


@kernel
def extreme_sums(e: Array) -> Array:
    """The lowest and the highest partial sum of e^2 - v, each over the root of sum (e^2 - v)^2."""
    n, out = len(e), np.empty((2, e.shape[1]))
    for lane in range(0, e.shape[1], WIDTH):
        v = 0.0
        for i in range(n):
            v += get(e, i, lane) * get(e, i, lane)
        v = v / n
        running, low, high, spread = 0.0 * v, 0.0 * v, 0.0 * v, 0.0
        for i in range(n):
            step = get(e, i, lane) * get(e, i, lane) - v
            running += step
            low, high = smaller(low, running), larger(high, running)
            spread += step * step
        scale = where(spread > NEGLIGIBLE * n * v * v, sqrt(spread), np.nan)
        put(out, 0, lane, low / scale)
        put(out, 1, lane, high / scale)
    return out


def _check_rows(design: Design, *_: object) -> None:
    most = limits.SMOOTHED_ROWS
    require(
        design.n <= most, lambda: f"its cost grows as n^2, so it takes at most {most:,} rows. Use rackauskas_zuokas."
    )


@Test.define(
    "a kernel smooth of sqrt|e| along the ordering; its p-value is simulated",
    {"bandwidth": _BANDWIDTH},
    ordered=True,
    simulated=True,
    check_size=_check_rows,
    ties_alike=True,
    most_rows_advised=100,
)
def diblasi_bowman(design: Design, *, bandwidth: float) -> Prepared:
    """1 - sum (s - its smooth)^2 / sum (s - its mean)^2, with s = sqrt|e| less its mean under normal errors."""
    _check_rows(design)
    n = design.n
    (d,) = in_units(design.d[None])
    spread = d.std(axis=0, ddof=1)
    d = (d - d.mean(axis=0)) / (bandwidth * np.where(spread > 0, spread, 1))
    smooth: Callable[[Array], Array] = (lambda s: smooth_by_lane(d, s)) if design.lanes else smoother(d).dot
    share = 1 - design.leverage.reshape(n, -1)
    expected, ones = _MEAN_ROOT * (np.where(share > 1e-12, share, 0) / (n - design.p)) ** 0.25, np.ones((1, n))

    def score(sample: Sample) -> Array:
        s = np.sqrt(np.abs(sample.e))
        s -= expected * weighted_squares(ones, sample.e) ** 0.25
        total = decompose(ones[:0], s)[1]
        s -= smooth(s)
        return 1 - weighted_squares(ones, s)[0] / total

    return Prepared(score, None, details=lambda: f"a local linear smooth of sqrt|e|, bandwidth {bandwidth:g} s.d.")
