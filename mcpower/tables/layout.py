"""Lay results out as a table, with digits that follow the Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, groupby, pairwise
from typing import Any

from mcpower.basics.text import fixed, listed, printable
from mcpower.errors import InputError
from mcpower.results.rows import Row, distinct
from mcpower.results.selection import axis, varying
from mcpower.results.summary import Summary
from mcpower.results.views import CRITICAL_NAMES, Averages, R, Rates, View, decimals
from mcpower.tables.notation import Notation

Key = tuple[Any, ...]
DAGGER = "\u2020"


@dataclass(frozen=True)
class Figure:
    value: float
    text: str
    marked: bool = False
    undefined: int = 0  # the samples that it leaves out


@dataclass(frozen=True)
class Pivot:
    """The caption and the note are marked text (see markup.py), and `label` is LaTeX's."""

    title: str
    caption: str
    row_names: list[str]
    column_names: list[str]
    rows: list[Key]
    columns: list[Key]
    figures: Mapping[tuple[Key, Key], Figure]
    notation: Notation
    note: str = ""
    label: str = ""

    @property
    def full_caption(self) -> str:
        stop = "" if self.title.endswith(tuple(".?!")) else "."
        return f"{self.title}{stop} {self.caption}" if self.title else self.caption

    @cached_property
    def tiers(self) -> list[range]:
        """The columns' axes in each line of headings. Neighbours that only some columns have share a line."""
        ragged = [any(key[k] is None for key in self.columns) for k in range(len(self.column_names))]
        starts = [k for k in range(len(ragged)) if not (k and ragged[k] and ragged[k - 1])]
        return [range(*ends) for ends in pairwise([*starts, len(ragged)])]

    def heading(self, key: Key, axes: range) -> str:
        return ", ".join(self.notation.heading(self.column_names[k], key[k]) for k in axes if key[k] is not None)

    def spans(self, tier: range, columns: Sequence[Key]) -> list[tuple[str, int]]:
        """The headings in one line, each with the number of columns under it."""
        groups = groupby(columns, key=lambda key: key[: tier.stop])
        return [(self.heading(key, tier), len(list(group))) for key, group in groups]

    def head(self, count: int, most_columns: int = 40) -> "Pivot":
        cuts = [(count, len(self.rows), "rows"), (most_columns, len(self.columns), "columns")]
        if not (said := " and ".join(f"{kept} of {whole:,} {what}" for kept, whole, what in cuts if whole > kept)):
            return self
        note = f"The first {said}; `mcpower table` gives all. {self.note}"
        return replace(self, rows=self.rows[:count], columns=self.columns[:most_columns], note=note.strip())


def pivot(
    view: View[R],
    chosen: list[R],
    notation: Notation,
    rows: Sequence[str] = (),
    columns: Sequence[str] = (),
    digits: int | None = None,
) -> Pivot:
    down, across = (_axes_in_print if notation.in_print and not rows else _axes)(view, chosen, rows, columns)
    followers = _followers(chosen, down, [*across, *down], notation) if notation.in_print and not rows else {}
    down = [name for name in down if name not in followers]
    others = [name for name in view.names if name not in (*down, *across)]
    same = {name: chosen[0][name] for name in others if len(distinct(chosen, name)) == 1}
    repeats = _repeats(view, chosen, down) if notation.in_print else set()
    chosen = [row for row in chosen if _key(row, down) not in repeats] if repeats else chosen
    worst = max((error for row in chosen if not math.isnan(error := view.mcse(row))), default=0)
    shared = view.shared_digits(chosen, worst)
    figures = {
        (_key(row, down), _key(row, across)): Figure(
            view.figure(row) if digits is None else round(view.figure(row), digits),
            fixed(view.figure(row), view.digits(row, shared) if digits is None else digits),
            view.is_off(row),
            view.samples(row)[1],
        )
        for row in chosen
    }
    notes = [*followers.values(), *_notes(view, chosen, worst)]
    notes += ["Where the null holds, a row that repeats an earlier form's is left out."] if repeats else []
    held = notation.assignments(same)
    return Pivot(
        printable(view.summary.setup.title),
        view.title + (f" ({held})" if held else ""),
        down,
        across,
        _keys(chosen, down),
        _keys(chosen, across),
        figures,
        notation,
        " ".join(notes),
    )


def _notes(view: View[R], chosen: list[R], worst_error: float) -> list[str]:
    notes, closing = view.notes(chosen)
    if worst_error > 1e-6 and view.has_error:
        notes.append(f"Monte Carlo s.e. at most {worst_error:.2g}.")
    if any(not row.replications for row in chosen):
        notes.append(f"A {view.method} is left empty where it cannot run.")
    if any(map(view.is_off, chosen)):
        notes.append(f"* The {view.missing_target} at the 1% level.")
    return [*notes, *undefined_notes(view, chosen), *closing]


def _followers(chosen: Sequence[Row], down: list[str], names: list[str], notation: Notation) -> dict[str, str]:
    """The axes whose few values follow from an earlier axis, each with the note that takes its column's place."""
    found: dict[str, str] = {}
    for earlier, name in combinations(names, 2):
        pairs = _keys(chosen, [earlier, name])
        is_number = all(isinstance(value, float | int) for _, value in pairs)
        if name in down and earlier not in found and is_number and len(pairs) == len(distinct(chosen, earlier)) <= 5:
            cases = (f"{notation.label(name, value)} for {notation.assignment(earlier, key)}" for key, value in pairs)
            found.setdefault(name, f"Here {notation.name(name)} is {listed(cases)}.")
    return found


