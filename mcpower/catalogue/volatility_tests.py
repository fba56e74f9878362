"""Tests for a variance that changes in time: with the errors before it (ARCH), or once and for all."""

import math
from dataclasses import replace

import numpy as np

from mcpower.basics.text import counted
from mcpower.catalogue.any_shape import extreme_sums
from mcpower.catalogue.auxiliary import FORM
from mcpower.catalogue.lag_counts import LAGS, LAGS_AS_COLUMNS, of_regression, require_rows
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels.jit import kernel
from mcpower.kernels.lagged import centred_squares, lagged_product, r2_of_squares
from mcpower.kernels.lanes import WIDTH, Array, get, put, sqrt, where
from mcpower.kernels.least_squares import NEGLIGIBLE
from mcpower.kernels.memory import empty
from mcpower.nulls.no_process import NO_ARCH
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared


@Test.define("ARCH: n R2 of e^2 on its own lags", {"lags": LAGS_AS_COLUMNS, "form": FORM}, null=NO_ARCH, in_time=True)
def engle(design: Design, *, lags: int, form: str) -> Prepared:
    """(n - q) R2 of e^2 on a constant and its q lags, over the last n - q rows (Engle 1982, section 8)."""
    n = design.n
    require_rows(lags, (n - 2) // 2, n, "2 rows for each lag, and 2 more")
    words = f"e^2 on {counted(lags, 'lag')} of it, over the last {n - lags:,} rows"
    test = of_regression(lambda sample: r2_of_squares(sample.e, lags), form, lags, n - lags, 1, words)
    return replace(test, against="ARCH")


@Test.define("ARCH: Ljung and Box's statistic on e^2", {"lags": replace(LAGS, default=6)}, null=NO_ARCH, in_time=True)
def mcleod_li(design: Design, *, lags: int) -> Prepared:
    """n (n + 2) sum r[j]^2 / (n - j), where r[j] is the autocorrelation of e^2 at lag j (McLeod and Li 1983)."""
    _require_two_pairs(design, lags)
    return Prepared(
        lambda sample: _ljung_box(sample.e, lags, empty(design.n, WIDTH)),
        Classical.of("chi2", lags),
        details=lambda: f"Ljung and Box's statistic on e^2, with {counted(lags, 'lag')}",
        against="ARCH",
    )


def _require_two_pairs(design: Design, lags: int) -> None:
    require_rows(lags, design.n - 2, design.n, "2 more rows than lags")


@kernel
def _ljung_box(e: Array, lags: int, tile: Array) -> Array:
    n, out = len(e), np.empty(e.shape[1])
    for lane in range(0, e.shape[1], WIDTH):
        v = centred_squares(e, lane, 0, tile)
        spread, total = lagged_product(tile, 0, 0, n), 0.0
        spread = where(spread > NEGLIGIBLE * n * v * v, spread, np.nan)
        for lag in range(1, lags + 1):
            r = lagged_product(tile, lag, lag, n) / spread
            total += r * r / (n - lag)
        put(out, (), lane, n * (n + 2) * total)
    return out


@Test.define("ARCH: the one-sided score test", {"lags": LAGS}, null=NO_ARCH, in_time=True)
def lee_king(design: Design, *, lags: int) -> Prepared:
    """sqrt(n - q) sum w l / sqrt(sum w^2 sum (l - its mean)^2), over the last n - q rows.

    w = e^2 - v, and l is the sum of the q squares before it. This is the form of Lee and King (1993) that does not
    assume normal errors.
    """
    _require_two_pairs(design, lags)
    return Prepared(
        lambda sample: _lee_king(sample.e, lags, empty(design.n, WIDTH)) * math.sqrt(design.n - lags),
        Classical.of("normal"),
        details=lambda: f"the one-sided score of e^2 on {counted(lags, 'lag')} of it",
        against="ARCH",
    )


@kernel
def _lee_king(e: Array, lags: int, tile: Array) -> Array:
    n, out = len(e), np.empty(e.shape[1])
    for lane in range(0, e.shape[1], WIDTH):
        v = centred_squares(e, lane, 0, tile)
        product, level, spread = 0.0, 0.0, 0.0
        for t in range(lags, n):
            past = 0.0  # l less its usual size, so that its spread keeps its digits
            for lag in range(1, lags + 1):
                past += get(tile, t - lag, 0)
            product += get(tile, t, 0) * (past + lags * v)
            level += past
            spread += past * past
        own, floor = lagged_product(tile, 0, lags, n), NEGLIGIBLE * n * v * v
        centred = spread - level * level / (n - lags)
        centred = where(centred > floor + 1e-12 * spread, centred, np.nan)
        put(out, (), lane, where(own > floor, product / (sqrt(own) * sqrt(centred)), np.nan))
    return out


@Test.define("the largest partial sum of e^2 - v in time, for a break in the variance", in_time=True)
def inclan_tiao(design: Design) -> Prepared:
    """max |partial sum of e^2 - v| / sqrt(sum (e^2 - v)^2): kappa 1 of Sanso, Arago and Carrion (2004)."""

    def break_found(sample: Sample) -> str:
        squares = sample.e[:, 0] ** 2
        sums = np.cumsum(squares - squares.mean())
        row = int(np.abs(sums).argmax())
        change = "rise" if sums[row] < 0 else "fall"
        return f"the likeliest break is a {change} after row {row + 1:,} of {design.n:,}: {design.place(row)}"

    return Prepared(
        lambda sample: np.abs(extreme_sums(sample.e)).max(axis=0),
        Classical.of("Kolmogorov"),
        details=lambda: "the largest partial sum of e^2",
        against="a break in variance",
        finding=break_found,
    )
