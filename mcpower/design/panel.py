"""Lay the rows out so that each lane is one series in time. A recursion then starts again in each cluster."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpower.basics import limits
from mcpower.design.clusters import Clusters
from mcpower.design.drawn_rows import DrawnRows
from mcpower.design.laws import Law, Shape
from mcpower.design.model import Design, Model
from mcpower.design.serial_variables import Draw, Earlier
from mcpower.design.time_order import along_i, from_i
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array

_CHUNK = 8


@dataclass(frozen=True)
class ByCluster:
    """In a law's place, it draws so many rows for one cluster after another. More clusters only add to them."""

    law: Law
    count: int
    rows: int
    purpose: str

    @property
    def key(self) -> tuple[object, ...]:
        return self.law.key, self.purpose

    def draw(self, rng: Generator, shape: Shape) -> Array:
        _check_room(self.rows, self.count, int(np.prod(shape[1:])))
        step = max(_CHUNK // self.rows, 1)
        chunks = [self.law.draw(rng, (step * self.rows, *shape[1:])) for _ in range(0, self.count, step)]
        return np.concatenate(chunks)[: self.count * self.rows]

    def side_by_side(self, draws: Array) -> Array:
        """As a Panel has them."""
        return draws.reshape(self.count, self.rows, -1).transpose(1, 0, 2).reshape(self.rows, -1)


def _check_room(rows: int, count: int, lanes: int) -> None:
    if rows * count * lanes > limits.DESIGN_ENTRIES:
        raise InputError(
            f"{count:,} series of up to {rows:,} rows, for {lanes} samples at once, are too many to hold. "
            "Use fewer clusters, more equal ones, or a shorter burn-in.",
            ("clusters",),
        )


@dataclass(frozen=True)
class OneSeries:
    """Without clusters, the rows are one series along i."""

    whole: Design

    @staticmethod
    def of(design: Design) -> "OneSeries":
        return design.memo(OneSeries, lambda: OneSeries(design) if design.model.clusters is None else Panel(design))

    @property
    def count(self) -> int:
        """Of the clusters."""
        return 0

    @property
    def design(self) -> Design:
        return self.whole

    def fold(self, values: Array) -> Array:
        return along_i(self.whole, values)

    def fold_errors(self, values: Array) -> Array:
        return self.fold(values)

    def unfold(self, values: Array) -> Array:
        return from_i(self.whole, values)

    def drawing(self, draw: Draw) -> Draw:
        return draw


@dataclass(frozen=True)
class Panel(OneSeries):
    """Lane g * lanes + k has cluster g of replication k. `whole` is in the order of i."""

    @property
    def _clusters(self) -> Clusters:
        return Clusters.own(self.whole)

    @property
    def count(self) -> int:
        return self._clusters.most

    @cached_property
    def _is_real(self) -> Array:
        """By time and cluster, whether the cluster is so long."""
        sizes = self._clusters.sizes.reshape(self.count, -1)
        _check_room(int(sizes.max()), *sizes.shape)
        return np.arange(sizes.max())[:, None, None] < sizes

    @cached_property
    def _rows(self) -> Array:
        """By time and cluster. A short cluster repeats its last row."""
        clusters = self._clusters
        places = clusters.starts.reshape(self.count, -1) + np.cumsum(self._is_real, axis=0) - 1
        return clusters.order.reshape(self.whole.n, -1)[places, np.arange(places.shape[2])]

    @cached_property
    def _times(self) -> Array:
        clusters = self._clusters
        return np.argsort(clusters.order, axis=0) - clusters.spread(clusters.starts)

    @cached_property
    def design(self) -> Design:
        return DrawnRows(self.whole, self.fold, self.count * max(self.whole.lanes, 1), n=len(self._rows))

    def fold(self, values: Array) -> Array:
        values, rows = values.reshape(len(values), -1), self._rows
        _check_room(len(rows), self.count, values.shape[1])
        found = values[rows[..., 0]] if self._clusters.shared else values[rows, np.arange(values.shape[1])]
        return np.ascontiguousarray(found.reshape(len(rows), -1))

    def fold_errors(self, values: Array) -> Array:
        """A short cluster goes on with zeros, as a large error that was repeated could overflow a GARCH."""
        folded = self.fold(values)
        folded.reshape(len(folded), self.count, -1)[...] *= self._is_real
        return folded

    def unfold(self, values: Array) -> Array:
        clusters, values = self._clusters, values.reshape(len(values), self.count, -1)
        lanes = () if clusters.shared else (np.arange(values.shape[2]),)
        return np.ascontiguousarray(values[self._times, clusters.codes, *lanes])

    def drawing(self, draw: Draw) -> Draw:
        """Each cluster has earlier rows of its own."""

        def folded(name: str, law: Any) -> Array:
            if not isinstance(law, Earlier):
                return self.fold(draw(name, law))
            each = ByCluster(law.law, self.count, law.rows, law.purpose)
            return each.side_by_side(draw(name, each))

        return folded


def bare_series(model: Model, length: int) -> Design:
    """A design for errors that are in time order, with one series in each lane."""
    times = np.arange(1.0, length + 1)
    return Design(replace(model, n=length, clusters=None), lambda name: times)
