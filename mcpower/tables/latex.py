"""A table as LaTeX that fits the text block of a plain article, at 10, 11 or 12 points.

Widths are in ems. A table that is too wide turns its first columns of labels into headings, then takes a smaller
font, and then is cut into parts. A long one runs over pages, and breaks only where the next row has all its labels.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from mcpower.basics import markup
from mcpower.tables import tex
from mcpower.tables.layout import Figure, Key, Pivot, undefined_mark

_ROOM, _ROOM_IN_SMALL = 32.0, 37.0  # 390 pt at 12 points; 345 pt at 9
_SMALL = r"\fontsize{9}{11}\selectfont"
_GAP, _STAR = 0.8, 0.5
_NARROWEST = 20.0  # so that the note has room
_HEAD, _NARROW_HEAD, _WIDEST_HEAD, _STUB = 7.0, 3.0, 18.0, 13.0  # where labels are wrapped
_FLOAT_LINES, _BLOCK_LINES, _HEAD_LINES = 26, 32, 6


@dataclass(frozen=True)
class _Part:
    """Some of a table's columns. The first `hoisted` of the rows' axes stand in headings."""

    pivot: Pivot
    columns: Sequence[Key]
    hoisted: int
    head: float = _HEAD

    @property
    def stubs(self) -> range:
        return range(self.hoisted, len(self.pivot.row_names))

    def stub(self, k: int, row: Key) -> list[str]:
        return markup.wrap(self.pivot.notation.label(self.pivot.row_names[k], row[k]), _STUB, tex.width)

    def stub_head(self, k: int) -> list[str]:
        return _wrapped(self.pivot.notation.title(self.pivot.row_names[k]), self.head)

    def spans(self, depth: int) -> list[tuple[list[str], int]]:
        """The headings at one depth, as lines, each with the number of columns under it."""
        if not self.pivot.tiers:
            return [(["Value"], 1)] * len(self.columns)
        spans = self.pivot.spans(self.pivot.tiers[depth], self.columns)
        return [(_wrapped(text, max(self.head, 3 * span)), span) for text, span in spans]

    @property
    def depths(self) -> range:
        return range(max(len(self.pivot.tiers), 1))

    @property
    def width(self) -> float:
        pivot = self.pivot
        widths = [max(_figure_width(pivot.figures.get((row, key))) for row in pivot.rows) for key in self.columns]
        for depth in reversed(self.depths):
            end = 0
            for lines, span in self.spans(depth):
                end += span
                widths[end - 1] += max(_widest(lines) - sum(widths[end - span : end]) - _GAP * (span - 1), 0)
        for k in self.stubs:
            rows = {row[k]: row for row in pivot.rows}.values()
            widths.append(max(_widest(self.stub_head(k)), *(_widest(self.stub(k, row)) for row in rows)))
        return sum(widths) + _GAP * (len(widths) - 1) + _STAR


def _wrapped(text: str, width: float) -> list[str]:
    """Wider, if that saves breaking a word, or a tower of lines."""
    width = max(width, min(tex.width(text) / _HEAD_LINES, _WIDEST_HEAD))
    words = re.split("(?<=[ _,(=-])(?!\u00a0)", re.sub(f"{markup.MATH}.*?{markup.MATH}", "mm", text))
    return markup.wrap(text, min(max(width, *map(tex.width, words)), max(width, _STUB)), tex.width)


def _widest(lines: list[str]) -> float:
    return max(map(tex.width, lines))


def _figure_width(figure: Figure | None) -> float:
    if figure is None:
        return 0
    return tex.width(figure.text) + 0.5 * figure.text.count("-") + 0.8 * tex.width(undefined_mark(figure.undefined))


def _hoistings(pivot: Pivot) -> list[int]:
    """How many of the rows' axes could go into headings, with three rows or more to each. A long table has some."""
    stubs, rows = len(pivot.row_names), pivot.rows
    counts = [0, *(k for k in range(1, stubs) if 3 * len({row[:k] for row in rows}) <= len(rows))]
    if len(rows) <= _FLOAT_LINES:
        return counts
    return counts[min(max(stubs - (1 if pivot.row_names[-1] == "test" else 2), 0), counts[-1]) :]


