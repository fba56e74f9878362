"""A table as text, Markdown, CSV or HTML. Titles and labels stay text in each."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from mcpower.basics import markup
from mcpower.basics.markup import spoken
from mcpower.basics.text import printable
from mcpower.results.csv_files import csv_text
from mcpower.tables.layout import Figure, Key, Pivot, undefined_mark

_IN_MARKDOWN_MATH = str.maketrans({"<": r"\lt ", ">": r"\gt ", "|": r"\vert ", "`": "'", "[": r"\lbrack "})


def _flat_headings(pivot: Pivot) -> list[str]:
    heads = [pivot.heading(key, range(len(key))) or "value" for key in pivot.columns]
    return [*map(pivot.notation.title, pivot.row_names), *heads]


def _labels(pivot: Pivot, row: Key) -> list[str]:
    return list(map(pivot.notation.label, pivot.row_names, row))


def _stubs(pivot: Pivot) -> list[list[str]]:
    """Row labels, left blank where they and all before them repeat the row above."""
    above: list[Key] = [(), *pivot.rows]
    return [
        ["" if key[: k + 1] == previous[: k + 1] else spoken(label) for k, label in enumerate(_labels(pivot, key))]
        for key, previous in zip(pivot.rows, above, strict=False)
    ]


def _figures(pivot: Pivot, row: Key, mark: str, blank: str = "") -> list[str]:
    def written(figure: Figure | None) -> str:
        if figure is None:
            return ""
        return figure.text + undefined_mark(figure.undefined) + (mark if figure.marked else blank)

    return [written(pivot.figures.get((row, column))) for column in pivot.columns]


def aligned(rows: Sequence[Sequence[str]], left: Iterable[int], rule_after: int = 1) -> list[str]:
    """Lines of text in columns; those in `left` are flush left."""
    widths, flush_left = [max(map(len, column)) for column in zip(*rows, strict=True)], set(left)
    lines = [
        "  ".join(
            c.ljust(w) if k in flush_left else c.rjust(w) for k, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return [line.rstrip() for line in (*lines[:rule_after], "-" * len(lines[0]), *lines[rule_after:])]


def text(pivot: Pivot) -> str:
    names = [spoken(pivot.notation.title(name)) for name in pivot.row_names]
    pad = " " if any(one.marked for one in pivot.figures.values()) else ""
    headers = [
        [cell for label, span in pivot.spans(tier, pivot.columns) for cell in (spoken(label) + pad, *[""] * (span - 1))]
        for tier in pivot.tiers
    ] or [["value"]]
    rows = [[""] * len(names) + header for header in headers[:-1]] + [names + headers[-1]]
    rows += [labels + _figures(pivot, key, "*", pad) for key, labels in zip(pivot.rows, _stubs(pivot), strict=True)]
    lines = [pivot.title, spoken(pivot.caption), *aligned(rows, range(len(names)), len(headers)), pivot.note]
    return "\n".join(filter(None, lines)) + "\n"


def markdown_text(value: object) -> str:
    return re.sub(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(value))


def _in_markdown(marked: str) -> str:
    return markup.written(marked, markdown_text, lambda tex: f"${tex.translate(_IN_MARKDOWN_MATH).strip()}$")


def markdown_rows(rows: Sequence[Sequence[str]], left: int) -> str:
    rule = ["---"] * left + ["---:"] * (len(rows[0]) - left)
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], rule, *rows[1:]))


def markdown(pivot: Pivot) -> str:
    rows = [list(map(_in_markdown, _flat_headings(pivot)))]
    rows += [[*map(_in_markdown, _labels(pivot, key)), *_figures(pivot, key, r"\*")] for key in pivot.rows]
    heading = f"**{markdown_text(pivot.title.strip())}**\n\n" if pivot.title.strip() else ""
    note = f"\n{markdown_text(pivot.note)}\n" if pivot.note else ""
    return f"{heading}{_in_markdown(pivot.caption)}\n\n{markdown_rows(rows, len(pivot.row_names))}{note}"


def as_csv(pivot: Pivot) -> str:
    def value(row: Key, column: Key) -> Any:
        figure = pivot.figures.get((row, column))
        return "" if figure is None else figure.value

    body = ([*key, *(value(key, column) for column in pivot.columns)] for key in pivot.rows)
    return csv_text([_flat_headings(pivot), *body])


def html(pivot: Pivot) -> str:
    def cells(texts: Iterable[str], tag: str, flush: str) -> str:
        return "".join(f'<{tag} style="text-align: {flush}">{escape(text)}</{tag}>' for text in texts)

    caption = "<br>".join(escape(line) for line in (pivot.title, spoken(pivot.caption)) if line)
    heads = [spoken(head) for head in _flat_headings(pivot)]
    stubs, pad = len(pivot.row_names), "\u2007" if any(one.marked for one in pivot.figures.values()) else ""
    head = f"<tr>{cells(heads[:stubs], 'th', 'left')}{cells(heads[stubs:], 'th', 'right')}</tr>"
    body = "".join(
        f"<tr>{cells(labels, 'th', 'left')}{cells(_figures(pivot, key, '*', pad), 'td', 'right')}</tr>"
        for key, labels in zip(pivot.rows, _stubs(pivot), strict=True)
    )
    caption = f'<caption style="caption-side: top; text-align: left">{caption}</caption>'
    table = f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{escape(pivot.note)}</p></div>'
