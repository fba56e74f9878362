"""Long tables for an HTML page, where a reader sorts and filters them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mcpower.basics.markup import spoken
from mcpower.basics.text import fixed, is_missing, printable
from mcpower.results.rows import Average, Rate
from mcpower.results.summary import Summary
from mcpower.results.views import Rates, decimals
from mcpower.tables.layout import DAGGER, undefined_mark, undefined_notes
from mcpower.tables.notation import Notation

_MOST_ROWS = 10_000


@dataclass(frozen=True)
class Grid:
    """A table for a page. Its cells are text, and a column of numbers sorts as numbers."""

    columns: Sequence[str]
    rows: list[list[str]]
    numeric: list[bool]
    note: str = ""
    filters: Sequence[int] = ()  # the columns that get a menu of their values

    @classmethod
    def of(
        cls, columns: Sequence[str], rows: Iterable[Iterable[object]], note: str = "", filters: Sequence[int] = ()
    ) -> "Grid":
        cells = [["" if is_missing(value) else printable(value) for value in row] for row in rows]
        if len(cells) > _MOST_ROWS:
            cells, note = cells[:_MOST_ROWS], f"These are the first {_MOST_ROWS:,} of {len(cells):,} rows. {note}"
        return cls(
            columns, cells, [all(_is_number(row[k]) for row in cells) for k in range(len(columns))], note, filters
        )

    @property
    def menus(self) -> dict[int, list[str]]:
        values = {k: list(dict.fromkeys(row[k] for row in self.rows if row[k])) for k in self.filters}
        return {k: own for k, own in values.items() if len(own) > 1}


def _is_number(text: str) -> bool:
    try:
        float(text.partition(DAGGER)[0].removesuffix("*") or 0)
    except ValueError:
        return False
    return True


def all_rates(summary: Summary, notation: Notation) -> Grid:
    setup, views = summary.setup, {name: Rates(summary, name) for name in summary.setup.columns}
    digits = max(decimals(max((row.mcse for row in summary.rates if row.mcse >= 0), default=0)), 3)

    def cell(row: Rate, name: str) -> object:
        if name in setup.names:
            return spoken(notation.label(name, row[name]))
        if isinstance(row[name], int):
            return row[name]
        text = fixed(row[name], views[name].digits(row, digits + 1 if name.endswith("mcse") else digits))
        text += undefined_mark(summary.undefined(row, name))
        return f"{text}*" if views[name].is_off(row) else text

    notes = ["A * marks a size that differs from alpha at the 1% level. results.csv has every digit."]
    notes += undefined_notes(views["rate"], summary.rates)
    notes += views["rate"].on_untold(summary.rates)
    if setup.size_adjusted and any(map(summary.is_null, summary.rates)):
        notes.append(Rates.TWO_SIZES)
    rows = ([cell(row, name) for name in setup.columns] for row in summary.rates)
    heads = [spoken(notation.name(name)) for name in setup.columns]
    return Grid.of(heads, rows, " ".join(notes), range(len(setup.names)))


def all_averages(summary: Summary, notation: Notation) -> Grid:
    columns, labels = summary.setup.measure_columns, [*summary.setup.cell_names, "measure", "quantity"]

    def cell(row: Average, name: str) -> object:
        if name in labels:
            return spoken(notation.label(name, row[name]))
        if isinstance(row[name], int) or is_missing(row[name]):
            return row[name]
        return f"{row[name]:.{_significant(row) if name == 'average' else 3}g}"

    rows = ([cell(row, name) for name in columns] for row in summary.averages)
    heads = [spoken(notation.name(name)) for name in columns]
    return Grid.of(heads, rows, "measures.csv has every digit.", range(len(labels)))


def _significant(row: Average) -> int:
    """Down to the second digit of the standard error, in any units."""
    if not (0 < row.mcse < abs(row.average) < math.inf):
        return 3 if row.mcse > 0 else 6
    return min(math.floor(math.log10(abs(row.average))) - math.floor(math.log10(row.mcse)) + 2, 12)
