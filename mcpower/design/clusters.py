"""Which rows form a cluster."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import counted
from mcpower.design.coding import cell_codes, factor_values
from mcpower.design.model import Design
from mcpower.errors import InputError
from mcpower.expressions.expansion import factors_of
from mcpower.expressions.expression import Expression
from mcpower.kernels import groups
from mcpower.kernels.lanes import Array

DRAWN = "`drawn cluster`"  # a variable of resamples, in which a cluster that is drawn twice counts as two
Ways = tuple[Expression, ...] | None  # the option `cluster`; None stands for the model's own


@dataclass(frozen=True, eq=False)
class Clusters:
    """`codes` numbers each row's cluster from 0. It is (n,), unless the lanes differ in it."""

    codes: Array
    name: str

    @classmethod
    def by(cls, design: Design, by: Expression) -> "Clusters":
        def values() -> list[Array]:
            with suppress(KeyError):
                return [design.variable(DRAWN)]
            field = "clusters" if by == design.model.clusters else "cluster"
            return list(factor_values(design, factors_of(by), field).values())

        return design.memo((cls, by), lambda: cls(cell_codes(map(_once, values())), by.source.replace("`", "")))

    @classmethod
    def own(cls, design: Design) -> "Clusters":
        assert design.model.clusters is not None
        return cls.by(design, design.model.clusters)

    @classmethod
    def ways(cls, design: Design, ways: Ways, asker: str = "it") -> tuple["Clusters", ...]:
        if ways:
            return tuple(cls.by(design, one) for one in ways)
        if design.model.clusters is None:
            raise InputError(
                f"{asker} asks for each row's cluster. In a spec, set `clusters` or the option `cluster` to a "
                "variable, or to an expression such as ceil(i / 5). On data, give the column with --cluster."
            )
        return (cls.own(design),)

    def crossed(self, other: "Clusters") -> "Clusters":
        return Clusters(cell_codes([self.codes, other.codes]), f"{self.name}:{other.name}")

    @property
    def shared(self) -> bool:
        return self.codes.ndim == 1

    @cached_property
    def count(self) -> Any:
        """By lane, unless they are shared."""
        return int(self.codes.max()) + 1 if self.shared else self.codes.max(axis=0) + 1

    @cached_property
    def most(self) -> int:
        return int(np.max(self.count))

    @cached_property
    def sizes(self) -> Array:
        """A lane with fewer clusters than another has sizes of 0 at the end."""
        return np.bincount(self.codes) if self.shared else self.sums(np.ones(self.codes.shape)).astype(np.intp)

    @cached_property
    def starts(self) -> Array:
        """Each cluster's first place in `order`."""
        return np.cumsum(self.sizes, axis=0) - self.sizes

    @cached_property
    def order(self) -> Array:
        """The rows, cluster by cluster."""
        return np.argsort(self.codes, axis=0, kind="stable")

    def lane(self, index: int) -> "Clusters":
        return self if self.shared else Clusters(self.codes[:, index].copy(), self.name)

    def sums(self, values: Array) -> Array:
        if values.ndim == 1:
            return np.bincount(self.codes, values)
        return groups.sums(self.codes, np.ascontiguousarray(values), self.most)

    def spread(self, values: Array) -> Array:
        """From a value for each cluster to one for each row."""
        return values[self.codes] if self.shared else np.take_along_axis(values, self.codes, axis=0)

    def in_words(self) -> str:
        """Of the first lane."""
        sizes = self.lane(0).sizes
        span = f"{sizes.min():,} to " if np.ptp(sizes) else ""
        return f"{counted(len(sizes), 'cluster')} by {self.name}, of {span}{counted(int(sizes.max()), 'row')}"


def coarsest(ways: tuple[Clusters, ...]) -> Clusters:
    """The way with the fewest clusters, whose rows a resample keeps together."""
    return min(ways, key=lambda one: one.most)


def _once(values: Array) -> Array:
    return values[:, 0] if values.ndim == 2 and (values == values[:, :1]).all() else values
