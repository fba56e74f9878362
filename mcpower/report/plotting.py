"""`plot`: from a user's choices to the pages of a plot."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from mcpower.basics.arguments import public
from mcpower.errors import InputError, unknown
from mcpower.report import curves, dots
from mcpower.report.chart import Chart, NotApplicable
from mcpower.report.heatmaps import heatmap
from mcpower.report.sheets import Sheet
from mcpower.results.joined import Joined
from mcpower.results.results import Studies, together
from mcpower.results.rows import distinct, grouped
from mcpower.results.selection import axis, select
from mcpower.results.summary import Summary
from mcpower.results.views import Rates, View, view_of
from mcpower.tables.notation import Notation


@public
def plot(
    results: Studies,
    kind: str = "power",
    *,
    x: str | None = None,
    y: str | None = None,
    where: str | None = None,
    value: str | None = None,
    rows: str | None = None,
    columns: str | None = None,
    title: str | None = None,
    size: str | Sequence[float] | None = None,
) -> Figure:
    """Draw `power`, `size`, `heatmap`, `discrepancy` or `size_power`, and return the Matplotlib figure.

    `results` can be several, in a list or in a dict by name; `study` is then an axis. `x` and `y` name the axes inside
    a panel, and `rows` and `columns` those of the grid of panels. Further axes give further pages: the figure is the
    first, its `.pages` lists them all, and its `savefig` writes them all to a PDF. `where` keeps the rows where it
    holds. `value` is the column that power and heatmap show: `adjusted_rate` if the study has it, else `rate`; or a
    measure's quantity, such as `coverage`. `size` is in inches, as "6x4" or (6, 4).
    """
    choices = {"x": x, "y": y, "where": where, "value": value, "rows": rows, "columns": columns}
    first, *later = (sheet.draw() for sheet in plan(together(results), kind, title=title, size=size, **choices))
    first.later = later
    return first


def plan(summary: Summary, kind: str, value: str | None = None, **choices: Any) -> list[Sheet]:
    return plan_of(view_of(summary, value), kind, **choices)


def plan_of(
    view: View,
    kind: str,
    where: str | None = None,
    title: str | None = None,
    size: str | Sequence[float] | None = None,
    **axes: str | None,
) -> list[Sheet]:
    """`axes` are `x`, `y`, `rows` and `columns`."""
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    summary, setup = view.summary, view.summary.setup
    if kind not in ("power", "heatmap") and not isinstance(view, Rates):
        raise NotApplicable(f"the {kind} plot is of tests. A measure's averages go in a power plot or a heatmap.")
    x, y, down, across = (
        axis(view, name) if (name := axes.get(key)) else None for key in ("x", "y", "rows", "columns")
    )
    if down and down == across:
        raise InputError(f"{down} is given to both --rows and --columns. Give it once.")
    notation = Notation(summary, in_print=True)
    chart = Chart(view, select(view, where), notation, x, y, down, across, title, _inches(size))
    if kind in ("power", "heatmap") and not any(map(view.shows, chart.rows)):
        remedy = "Say where it does with `null_at`, or plot `--value rate`."
        raise InputError(f"{view.title.lower()} needs to know where the tests' null holds. {remedy}")
    studies = summary.parts.values() if isinstance(summary, Joined) else ()
    if len({frozenset(part.setup.names) for part in studies}) > 1 and setup.grid[0] not in (x, y, down, across):
        return _study_by_study(chart, KINDS[kind])
    return KINDS[kind](chart)


def _study_by_study(chart: Chart, kind: Callable[[Chart], list[Sheet]]) -> list[Sheet]:
    """Studies with different axes make no grid together, so each gets pages of its own."""
    found, refusals = [], []
    for (study,), rows in grouped(chart.rows, chart.summary.setup.grid[:1]).items():
        asked = {key: getattr(chart, key) for key in ("x", "y", "down", "across")}
        lacking: dict[str, Any] = {key: None for key, name in asked.items() if name and distinct(rows, name) == [None]}
        try:
            sheets = kind(replace(chart, rows=rows, **lacking))
        except NotApplicable as error:
            refusals.append(error)
        else:
            found += [replace(sheet, choice={"Study": study, **sheet.choice}) for sheet in sheets]
    if not found:
        raise refusals[0]
    return found


def every_plan(summary: Summary, **choices: Any) -> dict[str, list[Sheet]]:
    """Each kind that applies to the study."""
    plans = {}
    for kind in KINDS:
        with suppress(NotApplicable):
            plans[kind] = plan(summary, kind, **choices)
    return plans


def _inches(size: Any) -> tuple[float, float] | None:
    if size is None:
        return None
    with suppress(TypeError, ValueError):
        width, height = map(float, re.split("[xX\u00d7,]", size) if isinstance(size, str) else size)
        if 1 <= width <= 50 and 1 <= height <= 50:
            return width, height
    raise InputError(f"the size is a width and a height from 1 to 50 inches, as in 6x4; this is {size!r:.60}.")


def _power(chart: Chart) -> list[Sheet]:
    x = chart.x or next((name for name in chart.axes_by_interest() if name not in (chart.down, chart.across)), None)
    if x is None or not chart.numeric(x) or (chart.x is None and len(chart.methods) > curves.MOST_NAMED):
        return dots.power(chart, x)
    return curves.power(chart, x)


KINDS: dict[str, Callable[[Chart], list[Sheet]]] = {
    "power": _power,
    "size": dots.size,
    "heatmap": heatmap,
    "discrepancy": curves.discrepancy,
    "size_power": curves.size_power,
}