def _repeats(view: View[R], chosen: list[R], down: list[str]) -> set[Key]:
    """The table's rows that differ from an earlier one only in the form, and have the very same sizes."""
    apart = [name for name in view.names if name not in ("error_sd", *view.summary.setup.parameters)]
    first: dict[Key, tuple[Key, str]] = {}
    fresh = set()
    for row in chosen:
        figure = _key(row, down), repr(view.figure(row))
        earlier = first.setdefault(_key(row, apart), figure) if view.is_null(row) else figure
        if earlier[0] == figure[0] or earlier[1] != figure[1]:
            fresh.add(figure[0])
    return {_key(row, down) for row in chosen} - fresh


def _axes_in_print(
    view: View[R], chosen: list[R], rows: Sequence[str], columns: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Words come before numbers, so that they can head blocks of rows. Tests that go down get more columns."""
    down, across = _axes(view, chosen, rows, columns)
    free = varying(chosen, [*across, *down])
    while view.method in down and not columns:
        last = _last_axis([name for name in down if name in free and name not in (view.method, "alpha")])
        if not last or len(_keys(chosen, [*last, *across])) > 10:
            break
        down, across = [name for name in down if name not in last], [*last, *across]

    def place(name: str) -> int:
        if name in (view.method, "alpha"):
            return 3 if name == view.method else 0
        return 1 if any(isinstance(one, str) for one in distinct(chosen, name)) else 2

    return sorted(down, key=place), across


def undefined_notes(view: View[R], rows: Sequence[R]) -> list[str]:
    totals = sorted({total for total, undefined in map(view.samples, rows) if undefined})
    if not totals:
        return []
    amount = " to ".join(f"{count:,}" for count in dict.fromkeys((totals[0], totals[-1])))
    return [f"{DAGGER}(k) The {view.method} was undefined in k of the {amount} samples, which are left out."]


def undefined_mark(count: int) -> str:
    return f"{DAGGER}({count})" if count else ""


def _axes(view: View[R], chosen: list[R], rows: Sequence[str], columns: Sequence[str]) -> tuple[list[str], list[str]]:
    down, across = [axis(view, name) for name in rows], [axis(view, name) for name in columns]
    if len({*down, *across}) < len(down) + len(across):
        raise InputError("a name is given twice in --rows and --columns. Give each once.")
    rest = [name for name in view.names if name not in (*down, *across) and len(distinct(chosen, name)) > 1]
    if rows and not columns:
        return down, [name for name in varying(chosen, view.names) if name in rest]
    if not columns:
        cells = [name for name in rest if name not in (view.method, "alpha")]
        wide = sum(max(len(label), 6) + 2 for label in distinct(chosen, view.method)) > 90
        last = _last_axis(cells)
        if wide and len(_keys(chosen, last)) <= 10:  # Long or many labels read better down the side.
            return [name for name in rest if name not in last], last
        return [name for name in rest if name != view.method], [view.method]
    # An axis that the user left out still has to tell the figures apart.
    if len({_key(row, down + across) for row in chosen}) < len(chosen):
        down += rest
    return down, across


def _last_axis(names: list[str]) -> list[str]:
    """A form goes with its parameters."""
    return names[names.index("error_sd") :] if "error_sd" in names else names[-1:]


def _key(row: Row, names: Sequence[str]) -> Key:
    return tuple(row[name] for name in names)


def _keys(rows: Sequence[Row], names: Sequence[str]) -> list[Key]:
    """The combinations that occur, nested in the order of `names`, each axis in the spec's order."""
    ranks = [{value: k for k, value in enumerate(distinct(rows, name))} for name in names]
    keys = {_key(row, names) for row in rows}
    return sorted(keys, key=lambda key: [rank[value] for rank, value in zip(ranks, key, strict=True)])


def _averages(summary: Summary, notation: Notation) -> Pivot:
    rows, setup = summary.measurements, summary.setup
    names = [name for name in (*setup.cell_names, "measure") if len(distinct(rows, name)) > 1]
    figures: dict[tuple[Key, Key], Figure] = {
        (_key(row, names), (row.quantity,)): Figure(
            row.average, fixed(row.average, decimals(row.mcse)), undefined=row.failures
        )
        for row in rows
    }
    keys = _keys(rows, names), _keys(rows, ["quantity"])
    note = " ".join(undefined_notes(Averages(summary, rows[0].quantity), rows))
    return Pivot(printable(setup.title), "Averages", names, ["quantity"], *keys, figures, notation, note)


def overview(summary: Summary) -> list[Pivot]:
    """The first rows of each main table."""
    setup, notation = summary.setup, Notation(summary)
    critical = [name for name in CRITICAL_NAMES if name in setup.columns and name not in setup.names]
    critical = [name for name in critical if any(not math.isnan(row[name]) for row in summary.rates)]
    values = [*setup.main_values, *critical]
    tables = [pivot(Rates(summary, value), summary.rates, notation) for value in values if summary.rates]
    if summary.averages:
        tables.append(_averages(summary, notation))
    return [table.head(40) for table in tables]