def _parts(pivot: Pivot) -> list[_Part]:
    wholes = [_Part(pivot, pivot.columns, hoisted) for hoisted in _hoistings(pivot)]
    for whole in (*wholes, *(replace(one, head=_NARROW_HEAD) for one in wholes)):
        if whole.width <= _ROOM_IN_SMALL:
            return [whole]
    # Labels that leave no room for the figures go into headings, however few rows each has.
    wholes += [_Part(pivot, pivot.columns, hoisted) for hoisted in range(wholes[-1].hoisted, len(pivot.row_names))]
    whole = next((one for one in wholes if replace(one, columns=[]).width <= 0.4 * _ROOM_IN_SMALL), wholes[-1])
    units = list(_units(whole, 0))
    # The fewest parts, as even as they can be.
    for count in range(min(math.ceil(whole.width / _ROOM_IN_SMALL), len(units)), len(units) + 1):
        ends = [math.ceil(k * len(units) / count) for k in range(count + 1)]
        runs = [[key for unit in units[ends[k] : ends[k + 1]] for key in unit] for k in range(count)]
        parts = [replace(whole, columns=run) for run in runs]
        if all(part.width <= _ROOM_IN_SMALL for part in parts):
            break
    return parts


def _units(part: _Part, depth: int) -> Iterator[list[Key]]:
    """The widest groups of columns that fit."""
    for _, group in groupby(part.columns, key=lambda key: key[: depth + 1]):
        own = replace(part, columns=list(group))
        if len(own.columns) == 1 or own.width <= _ROOM_IN_SMALL:
            yield list(own.columns)
        else:
            yield from _units(own, depth + 1)


def _stacked(lines: list[str], place: str, flush: str) -> str:
    if len(lines) == 1:
        return tex.source(lines[0])
    return rf"\begin{{tabular}}[{place}]{{@{{}}{flush}@{{}}}}" + r"\\".join(map(tex.source, lines)) + r"\end{tabular}"


def _head(part: _Part) -> list[str]:
    lines = [r"\toprule"]
    for depth in part.depths[:-1]:
        cells, rules, at = [""] * len(part.stubs), [], len(part.stubs)
        for text, span in part.spans(depth):
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{_stacked(text, 'b', 'c')}}}")
            rules += [rf"\cmidrule(lr){{{at + 1}-{at + span}}}"] if any(text) else []
            at += span
        lines += [" & ".join(cells) + r" \\", " ".join(rules)] if rules else []
    last = [_stacked(part.stub_head(k), "b", "l") for k in part.stubs]
    last += [_stacked(text, "b", "r") for text, _ in part.spans(part.depths[-1])]
    return [*lines, " & ".join(last) + r" \\", r"\midrule"]


def _figure(figure: Figure | None) -> str:
    if figure is None:
        return ""
    count = rf"\textsuperscript{{{tex.source(undefined_mark(figure.undefined))}}}" if figure.undefined else ""
    return figure.text.replace("-", "$-$") + count + (r"\rlap{$^{*}$}" if figure.marked else "")


def _across(part: _Part, width: float, code: str) -> str:
    """A paragraph as wide as the table, which stretches none of its columns."""
    box = rf"\makebox[0pt][l]{{\parbox[t]{{{width:.1f}em}}{{\raggedright{code}\strut}}}}"
    return rf"\multicolumn{{{len(part.stubs) + len(part.columns)}}}{{@{{}}l}}{{{box}}}"


def _height(part: _Part, row: Key) -> int:
    return max((len(part.stub(k, row)) for k in part.stubs), default=1)


