"""DataFrames of answers: making them, and printing them."""

from typing import TYPE_CHECKING, Any, TextIO

from mcpower.results.csv_files import csv_text
from mcpower.tables import render
from mcpower.text import is_missing, printable

if TYPE_CHECKING:
    import pandas as pd


def frame(rows: list[Any] | dict[str, Any], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd  # A run from the shell never waits for it.

    return pd.DataFrame(rows, columns=columns)


def format_frame(frame: Any, format: str = "text") -> str:
    """A DataFrame of answers, as CSV in full or as text with four significant digits."""
    rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    if format == "csv":
        return csv_text(rows)

    def cell(value: object) -> str:
        if is_missing(value):
            return ""
        if isinstance(value, float):
            return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.6g}"
        return printable(value)

    words = [k for k, kind in enumerate(frame.dtypes) if kind.kind not in "if"]
    return "\n".join(render.aligned([list(map(cell, row)) for row in rows], words)) + "\n"


def write_csv(frame: Any, file: TextIO) -> None:
    """A long table, a part at a time, with the digits that give each number back exactly."""
    file.write(csv_text([list(frame.columns)]))
    for start in range(0, len(frame), 10_000):
        file.write(csv_text(frame.iloc[start : start + 10_000].astype(object).to_numpy().tolist(), exact=True))
