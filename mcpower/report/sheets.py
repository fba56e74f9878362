"""Draw a page of panels: its frame, the labels that say which cell each panel is, and its heading."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from mcpower.basics import markup
from mcpower.basics.text import printable
from mcpower.report import canvas
from mcpower.report.canvas import Look, Plot, lettered
from mcpower.report.chart import Chart
from mcpower.report.facets import Level, Page, Panel
from mcpower.results.rows import Outcome, distinct, grouped
from mcpower.tables.layout import DAGGER

_WIDTHS = (5.2, 6.5, 7.0)  # inches, for one, two or more panels across
_LETTERS = 15  # in an inch, at 8 points


@dataclass(frozen=True)
class Sheet:
    """A page that is drawn only when it is wanted. `choice` says in words which slice it is."""

    choice: dict[str, str]
    draw: Callable[[], Plot]


@dataclass(frozen=True)
class Spot:
    """A panel in its place."""

    ax: Axes
    rows: list[Outcome]
    is_left: bool
    is_bottom: bool
    inches: float  # its rough width


@dataclass(frozen=True)
class Layout:
    """What a kind of plot decides. `named` are the axes to state in the heading, if they have one value."""

    what: str
    paint: Callable[[Spot], None]
    named: Sequence[str]
    y_label: str = ""
    legend: Sequence[tuple[str, Look]] = ()
    x_label: str = ""  # for a plot with no legend, which would be in its way
    height: float | None = None  # of a panel
    share: Mapping[str, Any] = field(default_factory=dict)
    finish: Callable[[Plot], None] = lambda figure: None
    tests: str = ""  # which of them, where they need several pages


def sheets(chart: Chart, pages: Sequence[Page], layout: Layout) -> list[Sheet]:
    found = []
    for page in pages:
        words = {name: markup.spoken(chart.notation.label(name, value)) for name, value in page.held.items()}
        choice = {markup.spoken(chart.notation.title(name)): word or "none" for name, word in words.items()}
        choice |= {key: text for key, text in (("Tests", layout.tests), ("Panels", page.part)) if text}
        found.append(Sheet(choice, partial(_draw, chart, page, layout)))
    return found


def _strip(chart: Chart, level: Level, inches: float) -> dict[str, Any]:
    """A panel's label. A formula that is too long for it gets a smaller font."""
    marked = chart.notation.assignments(level)
    if len(markup.spoken(marked)) > inches * _LETTERS:
        marked = "\n".join(chart.notation.assignments({name: value}) for name, value in level.items())
    lines = [line for part in marked.split("\n") for line in markup.wrap(part, inches * _LETTERS)]
    longest = max(len(markup.spoken(line)) for line in lines)
    size = max(8.5 * min(1, inches * _LETTERS / max(longest, 1)), 5)
    return {"text": lettered(marked, inches * _LETTERS), "fontsize": size}


def _heading(chart: Chart, page: Page, layout: Layout) -> str:
    rows = page.rows
    labelled = {name for line in page.panels for panel in line for name in (*panel.top, *panel.side)}
    names = [name for name in layout.named if name not in labelled and name != chart.view.method]
    same = {name: rows[0][name] for name in names if len(distinct(rows, name)) == 1}
    which = [chart.notation.assignments(same | page.held), layout.tests and f"tests {layout.tests}", page.part]
    most = {one: max(row.failures for row in own) for (one,), own in grouped(rows, [chart.view.method]).items()}
    counts = [f"{chart.notation.label(chart.view.method, one)} {count:,}" for one, count in most.items() if count]
    counts = [*counts[:8], "..."] if counts[8:] else counts
    undefined = f"{DAGGER} Undefined samples are left out, in a cell up to: {', '.join(counts)}" if counts else ""
    title = printable(chart.summary.setup.title if chart.title is None else chart.title)
    return "\n".join([title, layout.what if chart.title is None else "", "; ".join(filter(None, which)), undefined])


def _draw(chart: Chart, page: Page, layout: Layout) -> Plot:
    down, across = len(page.panels), len(page.panels[0])
    width = chart.size[0] if chart.size else _WIDTHS[min(across, 3) - 1]
    heading = lettered(_heading(chart, page, layout), width * 13)
    labels = [label for label, _ in layout.legend]
    lines = heading.count("\n") + 1 + (-(-len(labels) // canvas.legend_columns(labels, width)) if labels else 0)
    each = layout.height or (2.9 if across == down == 1 else 2.1 if across < 3 or down == 1 else 1.6)
    height = chart.size[1] if chart.size else each * down + 0.18 * lines + 0.7
    figure = Plot(figsize=(width, height), layout="constrained")
    grid = figure.subplots(down, across, squeeze=False, **layout.share)
    inches = (width - 0.9) / across
    for i, line in enumerate(page.panels):
        for j, panel in enumerate(line):
            is_bottom = not any(below[j].rows for below in page.panels[i + 1 :])
            spot = Spot(grid[i, j], panel.rows, not any(one.rows for one in line[:j]), is_bottom, inches)
            _label(chart, spot, panel, (height - 0.18 * lines - 0.7) / down)
            if panel.rows:
                canvas.tidy(spot.ax)
                if is_bottom:
                    spot.ax.tick_params(labelbottom=True)
                if spot.is_left:
                    spot.ax.tick_params(labelleft=True)
                layout.paint(spot)
            else:
                spot.ax.set_axis_off()
    if heading:
        figure.suptitle(heading, fontsize=9.5)
    if layout.x_label:
        figure.supxlabel(lettered(layout.x_label, width * 13), fontsize=9)
    if layout.y_label:
        figure.supylabel(lettered(layout.y_label), fontsize=9)
    if layout.legend:
        canvas.legend(figure, layout.legend)
    layout.finish(figure)
    return figure


def _label(chart: Chart, spot: Spot, panel: Panel, height: float) -> None:
    top = _strip(chart, panel.top, spot.inches * 0.85)
    spot.ax.set_title(top["text"], fontsize=top["fontsize"], y=1.0, pad=4)
    if panel.side:
        place: Look = {"xycoords": "axes fraction", "xytext": (5, 0), "textcoords": "offset points"}
        look: dict[str, Any] = {"rotation": -90, "ha": "left", "va": "center", "multialignment": "center"}
        spot.ax.annotate(xy=(1, 0.5), **_strip(chart, panel.side, height * 0.9), **place, **look)
