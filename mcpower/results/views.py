"""One value of a study as tables and plots see it: a column of its rates, or a quantity of its measures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from mcpower.basics.text import listed, printable
from mcpower.errors import InputError, unknown
from mcpower.results.joined import Joined, join
from mcpower.results.rows import Measurement, Outcome, Rate, distinct
from mcpower.results.summary import Size, Summary, quantile

VALUE_NAMES = {
    "rate": "Rejection rate",
    "adjusted_rate": "Size-adjusted power",
    "size": "Size",
    "exact_rate": "Exact power",
    "envelope": "Power envelope",
}
CRITICAL_NAMES = {
    "critical_value": "Critical value",
    "critical_low": "Lower critical value",
    "adjusted_critical_value": "Critical value of the size-adjusted test",
    "adjusted_critical_low": "Lower critical value of the size-adjusted test",
}
R = TypeVar("R", bound=Outcome)


def decimals(mcse: float) -> int:
    """Down to the first digit of the standard error."""
    return min(max(-math.floor(math.log10(mcse)), 1), 6) if mcse > 0 else 3


class View(ABC, Generic[R]):
    """A figure for each method in each cell. The defaults suit a figure that has no null hypothesis."""

    summary: Summary
    rows: list[R]
    title: str
    method: str  # the axis that tells the methods apart
    names: list[str]  # the axes that tell the rows apart
    columns: Mapping[str, str]  # each name that a user can give, with the rows' own for it
    missing_target: str  # in words
    has_error = True  # whether to show the figure's Monte Carlo error, and its target
    starts_at_zero = False  # on a scale of colours

    @abstractmethod
    def figure(self, row: R) -> float: ...

    @abstractmethod
    def mcse(self, row: R) -> float: ...

    @abstractmethod
    def interval(self, row: R) -> tuple[float, float]:
        """The 95% Monte Carlo interval."""

    @abstractmethod
    def against_target(self, row: R) -> Size | None:
        """The figure beside its target, where it should be on it."""

    @abstractmethod
    def samples(self, row: R) -> tuple[int, int]:
        """How many samples the figure is from, and how many of those it leaves out as undefined."""

    @abstractmethod
    def digits(self, row: R, shared: int) -> int:
        """The figure's decimals, where those on a common scale have `shared`."""

    def is_off(self, row: R) -> bool:
        size = self.against_target(row)
        return size is not None and size.is_off

    def shared_digits(self, rows: Sequence[R], worst_error: float) -> int:
        # Sizes are small and precise; among noisy powers they would all round to alpha.
        sizes = [size.mcse for row in rows if (size := self.against_target(row)) and size.mcse > 0]
        return decimals(min(worst_error, max(sizes, default=1)))

    def is_null(self, row: R) -> bool:
        return False

    def shows(self, row: R) -> bool:
        """Whether the row can have this figure at all."""
        return True

    def is_power(self, rows: Sequence[R]) -> bool:
        """Whether an axis should run from 0 to 1. Other figures get the range that they need."""
        return False

    def moves_off_null(self, row: R, axis: str) -> bool:
        """Whether an axis other than the error s.d.'s can make the method's null false."""
        return False

    def bound(self, row: R) -> float:
        """What no method can exceed, if that is known."""
        return math.nan

    def notes(self, rows: Sequence[R]) -> tuple[list[str], list[str]]:
        """Those to open and to close a table's notes with."""
        return [], []


