"""A variable that is autocorrelated along i, and keeps its law's mean and variance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from mcpower.design.laws import VARIABLES, Law, Shape
from mcpower.design.variable_kinds import Copula, Correlated, in_scipy
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.kernels.recursions import autoregressive

Draw = Callable[[str, Any], Array]  # the values of a random variable, by its name and its law, or what else defines it
STANDARD_NORMAL = Law(VARIABLES["normal"], (("mean", 0), ("sd", 1)))
_CHANCES = Law(VARIABLES["uniform"], (("mean", None), ("sd", None), ("low", 0), ("high", 1)))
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
        frozen = None if law.family.is_normal else in_scipy(law)
        if hasattr(frozen, "pmf"):
            if rho < 0:
                problem = "a discrete variable repeats its last value with this chance, so it cannot be negative."
                raise InputError(f"{problem} Give 0 or more, or compare a normal AR(1) with a number.", _FIELD)
            return cls(innovations, rho, None)
        if law.absolute or law.least is not None or law.most is not None:
            raise InputError(
                "an AR(1) would not keep to `min`, `max` or `abs`. Remove them, and bound the series in a "
                "second variable, as in exp(x), abs(x) or max(x, 0).",
                _FIELD,
            )
        if frozen is not None and not np.isfinite(frozen.std()):
            problem = f"{law.family.name} has no variance here, and so no autocorrelation."
            raise InputError(f"{problem} Use a law with lighter tails.", _FIELD)
        return cls(innovations, rho, dict(law.parameters)["mean"] if frozen is None else float(frozen.mean()))

    @property
    def burn_in(self) -> int:
        """One draw has the stationary mean and variance. Its excess of skewness dies away as rho^(3 i)."""
        if self.mean is None or law_of(self.innovations).family.is_normal:
            return 0
        return min(math.ceil(math.log(1e-4) / (3 * math.log(abs(self.rho)))), _MOST_BURN_IN)


def law_of(definition: Law | Correlated) -> Law:
    return definition.law if isinstance(definition, Correlated) else definition


def without_memory(definition: Any) -> Any:
    """The definition of a variable's independent draws."""
    return definition.innovations if isinstance(definition, Autoregressive) else definition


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


class RandomColumns:
    """Makes random variables from `draw`. Ask for a block's columns in their order."""

    def __init__(self, draw: Draw) -> None:
        self._draw, self._copula = draw, cache(Copula)
        self.earlier = cache(
            lambda rows, purpose: RandomColumns(lambda name, law: draw(name, Earlier(law, rows, purpose)))
        )

    def column(self, name: str, definition: Law | Correlated | Autoregressive) -> Array:
        if isinstance(definition, Correlated):
            return self._copula(definition).next_column(self._draw(name, STANDARD_NORMAL))
        if isinstance(definition, Law):
            return self._draw(name, definition)
        draws = self.column(name, definition.innovations)
        start = self.earlier(definition.burn_in, "burn-in") if definition.burn_in else None
        before = start.column(name, definition.innovations) if start else draws[:0]
        return self._series(name, definition, before, draws)

    def leading_to(self, name: str, definition: Autoregressive, first: Array) -> Array:
        """The rows before a series' `first`. Its correlations are the same backwards, so it is run that way."""
        return self._series(name, definition, first[None], self.column(name, definition.innovations)[::-1], -1)[::-1]

    def _series(self, name: str, definition: Autoregressive, before: Array, draws: Array, way: int = 1) -> Array:
        values = np.concatenate([before, draws])
        rows, times = values.reshape(len(values), -1), np.arange(len(values))
        if definition.mean is not None:
            series = definition.mean + autoregressive(rows - definition.mean, times + 1, definition.rho)
        else:
            # Correlated columns change in the same rows, or else they would lose their correlation.
            chances = self._draw(f"{getattr(definition.innovations, 'block', name)} stays", _CHANCES)[::way]
            stays = np.concatenate([np.zeros(before.shape, dtype=bool), chances < definition.rho]).reshape(rows.shape)
            series = np.take_along_axis(rows, np.maximum.accumulate(np.where(stays, 0, times[:, None])), axis=0)
        return np.ascontiguousarray(series[len(before) :].reshape(draws.shape))
