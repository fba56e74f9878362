"""Ratios of quadratic forms in the residuals, whose law under normal errors is known exactly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcpower.catalogue.omission import OMIT, describe_groups, group_cuts, group_sizes
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import residual_squares, weighted_squares
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import QuadraticRatio, Tail
from mcpower.procedures.prepared import Prepared, require


def residual_maker(basis: Array) -> Array:
    return np.eye(basis.shape[1]) - basis.T @ basis


def _ratio(design: Design, a: Array, tail: Tail, details: Callable[[], str], b: Array | None = None) -> Prepared:
    """sum a e^2 / sum b e^2, with b = 1 unless it is given."""
    weights = np.array([a, np.ones(a.shape) if b is None else b], dtype=float)

    def score(sample: Sample) -> Array:
        top, bottom = weighted_squares(weights, sample.e)
        return top / bottom

    def forms() -> tuple[Array, Array]:
        maker = residual_maker(design.basis)
        return maker * weights[0] @ maker, maker * weights[1] @ maker

    return Prepared(score, QuadraticRatio(design.basis, *weights), tail, details, forms=forms)


@Test.define(
    "e^2 weighted by a rising function of the rank of d", ordered=True, alternative="increasing", keeps_name=True
)
def szroeter(design: Design) -> Prepared:
    n = design.n
    return _ratio(design, 2 * (1 - np.cos(np.pi * np.arange(1, n + 1) / (n + 1))), "upper", lambda: "cosine weights")


@Test.define(
    "e^2 weighted by d: the one-sided score test",
    ordered=True,
    alternative="increasing",
    keeps_name=True,
    ties_alike=True,
)
def honda(design: Design) -> Prepared:
    """sum d e^2 / e'e. The score uses d scaled to [0, 1], so that a shifted d loses no digits."""
    first, span = design.d[0], design.d[-1] - design.d[0]
    prepared = _ratio(design, (design.d - first) / span, "upper", lambda: "weights d")
    return replace(prepared, statistic=lambda sample: first + span * prepared.score(sample))


@Test.define(
    "the first half's share of the residual sum of squares", ordered=True, alternative="increasing", keeps_name=True
)
def harrison_mccabe(design: Design) -> Prepared:
    half = design.n // 2
    prepared = _ratio(design, np.arange(design.n) < half, "lower", lambda: f"the first {half} rows")
    return replace(prepared, cuts=lambda: [half])


@Test.define(
    "the high rows' sum of e^2 over the low rows', from one fit",
    {"omit": OMIT},
    ordered=True,
    alternative="increasing",
    keeps_name=True,
)
def carapeto_holt(design: Design, *, omit: float | str) -> Prepared:
    """The score is high / (high + low), which is bounded; the statistic is high / low."""
    n, (low, high) = design.n, group_sizes(design, omit)
    require(np.minimum(low, high) >= 1, lambda: f"no row of n = {n} is left in one group. Omit fewer.", ("omit",))
    row = np.arange(n).reshape((n,) + (1,) * np.ndim(low))
    in_high = row >= n - high
    counted = (in_high | (row < low)) & (np.minimum(low, high) >= 1)
    prepared = _ratio(design, in_high & counted, "upper", lambda: describe_groups(design, low, high), counted)
    weights = np.array([in_high, row < low], dtype=float)
    return replace(
        prepared,
        statistic=lambda sample: np.divide(*weighted_squares(weights, sample.e)),
        cuts=lambda: group_cuts(design, omit),
    )


@Test.define(
    "the point-optimal test against a variance that rises sixfold",
    ordered=True,
    alternative="increasing",
    keeps_name=True,
)
def evans_king(design: Design) -> Prepared:
    prepared = point_optimal(design, np.linspace(1, 6, design.n))
    return replace(prepared, details=lambda: "variances rising evenly from 1 to 6")


def point_optimal(design: Design, variances: Array) -> Prepared:
    """Weighted over ordinary RSS: the most powerful invariant test against these variances (King 1980).

    Its null law is that of sum e^2 / variance / e'e for the residuals of the weighted X.
    """
    scale = variances**-0.5
    weighted = orthonormal(design.X, scale)[0]

    def score(sample: Sample) -> Array:
        return residual_squares(weighted, scale, sample.e) / weighted_squares(design.ones[None], sample.e)[0]

    def forms() -> tuple[Array, Array]:
        return residual_maker(weighted) * np.outer(scale, scale), residual_maker(design.basis)

    return Prepared(score, QuadraticRatio(weighted, 1 / variances, design.ones), "lower", forms=forms)
