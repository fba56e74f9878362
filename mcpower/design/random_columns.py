"""Make a model's random variables from the draws of their laws."""

from functools import cache, cached_property

import numpy as np

from mcpower.design.clustered_variables import FIELD, ClusterCorrelated, without_memory
from mcpower.design.clusters import Clusters
from mcpower.design.laws import VARIABLES, Law
from mcpower.design.model import Design
from mcpower.design.panel import ByCluster, OneSeries
from mcpower.design.serial_variables import STANDARD_NORMAL, Autoregressive, Draw, Earlier
from mcpower.design.variable_kinds import Copula, Correlated
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.kernels.recursions import autoregressive

Random = Law | Correlated | Autoregressive | ClusterCorrelated
OF_A_CLUSTER = "cluster"  # the purpose of a cluster's own draw
_CHANCES = Law(VARIABLES["uniform"], (("mean", None), ("sd", None), ("low", 0), ("high", 1)))


class RandomColumns:
    """Ask for a block's columns in their order. Set `clustered` to a design as soon as its clusters are known."""

    def __init__(self, draw: Draw) -> None:
        self._draw, self._copula = draw, cache(Copula)
        self.clustered: Design | None = None
        self.earlier = cache(
            lambda rows, purpose: RandomColumns(lambda name, law: draw(name, Earlier(law, rows, purpose)))
        )

    @cached_property
    def _in_panel(self) -> "RandomColumns":
        assert self.clustered is not None
        return RandomColumns(OneSeries.of(self.clustered).drawing(self._draw))

    @cached_property
    def _of_clusters(self) -> "RandomColumns":
        assert self.clustered is not None
        count = Clusters.own(self.clustered).most
        return RandomColumns(lambda name, law: self._draw(name, ByCluster(law, count, 1, OF_A_CLUSTER)))

    def column(self, name: str, definition: Random) -> Array:
        if isinstance(definition, Correlated):
            return self._copula(definition).next_column(self._draw(name, STANDARD_NORMAL))
        if isinstance(definition, Law):
            return self._draw(name, definition)
        if isinstance(definition, ClusterCorrelated):
            return self._cluster_correlated(name, definition)
        if (design := self.clustered) is not None:
            return OneSeries.of(design).unfold(self._in_panel.column(name, definition)).reshape(design.shape)
        draws = self.column(name, definition.innovations)
        start = self.earlier(definition.burn_in, "burn-in") if definition.burn_in else None
        before = start.column(name, definition.innovations) if start else draws[:0]
        return self._series(name, definition, before, draws)

    def _cluster_correlated(self, name: str, definition: ClusterCorrelated) -> Array:
        if self.clustered is None:
            problem = f"the clusters are made from {name}, so it cannot be drawn by cluster."
            raise InputError(f"{problem} Remove this, or make them from another variable.", ("variables", name, FIELD))
        common = Clusters.own(self.clustered).spread(self._of_clusters.column(name, without_memory(definition)))
        return self.mixed(name, definition, common, self.column(name, definition.own))

    def mixed(self, name: str, definition: ClusterCorrelated, common: Array, own: Array) -> Array:
        return definition.mixed(common, own, lambda: self._chances(name, definition, "is its cluster's"))

    def _chances(self, name: str, definition: Random, event: str) -> Array:
        """Correlated columns share theirs, or else they would lose their correlation."""
        return self._draw(f"{getattr(without_memory(definition), 'block', name)} {event}", _CHANCES)

    def leading_to(self, name: str, definition: Autoregressive, first: Array) -> Array:
        """The rows before a series' `first`. Its correlations are the same backwards, so it is run that way."""
        return self._series(name, definition, first[None], self.column(name, definition.innovations)[::-1], -1)[::-1]

    def _series(self, name: str, definition: Autoregressive, before: Array, draws: Array, way: int = 1) -> Array:
        values = np.concatenate([before, draws])
        rows, times = values.reshape(len(values), -1), np.arange(len(values))
        if definition.mean is not None:
            series = definition.mean + autoregressive(rows - definition.mean, times + 1, definition.rho)
        else:
            chances = self._chances(name, definition, "stays")[::way]
            stays = np.concatenate([np.zeros(before.shape, dtype=bool), chances < definition.rho]).reshape(rows.shape)
            series = np.take_along_axis(rows, np.maximum.accumulate(np.where(stays, 0, times[:, None])), axis=0)
        return np.ascontiguousarray(series[len(before) :].reshape(draws.shape))
