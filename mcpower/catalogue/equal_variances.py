"""Tests that compare the spread of the residuals between groups."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcpower.catalogue import grouping
from mcpower.catalogue.grouping import Groups, Setting
from mcpower.catalogue.residuals import Blus
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.groups import by_rank, distances, half_normal_scores
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import NEGLIGIBLE, decompose
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared

_GROUPS, _BY_FACTOR = grouping.option(None), {"ordered": True, "follows_factor": True}
_TRIM = Option(0.0, "the share of each end that is left out of a group's mean", least=0, most=0.5)
_MEDIAN = 0.5  # as a share to trim


def _prepared(found: Groups, score: Callable[[Sample], Array], null: Classical) -> Prepared:
    def where_usable(sample: Sample) -> Array:
        return np.where(found.usable, score(sample), np.nan)

    return Prepared(where_usable, null, details=found.details, cuts=found.cuts, flaw=found.flaw)


def _explained(found: Groups, values: Array) -> Array:
    """The share of the values' sum of squares that lies between the groups."""
    mean, total, _, _ = decompose(np.empty((0, len(values))), values)
    return (found.sizes * (found.means(values) - mean) ** 2).sum(axis=0) / total


def _anova(found: Groups, spread: Callable[[Array], Array]) -> Prepared:
    """The one-way F of a function of the residuals."""
    between, within = found.df, len(found.codes) - 1 - found.df

    def score(sample: Sample) -> Array:
        share = _explained(found, spread(sample.e))
        return share / np.maximum(1 - share, 0) * (within / between)

    return _prepared(found, score, Classical.of("F", between, within))


def _for_distances(design: Design, groups: Setting) -> Groups:
    """Two rows are equally far from their centre, so groups of two alone would leave nothing to vary."""
    if not isinstance(groups, tuple):
        return Groups.of(design, groups, 3)
    found = Groups.of(design, groups, 2)
    return found.needing(found.largest >= 3, "This test needs 3 rows or more in at least one. Merge some groups.")


@Test.define("ANOVA of the residuals' distances from their group's mean", _GROUPS | {"trim": _TRIM}, **_BY_FACTOR)
def levene(design: Design, *, groups: Setting, trim: float) -> Prepared:
    found = _for_distances(design, groups)
    centres = found.trimmed_means(trim)
    return _anova(found, lambda e: distances(found.codes, e, centres(e)))


@Test.define(
    "ANOVA of the residuals' distances from their group's median", grouping.option(2), ordered=True, keeps_name=True
)
def brown_forsythe(design: Design, *, groups: Setting) -> Prepared:
    return levene(design, groups=groups, trim=_MEDIAN)


@Test.define("ANOVA of O'Brien's transform, whose mean in a group is its variance", _GROUPS, **_BY_FACTOR)
def obrien(design: Design, *, groups: Setting) -> Prepared:
    """((m - 1.5) m c^2 - sum c^2 / 2) / ((m - 1)(m - 2)), for a group of m with deviations c from its mean."""
    found = Groups.of(design, groups, 3)
    m = np.maximum(found.sizes, 3)
    of_own = np.take_along_axis((m - 1.5) * m / ((m - 1) * (m - 2)), found.codes.reshape(design.n, -1), axis=0)

    def transform(e: Array) -> Array:
        squares = distances(found.codes, e, found.means(e)) ** 2
        shared = found.sums(squares) / (2 * (m - 1) * (m - 2))
        squares *= of_own
        squares -= shared[found.codes] if found.codes.ndim == 1 else np.take_along_axis(shared, found.codes, axis=0)
        return squares

    return _anova(found, transform)


@Test.define("normal scores of the ranks of the distances from a group's median", _GROUPS, **_BY_FACTOR)
def fligner_killeen(design: Design, *, groups: Setting) -> Prepared:
    """(n - 1) R2 of the scores on the groups."""
    found = _for_distances(design, groups)
    medians, scores = found.trimmed_means(_MEDIAN), half_normal_scores(design.n)

    def score(sample: Sample) -> Array:
        return (design.n - 1) * _explained(found, by_rank(distances(found.codes, sample.e, medians(sample.e)), scores))

    return _prepared(found, score, Classical.of("chi2", found.df))


def _bartlett(found: Groups, degrees: Array, squares: Callable[[Sample], Array]) -> Prepared:
    """(m log s^2 - sum m_j log s_j^2) / (1 + (sum 1/m_j - 1/m) / (3 (groups - 1))), with m_j the degrees of freedom."""
    m, present, divisors = degrees.sum(axis=0), degrees > 0, np.maximum(degrees, 1)
    correction = 1 + ((present / divisors).sum(axis=0) - 1 / m) / (3 * found.df)

    def score(sample: Sample) -> Array:
        sums = squares(sample)
        shares = np.where(present, sums / divisors / (sums.sum(axis=0) / m), 1)
        statistic = -(degrees * np.log(shares)).sum(axis=0) / correction
        return np.where(shares.min(axis=0) > NEGLIGIBLE, np.maximum(statistic, 0), np.nan)

    return _prepared(found, score, Classical.of("chi2", found.df))


@Test.define("Bartlett's test of the groups' variances; it assumes normal errors", _GROUPS, **_BY_FACTOR)
def bartlett(design: Design, *, groups: Setting) -> Prepared:
    found = Groups.of(design, groups, 2)

    def squares(sample: Sample) -> Array:
        return found.sums(distances(found.codes, sample.e, found.means(sample.e)) ** 2)

    return _bartlett(found, np.maximum(found.sizes - 1, 0), squares)


@Test.define("Bartlett's test on groups of BLUS residuals", grouping.option(3), ordered=True, keeps_name=True)
def bamset(design: Design, *, groups: Setting) -> Prepared:
    """The residuals are not centred, so a group has as many degrees of freedom as residuals."""
    blus = Blus.of(design)
    if isinstance(groups, tuple):
        found = Groups.of(design, groups, 2)
        codes = found.codes[blus.kept] if blus.kept.ndim == 1 else np.take_along_axis(found.codes, blus.kept, axis=0)
        kept = Groups(codes, {})
        why = f"The {design.p} rows that get no BLUS residual take up a whole group. Merge it, or use bartlett."
        found = found.needing(kept.count == found.count, why)
    else:
        found = kept = Groups.runs(design.n - design.p, groups or 3, 1)

    def cuts() -> list[Any]:
        # A cut splits a run only if rows on both sides have a residual; the base rows between them have none.
        d, lanes = design.d.reshape(design.n, -1), np.arange(design.lanes or 1)
        edges = [(blus.kept[start - 1], blus.kept[start]) for start in found.cuts()]
        return [after for before, after in edges if (d[before, lanes] == d[after, lanes]).any()]

    prepared = _bartlett(found, kept.sizes, lambda sample: kept.sums(blus(sample) ** 2))
    return replace(prepared, details=lambda: found.details() + " (BLUS)", cuts=cuts)
