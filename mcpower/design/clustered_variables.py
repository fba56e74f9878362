"""A variable that is correlated within each cluster, and keeps its law's mean and variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcpower.design.laws import Law
from mcpower.design.serial_variables import Autoregressive, centre_for_mixing, law_of
from mcpower.design.variable_kinds import Correlated
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array

FIELD = "cluster_correlation"


@dataclass(frozen=True)
class ClusterCorrelated:
    """x - m = sqrt(rho) (c - m) + sqrt(1 - rho) (z - m), for its cluster's draw c and its own z, of a law with mean m.

    A discrete law must keep its values. There x is c with chance sqrt(rho), and else z: the correlation is the same.
    """

    own: Law | Correlated | Autoregressive
    rho: float
    mean: float | None = field(compare=False)  # None for a discrete law, and where x is c

    @classmethod
    def of(cls, own: Law | Correlated | Autoregressive, rho: float) -> "ClusterCorrelated":
        law = law_of(without_memory(own))
        if not law.is_random:
            raise InputError("evenly spaced values are not random, so they take none. Use uniform.", (FIELD,))
        return cls(own, rho, None if rho == 1 else centre_for_mixing(law, FIELD, "a sum of two draws"))

    def mixed(self, common: Array, own: Array, chances: Callable[[], Array]) -> Array:
        if self.mean is None:
            return np.where(chances() < math.sqrt(self.rho), common, own)
        return self.mean + math.sqrt(self.rho) * (common - self.mean) + math.sqrt(1 - self.rho) * (own - self.mean)


def without_memory(definition: Any) -> Any:
    """The definition of a variable's independent draws."""
    definition = definition.own if isinstance(definition, ClusterCorrelated) else definition
    return definition.innovations if isinstance(definition, Autoregressive) else definition
