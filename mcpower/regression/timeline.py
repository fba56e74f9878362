"""Say in which order a regression's rows are taken as a series, and warn where they are none."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcpower.basics.text import counted
from mcpower.expressions.evaluation import LAG
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.readers.table import Table
from mcpower.regression import clocks
from mcpower.regression.clocks import Clock
from mcpower.regression.regression import Regression
from mcpower.regression.spacing import spacing

_NEIGHBOURS = "The rows on either side of a gap are taken as neighbours."
_LONGEST_LAG = 12  # that is looked for among the regressors' values


@dataclass(frozen=True)
class Timeline:
    order: str  # It completes "the rows are in ...".
    notes: list[str]
    clock: Clock | None = None


def timeline(table: Table, fit: Regression, by: Expression | None, given: Clock | None) -> Timeline:
    """`fit` has the rows in the file's order. `given` is the clock of `by`, if that has one."""
    assert fit.rows is not None
    rows, name = fit.rows, by.source.strip("`") if by else "i"
    order = "the file's order" if name == "i" and given is None else f"the order of {name}"
    clock = given or (None if by else clocks.likely(table, rows))
    if clock is None:
        if order != "the file's order":
            return Timeline(order, [f"{name} is taken as the time, and is no column. Give --order-by one, or i."])
        return Timeline(order, _dropped(table, rows, np.arange(len(table.lines))))
    times = clock.times[rows]
    if given is None and (note := _disorder(table, clock, rows[~np.isnan(times)])):
        return Timeline(order, [note], clock)
    if note := _repeats(clock, times):
        return Timeline(order, [note, *lags_by_file(fit, clock)], clock)
    if np.isnan(times).any():  # The file's order counts, so these rows have their places.
        return Timeline(order, _dropped(table, rows, np.arange(len(table.lines))), clock)
    every = np.unique(clock.times[(clock.times >= times.min()) & (clock.times <= times.max())])
    notes = _dropped(table, rows[np.argsort(times)], np.searchsorted(every, clock.times))
    if table.in_time is None:
        notes += lags_by_file(fit, clock)
    found = spacing(every, clock.are_dates)
    if not found.is_even:
        doubt = " If it is not the time, leave out --order-by." if given and not clock.are_dates else ""
        notes.append(f"The steps of {clock.name} are uneven, but each row is taken as one step in time.{doubt}")
    elif len(found.gaps):
        first = " and ".join(map(clock.when, every[found.gaps[0] :][:2]))
        notes.append(
            f"There {'is' if len(found.gaps) == 1 else 'are'} {counted(len(found.gaps), 'gap')} in {clock.name}, of "
            f"{counted(found.skipped, 'step')}{_the_first(found.gaps, ' in all')} between {first}. {_NEIGHBOURS}"
        )
    holidays = f" (working days, less {found.holidays:,} that may be holidays)" if found.holidays else ""
    return Timeline(order + holidays, notes, clock)


def _the_first(gaps: Array, words: str = "") -> str:
    return f"{words}; the first is" if len(gaps) > 1 else ","


def _dropped(table: Table, rows: Array, places: Array) -> list[str]:
    """`rows` are in time order, and `places` numbers the table's in time. To keep every k-th row leaves no gap."""
    steps = np.diff(places[rows])
    if not len(gaps := np.flatnonzero(steps > steps.min())):
        return []
    return [
        f"The rows that are left out make {counted(len(gaps), 'gap')} in time{_the_first(gaps)} after "
        f"{table.where(rows[gaps[0]])}. {_NEIGHBOURS}"
    ]


def _disorder(table: Table, clock: Clock, rows: Array) -> str:
    steps = np.diff(times := clock.times[rows])
    if (steps >= 0).all() or 2 * len(np.unique(times)) <= len(times):
        return ""
    how = "runs backwards" if (steps <= 0).all() else f"goes back at {table.where(rows[(steps < 0).argmax() + 1])}"
    return f"The rows are taken in the file's order, but {clock.name} {how}. {clock.remedy} to put them in time order."


def _repeats(clock: Clock, times: Array) -> str:
    values, counts = np.unique(times[~np.isnan(times)], return_counts=True)
    if not (repeated := int((counts - 1).sum())):
        return ""
    first = int((counts > 1).argmax())
    return (
        f"Times are repeated in {clock.name}: {clock.when(values[first])} has {counts[first]:,} rows, and "
        f"{repeated:,} of all {len(times):,} repeat an earlier time. They are taken as one series, in which rows of "
        "one time keep the file's order. If the data are a panel, pick one unit with --subset."
    )


def lags_by_file(fit: Regression, clock: Clock) -> Iterator[str]:
    """A warning, if the formula has lags along the file's order, and the clock that the user gave has another."""
    lags = [name.removeprefix(LAG) for name in fit.variables if name.startswith(LAG)]
    if lags and not clock.remedy and (np.diff(clock.times[fit.rows]) < 0).any():
        yield f"{lags[0]} follows the file's order, which is not that of {clock.name}. Sort the file if it should."


def lags_over_gaps(fit: Regression, clock: Clock) -> Iterator[str]:
    """A warning, if the formula's lags follow a clock that skips some times."""
    own = clock.times[fit.rows]
    times = np.unique(clock.times[(clock.times >= own.min()) & (clock.times <= own.max())])
    if (found := spacing(times, clock.are_dates)).is_even and len(found.gaps):
        first = " and ".join(map(clock.when, times[found.gaps[0] :][:2]))
        yield (
            f"Lags count rows, and {clock.name} has {counted(len(found.gaps), 'gap')}{_the_first(found.gaps)} between "
            f"{first}. {_NEIGHBOURS}"
        )


def lag_of_response(fit: Regression) -> str:
    """A term that holds the response's past, by lag() or as a column of the file. The rows are in time order."""
    if fit.own_lags:
        return fit.own_lags[0]
    y = (fit.y + fit.offset)[:1000]
    for lag in range(1, min(_LONGEST_LAG, len(y) // 2) + 1):
        moves = np.flatnonzero(y[lag:] != y[:-lag])
        for name, x in fit.regressors.items():
            if len(moves) > 5 and np.isclose(x[moves + lag], y[moves], rtol=1e-4, atol=1e-4 * y.std()).mean() > 0.8:
                return name
    return ""
