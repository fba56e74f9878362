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
from mcpower.readers.columns import CHUNK, Columns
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
    quiet, name = _quiet(table), by.source.strip("`")
    with np.errstate(all="ignore"):
        times = np.broadcast_to(by.evaluate(quiet.column), len(table.lines))
    if times.dtype.kind != "f":
        first = next((one for one in times if one is not None), "")
        raise InputError(
            f"{table.source}: {name} is text, such as {show(first)!r:.40}, which gives no order in time. Write times "
            "as numbers, or as dates such as 2001-03-31, 2001-03 or 2001Q1; or sort the file, and leave out --order-by."
        )
    return Clock(name, times, table.find(name) in quiet.found_dates)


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


def _candidates(table: Table, rows: Array) -> Iterator[Clock]:
    if type(table.index).__name__ in ("DatetimeIndex", "PeriodIndex"):
        cells = from_series(table.index.to_series()).cells
        yield Clock("the index", dates.days(cells), True, "Pass order_by=data.index")
    quiet, names = _quiet(table), list(table)[:CHUNK]
    has_parts = any(map(_OF_A_PART.fullmatch, names))
    for name in names:
        with suppress(InputError):
            is_named = bool(_OF_A_DATE.fullmatch(name))
            if not (is_named or name.lower() in ("t", "time") or _may_hold_dates(quiet, name)):
                continue
            times = quiet.column(name)
            if name in quiet.found_dates or _counts_time(times[rows], is_named and not has_parts):
                yield Clock(name, times, name in quiet.found_dates, f"Give --order-by {for_shell(name)}")


def _may_hold_dates(table: Table, name: str) -> bool:
    """From its first cells alone: to type a long column of other text takes seconds."""
    column = table.stored(name)
    if not isinstance(column.cells, list):
        return column.is_dates
    head = _quiet(replace(table, names=[name], columns=Columns.of([replace(column, cells=column.cells[:_HEAD])])))
    head.dates = table.dates or "dmy"
    with suppress(InputError):
        head.column(name)
        return bool(head.found_dates)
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
