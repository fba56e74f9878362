"""Tests that compare groups of ordered rows."""

from itertools import pairwise
from typing import Any

import numpy as np

from mcpower.catalogue.omission import OMIT, describe_groups, group_cuts, group_masks, group_sizes
from mcpower.catalogue.residuals import Blus
from mcpower.design.model import Design
from mcpower.design.options import Option
from mcpower.design.sample import Sample
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import median
from mcpower.kernels.regression import SIZES, decompose, residual_squares, weighted_squares
from mcpower.procedures.definition import Prepared, define, require
from mcpower.procedures.nulls import Classical
from mcpower.text import show


@define("F test of separate fits to the low and the high rows", {"omit": OMIT}, ordered=True, alternative="increasing")
def goldfeld_quandt(design: Design, *, omit: float | str) -> Prepared:
    """F = (RSS_high / df_high) / (RSS_low / df_low), each df from that group's own rank."""
    n, (low, high) = design.n, group_sizes(design, omit)
    masks = group_masks(low, high)
    rows = slice(0, len(masks[0])), slice(n - len(masks[1]), n)
    bases, degrees = [], []
    for size, mask, part in zip((low, high), masks, rows, strict=True):
        basis, independent = orthonormal(design.X, mask, part.start)
        bases.append(basis)
        degrees.append(size - independent.sum(axis=0))
    require((degrees[0] >= 1) & (degrees[1] >= 1), lambda: _too_few(design, omit, low, high), ("omit",))
    factor = degrees[0] / degrees[1]

    def score(sample: Sample) -> Array:
        # X is in each group's span, so refitting the full fit's residuals equals refitting y.
        ratio = residual_squares(bases[1], masks[1], sample.e[rows[1]])
        ratio /= residual_squares(bases[0], masks[0], sample.e[rows[0]])
        ratio *= factor
        return ratio

    def forms() -> tuple[Array, Array]:
        matrices = np.zeros((2, n, n))
        for matrix, basis, part, df in zip(matrices, bases, rows, degrees, strict=True):
            matrix[part, part] = (np.eye(basis.shape[1]) - basis.T @ basis) / df
        return matrices[1], matrices[0]

    null = Classical.of("F", degrees[1], degrees[0])
    return Prepared(
        score,
        null,
        details=lambda: describe_groups(design, low, high),
        forms=forms,
        cuts=lambda: group_cuts(design, omit),
    )


def _too_few(design: Design, omit: float | str, low: Any, high: Any) -> str:
    n, p = design.n, design.p
    most = n - 2 * (p + 1)
    remedy = f"Omit at most {most}" if most >= 0 else f"Use n >= {2 * (p + 1)}"
    if isinstance(omit, str) and most >= 0:
        remedy = "Order by a variable with fewer ties, or omit a count of rows"
    return (
        f"omit = {show(omit)} leaves {np.max(np.minimum(low, high))} of n = {n} rows in the smaller group, and a fit "
        f"with {p} coefficients needs {p + 1}. {remedy}."
    )


def _runs(rows: int, groups: int, fewest: int) -> list[slice]:
    """Consecutive runs of nearly equal length, the earlier ones longer."""
    require(
        rows >= fewest * groups,
        lambda: (
            f"{groups} groups need {fewest * groups} residuals, and there are {rows}. Use fewer groups or more rows."
        ),
        ("groups",),
    )
    edges = [k * (rows // groups) + min(k, rows % groups) for k in range(groups + 1)]
    return [slice(*pair) for pair in pairwise(edges)]


def _groups(default: int) -> dict[str, Option]:
    return {"groups": Option(default, "the number of runs of ordered rows", "whole", least=2, most=100)}


def _describe(sizes: Array) -> str:
    return f"groups of {', '.join(map(show, sizes))} residuals"


@define("Bartlett's test on runs of BLUS residuals", _groups(3), ordered=True)
def bamset(design: Design, *, groups: int) -> Prepared:
    """(m log s^2 - sum m_j log s_j^2) / (1 + (sum 1/m_j - 1/m) / (3 (groups - 1))), with uncentred s_j^2."""
    m, blus = design.n - design.p, Blus.of(design)
    weights, runs = np.zeros((groups, m)), _runs(m, groups, 1)
    for row, run in zip(weights, runs, strict=True):
        row[run] = 1
    sizes = weights.sum(axis=1)
    weights /= sizes[:, None]
    correction = 1 + ((1 / sizes).sum() - 1 / m) / (3 * (groups - 1))

    def score(sample: Sample) -> Array:
        variances = weighted_squares(weights, blus(sample))
        pooled = (sizes[:, None] * variances).sum(axis=0) / m
        statistic = (sizes[:, None] * np.log(pooled / variances)).sum(axis=0) / correction
        return np.where(np.isfinite(statistic), np.maximum(statistic, 0), np.nan)

    def cuts() -> list[Any]:
        # A cut splits a run only if rows on both sides have a residual; the base rows between them have none.
        d, lanes = design.d.reshape(design.n, -1), np.arange(design.lanes or 1)
        edges = [(blus.kept[run.start - 1], blus.kept[run.start]) for run in runs[1:]]
        return [after for before, after in edges if (d[before, lanes] == d[after, lanes]).any()]

    return Prepared(score, Classical.of("chi2", groups - 1), details=lambda: _describe(sizes) + " (BLUS)", cuts=cuts)


@define("ANOVA of the residuals' distances from their group's median", _groups(2), ordered=True)
def brown_forsythe(design: Design, *, groups: int) -> Prepared:
    """The F of a regression of |e - its group's median| on the groups' dummies."""
    n, runs = design.n, _runs(design.n, groups, 3)
    dummies = np.zeros((groups, n))
    for row, run in zip(dummies, runs, strict=True):
        row[run] = 1
    contrasts = orthonormal(np.vstack([design.ones, dummies[1:]]))[0][1:]

    def score(sample: Sample) -> Array:
        distances = np.empty(sample.e.shape)
        for run in runs:
            np.subtract(sample.e[run], median(sample.e[run]), out=distances[run])
        _, total, between, _ = decompose(contrasts, distances, SIZES)
        return between / np.maximum(total - between, 0) * ((n - groups) / (groups - 1))

    return Prepared(
        score,
        Classical.of("F", groups - 1, n - groups),
        details=lambda: _describe(dummies.sum(axis=1)),
        cuts=lambda: [run.start for run in runs[1:]],
    )
