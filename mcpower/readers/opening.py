"""Read a data file or a DataFrame as a table, with the options that settle an ambiguous one."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mcpower.basics.text import decode, show
from mcpower.errors import InputError, unknown
from mcpower.readers import dates, formats, headers, unpacking, workbooks
from mcpower.readers.file_sizes import check_rows
from mcpower.readers.table import Table
from mcpower.readers.total_rows import without_summaries

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_WORKBOOK = *unpacking.ZIP, b"\xd0\xcf\x11\xe0"
_SAMPLE_CHARACTERS = 2_000_000  # that the delimiter is guessed from


@dataclass(frozen=True)
class FileOptions:
    """What settles an ambiguous file. Each is a flag, and a key under a spec's `data`."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing: Sequence[str] = ()
    keep: Sequence[str] = ()
    dates: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "FileOptions":
        names, found = [one.name for one in fields(cls)], {}
        for name, value in given.items():
            if name not in names:
                raise unknown("argument", name, names)
            if value is not None:
                found[name] = _checked(name, value)
        return cls(**found)

    @property
    def for_cells(self) -> dict[str, Any]:
        return {"decimal": self.decimal, "missing": self.missing, "keep": self.keep, "dates": self.dates}


def _checked(name: str, value: Any) -> Any:
    choices = {"decimal": (".", ","), "dates": dates.ORDERS}.get(name)
    if name == "header":
        if not isinstance(value, Integral) or isinstance(value, bool):
            raise InputError(
                "header is the number of the line that holds the column names, or 0 if none does.", (name,)
            )
        return int(value)
    if name in ("missing", "keep"):
        items = list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
        if all(isinstance(item, str | Real) for item in items):
            return tuple(map(show, items))
    elif isinstance(value, str | Real):
        if choices and str(value).lower() not in choices:
            raise unknown("decimal mark" if name == "decimal" else "order of dates", value, choices, (name,))
        return str(value).lower() if choices else str(value)
    raise InputError(
        f"{name} takes text{', or a list of it' if name in ('missing', 'keep') else ''}; this is {value!r:.60}.",
        (name,),
    )


def read_table(path: Path, options: FileOptions) -> Table:
    table = _read(path, options)
    check_rows(len(table.lines), table.source)
    return without_summaries(replace(table, **options.for_cells))


def _read(path: Path, options: FileOptions) -> Table:
    source = str(path)
    raw, name, sheet = unpacking.unpacked(path, source, options.sheet)
    if raw.startswith(_WORKBOOK):
        rows = workbooks.sheet_rows(raw, source, sheet)
        return replace(headers.table_in(lambda: rows, source, options.header), unit="row")
    if reader := formats.reader_of(raw, name):
        return reader(raw, source, sheet)
    text, guessed = _decoded(raw, source, options.encoding)
    table = _from_text(text, source, options)
    if guessed:
        table.note(f"{source} is not UTF-8, and was read as Windows-1252. If names look wrong, pass --encoding.")
    return table


def read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Each line's number and its cells as they were typed, from a text file or a workbook."""
    source = str(path)
    raw, _, sheet = unpacking.unpacked(path, source, None)
    if raw.startswith(_WORKBOOK):
        return workbooks.sheet_rows(raw, source, sheet)
    with _splitting(source):
        return list(_split(*_delimited(_decoded(raw, source, None)[0], None)))


def _decoded(raw: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    unpacking.refuse_unread(raw, source)
    try:
        text, guessed = decode(raw, encoding)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if "\0" in text:
        raise InputError(f"{source}: this is neither text nor a data file of a known kind. Save the table as CSV.")
    return text, guessed


def _delimited(text: str, delimiter: str | None) -> tuple[str, str]:
    """The text less any line that declares its delimiter, and the delimiter."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    delimiter = _DELIMITERS.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"the delimiter must be one character, `tab` or `space`, not {delimiter!r}.")
    end = text.find("\n", _SAMPLE_CHARACTERS)
    return text, delimiter or max("\t;,| ", key=partial(_regularity, text if end < 0 else text[:end]))


@contextmanager
def _splitting(source: str) -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(f"{source}: cannot split it into cells ({error}). Look for an unclosed quote.") from None


def _from_text(text: str, source: str, options: FileOptions) -> Table:
    text, delimiter = _delimited(text, options.delimiter)
    # R puts the names of its rows in quotes, and half a decimal has none.
    by_commas = delimiter == "," and not re.search(r'\n"\d+",', text[:_SAMPLE_CHARACTERS])
    with _splitting(source):
        table = headers.table_in(partial(_split, text, delimiter), source, options.header, by_commas)
    return replace(table, usual_decimal=None if delimiter == ";" else ".")


def _regularity(text: str, delimiter: str) -> tuple[bool, bool, float]:
    try:
        return headers.regularity([row for _, row in islice(_split(text, delimiter), 200)])
    except csv.Error:
        return False, False, -1


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """A space stands for any run of spaces and tabs."""
    lines: Iterator[str] = (found[0] for found in re.finditer(r".*\n|.+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)
