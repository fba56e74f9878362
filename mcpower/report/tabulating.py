"""`format_table`: from a user's choices to tables in a format."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

from mcpower.basics.arguments import public
from mcpower.basics.text import printable
from mcpower.errors import InputError, caution, unknown
from mcpower.results.results import Studies, together
from mcpower.results.rows import grouped
from mcpower.results.selection import axis, select
from mcpower.results.views import view_of
from mcpower.tables import layout, render
from mcpower.tables.latex import latex
from mcpower.tables.notation import Notation

FORMATS = ("text", "markdown", "latex", "csv")


@public
def format_table(
    results: Studies,
    *,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: str | None = None,
    value: str = "rate",
    format: str = "text",
    digits: int | None = None,
    label: str | None = None,
    caption: str | None = None,
    split: str | None = None,
) -> str:
    """Lay one result column out as a table, in text, markdown, latex or csv.

    `results` can be several, in a list or in a dict by name; `study` is then an axis. `rows` and `columns` name the
    axes: grid names, `errors`, `error_sd`, `test` and `alpha`. By default the tests go across and all else goes down.
    `where` keeps the rows where it holds, and `split` names an axis that gets a table for each value. `digits` is the
    number of decimals, `caption` replaces the title and the caption, and `label` is for LaTeX's \\ref.
    """
    _check(format, digits, label)
    view = view_of(together(results), value or "rate")
    chosen = select(view, where)
    down, across, apart = _names(rows), _names(columns), [axis(view, split)] if split else []
    if split in (*down, *across):
        raise InputError(f"{split} is given to --split, and in --rows or --columns too. Give it once.")
    notation = Notation(view.summary, in_print=format == "latex", use_symbols=format != "csv")
    if format == "csv":  # A CSV file holds one table.
        table = layout.pivot(view, chosen, notation, down and apart + down, across, digits)
        if most := max(figure.undefined for figure in table.figures.values()):
            message = f"Some of these rates leave out undefined samples, up to {most:,}."
            caution(f"{message} --value failures gives the counts.")
        return render.as_csv(table)
    tables = []
    for k, (key, own) in enumerate(grouped(chosen, apart).items(), 1):
        table = layout.pivot(view, own, notation, down, across, digits)
        if caption is not None:
            which = notation.assignments(dict(zip(apart, key, strict=True)))
            table = replace(table, title="", caption=printable(caption) + (f" ({which})" if which else ""))
        tables.append(replace(table, label=f"{label}-{k}" if label and split else label or ""))
    if format == "latex":
        return latex(tables)
    return "\n".join(map(render.text if format == "text" else render.markdown, tables))


def _check(format: str, digits: int | None, label: str | None) -> None:
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if digits is not None and not (isinstance(digits, Integral) and 0 <= digits <= 10):
        raise InputError(f"digits is the number of decimals, from 0 to 10; this is {digits!r:.60}.")
    if label and not re.fullmatch(r"[-\w:./+]+", label, re.ASCII):
        raise InputError(f"a label has letters, digits and - _ : . / + only, as in tab:power; this is {label!r:.60}.")


def _names(given: str | Sequence[str] | None) -> list[str]:
    parts = [given] if isinstance(given, str) else given or ()
    return [name for part in parts for name in part.replace(",", " ").split()]
