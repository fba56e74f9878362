"""The rows of results.csv and of measures.csv. `row[name]` gives any column, for a name that a user picks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any, TypeVar

Label = str | float | None  # None for a parameter of another form


@dataclass(frozen=True, slots=True)
class Row:
    labels: Mapping[str, Label]  # of its cell: the grid's values, the errors and the error s.d.

    def __getitem__(self, column: str) -> Any:
        return self.labels[column] if column in self.labels else getattr(self, column)


@dataclass(frozen=True, slots=True)
class Rate(Row):
    """One test at one alpha in one cell. The first three fields count those from 0."""

    cell: int
    test_index: int
    level: int
    test: str
    alpha: float
    replications: int
    failures: int
    rate: float
    mcse: float
    ci_low: float
    ci_high: float
    sd_over_x: float = nan
    size: float = nan
    adjusted_rate: float = nan
    adjusted_mcse: float = nan
    exact_rate: float = nan
    envelope: float = nan
    critical_value: float = nan
    critical_low: float = nan
    adjusted_critical_value: float = nan
    adjusted_critical_low: float = nan

    @property
    def method_index(self) -> int:
        return self.test_index

    @property
    def target(self) -> float:
        return self.alpha


@dataclass(frozen=True, slots=True)
class Average(Row):
    """One quantity of one measure in one cell."""

    measure: str
    quantity: str
    count: int
    average: float
    mcse: float
    quantity_sd: float


@dataclass(frozen=True, slots=True)
class Measurement(Average):
    """An average, with what details.npz adds. `method_index` counts the measures from 0."""

    cell: int
    method_index: int
    draws: int
    failures: int
    target: float  # what it should be, or NaN

    @property
    def replications(self) -> int:
        return self.count + self.failures


Outcome = Rate | Measurement  # of one method in one cell
AnyRow = TypeVar("AnyRow", bound=Row)


def distinct(rows: Sequence[Row], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows))


def grouped(rows: Sequence[AnyRow], columns: Sequence[str]) -> dict[tuple[Any, ...], list[AnyRow]]:
    """By their values in these columns, in the order in which those first occur."""
    groups: dict[tuple[Any, ...], list[AnyRow]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in columns), []).append(row)
    return groups
