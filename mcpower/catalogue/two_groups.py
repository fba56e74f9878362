"""Goldfeld and Quandt's F test of two groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.basics.text import show
from mcpower.catalogue.grouping import Groups, Setting
from mcpower.catalogue.omission import OMIT, describe_groups, group_cuts, group_masks, group_sizes
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import residual_squares
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared, require

_HALVES = Option(None, "in place of `omit`, an expression with two values; the larger is the high group", "groups")


@Test.define(
    "F test of separate fits to the low and the high rows",
    {"omit": OMIT, "groups": _HALVES},
    ordered=True,
    alternative="increasing",
    keeps_name=True,
    battery=4,
)
def goldfeld_quandt(design: Design, *, omit: float | str, groups: Setting) -> Prepared:
    """F = (RSS_high / df_high) / (RSS_low / df_low), each df from that group's own rank."""
    if groups is not None:
        return _between_values(design, omit, groups)
    n, (low, high) = design.n, group_sizes(design, omit)
    masks = group_masks(low, high)
    halves = _Half.of(design, masks[0], 0), _Half.of(design, masks[1], n - len(masks[1]))
    require((halves[0].df >= 1) & (halves[1].df >= 1), lambda: _too_few(design, omit, low, high), ("omit",))
    return _ratio(n, *halves, details=lambda: describe_groups(design, low, high), cuts=lambda: group_cuts(design, omit))


def _between_values(design: Design, omit: float | str, groups: Setting) -> Prepared:
    if not isinstance(groups, tuple):
        raise InputError("here `groups` is an expression with two values, such as x > 5, not a count.", ("groups",))
    if omit not in (0, OMIT.default):
        raise InputError("with `groups`, no row is omitted. Leave out one of the two.", ("omit",))
    found = Groups.by(design, groups)
    found = found.needing(found.count == 2, "This test compares two. Pick one out with ==, or use levene or bartlett.")
    low, high = (_Half.of(design, ((found.codes == code) & found.usable).astype(float), 0) for code in (0, 1))
    why = f"Each is fitted alone, and needs more rows than it has coefficients, which can be {design.p}. Use levene."
    found = found.needing((low.df >= 1) & (high.df >= 1), why)
    return _ratio(design.n, low, high, details=found.details, flaw=found.flaw)


@dataclass(frozen=True)
class _Half:
    """A fit to one group. Among `rows`, `mask` is 1 for those in it."""

    rows: slice
    mask: Array
    basis: Array
    df: Any

    @classmethod
    def of(cls, design: Design, mask: Array, first: int) -> "_Half":
        basis, independent = orthonormal(design.X, mask, first)
        return cls(slice(first, first + len(mask)), mask, basis, mask.sum(axis=0) - independent.sum(axis=0))

    def squares(self, sample: Sample) -> Array:
        # X is in each group's span, so refitting the full fit's residuals equals refitting y.
        return residual_squares(self.basis, self.mask, sample.e[self.rows])

    def form(self, n: int) -> Array:
        matrix = np.zeros((n, n))
        matrix[self.rows, self.rows] = (np.diag(self.mask) - self.basis.T @ self.basis) / self.df
        return matrix


def _ratio(n: int, low: _Half, high: _Half, **more: Any) -> Prepared:
    factor = low.df / high.df

    def score(sample: Sample) -> Array:
        ratio = high.squares(sample)
        ratio /= low.squares(sample)
        ratio *= factor
        return ratio

    return Prepared(score, Classical.of("F", high.df, low.df), forms=lambda: (high.form(n), low.form(n)), **more)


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
