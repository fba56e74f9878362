"""Lay results out as a table, with digits that follow the Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mcpower.errors import InputError
from mcpower.results.manifest import Setup
from mcpower.results.quantities import showing
from mcpower.results.rows import Rate, Row, distinct
from mcpower.results.selection import axis, figure_column, select, varying
from mcpower.results.summary import Summary
from mcpower.text import assignments, fixed

Key = tuple[Any, ...]
DAGGER = "\u2020"
TWO_SIZES = "The column size is from a second null sample, which sets the critical values. Quote the null cell's rate."
VALUE_NAMES = {
    "rate": "Rejection rate",
    "adjusted_rate": "Size-adjusted power",
    "size": "Size",
    "exact_rate": "Exact power",
    "envelope": "Power envelope",
}
CRITICAL_NAMES = {"critical_value": "Critical value", "critical_low": "Lower critical value"}


@dataclass(frozen=True)
class Figure:
    value: float
    text: str
    marked: bool = False
    undefined: int = 0  # the samples that it leaves out


@dataclass(frozen=True)
class Pivot:
    title: str
    caption: str
    row_names: list[str]
    column_names: list[str]
    rows: list[Key]
    columns: list[Key]
    figures: Mapping[tuple[Key, Key], Figure]
    note: str = ""

    def head(self, count: int) -> "Pivot":
        if len(self.rows) <= count:
            return self
        note = f"The first {count} of {len(self.rows):,} rows; `mcpower table` gives all. {self.note}"
        return replace(self, rows=self.rows[:count], note=note.strip())


def decimals(mcse: float) -> int:
    """Down to the first digit of the standard error."""
    return min(max(-math.floor(math.log10(mcse)), 1), 6) if mcse > 0 else 3


def pivot(
    summary: Summary,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    where: str | None = None,
    value: str = "rate",
) -> Pivot:
    summary, column = showing(summary, value)
    setup = summary.setup
    chosen, value = select(summary, where), figure_column(summary, column or value)
    down, across = _axes(setup, chosen, rows, columns)
    errors = [summary.mcse(row, value) for row in chosen]
    worst = max((error for error in errors if not math.isnan(error)), default=0)
    digits = _digits(summary, chosen, value, worst)
    figures = {
        (_key(row, down), _key(row, across)): Figure(
            row[value],
            fixed(row[value], own_digits(summary, row, value, digits)),
            summary.is_off(row, value),
            summary.undefined(row, value),
        )
        for row in chosen
    }
    others = [name for name in setup.names if name not in (*down, *across)]
    same = {name: chosen[0][name] for name in others if len(distinct(chosen, name)) == 1}
    same = {("measure" if setup.quantity and name == "test" else name): label for name, label in same.items()}
    caption = value_name(setup, value) + (f" ({assignments(same)})" if same else "")
    notes = []
    if worst > 1e-6 and value in VALUE_NAMES:
        notes.append(f"Monte Carlo s.e. at most {worst:.2g}.")
    if value in CRITICAL_NAMES:
        notes.append("Simulated under the null; the last digits are Monte Carlo error.")
    if any(not row.replications for row in chosen):
        notes.append("A test is left empty where it cannot run.")
    if any(one.marked for one in figures.values()):
        what = "coverage differs from its nominal value" if setup.quantity else "size differs from alpha"
        notes.append(f"* The {what} at the 1% level.")
    notes += undefined_notes(summary, chosen, value)
    if value == "size" and any(map(summary.null_row, chosen)):
        notes.append(TWO_SIZES)
    names = ([("measure" if setup.quantity and name == "test" else name) for name in side] for side in (down, across))
    return Pivot(
        setup.title,
        caption,
        next(names),
        next(names),
        _keys(chosen, down),
        _keys(chosen, across),
        figures,
        " ".join(notes),
    )


def value_name(setup: Setup, value: str) -> str:
    return setup.quantity or (VALUE_NAMES | CRITICAL_NAMES).get(value, value)


def own_digits(summary: Summary, row: Rate, value: str, shared: int) -> int:
    """Each test's statistic has a scale of its own, so critical values cannot share their decimals."""
    if summary.setup.quantity and math.isnan(row.alpha):  # Averages, too, can differ by orders of magnitude.
        return decimals(row.mcse) + 1
    return max(decimals(summary.mcse(row, value)), 2) if value in CRITICAL_NAMES else shared