class Rates(View[Rate]):
    """A column of results.csv."""

    TWO_SIZES = (
        "The column size is from a second null sample, which sets the critical values. Quote the null cell's rate."
    )
    method, missing_target, starts_at_zero = "test", "size differs from alpha", True

    def __init__(self, summary: Summary, value: str = "rate") -> None:
        self.summary, self.value, self.rows, self.names = summary, value, summary.rates, summary.setup.names
        self.columns = {name: name for name in summary.setup.columns}
        self.title, self.has_error = (VALUE_NAMES | CRITICAL_NAMES).get(value, value), value in VALUE_NAMES

    def figure(self, row: Rate) -> float:
        return row[self.value]

    def mcse(self, row: Rate) -> float:
        return self.summary.mcse(row, self.value)

    def interval(self, row: Rate) -> tuple[float, float]:
        if self.value == "rate":
            return row.ci_low, row.ci_high
        half = self.summary.quantile(row, 0.05) * self.mcse(row) if self.has_error else 0
        return self.figure(row) - half, self.figure(row) + half

    def against_target(self, row: Rate) -> Size | None:
        return self.summary.size(row, self.value)

    def samples(self, row: Rate) -> tuple[int, int]:
        return self.summary.samples(row, self.value)[0], self.summary.undefined(row, self.value)

    def digits(self, row: Rate, shared: int) -> int:
        """Each test's statistic has a scale of its own, so critical values cannot share their decimals."""
        return max(decimals(self.mcse(row)), 2) if self.value in CRITICAL_NAMES else shared

    def shared_digits(self, rows: Sequence[Rate], worst_error: float) -> int:
        if self.value in ("replications", "failures"):
            return 0
        if self.value in ("exact_rate", "envelope") and worst_error < 1e-4:
            return 4
        return super().shared_digits(rows, worst_error) + self.value.endswith("mcse")

    def is_null(self, row: Rate) -> bool:
        return self.summary.is_null(row)

    def is_power(self, rows: Sequence[Rate]) -> bool:
        return self.has_error and self.value != "size" and not all(map(self.is_null, rows))

    def moves_off_null(self, row: Rate, axis: str) -> bool:
        return not self.summary.setup.nulls[row.test_index].of_variance and self.summary.splits_families(axis)

    def bound(self, row: Rate) -> float:
        return row.envelope

    def notes(self, rows: Sequence[Rate]) -> tuple[list[str], list[str]]:
        simulated = ["Simulated under the null; the last digits are Monte Carlo error."]
        is_twice = self.value == "size" and any(map(self.summary.null_row, rows))
        closing = [*self.on_untold(rows), *[self.TWO_SIZES] * is_twice]
        return simulated if self.value in CRITICAL_NAMES else [], closing

    @property
    def needs_twin(self) -> bool:
        return self.value in ("size", "adjusted_rate", "adjusted_mcse", *CRITICAL_NAMES)

    def shows(self, row: Rate) -> bool:
        return not (self.needs_twin and self.summary.is_untold(row))

    def on_untold(self, rows: Sequence[Rate]) -> list[str]:
        untold = list(filter(self.summary.is_untold, rows))
        if not untold or not (self.needs_twin or self.value == "rate"):
            return []
        tests = distinct(untold, "test")
        is_whole = len(untold) == sum(row.test in tests for row in rows)
        which = printable(listed(tests)) if len(tests) <= 4 else f"{len(tests)} of the tests"
        effect = "those figures are left empty" if self.needs_twin else "those rates are neither sizes nor powers"
        start = "It" if is_whole else "In some cells it"
        return [f"{start} is not known whether the null of {which} holds, so {effect}."]


class Averages(View[Measurement]):
    """A quantity of measures.csv."""

    method, missing_target = "measure", "coverage differs from its nominal value"

    def __init__(self, summary: Summary, quantity: str) -> None:
        if isinstance(summary, Joined):  # The others' axes would be empty.
            summary = join({key: part for key, part in summary.parts.items() if quantity in part.quantities})
        self.summary, self.names = summary, [*summary.setup.cell_names, "measure"]
        self.rows = [row for row in summary.measurements if row.quantity == quantity]
        self.columns = {name: name for name in self.names} | {"test": "measure", "rate": "average"}
        self.title = printable(summary.setup.words_for(quantity) or f"Average of {quantity}")

    def figure(self, row: Measurement) -> float:
        return row.average

    def mcse(self, row: Measurement) -> float:
        return row.mcse

    def interval(self, row: Measurement) -> tuple[float, float]:
        half = quantile(row.draws, 0.05) * row.mcse
        return row.average - half, row.average + half

    def against_target(self, row: Measurement) -> Size | None:
        if math.isnan(row.target):
            return None
        return Size.of(row.average, row.mcse, row.target, self.samples(row), row.draws)

    def samples(self, row: Measurement) -> tuple[int, int]:
        return row.replications, row.failures

    def digits(self, row: Measurement, shared: int) -> int:
        """Averages can differ by orders of magnitude. Those with a target are shares."""
        return decimals(row.mcse) + 1 if math.isnan(row.target) else shared


def view_of(summary: Summary, value: str | None) -> View:
    """`value` is a column of the rates, or a quantity. The default is the fairest rate, or else the first quantity."""
    setup, quantities = summary.setup, summary.quantities
    columns = [name for name in setup.columns if name not in setup.names]
    if not summary.rates and quantities:
        if value not in (None, "rate", *quantities):
            choices = ", ".join(quantities)
            raise InputError(f"this study has no tests, and no quantity {value!r}. Choose from: {choices}.")
        return Averages(summary, value if value in quantities else quantities[0])
    if not value or value in columns:
        return Rates(summary, value or setup.main_values[-1])
    if value not in quantities:
        raise unknown("value", value, [*columns, *quantities])
    return Averages(summary, value)
