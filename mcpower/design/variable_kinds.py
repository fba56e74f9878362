"""What a variable can be besides a law or an expression: listed values, a block's column, or a generator's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from mcpower.basics import limits
from mcpower.design import laws
from mcpower.design.laws import Law
from mcpower.errors import InputError
from mcpower.expressions.options import Option, Settings
from mcpower.kernels.lanes import Array

DEPENDENCE = {  # options beside the law of a variable
    "count": Option(None, "makes a block of so many variables", "whole", least=0, most=limits.COLUMNS),
    "correlation": Option(None, "between any two of the block's columns", least=-1, most=1),
    "autocorrelation": Option(0, "makes it a stationary AR(1) along i, with the law's mean and variance"),
    "cluster_correlation": Option(0, "between two rows of a cluster; 1 makes it constant there", least=0, most=1),
}


@dataclass(frozen=True)
class Values:
    """Numbers, or labels, that are repeated until there are n."""

    values: tuple[float, ...] | tuple[str, ...]

    def column(self, n: int) -> Array:
        return np.resize(np.array(self.values, dtype=object if isinstance(self.values[0], str) else float), n)


@dataclass(frozen=True)
class Correlated:
    """A column of the block `block`. Its normal scores have this correlation with those of every other."""

    law: Law
    block: str
    correlation: float


@dataclass(frozen=True)
class Returned:
    """A column of what a registered generator returns, with these options."""

    generator: str
    settings: Settings


def formula_terms(variables: Sequence[tuple[str, object]]) -> list[str]:
    """Under a generator, the variables that it does not return."""
    others = [name for name, one in variables if not isinstance(one, Returned)]
    return others if len(others) < len(variables) else []


class Copula:
    """Makes a block's columns one by one, as the rows of the Cholesky factor do. So none depends on a later one."""

    def __init__(self, definition: Correlated) -> None:
        self.law, self.correlation = definition.law, definition.correlation
        self._common: Any = 0.0  # what the next column takes from the earlier ones
        self._variance = 0.0  # of that

    def next_column(self, normal: Array) -> Array:
        own = math.sqrt(1 - self._variance)
        scores = self._common + own * normal
        weight = (self.correlation - self._variance) / own
        self._common, self._variance = self._common + weight * normal, self._variance + weight * weight
        return np.ascontiguousarray(_at_scores(self.law, scores), dtype=float)


def check_copula(law: Law, count: int, correlation: float) -> None:
    lowest = -1 / max(count - 1, 1)
    if not lowest + 1e-9 < correlation < 1 - 1e-9:
        raise InputError(
            f"it is {correlation:g}. With count = {count}, give a correlation above {lowest:.4g} and below 1.",
            ("correlation",),
        )
    if law.absolute:
        raise InputError("`abs` would undo the correlation. Remove it, and use `min: 0` or abs() instead.", ("abs",))
    if not law.is_random:
        raise InputError("evenly spaced values are not random, so they take no correlation. Use uniform.")


def _at_scores(law: Law, scores: Array) -> Array:
    """The law's quantiles at the chances that standard normal scores have."""
    if law.family.is_normal and law.least is None and law.most is None:
        given = dict(law.parameters)
        return given["mean"] + given["sd"] * scores
    frozen, low, high = _within_bounds(law)
    return frozen.ppf(np.clip(low + (high - low) * special.ndtr(scores), np.nextafter(low, 1), np.nextafter(high, 0)))


@lru_cache(maxsize=256)
def _within_bounds(law: Law) -> tuple[Any, float, float]:
    """The law as SciPy has it, and its distribution function at `min` and `max`."""
    frozen = in_scipy(law)
    below = 0.0 if law.least is None else frozen.cdf(np.nextafter(law.least, -np.inf))
    return frozen, below, 1.0 if law.most is None else frozen.cdf(law.most)


@lru_cache(maxsize=256)
def in_scipy(law: Law) -> Any:
    """A variable's law, or any of SciPy's own, before `abs`, `min` and `max`."""
    from scipy import stats

    name, given = law.family.name, dict(law.parameters)
    match name:
        case "uniform":
            low, high = laws.uniform_ends(**given)
            return stats.uniform(low, high - low)
        case "normal":
            return stats.norm(given["mean"], given["sd"])
        case "lognormal":
            centre, spread = laws.moments_of_log(**given)
            return stats.lognorm(spread, scale=math.exp(centre))
        case "exponential":
            return stats.expon(scale=given["mean"])
    return getattr(stats, name.removeprefix("scipy."))(**given)  # These have SciPy's names and parameters.
