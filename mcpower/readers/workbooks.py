"""The filled cells of an Excel sheet, as text. The empty space between them costs nothing."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from mcpower.readers.file_sizes import check_size
from mcpower.readers.libraries import pick, reading

Sheet = dict[int, dict[int, str]]  # by row from 1, and then by column from 0
_RUN = 64  # cells that are passed over at once if all are empty
_WIDEST_GAP = 30  # More empty columns than this in a row are closed up.
_ERRORS = frozenset(["#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A", "#SPILL!", "#CALC!"])


def sheet_rows(raw: bytes, source: str, sheet: str | None) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, each with its number."""
    # openpyxl warns of styles and extensions, which have no bearing on the values.
    with reading("Excel", source), warnings.catch_warnings(action="ignore"):
        book = {
            name: _filled(rows) if sheet in (None, name) else {}
            for name, rows in (_new_sheets(raw) if raw.startswith(b"PK") else _old_sheets(raw))
        }
    tables = [name for name, rows in book.items() if len(rows) > 1 and max(map(len, rows.values())) > 1]
    rows = pick(book, tables, sheet, "sheet", source)
    places, width, last = {}, 0, -1
    for column in sorted(set().union(*rows.values())):
        width += column - last if column - last <= _WIDEST_GAP else 2
        places[column], last = width - 1, column
    check_size(8 * width * len(rows), source)
    found = []
    for line in list(rows):
        cells = [""] * width
        for column, cell in rows.pop(line).items():
            cells[places[column]] = cell
        found.append((line, cells))
    return found


def _filled(rows: Iterator[Sequence[Any]]) -> Sheet:
    found = {}
    for line, row in enumerate(rows, 1):
        if row and (cells := dict(_cells(row))):
            found[line] = cells
    return found


def _cells(row: Sequence[Any]) -> Iterator[tuple[int, str]]:
    for start in range(0, len(row), _RUN):
        run = row[start : start + _RUN]
        if run.count(None) < len(run):
            yield from ((k, _text(cell)) for k, cell in enumerate(run, start) if cell is not None and cell != "")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "nan" if cell in _ERRORS else str(cell)


def _new_sheets(raw: bytes) -> Iterator[tuple[str, Iterator[Sequence[Any]]]]:
    import openpyxl

    with closing(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Otherwise each row is as wide as the widest.
            yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(raw: bytes) -> Iterator[tuple[str, Iterator[Sequence[Any]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=io.StringIO())

    def value(kind: int, cell: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                moment = xlrd.xldate_as_datetime(cell, book.datemode)
                return moment.time() if 0 <= cell < 1 else moment
        return "nan" if kind == xlrd.XL_CELL_ERROR else bool(cell) if kind == xlrd.XL_CELL_BOOLEAN else cell

    for sheet in book.sheets():
        yield sheet.name, (list(map(value, sheet.row_types(k), sheet.row_values(k))) for k in range(sheet.nrows))