def _blocks(part: _Part) -> Iterator[list[Key]]:
    """The rows that stay on one page."""
    rows = [row for row in part.pivot.rows if any((row, key) in part.pivot.figures for key in part.columns)]
    outer = part.hoisted or min(len(part.stubs) - 1, 1)
    for _, group in groupby(rows, key=lambda row: row[: max(outer, 0)]):
        own = list(group)
        count = math.ceil(len(own) * max(_height(part, row) for row in own) / _BLOCK_LINES)
        size = math.ceil(len(own) / count)
        yield from (own[start : start + size] for start in range(0, len(own), size))


def _body(part: _Part, width: float, end: str) -> list[str]:
    """`end` closes each row but the last of a block."""
    pivot = part.pivot
    lines: list[str] = []
    for block in _blocks(part):
        lines += [r"\addlinespace"] if lines else []
        if heading := pivot.notation.assignments(dict(zip(pivot.row_names[: part.hoisted], block[0], strict=False))):
            lines.append(_across(part, width, rf"\itshape {tex.paragraph(heading)}") + f" {end}")
        for above, row, below in zip([(), *block], block, [*block[1:], None], strict=False):
            cells = [
                "" if row[: k + 1] == above[: k + 1] else _stacked(part.stub(k, row), "t", "l") for k in part.stubs
            ]
            cells += [_figure(pivot.figures.get((row, key))) for key in part.columns]
            is_spaced = below and len(part.stubs) > 1 and below[: part.hoisted + 1] != row[: part.hoisted + 1]
            lines.append(" & ".join(cells) + " " + (r"\\" if below is None else end + ("[0.3em]" if is_spaced else "")))
    return lines


def _table(pivot: Pivot) -> list[str]:
    parts = _parts(pivot)
    caption = rf"\caption{{{tex.paragraph(pivot.full_caption)}}}" + (rf"\label{{{pivot.label}}}" if pivot.label else "")
    note = tex.paragraph(pivot.note.replace(" alpha ", f" {pivot.notation.name('alpha')} "))
    height = sum(_height(parts[0], row) for row in pivot.rows) + 2 * len(list(_blocks(parts[0]))) * parts[0].hoisted
    is_long = len(parts) > 1 or height > _FLOAT_LINES
    lines = []
    for k, part in enumerate(parts):
        width = max(*(one.width for one in parts), _NARROWEST)
        settings = (_SMALL if is_long or width > _ROOM else "") + rf"\setlength{{\tabcolsep}}{{{_GAP / 2}em}}"
        columns = "l" * len(part.stubs) + "r" * len(part.columns)
        columns = rf"{{@{{\extracolsep{{\fill}}}}{columns}@{{\hspace{{{_STAR}em}}}}}}"
        foot = [r"\bottomrule", *([_across(part, width, rf"\footnotesize {note}") + r" \\"] if note else [])]
        if not is_long:
            lines += [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip" + settings]
            lines += [rf"\begin{{tabular*}}{{{width:.1f}em}}{columns}", *_head(part), *_body(part, width, r"\\"), *foot]
            return [*lines, r"\end{tabular*}", r"\end{table}"]
        margin = rf"\dimexpr(\linewidth-{width:.1f}em)/2\relax"
        again = r"\caption[]{(continued)} \\"
        lines += [r"\begingroup" + settings, rf"\setlength{{\LTleft}}{{{margin}}}\setlength{{\LTright}}{{\LTleft}}"]
        lines.append(r"\setlength{\LTcapwidth}{\linewidth}" + (r"\addtocounter{table}{-1}" if k else ""))
        lines += [rf"\begin{{longtable}}{columns}", again if k else caption + r" \\", *_head(part), r"\endfirsthead"]
        lines += [again, *_head(part), r"\endhead", *foot, r"\endfoot"]
        lines += [*_body(part, width, r"\\*"), r"\end{longtable}", r"\endgroup"]
    return lines


def latex(pivots: Sequence[Pivot]) -> str:
    code = "\n\n".join("\n".join(_table(pivot)) for pivot in pivots)
    return f"{tex.needs(code)}\n{code}\n"
