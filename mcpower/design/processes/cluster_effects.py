"""u = sqrt(rho) c + sqrt(1 - rho) e, where all the rows of a cluster have one draw c of the error law."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.options import Option

if TYPE_CHECKING:
    from mcpower.design.model import Design
    from mcpower.kernels.lanes import Array


@dataclass(frozen=True)
class ClusterEffects(ErrorProcess):
    field = "cluster_correlation"
    description = "The correlation of two errors in one of the `clusters`."
    options = {"rho": Option(None, "the correlation")}  # noqa: RUF012
    stage = 30
    sentence = "Before they are scaled, a draw for each cluster makes up a share {} of their variance."
    bare = True
    in_time = False

    rho: float

    def __post_init__(self) -> None:
        if not 0 <= self.rho <= 1:
            raise InputError(f"it is {self.rho:g}. It is the cluster's share of the variance: give one from 0 to 1.")

    @property
    def is_idle(self) -> bool:
        return not self.rho

    @property
    def draws_more(self) -> bool:
        return True

    def apply(self, errors: "Array", design: "Design", more: Callable[[int], "Array"]) -> "Array":
        from mcpower.design.clusters import Clusters

        common = math.sqrt(self.rho) * more(1)
        if design.model.clusters is not None:  # Otherwise each lane is a cluster.
            common = Clusters.own(design).spread(common.reshape(-1, errors.shape[1]))
        return math.sqrt(1 - self.rho) * errors + common
