"""Numbers as they are written in files: decimal commas, grouped digits, currency and missing values."""

import math
import re
from collections.abc import Iterable

from mcpower.basics.text import plain

MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "\u2014", "?", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "null", "\\n"]
    + ["missing", "#n/a", "#na", "#nv", "#null!", "#div/0!", "#value!", "#num!", "#ref!"]
)
MISSING_NUMBER = MISSING | {"none", "nil"}  # In a column of words these can be a category.

_CURRENCY = re.compile(r"[$\u20ac\u00a3\u00a5\u20b9]")
_WIDE = {0xFF00 + k: 0x20 + k for k in range(1, 0x20)}  # full-width digits and signs
_SPACED = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d\d)*(?:\{group}\d{{3}})+)(?:\{decimal}\d*)?|\{decimal}\d+)"
        r"(?:[eE][-+]?\d+)?%?"
    )
    for decimal, group in (".,", ",.")
}


def _bare(cell: str) -> str:
    cell = _SPACED.sub("", _CURRENCY.sub("", cell.translate(_WIDE))).strip().removeprefix("'").replace(" %", "%")
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1].strip()
    return "-" + cell[:-1] if cell.endswith("-") else cell


def parse(cell: str, decimal: str) -> float | None:
    """The cell's value under this decimal mark, or None if it is not a number."""
    cell = _bare(cell)
    if not _FORMS[decimal].fullmatch(cell):
        return None
    value = float(cell.replace("," if decimal == "." else ".", "").replace(",", ".").removesuffix("%"))
    return value / 100 if cell.endswith("%") else value


def read(cell: str, decimal: str) -> float:
    """As `parse`, but quick for a plain number, and NaN for what is none."""
    try:
        return float(cell if decimal == "." else cell.replace(".", "?").replace(",", "."))
    except ValueError:
        value = parse(plain(cell), decimal)
        return math.nan if value is None else value


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def decimal_marks(cells: Iterable[str]) -> tuple[set[str], str | None]:
    """The decimal marks that some cell proves, and a cell such as 1,234 that could have either."""
    proven, doubtful = set(), None
    for cell in cells:
        if "," in cell or ("." in cell and "." not in proven):
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                proven.add("." if comma is None else ",")
            elif point != comma and doubtful is None:
                doubtful = cell
    return proven, doubtful
