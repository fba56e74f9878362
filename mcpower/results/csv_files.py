"""CSV that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from mcpower.basics.text import is_missing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def csv_text(rows: Iterable[Sequence[Any]], exact: bool = False) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe; NaN is an empty cell."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" + value if value.startswith(_FORMULA_STARTS) else value
        if is_missing(value):
            return ""
        if isinstance(value, float):
            return repr(float(value)).removesuffix(".0") if exact else f"{value:.15g}"
        return value

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return out.getvalue()


def unescape(text: str) -> str:
    return text.removeprefix("'")
