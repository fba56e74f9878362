"""Plots with the tests down the side, and in each panel one dot for each."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from mcpower.basics import markup
from mcpower.report import canvas, facets
from mcpower.report.canvas import lettered
from mcpower.report.chart import Chart, under_the_null
from mcpower.report.curves import ENVELOPE
from mcpower.report.facets import Factor
from mcpower.report.sheets import Layout, Sheet, Spot, sheets
from mcpower.results.rows import Rate

MOST_TESTS = 50  # on a page
_LABEL = 34  # characters in a line


def side_labels(spot: Spot, labels: Sequence[str], first: float = 0) -> None:
    """Matplotlib's ticks would take several times as long."""
    spot.ax.set_yticks([])
    for k, label in enumerate(labels if spot.is_left else ()):
        place: canvas.Look = {"xycoords": ("axes fraction", "data"), "xytext": (-4, 0), "textcoords": "offset points"}
        spot.ax.annotate(lettered(label, _LABEL), (0, first + k), ha="right", va="center", fontsize=7.5, **place)


def room_for(labels: Sequence[str]) -> tuple[float, tuple[int, int]]:
    """The height of a panel with these down its side, and the rows and columns of them that fill a page."""
    height = max(len(labels) * (0.02 + 0.115 * max(len(markup.wrap(one, _LABEL)) for one in labels)) + 0.35, 0.9)
    longest = max(len(markup.spoken(label)) for label in labels)
    return height, (min(max(int(9.2 / height), 1), 5), 4 if longest < 16 else 3)


def _with_dots(
    chart: Chart, every: list[Factor], layout: Layout, place: Callable[[Any], Sequence[float]]
) -> list[Sheet]:
    tests, found = list(chart.methods), []
    groups = facets.chunks(tests, MOST_TESTS)
    for group in groups:

        def paint(spot: Spot, group: Sequence[int] = group) -> None:
            ax, heights = spot.ax, [group.index(row.method_index) for row in spot.rows]
            middle, low, high = np.array([place(row) for row in spot.rows]).T
            looks: list[canvas.Look] = [canvas.style(row.method_index) | {"linestyle": "none"} for row in spot.rows]
            for x, y, look in zip(middle, heights, looks, strict=True):
                ax.plot([x], [y], **look)
            ax.hlines(heights, low, high, colors=[look["color"] for look in looks], linewidth=1, zorder=1.5)
            across = ax.get_yaxis_transform()
            ax.hlines(range(len(group)), 0, 1, transform=across, color="0.92", linewidth=0.6, zorder=0.4)
            ax.set_ylim(len(group) - 0.4, -0.6)
            side_labels(spot, [chart.methods[test] for test in group])
            ax.xaxis.set_major_locator(MaxNLocator(max(int(spot.inches * 2.3), 2), steps=[1, 2, 2.5, 5, 10]))
            ax.xaxis.set_major_formatter("{x:g}")
            layout.paint(spot)

        height, most = room_for([chart.methods[test] for test in group])
        part = replace(chart, rows=[row for row in chart.rows if row.method_index in group])
        which = f"{tests.index(group[0]) + 1} to {tests.index(group[-1]) + 1}" if len(groups) > 1 else ""
        found += sheets(part, part.pages(every, most), replace(layout, paint=paint, height=height, tests=which))
    return found


def power(chart: Chart, x: str | None) -> list[Sheet]:
    """`x` goes across the page, if nothing else is to."""
    view = chart.view
    if x not in (None, view.method, chart.down) and chart.across is None and len(chart.factors()) > 1:
        chart = replace(chart, across=x)

    def paint(spot: Spot) -> None:
        if chart.is_power:
            spot.ax.set_xlim(-0.03, 1.03)
        elif view.has_error:
            for target in {row.target for row in spot.rows if row.target > 0}:
                spot.ax.axvline(target, color="0.6", linewidth=0.8)
        if (bound := next((view.bound(row) for row in spot.rows if view.bound(row) >= 0), None)) is not None:
            spot.ax.axvline(bound, **ENVELOPE)

    label = view.title + (" (dotted: the power envelope)" if any(view.bound(row) >= 0 for row in chart.rows) else "")
    what, names = f"{view.title}, with 95% intervals", view.names
    layout = Layout(what, paint, names, x_label=label, share={"sharex": True})
    return _with_dots(chart, chart.factors(), layout, lambda row: (view.figure(row), *view.interval(row)))


def size(chart: Chart[Rate]) -> list[Sheet]:
    chart, names = under_the_null(chart, "size")
    summary, names = chart.summary, [*names, "alpha"]
    nulls = {summary.setup.nulls[test].true for test in chart.methods}
    label = f"Rejection rate under {nulls.pop() if len(nulls) == 1 else 'its own null'}"

    def place(row: Rate) -> tuple[float, float, float]:
        size = summary.size_behind(row)
        assert size is not None
        half = summary.quantile(row, 0.05) * size.mcse
        return size.rate, size.rate - half, size.rate + half

    def paint(spot: Spot) -> None:
        alpha = spot.rows[0].target
        half = 1.96 * math.sqrt(alpha * (1 - alpha) / min(row.replications for row in spot.rows))
        spot.ax.axvspan(alpha - half, alpha + half, color="0.82", linewidth=0, zorder=0.5)
        spot.ax.axvline(alpha, color="0.4", linewidth=0.7, zorder=1)
        spot.ax.update_datalim([(0, 0), (2 * alpha, 0)])
        spot.ax.autoscale(axis="x")

    what = "Size; an exact test falls in the grey band 95% of the time"
    layout = Layout(what, paint, names, x_label=label, share={"sharex": True})
    return _with_dots(chart, chart.factors(among=names), layout, place)
