"""Find the table in rows of cells: its header, if it has one, and the rows below it that are data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from mcpower.errors import InputError
from mcpower.readers.columns import CHUNK, Column, Columns
from mcpower.readers.numbers import MISSING, is_number
from mcpower.readers.table import Table, clean

Rows = Iterable[tuple[int, list[str]]]  # each with its line number
_TOTALS = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)
_HEAD = 200  # rows that are searched for the header


class _Row(NamedTuple):
    """Of a wide row only the first cells are held."""

    line: int
    cells: list[str]
    length: int
    filled: int  # the length without the empty cells at its end


def regularity(rows: Sequence[list[str]]) -> tuple[bool, bool, float]:
    """How much the rows look like a table: several columns, a header as wide as the body, few ragged rows."""
    filled = [row for row in rows if any(row)]
    width, count = max(Counter(map(len, filled)).items(), key=lambda item: item[::-1], default=(0, 0))
    headed = any(len(row) >= width - 1 and _is_header(row[:CHUNK], min(width, CHUNK)) for row in filled[:30])
    return width > 1, headed, round(count / max(len(filled), 1), 1)


def table_in(read: Callable[[], Rows], source: str, header: int | None, by_commas: bool = False) -> Table:
    """`read` gives the rows afresh each time. `header` is its line, or 0 for none."""
    rows = [_Row(line, row[: CHUNK + 1], len(row), filled) for line, row in read() if (filled := _filled(row))]
    if not rows:
        raise InputError(f"{source}: the file is empty.")
    top, first = _header_and_data(rows[:_HEAD] if header is None else rows, source, header)
    body, notes = rows[first:], []
    if top is None:
        names = [f"V{k + 1}" for k in range(max(row.filled for row in body[:2]))]
        if header is None:
            notes.append(
                f"{source} has no row of column names, so they are V1 to V{len(names)}. If it has, pass --header."
            )
    else:
        names = [clean(cell) for cell in next(row for line, row in read() if line == rows[top].line)]
        if top:
            notes.append(f"{source}: the header is on line {rows[top].line}; the text above it was skipped.")
    while body and _is_footer(body[-1].cells, min(len(names), CHUNK)):
        last = body.pop()
        notes.append(
            f"{source}: line {last.line} ({next(filter(str.strip, last.cells))[:40]!r}) is not data, and was skipped."
        )
    if not body:
        raise InputError(f"{source}: there are no rows below the header.")
    if names[0] in ("#", "%") and body[0].length < len(names):
        del names[0]
    elif top is not None and _have_row_names(body, len(names), by_commas):
        names.insert(0, "")
    width = max(k for k, name in enumerate(names, 1) if name)
    for row in body:
        if row.length < width or row.filled > len(names):
            above = "the first rows have" if top is None else f"the header on line {rows[top].line} has"
            raise InputError(
                f"{source}, line {row.line}: {row.length} cells, but {above} {len(names)}. "
                "Mend the line (a comma inside a number needs quotes), or pass --delimiter or --header."
            )
    lines = [row.line for row in body]
    front = [Column([row.cells[k] for row in body]) for k in range(min(width, CHUNK))]

    def load(part: range) -> list[Column]:
        if not part.start:
            return front
        wanted = set(lines)
        cells = [row[part.start : part.stop] for line, row in read() if line in wanted]
        return [Column(list(column)) for column in zip(*cells, strict=True)]

    if top is None:
        hint = " No row of column names was found; if there is one, pass --header LINE."
    else:
        hint = f" The names were taken from line {rows[top].line}; for another, pass --header LINE." if top else ""
    return Table(source, names[:width], Columns(width, load), lines, notes=notes, header_hint=hint)


def _filled(row: list[str]) -> int:
    length = len(row)
    while length and not row[length - 1].strip():
        length -= 1
    return length


def _have_row_names(body: list[_Row], width: int, by_commas: bool) -> bool:
    """As R writes them, with no heading. Where commas part the cells, numbers could be the halves of decimals."""
    if not all(row.length == row.filled == width + 1 for row in body):
        return False
    names = [row.cells[0].strip() for row in body]
    if not is_number(names[0]):
        return True
    counts = names in ([str(k + start) for k in range(len(names))] for start in (0, 1))
    return counts or (not by_commas and len(set(names)) == len(names))


def _header_and_data(rows: list[_Row], source: str, header: int | None) -> tuple[int | None, int]:
    """The places among the rows of the header, if there is one, and of the first row of data."""
    if header:
        lines = [row.line for row in rows]
        if header not in lines:
            raise InputError(f"{source}: line {header} is empty or past the end. Give --header the line of the names.")
        return lines.index(header), lines.index(header) + 1
    cells = [row.cells[:CHUNK] for row in rows]
    width = Counter(sum(bool(cell.strip()) for cell in row) for row in cells).most_common(1)[0][0]
    length, numeric = _numeric_columns(cells)

    def is_data(row: list[str]) -> bool:
        return _is_data(row, width) and not _is_comment(row, length) and not _names_numbers(row, length, numeric, 0.5)

    first = next((k for k in range(len(cells)) if all(map(is_data, cells[k : k + 2]))), 1)
    # The header is the last full row of words above the data: a title may have commas in it too.
    above = [k for k, row in enumerate(cells[:first]) if _is_header(row, width) and not _is_comment(row, length)]
    if above and header is None:
        # A row of data that has empty cells can be mostly words too, but has none over the numbers.
        over_most = [k for k in above if _names_numbers(cells[k], length, numeric, 0.5)]
        over_some = [k for k in above if _names_numbers(cells[k], length, numeric, 0) or _are_years(cells[k : k + 2])]
        top = (over_most or over_some or above)[-1]
        return top, top + 1
    start = next((k for k, row in enumerate(cells) if _is_full(row, width, length)), 0)
    if header is None and (_names_numbers(cells[start], length, numeric, 0) or _are_years(cells[start : start + 2])):
        return start, start + 1
    return None, start


def _is_full(row: list[str], width: int, length: int) -> bool:
    return not _is_comment(row, length) and sum(bool(cell.strip()) for cell in row) > width / 2


def _numeric_columns(rows: list[list[str]]) -> tuple[int, list[int]]:
    """The usual length of a row, and the columns that hold mostly numbers."""
    length = Counter(map(len, rows)).most_common(1)[0][0]
    sample = list(islice((row for row in reversed(rows) if len(row) == length), 15))
    return length, [k for k in range(length) if 2 * sum(is_number(row[k]) for row in sample) > len(sample)]


def _names_numbers(row: list[str], length: int, numeric: list[int], share: float) -> bool:
    """Whether it has words above over this share of the columns of numbers."""
    cells = ([""] * (length - len(row)) + row if len(row) == length - 1 else row[-length:]) + [""] * length
    return sum(_is_word(cells[k].strip()) or _is_date(cells[k]) for k in numeric) > share * len(numeric)


def _is_date(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d+([-/.])\d+\1\d+[\d: ]*", cell)) and not is_number(cell)


def _are_years(rows: list[list[str]]) -> bool:
    """Whether the first row's numbers are rising years, and the second's are not."""

    def rising(row: list[str]) -> bool:
        cells = [cell.strip() for cell in row if is_number(cell)]
        years = all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in cells)
        return bool(cells) and years and all(a < b for a, b in pairwise(cells))

    return rising(rows[0]) and not any(map(rising, rows[1:]))


def _is_word(cell: str) -> bool:
    """Figures that the wrong delimiter has left together are none."""
    return not (is_number(cell) or cell.lower() in MISSING or re.fullmatch(r"[-+\d.,;|\s]+", cell))


def _is_comment(row: list[str], length: int) -> bool:
    """A commented row that is as long as the data is their header."""
    return row[0].lstrip().startswith("#") and length not in (len(row), len(row) - (row[0].strip() == "#"))


def _is_header(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    is_comment = bool(cells) and cells[0].startswith("#") and len(row) < width
    is_wide = len(cells) >= min(width, 2) and 2 * len(cells) > width
    return is_wide and 2 * sum(map(_is_word, cells)) > len(cells) and not is_comment


def _is_data(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numeric = sum(is_number(cell) or cell.lower() in MISSING for cell in cells)
    return numeric >= min(2, width) or (numeric == 1 and len(cells) >= width and width > 2) or numeric == len(cells)


def _is_footer(row: list[str], width: int) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if cells and _TOTALS.fullmatch(cells[0].rstrip(":")):
        return True
    return (
        width > 1 and not any(is_number(cell) or cell.lower() in MISSING for cell in cells) and 0 < len(cells) < width
    )
