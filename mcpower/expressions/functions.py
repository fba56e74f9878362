"""The functions of an expression: those that work row by row, and those of a whole column."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mcpower.errors import InputError
from mcpower.expressions.portable import portable

Array = np.ndarray


class Function(NamedTuple):
    compute: Callable[..., Any]
    fewest: int = 1  # arguments
    most: int = 1


ROW_WISE = {
    **{name: Function(getattr(np, name)) for name in ("sqrt", "abs", "floor", "ceil", "sign")},
    **{name: Function(portable(getattr(np, name))) for name in ("exp", "log", "log10", "log1p", "sin", "cos")},
    "ln": Function(portable(np.log)),
    "round": Function(np.rint),
    "min": Function(lambda *values: reduce(np.minimum, values), 2, 100),
    "max": Function(lambda *values: reduce(np.maximum, values), 2, 100),
    "where": Function(np.where, 3, 3),
}


class Rows:
    """Each row's number from 1, (n,) or (n, lanes), in whatever order a design has put them.

    A file's rows have no numbers: they are in order, and what lies before the first is missing.
    """

    def __init__(self, numbers: Array | None, clusters: Callable[[], Array | None]) -> None:
        self.is_file, self.clusters = numbers is None, clusters
        self._places = None if numbers is None else numbers.astype(np.intp) - 1

    def column(self, values: Any) -> Array:
        return np.atleast_1d(values) if self._places is None else np.broadcast_to(values, self._places.shape)

    def in_order(self, values: Any) -> Array:
        if self._places is None:
            return self.column(values)
        ordered = np.empty(self._places.shape)
        np.put_along_axis(ordered, self._places, self.column(values), axis=0)
        return ordered

    def back(self, ordered: Array) -> Array:
        return ordered if self._places is None else np.take_along_axis(ordered, self._places, axis=0)


def _sum(rows: Rows, x: Any) -> Any:
    # Term by term along i, so that the last bit depends neither on the rows' order nor on the lanes.
    return np.cumsum(rows.in_order(x), axis=0)[-1]


def _mean(rows: Rows, x: Any) -> Any:
    return _sum(rows, x) / len(rows.column(x))


def _sd(rows: Rows, x: Any) -> Any:
    return np.sqrt(_sum(rows, np.square(x - _mean(rows, x))) / (len(rows.column(x)) - 1))


def _rank(rows: Rows, x: Any) -> Array:
    from scipy.stats import rankdata

    return rankdata(rows.column(x), axis=0).astype(float)


def _lag(rows: Rows, x: Any, steps: Any = 1.0) -> Array:
    if np.ndim(steps) or not (steps >= 0 and float(steps).is_integer()):
        raise InputError("in lag(x, k), k counts rows back. Give a whole number from 0, or a grid name.")
    ordered = rows.in_order(x)
    if (clusters := rows.clusters()) is None:
        return rows.back(_shifted(ordered, steps, np.zeros(1, dtype=int), rows.is_file))
    codes = rows.in_order(clusters)
    order, lagged = np.argsort(codes, axis=0, kind="stable"), np.empty(ordered.shape)
    codes, ordered = (np.take_along_axis(one, order, axis=0) for one in (codes, ordered))
    is_first = np.diff(codes, axis=0, prepend=-1) != 0
    firsts = np.maximum.accumulate(is_first * _places(codes), axis=0)
    np.put_along_axis(lagged, order, _shifted(ordered, steps, firsts, rows.is_file), axis=0)
    return rows.back(lagged)


def _places(values: Array) -> Array:
    return np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))


def _shifted(ordered: Array, steps: float, firsts: Array, is_file: bool) -> Array:
    """`firsts` has the place at which each row's series starts."""
    earlier = _places(ordered) - int(min(steps, len(ordered)))
    lagged = np.take_along_axis(ordered, np.maximum(earlier, firsts), axis=0).astype(float)
    return np.where(earlier < firsts, np.nan, lagged) if is_file else lagged


# Each takes the Rows first. With one argument, min and max are these.
OF_A_COLUMN = {
    "mean": Function(_mean),
    "sd": Function(_sd),
    "median": Function(lambda rows, x: np.median(rows.column(x), axis=0)),
    "sum": Function(_sum),
    "min": Function(lambda rows, x: rows.column(x).min(axis=0)),
    "max": Function(lambda rows, x: rows.column(x).max(axis=0)),
    "rank": Function(_rank),
    "lag": Function(_lag, 1, 2),
    "diff": Function(lambda rows, x: x - _lag(rows, x)),
}
NAMES = [*dict.fromkeys([*ROW_WISE, *OF_A_COLUMN]), "row_sum", "C"]
