"""Which rows form a group: runs of the ordered rows, or the distinct values of an expression."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import show
from mcpower.design.coding import cell_codes, factor_values
from mcpower.design.model import Design
from mcpower.expressions.expansion import multiplied_in
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.kernels import groups as kernels
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import take_rows
from mcpower.procedures.prepared import require

Setting = int | tuple[Expression, ...] | None  # a count of runs, or the factors to cross
_MOST_NAMED = 12


def option(default: int | None) -> dict[str, Option]:
    words = "an expression or a factor, whose values are the groups; or a count of runs of the ordered rows"
    words += "" if default else "; default the model's factors, else 2"
    return {"groups": Option(default, words, "groups", least=2, most=100)}


def merged_cells(design: Design, setting: Setting) -> str:
    """A warning, if the groups are the values of a product of numbered levels, and those are fewer than its cells."""
    if not isinstance(setting, tuple) or len(setting) > 1 or len(parts := multiplied_in(setting[0])) == 1:
        return ""
    if not all(one.source.strip("`") in one.names for one in parts):
        return ""
    groups, cells = (np.max(Groups.by(design, one).count) for one in (setting, tuple(parts)))
    if groups == cells or cells > design.n / 2:
        return ""
    return (
        f"the groups are the {groups} values of the product {setting[0].source}. "
        f"For the {cells} cells of these variables, set `groups` to {':'.join(one.source for one in parts)}."
    )


@dataclass(frozen=True)
class Groups:
    """`codes` numbers each row's group from 0. `factors` has the values that make them, by name; runs have none."""

    codes: Array
    factors: dict[str, Array]
    usable: Any = True  # by lane
    flaw: Callable[[], str] = str  # why a lane is not

    @classmethod
    def runs(cls, rows: int, count: int, fewest: int) -> "Groups":
        """Consecutive runs of nearly equal length, the earlier ones longer."""
        require(
            rows >= fewest * count,
            lambda: (
                f"{count} groups need {fewest * count} residuals, and there are {rows}. Use fewer groups or more rows."
            ),
            ("groups",),
        )
        return cls(np.repeat(np.arange(count), rows // count + (np.arange(count) < rows % count)), {})

    @classmethod
    def by(cls, design: Design, factors: tuple[Expression, ...]) -> "Groups":
        def build() -> Groups:
            values = factor_values(design, factors, "groups")
            found = cls(cell_codes(values.values()), values)
            return found.needing(
                found.count >= 2, "A test compares two or more. Give a `groups` that differs between rows."
            )

        return design.memo((cls, factors), build)

    @classmethod
    def of(cls, design: Design, setting: Setting, fewest: int) -> "Groups":
        """With at least `fewest` rows in each."""
        if not isinstance(setting, tuple):
            return cls.runs(design.n, setting or 2, fewest)
        found = cls.by(design, setting)
        remedy = "Merge the small groups, or drop their rows."
        if np.min(found.count) > design.n / 2:
            remedy = f"If it is continuous, cut it, as in {setting[0].source} > 0; or give a count of runs, such as 3."
        return found.needing(found.smallest >= fewest, f"This test needs {fewest} rows or more in each. {remedy}")

    def needing(self, holds: Any, why: str) -> "Groups":
        """Refuse the design if no lane meets this. Otherwise those that do not are failures."""
        holds = np.atleast_1d(holds) if self.codes.ndim == 2 else holds
        if np.all(holds):
            return self

        def message() -> str:
            return f"{self.name} makes {self.in_words(int(np.argmin(holds)))}. {why}"

        require(self.usable & holds, message, ("groups",))
        return replace(self, usable=self.usable & holds, flaw=message if np.all(self.usable) else self.flaw)

    @cached_property
    def sizes(self) -> Array:
        """(groups, 1), or (groups, lanes). A lane with fewer groups than another has sizes of 0 at the end."""
        if self.codes.ndim == 1:
            return np.bincount(self.codes)[:, None].astype(float)
        return kernels.sums(self.codes, np.ones(self.codes.shape), self.codes.max() + 1)

    @property
    def count(self) -> Any:
        return self._by_lane((self.sizes > 0).sum(axis=0))

    @property
    def smallest(self) -> Any:
        return self._by_lane(np.where(self.sizes > 0, self.sizes, np.inf).min(axis=0))

    @property
    def largest(self) -> Any:
        return self._by_lane(self.sizes.max(axis=0))

    @property
    def df(self) -> Any:
        """Between the groups. A failing lane takes a sound one's, so that it does not give the block a second law."""
        return np.where(self.usable, self.count, np.max(self.count * self.usable))[()] - 1

    def _by_lane(self, values: Array) -> Any:
        return values if self.codes.ndim == 2 else values[0]

    def sums(self, values: Array) -> Array:
        return kernels.sums(self.codes, values, len(self.sizes))

    def means(self, values: Array) -> Array:
        return self.sums(values) / np.maximum(self.sizes, 1)

    def trimmed_means(self, share: float) -> Callable[[Array], Array]:
        """What gives each group's mean without that share of its rows at each end. A half leaves the median."""
        if not share:
            return self.means
        order = np.ascontiguousarray(np.argsort(self.codes, axis=0, kind="stable"))
        codes = np.take_along_axis(self.codes, order, axis=0)
        cut = np.minimum(np.floor(self.sizes * share), (self.sizes - 1) // 2)
        first, kept = (
            np.take_along_axis(one, codes.reshape(len(codes), -1), axis=0)
            for one in (np.cumsum(self.sizes, axis=0) - self.sizes + cut, self.sizes - 2 * cut)
        )
        place = np.arange(len(codes))[:, None] - first
        weights, sort = ((place >= 0) & (place < kept)) / kept, kernels.Sorter(codes)

        def centres(values: Array) -> Array:
            ascending = sort(take_rows(values, order))
            return kernels.sums(codes, np.multiply(ascending, weights, out=ascending), len(self.sizes))

        return centres

    def cuts(self) -> list[int]:
        """The first row of each run but the first."""
        return [] if self.factors else np.cumsum(self.sizes[:-1, 0], dtype=int).tolist()

    @property
    def name(self) -> str:
        return " by ".join(self.factors)

    def in_words(self, lane: int = 0) -> str:
        """Such as: 2 groups of 20 (a) and 40 (b) rows."""
        n = len(self.codes)
        _, firsts, sizes = np.unique(self.codes.reshape(n, -1)[:, lane], return_index=True, return_counts=True)
        if len(sizes) > _MOST_NAMED:
            span = f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
            return f"{len(sizes):,} groups of {span} {'row' if sizes.max() == 1 else 'rows'} each"
        columns = [values.reshape(n, -1)[firsts, lane].tolist() for values in self.factors.values()]
        labels = [", ".join(map(show, cell)) for cell in zip(*columns, strict=True)]
        *others, last = (f"{size:,} ({label})" for size, label in zip(sizes, labels, strict=True))
        return f"groups of {', '.join(others)} and {last} rows" if others else f"one group of {last} rows"

    def details(self) -> str:
        if self.factors:
            return f"by {self.name}: {self.in_words()}"
        return f"groups of {', '.join(map(show, self.sizes[:, 0]))} residuals"
