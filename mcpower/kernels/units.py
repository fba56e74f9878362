"""Keep squares and fourth powers within the range of a float, whatever the units of the data."""

from typing import Any

import numpy as np

from mcpower.kernels.lanes import Array

_ORDINARY = 100  # as a power of two, either way


def unit_of(values: Array | float, axis: int | None = None) -> Any:
    """1 for values of ordinary size; else a power of two near the largest. Dividing by it changes no digit."""
    largest = np.maximum(np.max(values, axis=axis), -np.min(values, axis=axis))
    exponent = np.frexp(largest)[1]
    return np.ldexp(1.0, np.where(np.abs(exponent) > _ORDINARY, exponent - 1, 0))


def units_of(columns: Array) -> Array:
    """Of each of (columns, n). With lanes, the first stands for all."""
    return unit_of(columns[..., 0] if columns.ndim == 3 else columns, 1)


def in_units(columns: Array) -> Array:
    units = units_of(columns)
    return columns if (units == 1).all() else columns / units.reshape(-1, *[1] * (columns.ndim - 1))