def undefined_notes(summary: Summary, rows: Sequence[Rate], value: str) -> list[str]:
    totals = sorted({summary.samples(row, value)[0] for row in rows if summary.undefined(row, value)})
    if not totals:
        return []
    amount = " to ".join(f"{count:,}" for count in dict.fromkeys((totals[0], totals[-1])))
    what = "measure" if summary.setup.quantity else "test"
    return [f"{DAGGER}(k) The {what} was undefined in k of the {amount} samples, which are left out."]


def undefined_mark(count: int) -> str:
    return f"{DAGGER}({count})" if count else ""


def _digits(summary: Summary, rows: list[Rate], value: str, worst_error: float) -> int:
    if value in ("replications", "failures"):
        return 0
    if value in ("exact_rate", "envelope") and worst_error < 1e-4:
        return 4
    # Sizes are small and precise; among noisy powers they would all round to alpha.
    sizes = [size.mcse for row in rows if (size := summary.size(row, value)) and size.mcse > 0]
    digits = decimals(min(worst_error, max(sizes, default=1)))
    return digits + 1 if value.endswith("mcse") else digits


def _axes(setup: Setup, chosen: list[Rate], rows: Sequence[str], columns: Sequence[str]) -> tuple[list[str], list[str]]:
    down, across = [axis(setup, name) for name in rows], [axis(setup, name) for name in columns]
    if len({*down, *across}) < len(down) + len(across):
        raise InputError("a name is given twice in --rows and --columns. Give each once.")
    rest = [name for name in setup.names if name not in (*down, *across) and len(distinct(chosen, name)) > 1]
    if rows and not columns:
        return down, [name for name in varying(chosen, setup.names) if name in rest]
    if not columns:
        cells = [name for name in rest if name not in ("test", "alpha")]
        tests = distinct(chosen, "test")
        wide = sum(max(len(test), 6) + 2 for test in tests) > 90
        if wide and len(_keys(chosen, cells[-1:])) <= 10:  # Long or many labels read better down the side.
            return [name for name in rest if name not in cells[-1:]], cells[-1:]
        return [name for name in rest if name != "test"], ["test"]
    # An axis that the user left out still has to tell the figures apart.
    if len({_key(row, down + across) for row in chosen}) < len(chosen):
        down += rest
    return down, across


def _key(row: Row, names: Sequence[str]) -> Key:
    return tuple(row[name] for name in names)


def _keys(rows: Sequence[Row], names: Sequence[str]) -> list[Key]:
    """The combinations that occur, nested in the order of `names`, each axis in the spec's order."""
    ranks = [{value: k for k, value in enumerate(distinct(rows, name))} for name in names]
    keys = {_key(row, names) for row in rows}
    return sorted(keys, key=lambda key: [rank[value] for rank, value in zip(ranks, key, strict=True)])


def _averages(summary: Summary) -> Pivot:
    rows, setup = summary.averages, summary.setup
    names = [name for name in (*setup.cell_names, "measure") if len(distinct(rows, name)) > 1]
    figures: dict[tuple[Key, Key], Figure] = {
        (_key(row, names), (row.quantity,)): Figure(row.average, fixed(row.average, decimals(row.mcse))) for row in rows
    }
    return Pivot(setup.title, "Averages", names, ["quantity"], _keys(rows, names), _keys(rows, ["quantity"]), figures)


def overview(summary: Summary) -> list[Pivot]:
    """The first rows of each main table."""
    tables = [pivot(summary, value=value) for value in summary.setup.main_values] if summary.rates else []
    if summary.rates and "critical_value" in summary.setup.columns and "critical_value" not in summary.setup.names:
        tables.append(pivot(summary, value="critical_value"))
    if summary.averages:
        tables.append(_averages(summary))
    return [table.head(40) for table in tables]
