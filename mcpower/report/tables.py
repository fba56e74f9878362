"""Tables for a terminal, a document or a paper."""

import os
from collections.abc import Sequence
from typing import Any

from mcpower.errors import unknown
from mcpower.results import files
from mcpower.results.results import Results
from mcpower.tables import render

ResultsLike = Results | str | os.PathLike[str]


def opened(results: ResultsLike) -> Results:
    return results if isinstance(results, Results) else files.load(results)


def _names(given: str | Sequence[str] | None) -> list[str]:
    parts = [given] if isinstance(given, str) else given or ()
    return [name for part in parts for name in part.replace(",", " ").split()]


def format_table(
    results: ResultsLike,
    *,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: str | None = None,
    value: str = "rate",
    format: str = "text",
) -> str:
    """Lay one result column out as a table, in text, markdown, latex or csv.

    `rows` and `columns` name the axes: grid names, `errors`, `error_sd`, `test` and `alpha`. By
    default the tests go across and all else goes down. `where` keeps the rows where it holds.
    """
    if format not in render.FORMATS:
        raise unknown("format", format, render.FORMATS)
    return render.FORMATS[format](opened(results)._view.pivot(_names(rows), _names(columns), where, value))


def format_frame(frame: Any, format: str = "text") -> str:
    """A DataFrame of answers, as CSV in full or as text with four significant digits."""
    rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    if format == "csv":
        return render.csv_text(rows)

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if value != value else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
        return render.printable(value)

    words = [k for k, kind in enumerate(frame.dtypes) if kind.kind not in "if"]
    return "\n".join(render.aligned([list(map(cell, row)) for row in rows], words)) + "\n"
