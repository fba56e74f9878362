"""A table as text, Markdown, LaTeX, CSV or HTML. Titles and labels stay text in each."""

import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from itertools import groupby
from typing import Any

from mcpower.results.csv_files import csv_text
from mcpower.tables.layout import DAGGER, Figure, Key, Pivot, undefined_mark
from mcpower.text import printable

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    DAGGER: r"$\dagger$",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u221a": r"$\surd$",
    "\u221d": r"$\propto$",
    "\u2212": "$-$",
    "\u03bf": "o",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " omicron pi rho varsigma sigma tau upsilon phi chi psi omega"
for _k, _name in enumerate(_GREEK.split()):
    _LATEX.setdefault(chr(0x3B1 + _k), f"$\\{_name}$")
    if _name in ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"):
        _LATEX[chr(0x391 + _k)] = f"$\\{_name.title()}$"


def _heading(name: str, value: object) -> str:
    return printable(value) if name in ("test", "measure", "errors", "quantity") else f"{name} = {printable(value)}"


def _flat_headings(pivot: Pivot) -> list[str]:
    return [", ".join(map(_heading, pivot.column_names, key)) or "value" for key in pivot.columns]


def _spans(pivot: Pivot, depth: int) -> list[tuple[str, int]]:
    """The headings at one depth, each with the number of columns under it."""
    groups = groupby(pivot.columns, key=lambda key: key[: depth + 1])
    return [(_heading(pivot.column_names[depth], key[-1]), len(list(group))) for key, group in groups]


def _stubs(pivot: Pivot) -> list[list[str]]:
    """Row labels, left blank where they and all before them repeat the row above."""
    above: list[Key] = [(), *pivot.rows]
    return [
        ["" if key[: k + 1] == previous[: k + 1] else printable(value) for k, value in enumerate(key)]
        for key, previous in zip(pivot.rows, above, strict=False)
    ]


def _figures(pivot: Pivot, row: Key, mark: str, blank: str = "", count: Callable[[str], str] = str) -> list[str]:
    def written(figure: Figure | None) -> str:
        if figure is None:
            return ""
        return figure.text + count(undefined_mark(figure.undefined)) + (mark if figure.marked else blank)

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
    stub = len(pivot.row_names)
    pad = " " if any(one.marked for one in pivot.figures.values()) else ""
    headers = [
        [cell for label, span in _spans(pivot, depth) for cell in (label + pad, *[""] * (span - 1))]
        for depth in range(len(pivot.column_names))
    ] or [["value"]]
    rows = [[""] * stub + header for header in headers[:-1]] + [pivot.row_names + headers[-1]]
    rows += [labels + _figures(pivot, key, "*", pad) for key, labels in zip(pivot.rows, _stubs(pivot), strict=True)]
    lines = [printable(pivot.title), printable(pivot.caption), *aligned(rows, range(stub), len(headers)), pivot.note]
    return "\n".join(filter(None, lines)) + "\n"


def markdown_text(value: object) -> str:
    return re.sub(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(value))


def markdown_rows(rows: Sequence[Sequence[str]], left: int) -> str:
    rule = ["---"] * left + ["---:"] * (len(rows[0]) - left)
    return "".join(f"| {' | '.join(row)} |\n" for row in (rows[0], rule, *rows[1:]))


def markdown(pivot: Pivot) -> str:
    rows = [list(map(markdown_text, pivot.row_names + _flat_headings(pivot)))]
    rows += [[*map(markdown_text, key), *_figures(pivot, key, r"\*")] for key in pivot.rows]
    heading = f"**{markdown_text(pivot.title.strip())}**\n\n" if pivot.title.strip() else ""
    note = f"\n{markdown_text(pivot.note)}\n" if pivot.note else ""
    return f"{heading}{markdown_text(pivot.caption)}\n\n{markdown_rows(rows, len(pivot.row_names))}{note}"


def _tex(value: object) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(value))


def _raised(text: str) -> str:
    return rf"\textsuperscript{{{_tex(text)}}}" if text else ""


def latex(pivot: Pivot) -> str:
    stub, depths = len(pivot.row_names), len(pivot.column_names)
    caption = ". ".join(filter(None, (pivot.title.rstrip("."), pivot.caption)))
    lines = [r"% Needs \usepackage{booktabs}", r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_tex(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * stub}{'r' * len(pivot.columns)}}}", r"\toprule"]
    for depth in range(depths - 1):
        spans, rules, at = _spans(pivot, depth), [], stub
        for _, span in spans:
            rules.append(rf"\cmidrule(lr){{{at + 1}-{at + span}}}")
            at += span
        cells = [""] * stub + [rf"\multicolumn{{{span}}}{{c}}{{{_tex(label)}}}" for label, span in spans]
        lines += [" & ".join(cells) + r" \\", " ".join(rules)]
    last = [label for label, _ in _spans(pivot, depths - 1)] if depths else ["value"]
    lines += [" & ".join(map(_tex, pivot.row_names + last)) + r" \\", r"\midrule"]
    for k, (key, labels) in enumerate(zip(pivot.rows, _stubs(pivot), strict=True)):
        if k and stub > 1 and labels[0]:
            lines.append(r"\addlinespace")
        lines.append(" & ".join([*map(_tex, labels), *_figures(pivot, key, r"\rlap{$^{*}$}", count=_raised)]) + r" \\")
    lines += [r"\bottomrule", r"\end{tabular}"]
    if pivot.note:
        lines.append(rf"\par\smallskip{{\footnotesize {_tex(pivot.note)}}}")
    return "\n".join([*lines, r"\end{table}"]) + "\n"


def as_csv(pivot: Pivot) -> str:
    def value(row: Key, column: Key) -> Any:
        return pivot.figures[row, column].value if (row, column) in pivot.figures else ""

    body = ([*key, *(value(key, column) for column in pivot.columns)] for key in pivot.rows)
    return csv_text([pivot.row_names + _flat_headings(pivot), *body])


def html(pivot: Pivot) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    caption = "<br>".join(escape(line) for line in (pivot.title, pivot.caption) if line)
    head = row(pivot.row_names + _flat_headings(pivot), "th")
    body = "".join(row([*map(printable, key), *_figures(pivot, key, "*")], "td") for key in pivot.rows)
    table = f"<table><caption>{caption}</caption><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{escape(pivot.note)}</p></div>'


FORMATS: dict[str, Callable[[Pivot], str]] = {"text": text, "markdown": markdown, "latex": latex, "csv": as_csv}
