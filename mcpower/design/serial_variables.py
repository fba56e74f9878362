"""A variable that is autocorrelated along i, and keeps its law's mean and variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpower.design.laws import VARIABLES, Law, Shape
from mcpower.design.variable_kinds import Correlated, in_scipy
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array

Draw = Callable[[str, Any], Array]  # the values of a random variable, by its name and its law, or what else defines it
STANDARD_NORMAL = Law(VARIABLES["normal"], (("mean", 0), ("sd", 1)))
_FIELD = ("autocorrelation",)
_CHUNK, _MOST_BURN_IN = 16, 2000


@dataclass(frozen=True)
class Autoregressive:
    """x[i] - m = rho (x[i - 1] - m) + sqrt(1 - rho^2) (z[i] - m), for draws z of a law with mean m.

    A discrete law must keep its values. There x[i] is x[i - 1] with chance rho, and else z[i] (Jacobs and Lewis 1978),
    which gives the same correlations.
    """

    innovations: Law | Correlated
    rho: float
    mean: float | None = field(compare=False)  # None for a discrete law

    @classmethod
    def of(cls, innovations: Law | Correlated, rho: float) -> "Autoregressive":
        law = law_of(innovations)
        if not abs(rho) < 1:
            raise InputError(f"it is {rho:g}. A stationary AR(1) needs a value above -1 and below 1.", _FIELD)
        if not law.is_random:
            raise InputError("evenly spaced values are not random, so they take none. Use uniform.", _FIELD)
        mean = centre_for_mixing(law, "autocorrelation", "an AR(1)")
        if mean is None and rho < 0:
            problem = "a discrete variable repeats its last value with this chance, so it cannot be negative."
            raise InputError(f"{problem} Give 0 or more, or compare a normal AR(1) with a number.", _FIELD)
        return cls(innovations, rho, mean)

    @property
    def burn_in(self) -> int:
        """One draw has the stationary mean and variance. Its excess of skewness dies away as rho^(3 i)."""
        if self.mean is None or law_of(self.innovations).family.is_normal:
            return 0
        return min(math.ceil(math.log(1e-4) / (3 * math.log(abs(self.rho)))), _MOST_BURN_IN)


def centre_for_mixing(law: Law, option: str, mixture: str) -> float | None:
    """The mean around which its draws can be added up. None for a discrete law, whose values must stay."""
    frozen = None if law.family.is_normal else in_scipy(law)
    if hasattr(frozen, "pmf"):
        return None
    if law.absolute or law.least is not None or law.most is not None:
        raise InputError(
            f"{mixture} would not keep to `min`, `max` or `abs`. Remove them, and bound it in a "
            "second variable, as in exp(x), abs(x) or max(x, 0).",
            (option,),
        )
    if frozen is not None and not np.isfinite(frozen.std()):
        problem = f"{law.family.name} has no variance here, and so no {option.replace('_', ' ')}."
        raise InputError(f"{problem} Use a law with lighter tails.", (option,))
    return dict(law.parameters)["mean"] if frozen is None else float(frozen.mean())


def law_of(definition: Law | Correlated) -> Law:
    return definition.law if isinstance(definition, Correlated) else definition


@dataclass(frozen=True)
class Earlier:
    """In a law's place, it draws so many rows before row 1. They are drawn backwards, so more rows only add to them."""

    law: Law
    rows: int
    purpose: str

    @property
    def key(self) -> tuple[object, ...]:
        return self.law.key, self.purpose

    def draw(self, rng: Generator, shape: Shape) -> Array:
        chunks = [self.law.draw(rng, (_CHUNK, *shape[1:])) for _ in range(0, self.rows, _CHUNK)]
        return np.concatenate(chunks)[self.rows - 1 :: -1]
