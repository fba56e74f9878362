"""The data frames in R's files, with each column read by its class.

rdata parses the file. Its converter is not used: it fails on the whole file for one object that it does not know.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import decode
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.readers import frame_columns
from mcpower.readers.columns import Column, Columns
from mcpower.readers.dates import moments
from mcpower.readers.file_sizes import check_rows
from mcpower.readers.libraries import optional, pick, reading
from mcpower.readers.table import Table

_LATIN_1 = 4  # a string's flag
_STRINGS, _RAW = 16, 24  # types of vector
_NUMERIC = ("LGL", "INT", "REAL")
_HOLDS = {"CPLX": "complex numbers", "RAW": "raw bytes", "VEC": "lists or records"}


@dataclass(frozen=True)
class _Object:
    """One of rdata's parsed objects."""

    node: Any

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(_pairs(self.node.attributes))

    def words_of(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return found.words() if found is not None and found.kind == "STR" else []

    @property
    def shape(self) -> list[int]:
        return self.attributes["dim"].node.value.tolist() if "dim" in self.attributes else [len(self.node.value)]

    def words(self, missing: str = "") -> list[str]:
        return [missing if one.value is None else _string(one) for one in self.node.value]

    def numbers(self) -> Array:
        values = np.ma.filled(self.node.value.astype(float), np.nan)
        return np.where(np.isnan(values), np.nan, values)  # NumPy warns of arithmetic on R's own NA.

    def members(self) -> list[tuple[str, "_Object"]]:
        """Those of a list or a workspace, with their names."""
        if self.kind != "VEC":
            return list(_pairs(self.node))
        return list(zip(self.words_of("names"), map(_Object, self.node.value), strict=False))


def _string(node: Any) -> str:
    return node.value.decode("latin-1") if node.info.gp & _LATIN_1 else decode(node.value, None)[0]


def _pairs(node: Any) -> Iterator[tuple[str, _Object]]:
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield _string((node.tag.referenced_object or node.tag).value), _Object(node.value[0])
        node = node.value[1]


def read(raw: bytes, source: str, sheet: str | None) -> Table:
    rdata = optional("rdata", "a data file of R", source)
    with reading("R data", source):
        with warnings.catch_warnings(action="ignore"):
            whole = _Object(_parsed(rdata, raw, source))
        objects = [("", whole)] if _is_table(whole) else whole.members()
        tables = {name: one for name, one in objects if _is_table(one)}
        if not tables:
            raise InputError(f"{source}: this file of R holds no data frame. Save one, with as.data.frame().")
        table = pick(tables, list(tables), sheet, "data frame", source)
        return _from_frame(table, source) if table.kind == "VEC" else _from_matrix(table, source)


def _parsed(rdata: Any, raw: bytes, source: str) -> Any:
    """rdata's parser, which lacks raw vectors and some of the compact forms that R saves vectors in."""
    from rdata.parser._parser import parse_r_object_info
    from rdata.parser._xdr import ParserXDR

    known = rdata.parser.DEFAULT_ALTREP_MAP

    def sequence(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            check_rows(state.value[0], source)
            return expand(state)

        return checked

    def numbers_as_strings(state: Any) -> Any:
        values = _Object(state.value[0]).numbers()
        state.value[0].value = np.nan_to_num(values)
        info, strings = known[b"deferred_string"](state)
        return info, [replace(one, value=None) if np.isnan(x) else one for one, x in zip(strings, values, strict=True)]

    forms = {**known, b"deferred_string": numbers_as_strings, b"wrap_list": known[b"wrap_real"]}
    forms |= {name: sequence(known[name]) for name in (b"compact_intseq", b"compact_realseq")}
    start = re.match(rb"(RDX[23]\n)?X\n", raw)
    if start is None:
        extension = ".rda" if raw.startswith(b"RD") else ".rds"
        return rdata.parser.parse_data(raw, extension=extension, altrep_constructor_dict=forms).object

    class Parser(ParserXDR):
        def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: Any = None) -> Any:
            at = self.file.tell()
            if info_int is None and raw[at + 3] == _STRINGS:  # They are slow to parse, so they are counted first.
                check_rows(int.from_bytes(raw[at + 4 : at + 8]), source)
            if info_int is not None or raw[at + 3] != _RAW:
                return super().parse_R_object(references, repeats, info_int)
            info = parse_r_object_info(self.parse_int())
            value = self.parse_string(self.parse_int())
            return rdata.parser.RObject(info, value, self.parse_R_object(references) if info.attributes else None)

    data: Any = raw  # Bytes are not copied, as a view of them would be.
    parser = Parser(data, expand_altrep=True, altrep_constructor_dict=forms)
    parser.file.seek(start.end())
    return parser.parse_all().object


def _is_table(one: _Object) -> bool:
    """A matrix with named columns, as R's time series are, is a table too."""
    if one.kind == "VEC":
        return "data.frame" in one.words_of("class")
    return one.kind in _NUMERIC and len(one.shape) == 2 and "dimnames" in one.attributes


def _from_matrix(matrix: _Object, source: str) -> Table:
    (rows, count), names = matrix.shape, _Object(matrix.attributes["dimnames"].node.value[1])
    columns = Columns.of([Column(values) for values in matrix.numbers().reshape(count, rows)])
    return Table.of(source, names.words() if names.kind == "STR" else range(count), columns, rows)


def _from_frame(frame: _Object, source: str) -> Table:
    members, labels = frame.members(), frame.attributes["row.names"].node.value
    # Rows that are only numbered are saved as NA and their count.
    rows = abs(int(labels[1])) if np.ma.is_masked(labels) else len(labels)
    check_rows(rows, source)

    def read(k: int) -> Column:
        column = _column(members[k][1], rows)
        return column if len(column.cells) == rows else Column.refused("another number of values than rows", rows)

    return Table.of(source, [name for name, _ in members], Columns.each(len(members), rows, read), rows)


def _column(one: _Object, rows: int) -> Column:
    classes, zone = one.words_of("class") + one.words_of(".S3Class"), one.words_of("tzone")[:1]
    if "POSIXlt" in classes:
        return _from_fields(dict(one.members()), zone)
    if one.kind not in (*_NUMERIC, "STR"):
        return Column.refused(_HOLDS.get(one.kind, "objects of R"), rows)
    if len(one.node.value) != rows:
        return Column.refused("a matrix of several columns", rows)
    if one.kind == "STR":
        return frame_columns.text(one.words())
    if "factor" in classes:
        return frame_columns.factor(np.nan_to_num(one.numbers()).astype(int) - 1, one.attributes["levels"].words("NA"))
    if "Period" in classes:
        return Column.refused("lubridate's periods", rows)
    if "integer64" in classes:
        whole = one.node.value.view(np.int64)
        return frame_columns.from_array(np.ma.masked_equal(whole, np.iinfo(np.int64).min))
    values = one.numbers()
    if "Date" in classes:
        return Column(moments(values, "D"))
    if "POSIXct" in classes:
        return _in_zone(moments(values, "s"), zone)
    if {"yearmon", "yearqtr"} & set(classes):
        return Column(values, calendar=moments(np.rint(12 * (values - 1970)), "M", "1970-01"), counts="years")
    return _with_labels(values, one.attributes)


def _with_labels(values: Array, attributes: dict[str, _Object]) -> Column:
    """As haven and foreign keep the value labels of Stata and SPSS, and the codes that SPSS calls missing."""
    if "na_values" in attributes:
        values[np.isin(values, attributes["na_values"].numbers())] = np.nan
    if "na_range" in attributes:
        low, high = attributes["na_range"].numbers()
        values[(low <= values) & (values <= high)] = np.nan
    codes = attributes.get("labels") or attributes.get("value.labels")
    if codes is None or codes.kind not in _NUMERIC:
        return Column(values)
    return Column(values, labels=dict(zip(codes.numbers().tolist(), codes.words_of("names"), strict=False)))


def _in_zone(at_greenwich: Array, zone: list[str]) -> Column:
    import pandas as pd

    column = Column(at_greenwich, counts="seconds since 1970")
    with suppress(LookupError, ValueError):  # It names no zone, or one that is not known here.
        local = pd.DatetimeIndex(at_greenwich, tz="UTC").tz_convert(zone[0] or "UTC")
        return replace(column, calendar=local.tz_localize(None).to_numpy())
    return column


def _from_fields(fields: dict[str, _Object], zone: list[str]) -> Column:
    """A POSIXlt has the calendar's and the clock's fields, each as a vector."""
    import pandas as pd

    second, minute, hour, day, month, year, summer = np.broadcast_arrays(
        *(fields[name].numbers() for name in ("sec", "min", "hour", "mday", "mon", "year", "isdst"))
    )
    clock = 1e6 * (((24 * (day - 1) + hour) * 60 + minute) * 60 + second)
    local = moments(12 * (year - 70) + month, "M", "1970-01") + np.rint(clock).astype("timedelta64[us]")
    column = Column(local, calendar=local, counts="seconds since 1970")
    with suppress(LookupError, ValueError):
        zoned = pd.DatetimeIndex(local).tz_localize(zone[0] or "UTC", ambiguous=summer > 0, nonexistent="shift_forward")
        return replace(column, cells=zoned.tz_convert(None).to_numpy())
    return column
