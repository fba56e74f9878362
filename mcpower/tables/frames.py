"""Print DataFrames of answers."""

import textwrap
from typing import Any, TextIO

from mcpower.basics.text import is_missing, printable
from mcpower.results.csv_files import csv_text
from mcpower.tables import render

_LONGEST_LABEL = 28  # A longer one gets a line of its own.


def format_frame(frame: Any, format: str = "text", width: int | None = None) -> str:
    """A DataFrame of answers, as CSV in full or as text with four significant digits, within `width` if it can be."""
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
    cells = [list(map(cell, row)) for row in rows]
    return "\n".join(render.aligned(cells, words) if width is None else _within(cells, words, width)) + "\n"


def _within(rows: list[list[str]], words: list[int], width: int) -> list[str]:
    """The widest columns of words leave the table until it fits, and go on a line below their row."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if sum(widths) + 2 * (len(widths) - 1) <= width:
        return render.aligned(rows, words)
    widths[0] = min(widths[0], _LONGEST_LABEL)
    kept, moved = list(range(len(widths))), []
    for k in sorted(words[1:], key=lambda k: -widths[k]):
        if sum(widths[j] + 2 for j in kept) - 2 > width:
            kept.remove(k)
            moved.append(k)
    short = [[row[k] if k or len(row[0]) <= widths[0] else "" for k in kept] for row in rows]
    header, rule, *body = render.aligned(short, [kept.index(k) for k in words if k in kept])
    lines = [header, rule]
    for row, line in zip(rows[1:], body, strict=True):
        lines += textwrap.wrap(row[0], width) if len(row[0]) > widths[0] else []
        below = "; ".join(row[k] if k == moved[0] else f"{rows[0][k]}: {row[k]}" for k in moved if row[k])
        lines += [line, *textwrap.wrap(below, width, initial_indent="  ", subsequent_indent="  ")]
    return lines


def write_csv(frame: Any, file: TextIO) -> None:
    """A long table, a part at a time, with the digits that give each number back exactly."""
    file.write(csv_text([list(frame.columns)]))
    for start in range(0, len(frame), 10_000):
        file.write(csv_text(frame.iloc[start : start + 10_000].astype(object).to_numpy().tolist(), exact=True))
