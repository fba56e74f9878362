"""Heat maps: a figure over two axes, in a panel for each test."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from mcpower.basics import markup
from mcpower.basics.text import fixed
from mcpower.report import canvas, dots, facets
from mcpower.report.canvas import Plot, lettered
from mcpower.report.chart import UNTOLD, Chart, NotApplicable
from mcpower.report.sheets import Layout, Sheet, Spot, sheets
from mcpower.results.rows import Outcome, distinct
from mcpower.results.selection import varying

_PAGE = 4, 3


def _axes(chart: Chart) -> tuple[str, str]:
    """Many tests go down the side of a panel, as they would need too many of their own."""
    asked = chart.x, chart.y, chart.down, chart.across
    free = [name for name in chart.axes_by_interest() if name not in asked]
    x = chart.x or next(iter(free), None)
    whole = [name for name in free if name != x and None not in distinct(chart.rows, name)]
    whole = [name for name in whole if name != "error_sd" or x not in chart.summary.setup.parameters]
    y = chart.y or next((name for name in whole if x and name in varying(chart.rows, [x, name])), None)
    if x is None or y is None or x == y:
        raise NotApplicable("a heat map needs two axes that vary. Add one to the grid.")
    method = chart.view.method
    return x, method if len(chart.methods) > canvas.STYLES and chart.y is None and method not in asked else y


def _scale(chart: Chart) -> Normalize:
    """One for all pages."""
    values = [chart.view.figure(row) for row in chart.rows if math.isfinite(chart.view.figure(row))] or [1]
    if not chart.view.starts_at_zero or min(values) < 0:
        return Normalize(min(values), max(values))
    return Normalize(0, 1 if 0.5 < max(values) < 1 else max(values) or 1)


def heatmap(chart: Chart) -> list[Sheet]:
    """Each form has its own parameter across, and those with none stand side by side."""
    (x, y), scale, found = _axes(chart), _scale(chart), []
    parts = chart.along(x) if x in chart.summary.setup.parameters and y != "error_sd" else {x: chart.rows}
    for name, rows in sorted(parts.items(), key=lambda part: part[0] is None):
        for sheet in _sheets(replace(chart, rows=rows), name or "error_sd", y, scale):
            across = {"Across": markup.spoken(chart.notation.title(name or "error_sd"))} if len(parts) > 1 else {}
            found.append(replace(sheet, choice=across | sheet.choice))
    return found


def _sheets(chart: Chart, x: str, y: str, scale: Normalize) -> list[Sheet]:
    colours, method = ScalarMappable(scale, "cividis"), chart.view.method

    def ticks(rows: list[Outcome], name: str) -> list[Any]:
        return sorted(distinct(rows, name), key=lambda one: (one is not None, one if chart.numeric(name) else 0))

    # Where only some rows have an axis, the panels' ticks differ.
    is_ragged = any(None in distinct(chart.rows, name) for name in (x, y))

    def paint(spot: Spot, part: Chart) -> None:
        ax, (across, up) = spot.ax, (ticks(spot.rows if is_ragged else part.rows, name) for name in (x, y))
        values = np.full((len(up), len(across)), np.nan)
        for row in spot.rows:
            values[up.index(row[y]), across.index(row[x])] = chart.view.figure(row)
        ax.pcolormesh(values, cmap=colours.cmap, norm=scale)
        ax.grid(False)
        if not any(map(chart.view.shows, spot.rows)):
            ax.text(len(across) / 2, len(up) / 2, UNTOLD, ha="center", va="center", fontsize=8, in_layout=False)
        room = spot.inches * (0.6 if y == method else 0.9) / len(across)
        for (i, j), value in np.ndenumerate(values) if room > 0.26 and (y == method or len(up) <= 8) else ():
            look: dict[str, Any] = {"color": "white" if scale(float(value)) < 0.55 else "black", "in_layout": False}
            ax.text(j + 0.5, i + 0.5, fixed(value, 2), ha="center", va="center", fontsize=6.5, **look)
        labels = [chart.notation.label(x, tick) for tick in across]
        is_long = max(len(markup.spoken(label)) for label in labels) > 15 * room
        step = math.ceil(0.3 / room) if chart.numeric(x) else 1
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if is_long and not chart.numeric(x) else {}
        if spot.is_bottom or is_ragged:
            ax.set_xticks(np.arange(len(across))[::step] + 0.5, [lettered(one, 24) for one in labels[::step]], **slant)
        else:
            ax.set_xticks([])
        if y == method:
            dots.side_labels(spot, [chart.notation.label(y, tick) for tick in up], 0.5)
            ax.invert_yaxis()
        elif spot.is_left or is_ragged:
            step = math.ceil(len(up) / 8)
            ax.set_yticks(
                np.arange(len(up))[::step] + 0.5, [lettered(chart.notation.label(y, t), 20) for t in up[::step]]
            )
        else:
            ax.set_yticks([])

    def finish(figure: Plot) -> None:
        bar = figure.colorbar(colours, ax=figure.axes, shrink=min(1, 3.5 / figure.get_figheight()), aspect=25, pad=0.02)
        bar.ax.tick_params(labelsize=8)
        bar.set_label(lettered(chart.view.title), fontsize=9)

    found, every = [], chart.factors(x, y)
    names = [name for name in chart.view.names if name not in (x, y)]
    groups = facets.chunks(list(chart.methods), dots.MOST_TESTS if y == method else len(chart.methods))
    for group in groups:
        part = replace(chart, rows=[row for row in chart.rows if row.method_index in group])
        layout = Layout(
            chart.view.title, partial(paint, part=part), names, x_label=chart.notation.title(x), finish=finish
        )
        if y == method:
            height, most = dots.room_for(list(part.methods.values()))
            which = f"{group[0] + 1} to {group[-1] + 1}" if len(groups) > 1 else ""
            found += sheets(part, part.pages(every, (most[0], 3)), replace(layout, height=height, tests=which))
        else:
            found += sheets(part, _pages(part, every, x), replace(layout, y_label=chart.notation.title(y)))
    return found


def _pages(chart: Chart, every: list[facets.Factor], x: str) -> list[facets.Page]:
    method = chart.view.method
    every = every if x == method or (method,) in every else [(method,), *every]
    if len(chart.methods) > _PAGE[0] and x != method and not chart.down and not chart.across:
        return facets.wrapped(chart.rows, every, (method,), _PAGE)
    return chart.pages(every, _PAGE)
