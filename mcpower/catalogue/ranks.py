"""Tests that use only the order of the absolute residuals."""

from collections.abc import Callable

import numpy as np

from mcpower.catalogue import TESTS, peak_law
from mcpower.catalogue.peak_law import PeakLaw
from mcpower.catalogue.residuals import RESIDUALS, Blus
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, fetch_ahead, get, larger, put, where
from mcpower.kernels.ordering import TIE, doubled_ranks, rank_correlation, take_rows
from mcpower.procedures import preparing
from mcpower.procedures.definition import Measure, Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Measured, Prepared, require

_CRITICAL = Option(
    "conservative", "how a whole count of peaks meets alpha", "choice", ("conservative", "nearest", "randomized")
)


def _series(design: Design, residuals: str) -> tuple[Callable[[Sample], Array], Array]:
    """How to get the residuals, and the d that go with them."""
    if residuals == "ols":
        return (lambda sample: sample.e), design.d
    blus = Blus.of(design)
    d = take_rows(design.d, blus.kept)
    require(d[-1] > d[0], lambda: "the rows outside the BLUS base all have the same d. Use `residuals: ols`.")
    return blus, d


@Test.define(
    "the number of |residuals| that reach every earlier one",
    {"residuals": RESIDUALS, "critical": _CRITICAL},
    ordered=True,
    alternative="increasing",
    keeps_name=True,
    ties_alike=True,
)
def peak(design: Design, *, residuals: str, critical: str) -> Prepared:
    """Goldfeld and Quandt's count. Rows with the same d are one row, with their largest |e|."""
    series, d = _series(design, residuals)
    ends = np.ones(d.shape)
    ends[:-1] = d[1:] != d[:-1]
    distinct = ends.sum(axis=0).astype(int)
    tied = not ends.all()

    def score(sample: Sample) -> Array:
        return _count_peaks(series(sample), ends, tied)

    null = PeakLaw(int(distinct.max()) if distinct.min() == distinct.max() else distinct, critical)
    return Prepared(
        score, null, details=lambda: f"{len(d)} {residuals.upper()} residuals at {distinct} distinct values"
    )


@kernel
def _count_peaks(e: Array, ends: Array, tied: bool) -> Array:
    out = np.empty(e.shape[1])
    for lane in range(0, e.shape[1], WIDTH):
        count, record, run = -1.0, 0.0, 0.0
        for i in range(len(e)):
            fetch_ahead(e, i, lane)
            size = abs(get(e, i, lane))
            if tied:
                run = larger(run, size)
                size = where(get(ends, i, lane) > 0, run, -1.0)
                run = where(get(ends, i, lane) > 0, 0.0, run)
            count += where(size >= record * (1 - TIE), 1.0, 0.0)
            record = larger(record, size)
        put(out, (), lane, where(record > 0, count, np.nan))
    return out


@Test.define(
    "Horn's rank correlation of |residuals| with d",
    {"residuals": RESIDUALS},
    ordered=True,
    alternative="increasing",
    keeps_name=True,
    ties_alike=True,
    battery=5,
)
def trend(design: Design, *, residuals: str) -> Prepared:
    """D = sum (rank |e| - rank d)^2. The p-value takes Spearman's r times sqrt(m - 1) as normal."""
    series, d = _series(design, residuals)
    m, ranks = len(d), doubled_ranks(d)
    spread = ((ranks - (m - 1.0)) ** 2).sum(axis=0)
    factor = np.asarray(np.sqrt((m - 1) / spread))

    def score(sample: Sample) -> Array:
        return rank_correlation(series(sample), ranks, factor)[2]

    def statistic(sample: Sample) -> Array:
        product, square, _ = rank_correlation(series(sample), ranks, factor)
        return (square + spread - 2 * product) / 4

    details = f"{m} {residuals.upper()} residuals"
    return Prepared(score, Classical.of("normal"), "upper", lambda: details, statistic, statistic_falls=True)


@Measure.define("the share of samples with 0, 1, 2, ... peaks", {"residuals": RESIDUALS}, ordered=True)
def peak_counts(design: Design, *, residuals: str) -> Measured:
    test: Prepared = preparing.prepare(TESTS["peak"].using(residuals=residuals, order_by=design.order_by), design)
    # The last count stands for itself and all above; independent errors reach it once in 1e9 samples.
    most = int(np.argmax(peak_law.at_least(peak_law.probabilities(design.n)) < 1e-9))

    def quantities(sample: Sample) -> dict[str, Array]:
        count = test.score(sample)
        return {f"peaks={k}": count == k for k in range(most)} | {f"peaks>={most}": count >= most}

    return Measured(quantities)
