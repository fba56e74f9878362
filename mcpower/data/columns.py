"""Columns that are read only when they are used, and the columns of a DataFrame."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcpower.kernels.lanes import Array

Column = Array | list[str]  # floats, NumPy's datetimes, or cells as text
CHUNK = 500


class Columns:
    """`load` gives the columns in a range. It is asked for CHUNK of them at a time."""

    def __init__(self, count: int, load: Callable[[range], Sequence[Column]]) -> None:
        self.count, self._load = count, load
        self._chunks: dict[int, Sequence[Column]] = {}

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Columns":
        return cls(len(columns), lambda part: [columns[k] for k in part])

    def __getitem__(self, k: int) -> Column:
        first = k - k % CHUNK
        if first not in self._chunks:
            self._chunks[first] = self._load(range(first, min(first + CHUNK, self.count)))
        return self._chunks[first][k - first]

    @property
    def front(self) -> list[Column]:
        """The first ones, which stand for all in what is guessed about a table."""
        return [self[k] for k in range(min(self.count, CHUNK))]

    def rows(self, kept: Array) -> "Columns":
        def take(column: Column) -> Column:
            return column[kept] if isinstance(column, np.ndarray) else [column[row] for row in kept]

        return Columns(self.count, lambda part: [take(self[k]) for k in part])

    def plus(self, column: Column) -> "Columns":
        return Columns(self.count + 1, lambda part: [self[k] if k < self.count else column for k in part])


def from_series(series: Any) -> Column:
    import pandas as pd

    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    first = series.dropna()[:1] if series.dtype == object else ()
    if series.dtype.kind == "M" or any(type(cell) is datetime.date for cell in first):
        moments = pd.to_datetime(series, utc=True, errors="coerce")
        if moments.isna().equals(series.isna()):
            return moments.dt.tz_localize(None).to_numpy()
    if series.dtype.kind == "m":
        return (series / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    if pd.api.types.is_numeric_dtype(series):
        return series.to_numpy(dtype=float, na_value=np.nan)
    return ["" if absent else str(cell) for cell, absent in zip(series, series.isna(), strict=True)]


def is_foreign(value: Any) -> bool:
    """Whether it is a table or a column of polars, Arrow or another library that narwhals knows."""
    return _wrapped(value) is not value


def as_pandas(value: Any) -> Any:
    """Such a table or column as pandas has it; anything else as it is."""
    wrapped = _wrapped(value)
    if wrapped is value:
        return value
    return (wrapped.collect() if hasattr(wrapped, "collect") else wrapped).to_pandas()


def _wrapped(value: Any) -> Any:
    if type(value).__module__.partition(".")[0] in ("builtins", "numpy", "pandas", "pathlib") or hasattr(value, "iloc"):
        return value
    import narwhals
    import pyarrow

    native = pyarrow.table(value) if isinstance(value, pyarrow.RecordBatch) else value
    native = pyarrow.chunked_array([value]) if isinstance(value, pyarrow.Array) else native
    return narwhals.from_native(native, allow_series=True, pass_through=True)
