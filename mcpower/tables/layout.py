"""Choose rows of the results and lay them out as a table, with digits that follow the Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.design.expressions import Expression
from mcpower.errors import InputError, unknown
from mcpower.text import assignments, show

Row = dict[str, Any]
Key = tuple[Any, ...]
_OFF_SIZE = 2.5758293035489004  # the normal quantile of a two-sided test at 1%
VALUE_NAMES = {
    "rate": "Rejection rate",
    "adjusted_rate": "Size-adjusted power",
    "size": "Size",
    "exact_rate": "Exact power",
    "envelope": "Power envelope",
}


@dataclass(frozen=True)
class Size:
    """A rejection rate under constant variance. Beyond `margin` from alpha it is off at the 1% level."""

    rate: float
    mcse: float
    alpha: float
    margin: float

    @property
    def verdict(self) -> str:
        """Off by enough to matter, as well as to detect: by over a fifth of alpha."""
        excess = (self.rate - self.alpha) / max(self.margin, self.alpha / 5)
        return (
            "over-rejects"
            if excess > 1
            else "conservative"
            if excess < -1
            else "holds"
            if excess == excess
            else "undefined"
        )


@dataclass(frozen=True)
class Figure:
    value: float
    text: str
    marked: bool = False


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


class View:
    """The rows of a study, each with `_cell`, `_test` and `_level`: its place in the detailed arrays."""

    def __init__(self, manifest: Mapping[str, Any], rows: list[Row], details: Mapping[str, np.ndarray]) -> None:
        self.manifest, self.details = manifest, details
        self.title: str = manifest["spec"]["title"]
        self.tests: list[str] = manifest["tests"]
        self.cell_names: list[str] = [*manifest["grid"], "errors", "error_sd"]
        self.names = [*self.cell_names, "test", "alpha"]
        levels = len(manifest["spec"]["alpha"])
        self.rows = [
            row
            | {"_cell": k // (levels * len(self.tests)), "_test": k // levels % len(self.tests), "_level": k % levels}
            for k, row in enumerate(rows)
        ]

    @property
    def main_values(self) -> list[str]:
        return [name for name in ("rate", "adjusted_rate") if name in self.manifest["columns"]]

    @cached_property
    def constant(self) -> list[bool]:
        return self.details["constant_variance"].tolist()

    def select(self, where: str | None) -> list[Row]:
        if not self.rows:
            raise InputError("this study has measures but no tests. Its figures are in measures.csv.")
        if where is None:
            return self.rows
        try:
            condition = Expression.parse(where, self.manifest["columns"])
            rows = [row for row in self.rows if np.all(condition.evaluate(row.__getitem__) == 1)]
        except InputError as error:
            raise InputError(f"--where: {error} Put a label in quotes, as in test == '{self.tests[0]}'.") from None
        if not rows:
            choices = [f"{name}: {', '.join(map(show, distinct(self.rows, name)[:20]))}" for name in condition.names]
            raise InputError(f"--where: no row has {where}. The values are: {'; '.join(choices)}.")
        return rows

    def axis(self, name: str) -> str:
        if name not in self.names:
            raise unknown("column", name, self.names)
        return name

    def figure_column(self, value: str) -> str:
        available = [name for name in self.manifest["columns"] if name not in self.names]
        if value not in available:
            raise unknown("value", value, available)
        return value

    def varying(self, rows: Sequence[Row], names: Sequence[str] | None = None) -> list[str]:
        """The axes that tell these rows apart, less those that merely follow from earlier ones."""
        chosen: list[str] = []
        seen = 1
        for name in names or self.names:
            count = len({tuple(row[key] for key in (*chosen, name)) for row in rows})
            if count > seen:
                chosen, seen = [*chosen, name], count
        return chosen

    def quantile(self, row: Row, level: float) -> float:
        """Standard errors in a two-sided test at this level. With few draws of x they are themselves noisy."""
        from scipy import special

        draws = int(self.details["draws"][row["_cell"]])
        return -float(special.stdtrit(draws - 1, level / 2) if draws > 1 else special.ndtri(level / 2))

    def size(self, row: Row, value: str = "rate") -> Size | None:
        """The row's figure as a size, if it is one: a rejection rate under constant variance."""
        if value == "size":
            rate, mcse = row["size"], self.details["size_mcse"][row["_cell"], row["_level"], row["_test"]]
        elif value == "rate" and self.constant[row["_cell"]]:
            rate, mcse = row["rate"], row["mcse"]
        else:
            return None
        # The test is of the null that the size is alpha, so it takes at least the error that alpha implies.
        alpha, count = row["alpha"], max(row["replications"] - row["failures"], 1)
        margin = max(self.quantile(row, 0.01) * mcse, _OFF_SIZE * math.sqrt(alpha * (1 - alpha) / count))
        return Size(rate, float(mcse), alpha, margin)

    def is_off(self, row: Row, value: str = "rate") -> bool:
        size = self.size(row, value)
        return size is not None and bool(abs(size.rate - size.alpha) > size.margin)

    @cached_property
    def families(self) -> dict[int, list[int]]:
        """The cells that differ only in their error s.d."""
        found: dict[int, list[int]] = {}
        for cell, family in enumerate(self.details["family"].tolist()):
            found.setdefault(family, []).append(cell)
        return found

    def row_at(self, cell: int, test: int = 0, level: int = 0) -> Row:
        return self.rows[(cell * len(self.tests) + test) * len(self.manifest["spec"]["alpha"]) + level]

    def null_cell(self, cell: int) -> int | None:
        """The cell that has this one's size: itself if size-adjusted, else its twin with constant variance."""
        if "size" in self.manifest["columns"]:
            return cell
        return next((twin for twin in self.families[self.details["family"][cell]] if self.constant[twin]), None)

    def size_behind(self, row: Row) -> Size | None:
        """The size of the row's test on the row's design, if the study shows it."""
        cell = self.null_cell(row["_cell"])
        if cell is None:
            return None
        return self.size(self.row_at(cell, row["_test"], row["_level"]), "size" if "size" in row else "rate")

    def pivot(
        self,
        rows: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: str | None = None,
        value: str = "rate",
    ) -> Pivot:
        chosen, value = self.select(where), self.figure_column(value)
        down, across = self._axes(chosen, rows, columns)
        errors = [row["adjusted_mcse" if value.startswith("adjusted") else "mcse"] for row in chosen]
        worst = max((error for error in errors if error == error), default=0)
        digits = 0 if value in ("replications", "failures") else 4 if value in ("exact_rate", "envelope") else None
        # Sizes are small and precise; among noisy powers they would all round to alpha.
        sizes = [size.mcse for row in chosen if (size := self.size(row, value)) and size.mcse > 0]
        digits = decimals(min(worst, max(sizes, default=1))) + value.endswith("mcse") if digits is None else digits
        figures = {
            (tuple(row[k] for k in down), tuple(row[k] for k in across)): Figure(
                row[value], "" if row[value] != row[value] else f"{row[value]:.{digits}f}", self.is_off(row, value)
            )
            for row in chosen
        }
        fixed = {name: chosen[0][name] for name in self.names if len(distinct(chosen, name)) == 1}
        fixed = {name: label for name, label in fixed.items() if name not in (*down, *across)}
        caption = VALUE_NAMES.get(value, value) + (f" ({assignments(fixed)})" if fixed else "")
        notes = [f"Monte Carlo s.e. at most {worst:.2g}."] * bool(worst and value in ("rate", "adjusted_rate"))
        notes += ["* The size differs from alpha at the 1% level."] * any(one.marked for one in figures.values())
        return Pivot(
            self.title, caption, down, across, _keys(chosen, down), _keys(chosen, across), figures, " ".join(notes)
        )

    def _axes(
        self, chosen: list[Row], rows: Sequence[str] | None, columns: Sequence[str] | None
    ) -> tuple[list[str], list[str]]:
        down, across = [self.axis(name) for name in rows or ()], [self.axis(name) for name in columns or ()]
        if len({*down, *across}) < len(down) + len(across):
            raise InputError("a name is given twice in --rows and --columns. Give each once.")
        rest = [name for name in self.names if name not in (*down, *across) and len(distinct(chosen, name)) > 1]
        if rows and not columns:
            return down, [name for name in self.varying(chosen) if name in rest]
        if not columns:
            cells = [name for name in rest if name not in ("test", "alpha")]
            tests = distinct(chosen, "test")
            wide = sum(max(len(test), 6) + 2 for test in tests) > 90
            if wide and len(_keys(chosen, cells[-1:])) <= 10:  # Long or many labels read better down the side.
                return [name for name in rest if name not in cells[-1:]], cells[-1:]
            return [name for name in rest if name != "test"], ["test"]
        # An axis that the user left out still has to tell the figures apart.
        needed = len({tuple(row[k] for k in (*down, *across)) for row in chosen}) < len(chosen)
        return down + rest * needed, across


def distinct(rows: Sequence[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def _keys(rows: Sequence[Row], names: Sequence[str]) -> list[Key]:
    """The combinations that occur, nested in the order of `names`, each axis in the spec's order."""
    ranks = [{value: k for k, value in enumerate(distinct(rows, name))} for name in names]
    keys = {tuple(row[name] for name in names) for row in rows}
    return sorted(keys, key=lambda key: [rank[value] for rank, value in zip(ranks, key, strict=True)])


def measures_pivot(manifest: Mapping[str, Any], rows: list[Row]) -> Pivot:
    names = [name for name in (*manifest["grid"], "errors", "error_sd", "measure") if len(distinct(rows, name)) > 1]
    figures = {
        (tuple(row[name] for name in names), (row["quantity"],)): Figure(
            row["average"], f"{row['average']:.{decimals(row['mcse'])}f}" if row["count"] else ""
        )
        for row in rows
    }
    title = manifest["spec"]["title"]
    return Pivot(title, "Averages", names, ["quantity"], _keys(rows, names), _keys(rows, ["quantity"]), figures)
