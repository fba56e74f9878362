"""The columns of pandas, NumPy, Arrow and polars, each as its type says."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mcpower.basics.text import decode
from mcpower.readers.columns import Column

EXACT = 2**53  # Past this, a float cannot tell whole numbers apart.
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_CONTAINERS = (list, tuple, set, dict, np.ndarray)


def from_series(series: Any) -> Column:
    import pandas as pd

    if isinstance(series.dtype, pd.ArrowDtype):
        import pyarrow

        return from_arrow(pyarrow.array(series))
    if isinstance(series.dtype, pd.CategoricalDtype):
        return factor(series.cat.codes.to_numpy(), map(_text, series.cat.categories))
    if isinstance(series.dtype, pd.PeriodDtype):
        counts = "" if series.dtype == "period[D]" else f"periods of {series.array.freqstr}"
        return Column(series.dt.to_timestamp().to_numpy(), counts=counts)
    holds = pd.api.types.infer_dtype(series, skipna=True)
    if holds == "complex":
        return Column.refused("complex numbers", len(series))
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        return Column(series.dt.tz_convert(None).to_numpy(), calendar=series.dt.tz_localize(None).to_numpy())
    if holds in ("date", "datetime", "datetime64"):
        moments = pd.to_datetime(series, utc=True, errors="coerce")
        if moments.isna().equals(series.isna()):
            return Column(moments.dt.tz_localize(None).to_numpy())
    if holds in ("timedelta", "timedelta64"):
        return Column((pd.to_timedelta(series) / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan))
    if pd.api.types.is_numeric_dtype(series) or holds in _NUMBERS:
        values = series.to_numpy(dtype=float, na_value=np.nan)
        if holds != "integer" or not (np.abs(values) >= EXACT).any():
            return Column(values)
    elif holds.startswith("mixed") and any(isinstance(one, _CONTAINERS) and one is not np.ma.masked for one in series):
        return Column.refused("lists or records", len(series))
    absent = series.isna().tolist()
    cells = ["" if gap or cell is np.ma.masked else _text(cell) for cell, gap in zip(series, absent, strict=True)]
    return Column(cells) if holds == "integer" else text(cells)


def _text(cell: object) -> str:
    return decode(cell)[0] if isinstance(cell, bytes) else str(cell)


def text(cells: list[str]) -> Column:
    """Cells whose type is text, with "" for a missing one."""
    return Column(cells, is_digits=any(cells) and all(cell.removeprefix("-").isdecimal() for cell in cells if cell))


def factor(codes: Any, levels: Iterable[str]) -> Column:
    """`codes` are places among the levels from 0, with -1 for a missing cell."""
    spellings = [*levels, ""]
    return Column([spellings[code] for code in codes.tolist()], levels=spellings[:-1])


def from_arrow(array: Any, stated: Mapping[str, Any] | None = None) -> Column:
    """`stated` is what pandas saved about the column. Its periods and factors of numbers come back as integers."""
    import pandas as pd
    import pyarrow as pa

    stated = stated or {}
    if array.type == pa.int64() and str(stated.get("numpy_type")).startswith("period["):
        ordinals = array.fill_null(pd.NaT.value).to_numpy()
        return from_series(pd.Series(pd.arrays.PeriodArray(ordinals, pd.PeriodDtype(stated["numpy_type"]))))
    series = array.to_pandas(integer_object_nulls=array.type in (pa.int64(), pa.uint64()))
    return from_series(series.astype("category") if stated.get("pandas_type") == "categorical" else series)


def from_array(values: Any) -> Column:
    """One column of NumPy's, in which a masked cell is missing."""
    import pandas as pd

    column = from_series(pd.Series(np.ma.getdata(values)))
    if not np.ma.is_masked(values):
        return column
    mask, cells = np.ma.getmaskarray(values), column.cells
    if isinstance(cells, list):
        return replace(column, cells=["" if hidden else cell for cell, hidden in zip(cells, mask, strict=True)])
    return replace(column, cells=np.where(mask, np.datetime64("NaT") if column.is_dates else np.nan, cells))


def as_pandas(value: Any) -> Any:
    """A table or a column of polars, Arrow or another library that narwhals knows, as pandas has it."""
    wrapped = _wrapped(value)
    if wrapped is value:
        return value
    wrapped = wrapped.collect() if hasattr(wrapped, "collect") else wrapped
    try:
        return wrapped.to_pandas()
    except (ValueError, TypeError, NotImplementedError):
        import pandas as pd

        # One column of a type that pandas lacks must not stop the others.
        if hasattr(wrapped, "columns"):
            return pd.DataFrame({name: as_pandas(wrapped[name].to_native()) for name in wrapped.columns})
        return pd.Series(wrapped.to_list(), name=wrapped.name, dtype=object)


def _wrapped(value: Any) -> Any:
    if type(value).__module__.partition(".")[0] in ("builtins", "numpy", "pandas", "pathlib") or hasattr(value, "iloc"):
        return value
    import narwhals
    import pyarrow

    native = pyarrow.table(value) if isinstance(value, pyarrow.RecordBatch) else value
    native = pyarrow.chunked_array([value]) if isinstance(value, pyarrow.Array) else native
    return narwhals.from_native(native, allow_series=True, pass_through=True)
