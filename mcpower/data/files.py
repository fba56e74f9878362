"""Read CSV, TSV, Excel, Stata and Parquet files, and find the table in them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from mcpower.data.numbers import MISSING, is_number
from mcpower.data.summaries import without_summaries
from mcpower.data.table import Table, clean
from mcpower.errors import InputError, unknown
from mcpower.text import decode, read_bytes

Rows = list[tuple[int, list[str]]]  # each with its line number
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}
_TOTALS = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


@dataclass(frozen=True)
class FileOptions:
    """What settles an ambiguous file. Each is a flag, and a key under a spec's `data`."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    missing: Sequence[str] = ()


def read_table(path: Path, options: FileOptions) -> Table:
    return without_summaries(_read(path, options))


def _read(path: Path, options: FileOptions) -> Table:
    if options.decimal not in (None, ".", ","):
        raise unknown("decimal mark", options.decimal, ".,")
    raw, source = read_bytes(path), str(path)
    settings: dict[str, Any] = {"decimal": options.decimal, "missing": tuple(options.missing)}
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _table(_sheet_rows(raw, source, options.sheet), source, options, unit="row", **settings)
    if raw.startswith(b"PAR1"):
        frame = _through_pandas("read_parquet", "Parquet", raw, source)
        return Table.from_frame(frame.reset_index() if any(frame.index.names) else frame, source, **settings)
    if raw.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        frame = _through_pandas("read_stata", "Stata", raw, source, convert_categoricals=False)
        return Table.from_frame(frame, source, value_labels=_value_labels(raw, frame.columns), **settings)
    try:
        text, guessed = decode(raw, options.encoding)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if "\0" in text:
        raise InputError(f"{source}: this is not a text, Excel, Stata or Parquet file. Save it as one of those.")
    rows, delimiter = _text_rows(text, source, options.delimiter)
    table = _table(rows, source, options, usual_decimal=None if delimiter == ";" else ".", **settings)
    if guessed:
        table.note(f"{source} is not UTF-8, and was read as Windows-1252. If names look wrong, pass --encoding.")
    return table


def _through_pandas(reader: str, kind: str, raw: bytes, source: str, **settings: Any) -> Any:
    import pandas as pd

    try:
        return getattr(pd, reader)(io.BytesIO(raw), **settings)
    except Exception as error:  # Each engine raises errors of its own for a damaged file.
        raise InputError(f"{source}: cannot read it as {kind} ({error}). Save it again, or as CSV.") from None


def _value_labels(raw: bytes, names: Sequence[str]) -> dict[str, dict[float, str]]:
    import pandas as pd

    with pd.read_stata(io.BytesIO(raw), iterator=True) as reader:
        sets = reader.value_labels()
        # pandas has no public way to tell which set a variable uses. Most are named after their variable.
        used = getattr(reader, "_lbllist", names)
    return {
        clean(name): {float(code): label for code, label in sets[own].items()}
        for name, own in zip(names, used, strict=True)
        if own in sets
    }


def _sheet_rows(raw: bytes, source: str, sheet: str | None) -> Rows:
    book = _through_pandas(
        "read_excel", "Excel", raw, source, sheet_name=None, header=None, dtype=object, na_filter=False
    )
    filled = [name for name, frame in book.items() if min(frame.shape) > 1]
    if sheet is None and len(filled) > 1:
        raise InputError(f"{source}: {len(filled)} sheets hold data: {', '.join(filled)}. Pick one with --sheet.")
    if sheet is not None and sheet not in book:
        raise InputError(f"{source}: {unknown('sheet', sheet, book)}")
    frame = book[sheet or next(iter(filled or book))]
    return [(line, list(map(str, row))) for line, row in enumerate(frame.itertuples(index=False), 1)]


