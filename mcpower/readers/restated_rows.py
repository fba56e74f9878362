"""How closely a row restates others, as their total, mean or the like, and how often a real row would by chance."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcpower.kernels.lanes import Array

STATISTICS: dict[str, list[Any]] = {
    "total": [np.nansum],
    "mean": [np.nanmean],
    "s.d.": [partial(np.nanstd, ddof=1), np.nanstd],
    "variance": [partial(np.nanvar, ddof=1), np.nanvar],
    "count": [lambda values, axis: np.isfinite(values).sum(axis=axis)],
    "minimum": [np.nanmin],
    "maximum": [np.nanmax],
    "median": [np.nanmedian],
    "quartile": [partial(np.nanquantile, q=0.25), partial(np.nanquantile, q=0.75)],
}
_SAMPLE = 500  # rows enough to show a column's precision and spread


@dataclass(frozen=True)
class Likeness:
    """The row is this `kind` of statistic in a `share` of its columns. A real row matches so well with `chance`."""

    kind: str
    share: float
    chance: float


def likeness(row: Array, others: Array, kinds: Collection[str]) -> Likeness:
    """The best of the `kinds`. `others` is (rows, columns), with NaN for a cell that is no number."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        found = [_as_kind(row, others, kind) for kind in kinds]
    return max(found, key=lambda one: (one.share, -one.chance))


def _as_kind(row: Array, others: Array, kind: str) -> Likeness:
    some = others[:: len(others) // _SAMPLE + 1]
    gap = np.min([np.abs(row - statistic(others, axis=0)) for statistic in STATISTICS[kind]], axis=0)
    grain = grain_of(others)
    unit, matches = _unit(row, grain), gap <= tolerance(row, grain, len(others), kind)
    if not matches.any():
        return Likeness(kind, 0, 1)
    # The levels of a designed experiment are far apart, and its centre point is their mean.
    steps = np.diff(np.sort(some, axis=0), axis=0)
    step = np.where(unit < grain, 0, np.where(steps > 0, steps, np.inf).min(axis=0))
    window = np.maximum(np.maximum(2 * gap, unit), step)
    if kind == "total":
        # A real row seldom lies far beyond all others; but in a series that doubles, each is the total so far.
        size, largest = np.abs(row), np.nanmax(np.abs(others), axis=0)
        ordinary = (size <= largest) | np.isclose(size, 2 * largest, rtol=0.05)
        chances = np.where(ordinary, 1, window / size * largest / size)
    else:
        chances = window / np.nanmedian(np.abs(some - np.nanmean(some, axis=0)), axis=0)
    # Columns can repeat one another, so only the best three distinct figures count.
    distinct = np.unique(row[matches], return_index=True)[1]
    best = np.sort(np.fmin(chances[matches][distinct], 1))[:3]
    return Likeness(kind, matches.sum() / max(np.isfinite(row).sum(), 1), float(best.prod()))


def grain_of(values: Array) -> Array:
    """The last digit that each column usually has."""
    return np.quantile(_last_digit(values[:: len(values) // _SAMPLE + 1]), 0.25, axis=0, method="lower")


def tolerance(row: Array, grain: Array, count: int, kind: str) -> Array:
    """Half the last digit; and more, as the figures may have been added up before they were rounded, or in 32 bits."""
    return _unit(row, grain) / 2 + grain * count ** (0.5 if kind == "total" else -0.5) + 3e-7 * np.abs(row)


def _unit(row: Array, grain: Array) -> Array:
    return np.minimum(_last_digit(row), 100 * grain)


def _last_digit(values: Array) -> Array:
    """The place of each value's last decimal: 0.01 for 3.14, and 1 for a whole number."""
    unit = np.full(values.shape, 1e-9)
    for decimals in range(8, -1, -1):
        unit[~(np.abs(values - values.round(decimals)) > 1e-7 * np.abs(values))] = 10.0**-decimals
    return unit
