"""The files of Stata, SPSS and SAS. Each stores a date as a number, and only its display format says so."""

import io
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.basics import limits
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.readers.columns import Column, Columns
from mcpower.readers.dates import moments
from mcpower.readers.file_sizes import MEMBER, check_rows, check_size
from mcpower.readers.frame_columns import from_series
from mcpower.readers.libraries import optional, pick, reading
from mcpower.readers.table import Table

Dating = Callable[[Array, str], Column]  # from the stored numbers and their format

_STATA_PERIODS = {"m": ("months", 1), "q": ("quarters", 3), "h": ("half-years", 6)}
_SPSS_DATES = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*")
_SAS_MOMENTS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(EUR|[A-Z]{3})DFDT|NLDATM[A-Z]*|(IS|[BE])8601(D[NTXZ]|LX)"
)
_SAS_DATES = re.compile(
    r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|MON(NAME|TH|YY)|QTRR?|NENGO|MINGUO|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|YEAR|YYMON"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]|PDJUL[GI]|HE?B?DATE|(IS|[BE])8601DA|NLDATE[A-Z]*"
    r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)


def _table(frame: Any, source: str, dating: Dating, formats: Sequence[str], labels: Sequence[Mapping] = ()) -> Table:
    def read(k: int) -> Column:
        column = from_series(frame.iloc[:, k])
        if isinstance(column.cells, list):
            return column
        codes = {float(code): text for code, text in labels[k].items() if not isinstance(code, str)} if labels else {}
        return replace(dating(column.cells, formats[k] or ""), labels=codes)

    return Table.of(source, frame.columns, Columns.each(frame.shape[1], len(frame), read), len(frame))


def stata(raw: bytes, source: str, sheet: str | None) -> Table:
    import pandas as pd

    plainly: dict[str, Any] = {"convert_dates": False, "convert_categoricals": False, "iterator": True}
    with reading("Stata", source), pd.read_stata(io.BytesIO(raw), **plainly) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell a variable's format, or which set of labels it uses.
        return _table(frame, source, _stata_dates, reader._fmtlist, [sets.get(own, {}) for own in reader._lbllist])


def _stata_dates(values: Array, form: str) -> Column:
    """Weeks, months and longer periods stay the counts that Stata regresses on."""
    unit = found[1] or "d" if (found := re.match(r"%-?(?:t(.)|d)", form)) else ""
    if unit == "d":
        return Column(moments(values, "D", "1960-01-01"), counts="days since 1960")
    if unit == "c":
        return Column(moments(values, "ms", "1960-01-01"), counts="milliseconds since 1960")
    if unit == "C":  # Its leap seconds, under 30 in all, are not taken off.
        return Column(values, calendar=moments(values, "ms", "1960-01-01"), counts="milliseconds since 1960")
    if unit == "y":
        return Column(values, calendar=moments(12 * (values - 1960), "M", "1960-01"), counts="years")
    if unit == "w":
        starts = moments(values // 52 * 12, "M", "1960-01") + (values % 52 * 7).astype("timedelta64[D]")
        return Column(values, calendar=starts, counts="weeks since 1960")
    if unit in _STATA_PERIODS:
        name, months = _STATA_PERIODS[unit]
        return Column(values, calendar=moments(np.floor(values) * months, "M", "1960-01"), counts=f"{name} since 1960")
    return Column(values)


def _spss_dates(values: Array, form: str) -> Column:
    if _SPSS_DATES.fullmatch(form.upper()):
        return Column(moments(values, "s", "1582-10-14"), counts="seconds since 1582")
    return Column(values)


def _sas_dates(values: Array, form: str) -> Column:
    name = form.strip().upper().rstrip("0123456789.")
    if _SAS_MOMENTS.fullmatch(name):
        return Column(moments(values, "s", "1960-01-01"), counts="seconds since 1960")
    if _SAS_DATES.fullmatch(name):
        return Column(moments(values, "D", "1960-01-01"), counts="days since 1960")
    return Column(values)


def _readstat(kind: str, function: str, dating: Dating, raw: bytes, source: str) -> Table:
    read = getattr(optional("pyreadstat", f"a file of {kind}", source), function)
    with reading(kind, source), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data")).write_bytes(raw)
        about = read(str(path), metadataonly=True)[1]
        rows = max(about.number_rows or 0, 0)
        check_size(8 * rows * about.number_columns, source)
        frame, about = read(str(path), disable_datetime_conversion=True, row_limit=0 if rows else limits.FILE_ROWS + 1)
    formats = [about.original_variable_types.get(name) for name in frame]
    return _table(frame, source, dating, formats, [about.variable_value_labels.get(name, {}) for name in frame])


def spss(raw: bytes, source: str, sheet: str | None) -> Table:
    return _readstat("SPSS", "read_sav" if raw.startswith(b"$FL") else "read_por", _spss_dates, raw, source)


def sas(raw: bytes, source: str, sheet: str | None) -> Table:
    from pandas.io.sas.sas7bdat import SAS7BDATReader

    # pandas needs no extra, but loses the last formats of a file that haven wrote.
    with suppress(InputError):
        return _readstat("SAS", "read_sas7bdat", _sas_dates, raw, source)
    with reading("SAS", source), SAS7BDATReader(io.BytesIO(raw), convert_dates=False, encoding=None) as reader:
        check_size(reader.row_count * reader.row_length, source)
        formats = [str(column.format) for column in reader.columns]
        return _table(reader.read(), source, _sas_dates, formats)


def transport(raw: bytes, source: str, sheet: str | None) -> Table:
    """SAS's xpt is a library: 240 bytes about itself, and then one data set after another."""
    from pandas.io.sas.sas_xport import XportReader

    is_long = raw.startswith(b"HEADER RECORD*******LIBV8")
    with reading("SAS", source):
        starts = [found.start() for found in re.finditer(re.escape(MEMBER), raw) if found.start() % 80 == 0]
        members = {
            raw[start + 168 : start + (200 if is_long else 176)].decode("latin-1").strip(): slice(start, end)
            for start, end in zip(starts, [*starts[1:], len(raw)], strict=True)
        }
        if len(members) > 1:
            raw = raw[:240] + raw[pick(members, list(members), sheet, "data set", source)]
        if is_long:
            return _readstat("SAS", "read_xport", _sas_dates, raw, source)
        if len(raw) % 80:
            raise ValueError("it is cut short")
        with XportReader(io.BytesIO(raw), encoding=None) as reader:
            reader.nobs = _transport_rows(raw, reader.record_start, reader.record_length)
            check_rows(reader.nobs, source)
            formats = [field["nform"].decode("latin-1") for field in reader.fields]
            # pandas reads 0 as 16^-65.
            return _table(reader.read().replace(16.0**-65, 0.0), source, _sas_dates, formats)


def _transport_rows(raw: bytes, start: int, length: int) -> int:
    """Under 80 blanks pad the end. pandas takes a blank cell of the last rows for such padding."""
    padding = len(raw[-79:]) - len(raw[-79:].rstrip(b" "))
    return -((start + padding - len(raw)) // length)
