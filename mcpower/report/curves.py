"""Plots with a curve for each test: power, p-value discrepancy, and power against size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from mcpower.report import canvas, facets
from mcpower.report.canvas import Look, lettered
from mcpower.report.chart import Chart, at_one_level, under_the_null
from mcpower.report.facets import Page
from mcpower.report.sheets import Layout, Sheet, Spot, sheets
from mcpower.results.rows import Outcome, Rate, distinct, grouped

Curve = tuple[np.ndarray, np.ndarray]
ENVELOPE: Look = {"color": "0.55", "linestyle": (0, (1, 1)), "linewidth": 2.4}
MOST_NAMED = 4 * canvas.STYLES  # tests
_GREY: Look = {"color": "0.85", "linewidth": 0.7}
_PAGE = 5, 4
_ALONG, _AT = "<the axis across>", "<its value>"  # labels that no spec can have


def _with_curves(
    chart: Chart,
    pages: list[Page],
    layout: Layout,
    curve: Callable[[list[Any]], Curve],
    band: Callable[[Outcome], Sequence[float]] | None = None,
) -> list[Sheet]:
    """A page names at most twelve tests, and has the others in grey. Of very many, an even spread is named."""
    tests = list(chart.methods)
    groups = facets.chunks(tests, canvas.STYLES)
    if len(tests) > MOST_NAMED:
        step = next(step for step in range(math.ceil(len(tests) / canvas.STYLES), len(tests)) if math.gcd(step, 6) == 1)
        groups = [tests[::step]]  # Such a step gives each another marker.
    found = []
    for named in groups:

        def paint(spot: Spot, named: Sequence[int] = named) -> None:
            by_test = {test: own for (test,), own in grouped(spot.rows, ["method_index"]).items()}
            for test in (test for test in named if test in by_test):
                (x, y), look = curve(by_test[test]), canvas.style(test)
                # Dense curves get a few markers each, in different places.
                every = (0.02 + 0.3 * named.index(test) / len(named), 0.3) if len(x) > 12 else None
                spot.ax.plot(x, y, markevery=every, **look)
                if band is not None:
                    low, high = np.transpose([band(row) for row in by_test[test]])
                    spot.ax.fill_between(x, low, high, color=look["color"], alpha=0.13, linewidth=0)
                    if len(x) == 1:
                        spot.ax.vlines(x, low, high, color=look["color"], linewidth=0.8)
            if others := [np.transpose(curve(own)) for test, own in by_test.items() if test not in named]:
                spot.ax.add_collection(LineCollection(others, zorder=1, **_GREY))
            layout.paint(spot)

        legend = [(chart.methods[test], canvas.style(test)) for test in named]
        legend += [(f"the other {len(tests) - len(named)}", _GREY)] if len(named) < len(tests) else []
        which = f"{tests.index(named[0]) + 1} to {tests.index(named[-1]) + 1}" if len(groups) > 1 else ""
        found += sheets(chart, pages, replace(layout, paint=paint, legend=[*legend, *layout.legend], tests=which))
    return found


def _along(chart: Chart, x: str) -> tuple[Chart, set[str | None]]:
    """Label each row with the axis that its panel runs along, and its place there."""
    parts = chart.along(x)
    rows = [
        replace(row, labels={**row.labels, name or x: None, _ALONG: name, _AT: row[name or x]})
        for name, own in parts.items()
        for row in own
    ]
    return replace(chart, rows=sorted(rows, key=lambda row: row.cell)), set(parts)


def power(chart: Chart, x: str) -> list[Sheet]:
    chart.keep_off_grid(x)
    setup, view = chart.summary.setup, chart.view
    chart, used = _along(chart, x)
    is_mixed = len(distinct(chart.rows, _ALONG)) > 1
    every = chart.factors(_AT)
    if is_mixed:  # Their values alone may tell the forms apart, and they still need panels of their own.
        owner = "error_sd" if x in setup.parameters else setup.grid[0]
        chart = replace(chart, across=chart.across or (owner if chart.down != owner and every[1:] else None))
        every = chart.factors(_AT)
        every = every if any(owner in factor for factor in every) else [(owner,), *every]
    order = list(chart.methods)

    def curve(rows: list[Outcome], figure: Callable[[Outcome], float] = view.figure) -> Curve:
        rows.sort(key=lambda row: row[_AT] or 0)
        places = [order.index(row.method_index) if row[_AT] is None else row[_AT] for row in rows]
        return np.array(places), np.array([figure(row) for row in rows])

    def paint(spot: Spot) -> None:
        ax, along = spot.ax, spot.rows[0][_ALONG]
        bounds = {row[_AT]: row for row in spot.rows if view.bound(row) >= 0}
        if bounds and along:
            ax.plot(*curve(list(bounds.values()), view.bound), zorder=1.5, **ENVELOPE)
        for target in {row.target for row in spot.rows if row.target > 0 and view.has_error}:
            ax.axhline(target, color="0.6", linewidth=0.7, zorder=1)
        if chart.is_power:
            ax.set_ylim(-0.02, 1.03)
        places = sorted(distinct(spot.rows, _AT)) if along else []
        is_whole = all(float(place).is_integer() for place in places)
        ax.xaxis.set_major_locator(MaxNLocator(max(int(spot.inches * 2.2), 2), integer=is_whole, steps=[1, 2, 2.5, 5]))
        ax.xaxis.set_major_formatter("{x:g}")
        if len(places) < 2:
            ax.set_xticks(places)
        if along and (spot.is_bottom or is_mixed):
            ax.set_xlabel(lettered(chart.notation.title(along), spot.inches * 14), fontsize=9)

    with_bound = {row.cell for row in chart.rows if view.bound(row) >= 0}
    for_some = any(math.isnan(view.bound(row)) for row in chart.rows if row.cell in with_bound)
    envelope = "power envelope of the tests of variance" if for_some else "power envelope"
    layout = Layout(
        f"{view.title}, with 95% bands",
        paint,
        [name for name in view.names if name not in used],
        view.title,
        [(envelope, ENVELOPE)] if with_bound else [],
        share={"sharex": not is_mixed, "sharey": True if chart.is_power else "row"},
    )
    return _with_curves(chart, chart.pages(every, _PAGE), layout, curve, view.interval)


def discrepancy(chart: Chart[Rate]) -> list[Sheet]:
    """Davidson and MacKinnon (1998): the actual less the nominal size, at every level."""
    chart, names = under_the_null(at_one_level(chart), "discrepancy")
    shown = chart.summary.details.p_levels <= 0.25
    levels = chart.summary.details.p_levels[shown]

    def curve(rows: list[Rate]) -> Curve:
        return levels, chart.summary.null_p_distribution(rows[0])[shown] - levels

    def paint(spot: Spot) -> None:
        half = 1.96 * np.sqrt(levels * (1 - levels) / min(row.replications for row in spot.rows))
        spot.ax.fill_between(levels, -half, half, color="0.75", alpha=0.6, linewidth=0, zorder=0)
        spot.ax.axhline(0, color="0.4", linewidth=0.7, zorder=1)
        spot.ax.set_xticks([0, 0.1, 0.2])
        spot.ax.set_xlabel("Nominal size" if spot.is_bottom else "", fontsize=9)

    what = "P-value discrepancy; an exact test falls in the grey band 95% of the time"
    layout = Layout(what, paint, names, "Actual less nominal size", share={"sharex": True, "sharey": "row"})
    return _with_curves(chart, chart.pages(chart.factors(among=names), _PAGE), layout, curve)


def size_power(chart: Chart[Rate]) -> list[Sheet]:
    """Davidson and MacKinnon (1998): power against the actual size, as the nominal level varies."""
    summary, names = chart.summary, chart.summary.setup.cell_names
    rows = [row for row in at_one_level(chart).rows if summary.is_power(row) and summary.size_behind(row)]
    if not rows:
        raise chart.no_null("the size_power plot", and_false=True)
    chart = replace(chart, rows=rows)

    def curve(own: list[Rate]) -> Curve:
        size = np.concatenate([[0], summary.null_p_distribution(own[0], as_adjusted=True)])
        power = np.concatenate([[0], summary.p_distribution(own[0])])
        # A very liberal test has a large size at the lowest stored level, and nothing is known below that.
        shown = slice(int(size[1] > 0.02), int(np.searchsorted(size, 0.25)) + 1)
        return size[shown], power[shown]

    def paint(spot: Spot) -> None:
        spot.ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.7, zorder=1)
        spot.ax.set(xlim=(0, 0.25), ylim=(0, 1.03), xticks=[0, 0.1, 0.2])
        spot.ax.set_xlabel("Actual size" if spot.is_bottom else "", fontsize=9)

    layout = Layout("Size-power curves", paint, names, "Power", share={"sharex": True, "sharey": True})
    return _with_curves(chart, chart.pages(chart.factors(among=names), _PAGE), layout, curve)