def _text_rows(text: str, source: str, delimiter: str | None) -> tuple[Rows, str]:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = "\n" + text[declared.end() :], delimiter or declared[1]
    delimiter = _DELIMITERS.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"the delimiter must be one character, `tab` or `space`, not {delimiter!r}.")
    try:
        delimiter = delimiter or max("\t;,| ", key=lambda mark: _regularity(list(islice(_split(text, mark), 200))))
        return list(_split(text, delimiter)), delimiter
    except csv.Error as error:
        raise InputError(f"{source}: cannot split it into cells ({error}). Look for an unclosed quote.") from None


def _split(text: str, delimiter: str) -> Any:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _regularity(rows: Rows) -> tuple[bool, bool, float]:
    """How much the rows look like a table: several columns, a header as wide as the body, few ragged rows."""
    filled = [row for _, row in rows if any(row)]
    width, count = max(Counter(map(len, filled)).items(), key=lambda item: item[::-1], default=(0, 0))
    headed = any(len(row) >= width - 1 and _is_header(row, width) for row in filled[:30])
    return width > 1, headed, round(count / max(len(filled), 1), 1)


def _is_header(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    words = sum(not is_number(cell) and cell.lower() not in MISSING for cell in cells)
    is_comment = bool(cells) and cells[0].startswith("#") and len(row) < width
    return len(cells) >= min(width, 2) and 2 * len(cells) > width and 2 * words > len(cells) and not is_comment


def _table(rows: Rows, source: str, options: FileOptions, **settings: Any) -> Table:
    rows = [(line, row) for line, row in rows if any(cell.strip() for cell in row)]
    top = _header_index(rows, source, options.header)
    names, body = [clean(cell) for cell in rows[top][1]], rows[top + 1 :]
    notes = [f"{source}: the header is on line {rows[top][0]}; the text above it was skipped."] if top else []
    while body and _is_footer(body[-1][1], len(names)):
        line, row = body.pop()
        notes.append(f"{source}: line {line} ({next(filter(str.strip, row))[:40]!r}) is not data, and was skipped.")
    if not body:
        raise InputError(f"{source}: there are no rows below the header.")
    if all(len(row) == len(names) + 1 and row[-1].strip() for _, row in body) and not is_number(body[0][1][0]):
        names.insert(0, "")  # row names, as R writes them
    width = max(k for k, name in enumerate(names, 1) if name)
    for line, row in body:
        if len(row) < width or any(cell.strip() for cell in row[len(names) :]):
            raise InputError(
                f"{source}, line {line}: {len(row)} cells, but the header on line {rows[top][0]} has {len(names)}. "
                "Mend the line (a comma inside a number needs quotes), or pass --delimiter or --header."
            )
    columns: list[Any] = [[row[k] for _, row in body] for k in range(width)]
    return Table(source, names[:width], columns, [line for line, _ in body], notes=notes, **settings)


def _header_index(rows: Rows, source: str, line: int | None) -> int:
    if not rows:
        raise InputError(f"{source}: the file is empty.")
    if line is not None:
        if line not in dict(rows):
            raise InputError(f"{source}: line {line} is empty or past the end. Give --header the line of the names.")
        return list(dict(rows)).index(line)
    width = Counter(sum(bool(cell.strip()) for cell in row) for _, row in rows[:200]).most_common(1)[0][0]
    looks = [_is_data(row, width) for _, row in rows[:200]]
    first_data = next((k for k in range(len(looks)) if all(looks[k : k + 2])), 1)
    # The header is the last full row of words above the data: a title may have commas in it too.
    above = [k for k in range(min(first_data, len(rows))) if _is_header(rows[k][1], width)]
    if not above:
        raise InputError(f"{source}: found no row of column names above the data. Add one, or pass --header LINE.")
    return above[-1]


def _is_data(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numeric = sum(is_number(cell) or cell.lower() in MISSING for cell in cells)
    return numeric >= min(2, width) or (numeric == 1 and len(cells) >= width and width > 2) or numeric == len(cells)


def _is_footer(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if _TOTALS.fullmatch(cells[0].rstrip(":")):
        return True
    return width > 1 and not any(is_number(cell) or cell.lower() in MISSING for cell in cells) and len(cells) < width
