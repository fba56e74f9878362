"""Tests that need neither an ordering nor auxiliary variables."""

import math

import numpy as np

from mcpower.catalogue.residuals import log_squares, require_loggable
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, smaller, sqrt, where
from mcpower.kernels.least_squares import NEGLIGIBLE, SQUARES, decompose
from mcpower.kernels.ordering import median
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared, require


def _require_regressor(design: Design) -> None:
    varies = (design.X[:, :1] != design.X).any()
    require(varies, lambda: "the fitted values are the same in every row. Add a regressor, or use another test.")


def _fitted(sample: Sample) -> Array:
    """Without a user's weights, but on the scale of the weighted residuals."""
    design = sample.design
    return sample.predicted / np.max(design.divisor) if design.model.weighted else sample.fitted


@Test.define(
    "the correlation of e^2 with the fitted values", alternative="two_sided", reads_fitted=True, keeps_name=True
)
def anscombe(design: Design) -> Prepared:
    """sum e^2 c / sqrt(c'c sum (e^2 - v)^2 / (n - p)), with c = fitted - (diag M)'fitted / (n - p)."""
    _require_regressor(design)
    share, df = 1 - design.leverage, float(design.n - design.p)

    def score(sample: Sample) -> Array:
        out = np.empty(sample.e.shape[1])
        _anscombe(sample.e, _fitted(sample), share, df, out)
        return out

    return Prepared(score, Classical.of("normal"), details=lambda: "e^2 against the fitted values")


@kernel
def _anscombe(e: Array, fitted: Array, share: Array, df: float, out: Array) -> None:
    n = len(e)
    for lane in range(0, e.shape[1], WIDTH):
        origin = get(fitted, 0, lane)
        centre, v = 0.0, 0.0
        for i in range(n):
            centre += get(share, i, lane) * (get(fitted, i, lane) - origin)
            v += get(e, i, lane) * get(e, i, lane)
        centre, v = centre / df, v / n
        product, length, spread = 0.0, 0.0, 0.0
        for i in range(n):
            c, square = get(fitted, i, lane) - origin - centre, get(e, i, lane) * get(e, i, lane)
            product += square * c
            length += c * c
            spread += (square - v) * (square - v)
        length = where(length > 1e-28 * n * origin * origin + NEGLIGIBLE * v, length, np.nan)
        spread = where(spread > NEGLIGIBLE * n * v * v, spread, np.nan)
        put(out, (), lane, product / sqrt(length * spread / df))


@Test.define("the log of the arithmetic over the geometric mean of e^2; it assumes normal errors", keeps_name=True)
def li_yao(design: Design) -> Prepared:
    """Under normal errors the statistic has mean log 2 + Euler's gamma and variance (pi^2/2 - 2) / n."""
    require_loggable(design)
    nothing = np.empty((0, design.n))
    mean, sd = math.log(2) + np.euler_gamma, math.sqrt((math.pi**2 / 2 - 2) / design.n)

    def statistic(sample: Sample) -> Array:
        return np.log(decompose(nothing, sample.e, SQUARES)[0]) - decompose(nothing, log_squares(sample))[0]

    def score(sample: Sample) -> Array:
        return (statistic(sample) - mean) / sd

    return Prepared(score, Classical.of("normal"), "upper", lambda: "assumes normal errors", statistic)


@Test.define("the squared coefficient of variation of e^2; it assumes normal errors")
def li_yao_cv(design: Design) -> Prepared:
    """Under normal errors the statistic has mean 2 and variance 24 / n."""
    nothing, sd = np.empty((0, design.n)), math.sqrt(24 / design.n)

    def statistic(sample: Sample) -> Array:
        v, total, _, _ = decompose(nothing, sample.e, SQUARES)
        return total / (design.n * v * v)

    def score(sample: Sample) -> Array:
        return (statistic(sample) - 2) / sd

    return Prepared(score, Classical.of("normal"), "upper", lambda: "assumes normal errors", statistic)


@Test.define("Anscombe's test with e^2 capped, so that outliers count less", alternative="two_sided", reads_fitted=True)
def bickel(design: Design) -> Prepared:
    """sqrt(n - p) times the correlation of the fitted values with min(|e| / s, 1.345)^2; s = median |e| / 0.6745."""
    _require_regressor(design)

    def score(sample: Sample) -> Array:
        out, sizes = np.empty(sample.e.shape[1]), np.abs(sample.e)
        _bickel(sizes, _fitted(sample), median(sizes) * (1.345 / 0.6745), out)
        return out * math.sqrt(design.n - design.p)

    return Prepared(score, Classical.of("normal"), details=lambda: "capped e^2 against the fitted values")


@kernel
def _bickel(sizes: Array, fitted: Array, caps: Array, out: Array) -> None:
    n = len(sizes)
    for lane in range(0, sizes.shape[1], WIDTH):
        origin, cap = get(fitted, 0, lane), get(caps, (), lane)
        centre, level, v = 0.0, 0.0, 0.0
        for i in range(n):
            size = get(sizes, i, lane)
            centre += get(fitted, i, lane) - origin
            level += smaller(size, cap) * smaller(size, cap)
            v += size * size
        centre, level, v = centre / n, level / n, v / n
        product, length, spread = 0.0, 0.0, 0.0
        for i in range(n):
            capped = smaller(get(sizes, i, lane), cap)
            a, b = get(fitted, i, lane) - origin - centre, capped * capped - level
            product += a * b
            length += a * a
            spread += b * b
        length = where(length > 1e-28 * n * origin * origin + NEGLIGIBLE * v, length, np.nan)
        spread = where(spread > NEGLIGIBLE * n * level * level, spread, np.nan)
        put(out, (), lane, where(level > NEGLIGIBLE * v, product / sqrt(length * spread), np.nan))
