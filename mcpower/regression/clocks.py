"""Find what tells the time in a table: the column that the user named, or else one that looks like it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mcpower.basics.text import for_shell, show
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.readers import dates
from mcpower.readers.columns import CHUNK, Column, Columns
from mcpower.readers.frame_columns import from_series
from mcpower.readers.table import Table

_OF_A_DATE = re.compile(r"year|yr|date|period|year.?(month|quarter)|yyyy(mm(dd)?|q)?", re.IGNORECASE)
_OF_A_PART = re.compile(r"quarter|qtr|month|mon|week|day|hour", re.IGNORECASE)
_HEAD = 20  # cells, that show whether a column may hold dates


@dataclass(frozen=True)
class Clock:
    """`times` has a number for each row of the table, or NaN."""

    name: str
    times: Array
    are_dates: bool
    remedy: str = ""  # how to order the rows by it, if the user has not

    def when(self, time: float) -> str:
        if not self.are_dates:
            return f"{time:.12g}"
        moment = dates.moments(np.array(round(time * 86_400), dtype=float), "s").astype("datetime64[s]")
        return str(moment).removesuffix("T00:00:00").replace("T", " ")

    @property
    def order(self) -> Array | None:
        """The table's rows in time order, if there is only one such order."""
        rows = np.argsort(self.times, kind="stable")
        return None if (np.diff(self.times[rows]) == 0).any() else rows


def named(table: Table, by: Expression) -> Clock | None:
    """None for an ordering that is not made of the table's columns."""
    if not by.names or not all(name in table for name in by.names):
        return None
    name = by.source.strip("`")
    if name in table:
        times, are_dates = _read(table, table.stored(name), name)
    else:
        with np.errstate(all="ignore"):
            times, are_dates = np.broadcast_to(by.evaluate(_quiet(table).column), len(table.lines)), False
    if times.dtype.kind != "f":
        first = next((one for one in times if one is not None), "")
        raise InputError(
            f"{table.source}: {name} is text, such as {show(first)!r:.40}, which gives no order in time. Write times "
            "as numbers, or as dates such as 2001-03-31, 2001-03 or 2001Q1; or sort the file, and leave out --order-by."
        )
    return Clock(name, times, are_dates)


def likely(table: Table, rows: Array) -> Clock | None:
    """Of those that may tell the time in these rows, the first that rises; or else the first."""
    found = []
    for clock in _candidates(table, rows):
        if (np.diff(times := clock.times[rows][~np.isnan(clock.times[rows])]) > 0).all() and len(times) > 2:
            return clock
        found += [clock] if len(times) > 2 and np.ptp(times) else []
    return found[0] if found else _row_labels(table)


def _quiet(table: Table) -> Table:
    return replace(table, notes=[], found_dates=set(), as_text=set())


def _read(table: Table, column: Column, name: str) -> tuple[Array, bool]:
    """Its values, and whether they are dates. A factor's levels may be dates, and a local midnight is its day."""
    days = None if column.calendar is None else dates.days(column.calendar)
    if days is not None and not np.nan_to_num(days % 1).any():
        return days, True
    alone = _quiet(replace(table, names=[name], columns=Columns.of([replace(column, levels=None)])))
    return alone.column(name), bool(alone.found_dates)


def _columns(table: Table) -> Iterator[tuple[str, Column, str]]:
    """The levels of a frame's index and the table's columns, each with a name and with how to order the rows by it."""
    levels = getattr(table.index, "nlevels", 0)
    for k in range(levels):
        level = table.index.get_level_values(k)
        remedy = "Pass order_by=data.index" + (f".get_level_values({k})" if levels > 1 else "")
        if type(level).__name__ != "RangeIndex" or level.name:
            yield str(level.name or "the index"), from_series(level.to_series()), remedy
    for k, name in enumerate(table.names[:CHUNK]):
        yield name, table.columns[k], f"Give --order-by {for_shell(name)}" if name else "Sort the file"


def _candidates(table: Table, rows: Array) -> Iterator[Clock]:
    columns = list(_columns(table))
    has_parts = any(_OF_A_PART.fullmatch(name) for name, _, _ in columns)
    for name, column, remedy in columns:
        is_named, name = bool(_OF_A_DATE.fullmatch(name)), name or "the unnamed column"
        if is_named or name.lower() in ("t", "time") or _may_hold_dates(table, column):
            with suppress(InputError):
                times, are_dates = _read(table, column, name)
                if are_dates or _counts_time(times[rows], is_named and not has_parts):
                    yield Clock(name, times, are_dates, remedy)


def _may_hold_dates(table: Table, column: Column) -> bool:
    """From its first cells alone: to type a long column of other text takes seconds."""
    if not isinstance(column.cells, list):
        return column.is_dates or column.calendar is not None
    with suppress(InputError):
        return _read(table, replace(column, cells=column.cells[:_HEAD]), "it")[1]
    return True


def _counts_time(values: Array, may_repeat: bool) -> bool:
    """A column named t may be a treatment, and one named time a duration."""
    if values.dtype == object:
        return False
    steps = np.diff(np.sort(values))
    return may_repeat or bool(steps.all() and np.mean(np.isclose(steps, np.median(steps))) > 0.5)


def _row_labels(table: Table) -> Clock | None:
    """pandas keeps the numbers of the rows that are left, so they show which were dropped before the data came here."""
    index = table.index
    if getattr(getattr(index, "dtype", None), "kind", "") != "i" or not (np.diff(index) > 0).all():
        return None
    return Clock("the index", np.asarray(index, dtype=float), False) if np.ptp(index) >= len(index) else None
