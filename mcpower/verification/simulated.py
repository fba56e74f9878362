"""A study's figures, each with what it takes to predict another run of the same design."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from mcpower.results.rows import Average, Rate, Row
from mcpower.results.summary import Summary

Array = np.ndarray
RATE_COLUMNS = ("rate", "adjusted_rate", "size", "exact_rate")


@dataclass(frozen=True)
class Origin:
    """Where a figure comes from, which says how much it can have in common with another.

    Figures with the same `samples` are from one cell. `likeness` is by test: the correlation of its decisions with
    those of `test`, as a share of the most that the two rates allow.
    """

    samples: Hashable = None
    n: float = math.nan
    test: str | None = None
    likeness: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulated:
    """A mean of `count` replications, each with the variance `variance` once x is drawn.

    `over_x` is the variance of its expectation from one draw of x to the next.
    """

    value: float
    mcse: float
    count: float
    variance: float
    is_share: bool
    origin: Origin
    draws: int = 1
    over_x: float = 0.0
    by_draw: Array | None = None

    def complement(self) -> "Simulated":
        """The share of the other outcome."""
        return replace(self, value=1 - self.value, by_draw=None if self.by_draw is None else 1 - self.by_draw)


def highest_correlation(p: Array, q: Array) -> Array:
    """Frechet's bound for two events with these chances: the rarer one implies the other."""
    low, high = (np.clip(one, 1e-9, 1 - 1e-9) for one in (np.minimum(p, q), np.maximum(p, q)))
    return np.sqrt(low * (1 - high) / (high * (1 - low)))


class Simulations:
    """Gives each figure of a study as a `Simulated`."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary

    def rate(self, row: Rate, column: str = "rate") -> Simulated:
        summary, value = self.summary, float(row[column])
        draws, mcse = int(summary.details.draws[row.cell]), summary.mcse(row, column)
        replications, failures = summary.samples(row, column)
        count = math.inf if column == "exact_rate" else replications - failures
        variance = value * (1 - value)
        if column == "adjusted_rate":
            variance = max(variance, mcse**2 * count) if draws == 1 else variance + _from_critical_value(row)
        over_x = _over_x(mcse, variance, count, draws)
        if column == "rate" and not math.isnan(row.sd_over_x):
            over_x = row.sd_over_x**2
        origin = Origin(_samples(row), _rows(row), row.test, self._likeness[row.test])
        by_draw = summary.by_draw(row) if column == "rate" and draws > 1 else None
        return Simulated(value, mcse, count, max(variance - over_x, 0), True, origin, draws, over_x, by_draw)

    def average(self, row: Average) -> Simulated:
        by_draw, variance = self.by_draw(row), row.quantity_sd**2
        draws = len(by_draw)
        over_x = _over_x(row.mcse, variance, row.count, draws)
        is_share = (row.measure, row.quantity) not in self._not_shares
        spread = max(variance - over_x, 0), is_share, Origin(_samples(row), _rows(row))
        value = math.nan if math.isnan(row.mcse) else row.average  # With no error, it can judge nothing.
        return Simulated(value, row.mcse, row.count, *spread, draws, over_x, by_draw if draws > 1 else None)

    def by_draw(self, row: Average) -> Array:
        """The average in every draw of x."""
        return self._by_draw[id(row)]

    @cached_property
    def _by_draw(self) -> dict[int, Array]:
        averages, details = self.summary.averages, self.summary.details
        ends = np.cumsum([row.draws for row in self.summary.measurements])
        return dict(zip(map(id, averages), np.split(details.draw_averages, ends[:-1]), strict=True))

    @cached_property
    def _not_shares(self) -> set[tuple[str, str]]:
        """A quantity that is 0 or 1 in every sample has the variance p (1 - p)."""
        return {
            (row.measure, row.quantity)
            for row in self.summary.averages
            if row.count and not abs(row.quantity_sd**2 - row.average * (1 - row.average)) <= 1e-8
        }

    @cached_property
    def _likeness(self) -> dict[str, dict[str, float]]:
        """Over all cells and alphas, the two tests' covariance as a share of the most that it could be."""
        count, total, _, products = np.moveaxis(self.summary.details.pairs, 2, 0)
        rate = total / np.maximum(count, 1)
        other = rate.swapaxes(2, 3)
        found = (products / np.maximum(count, 1) - rate * other).sum(axis=(0, 1))
        most = (np.minimum(rate, other) - rate * other).sum(axis=(0, 1))
        shares = np.clip(np.divide(found, most, out=np.ones_like(most), where=most > 0), -1, 1)
        np.fill_diagonal(shares, 1)
        tests = self.summary.setup.tests
        return {test: dict(zip(tests, row, strict=True)) for test, row in zip(tests, shares.tolist(), strict=True)}


def _samples(row: Row) -> Hashable:
    return tuple(row.labels.values())


def _rows(row: Row) -> float:
    n = row.labels.get("n")
    return float(n) if isinstance(n, int | float) else math.nan


def _over_x(mcse: float, variance: float, count: float, draws: int) -> float:
    """The spread of the draws' means, less their own noise. One replication a draw is a new x each time."""
    if draws == 1 or count <= draws:
        return 0.0
    replications = count / draws
    return max(mcse**2 * draws - variance / replications, 0) / (1 - 1 / replications)


def _from_critical_value(row: Rate) -> float:
    """What a critical value from as many null samples adds to the variance, on a binormal power curve."""
    slope = math.exp((special.ndtri(row.alpha) ** 2 - special.ndtri(row.adjusted_rate) ** 2) / 2)
    return slope**2 * row.alpha * (1 - row.alpha)
