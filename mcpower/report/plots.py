"""Plots of a study's size and power."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcpower.arguments import public
from mcpower.errors import unknown
from mcpower.report import canvas
from mcpower.report.canvas import Curve, literal
from mcpower.report.chart import Chart, NotApplicable
from mcpower.report.results import ResultsLike, summary_of
from mcpower.results.quantities import showing
from mcpower.results.rows import Rate, distinct
from mcpower.results.selection import axis, figure_column, select, varying
from mcpower.results.summary import Summary
from mcpower.tables.layout import VALUE_NAMES
from mcpower.text import assignments, fixed, show

_ENVELOPE: dict[str, Any] = {"color": "0.35", "linestyle": (0, (1, 1)), "linewidth": 2.2}


@public
def plot(
    results: ResultsLike,
    kind: str = "power",
    *,
    x: str | None = None,
    y: str | None = None,
    where: str | None = None,
    value: str | None = None,
) -> Figure:
    """Draw `power`, `size`, `heatmap`, `discrepancy` or `size_power`, and return the Matplotlib figure.

    `x` and `y` name grid axes. `where` keeps the rows where it holds. `value` is the column that
    power and heatmap show: `adjusted_rate` if the study has it, else `rate`. It can also be a
    measure's quantity, such as `coverage`.
    """
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    return draw(summary_of(results), kind, x, y, where, value)


def draw(
    summary: Summary,
    kind: str,
    x: str | None = None,
    y: str | None = None,
    where: str | None = None,
    value: str | None = None,
) -> Figure:
    summary, value = showing(summary, value)
    setup = summary.setup
    if setup.quantity and kind not in ("power", "heatmap"):
        raise NotApplicable(f"the {kind} plot is of tests. A measure's averages go in a power plot or a heatmap.")
    value = figure_column(summary, value or setup.main_values[-1])
    return KINDS[kind](Chart(summary, select(summary, where), x and axis(setup, x), y and axis(setup, y), value))


def every_plot(summary: Summary, **choices: Any) -> dict[str, Figure]:
    """Each kind that applies to the study."""
    figures = {}
    for kind in KINDS:
        try:
            figures[kind] = draw(summary, kind, **choices)
        except NotApplicable:
            continue
    return figures


def _power(chart: Chart) -> Figure:
    x = chart.x or next(iter(chart.axes_by_interest()), "error_sd")
    if not chart.numeric(x) or x == "test":
        return _power_dots(chart, x)
    groups, across = chart.curves(x)
    panels = list(groups.values())
    bounded = next((chart.tests.index(row.test) for row in chart.rows if row.envelope >= 0), None)

    def curve(panel: int, test: int, value: str = chart.value) -> Curve:
        rows = chart.of_test(panels[panel], test)
        return np.array([row[across[panel]] for row in rows]), np.array([row[value] for row in rows])

    def decorate(ax: Axes, panel: int, looks: dict[int, dict[str, Any]]) -> None:
        for test, look in looks.items():
            bands = np.array([chart.band(row) for row in chart.of_test(panels[panel], test)]).reshape(-1, 2)
            ax.fill_between(
                curve(panel, test)[0], bands[:, 0], bands[:, 1], color=look["color"], alpha=0.15, linewidth=0
            )
        if bounded is not None:
            ax.plot(*curve(panel, bounded, "envelope"), **_ENVELOPE)
        if chart.value in VALUE_NAMES:
            for alpha in {row.alpha for row in panels[panel] if row.alpha > 0}:
                ax.axhline(alpha, color="0.6", linewidth=0.8)
        if chart.is_power:
            ax.set_ylim(0, 1.02)

    with_bound = {row.cell for row in chart.rows if row.envelope >= 0}
    is_mixed = any(math.isnan(row.envelope) for row in chart.rows if row.cell in with_bound)
    name = "power envelope of the tests of variance" if is_mixed else "power envelope"
    extra = [(name, _ENVELOPE)] if bounded is not None else []
    heading = chart.heading(f"{chart.measure}, with 95% bands")
    return canvas.curve_panels(list(groups), chart.labels, curve, decorate, heading, (across, chart.measure), extra)


def _dots(
    chart: Chart,
    groups: dict[str, list[Rate]],
    series: Sequence[str],
    what: str,
    place: Callable[[Rate], Sequence[float]],
) -> tuple[Figure, list[Axes]]:
    """Tests down the side, and a dot with its interval for each row."""
    names = list(dict.fromkeys(assignments({k: row[k] for k in series}) for rows in groups.values() for row in rows))
    coloured = len(names) <= len(canvas.COLOURS)
    height = max(len(chart.tests) * (0.2 + 0.04 * min(len(names), 7)) + 0.5, 1.6)
    figure, axes = canvas.panels(len(groups), 3, (4.2, height), chart.heading(what))
    for ax, (title, rows) in zip(axes, groups.items(), strict=True):
        for k, name in enumerate(names):
            own = [row for row in rows if assignments({key: row[key] for key in series}) == name]
            middle, low, high = np.array([place(row) for row in own]).reshape(-1, 3).T
            heights = np.array([chart.tests.index(row.test) for row in own]) + 0.7 * ((k + 0.5) / len(names) - 0.5)
            look: dict[str, Any] = canvas.style(k if coloured else 0) | {"linestyle": "none"}
            ax.hlines(heights, low, high, color=look["color"], linewidth=1)
            ax.plot(middle, heights, **look)
        ax.set_yticks(range(len(chart.tests)), [literal(test, 36) for test in chart.labels])
        ax.set_ylim(len(chart.tests) - 0.5, -0.5)
        ax.set_title(literal(title, 44), fontsize=9)
    if coloured and len(names) > 1:
        entries = [(name, canvas.style(k) | {"linestyle": "none"}) for k, name in enumerate(names)]
        canvas.legend(figure, entries, loc="outside lower center", ncols=2 if len(groups) == 1 else 4)
    return figure, axes


def _power_dots(chart: Chart, x: str) -> Figure:
    parameters = chart.summary.setup.parameters if x == "error_sd" else []
    series = [x, *(name for name in varying(chart.rows, [x, *parameters]) if name != x)]
    kinds = dict.fromkeys(tuple(row[name] for name in series) for row in chart.rows)
    few = len(kinds) <= len(canvas.COLOURS) and x != "test"
    groups = chart.split(chart.rows, chart.beside(*series) if few else chart.beside())
    what = f"{chart.measure}, with 95% intervals"
    figure, axes = _dots(chart, groups, series if few else [], what, lambda row: (row[chart.value], *chart.band(row)))
    for ax, rows in zip(axes, groups.values(), strict=True):
        ax.set_xlabel(chart.measure)
        if not chart.summary.setup.quantity:
            ax.set_xlim(0, 1.02 if chart.is_power else None)
        for alpha in {row.alpha for row in rows if row.alpha > 0 and chart.value in VALUE_NAMES and not chart.is_power}:
            ax.axvline(alpha, color="0.6", linewidth=0.8)
        for k, labels in enumerate(kinds if few else [None]):
            own = [row.envelope for row in rows if labels in (None, tuple(row[one] for one in series))]
            if (bound := next((one for one in own if one >= 0), None)) is not None:
                ax.axvline(bound, color=canvas.style(k)["color"], linestyle=_ENVELOPE["linestyle"])
                ax.set_xlabel(f"{chart.measure} (dotted: the power envelope)")
    return figure


def _size(chart: Chart) -> Figure:
    rows, series = chart.null_rows("size")
    groups = chart.split(rows, ["alpha"])

    def place(row: Rate) -> tuple[float, float, float]:
        size = chart.summary.size_behind(row)
        assert size is not None
        half = chart.summary.quantile(row, 0.05) * size.mcse
        return size.rate, size.rate - half, size.rate + half

    figure, axes = _dots(chart, groups, series, "Size; an exact test falls in the grey band 95% of the time", place)
    for ax, own in zip(axes, groups.values(), strict=True):
        alpha = own[0].alpha
        half = 1.96 * math.sqrt(alpha * (1 - alpha) / min(row.replications for row in own))
        ax.axvspan(alpha - half, alpha + half, color="0.82", zorder=0)
        ax.axvline(alpha, color="0.4", linewidth=0.8)
        ax.set_xlim(0, max(ax.get_xlim()[1], 2 * alpha))
        ax.locator_params("x", nbins=5)
        nulls = {chart.summary.setup.nulls[row.test_index].true for row in own}
        ax.set_xlabel(f"Rejection rate under {nulls.pop() if len(nulls) == 1 else 'its own null'}")
    return figure


def _heatmap(chart: Chart) -> Figure:
    free = [name for name in chart.axes_by_interest() if name not in (chart.x, chart.y)]
    x = chart.x or next(iter(free), None)
    chart = chart.having(x)
    y = chart.y or next((name for name in free if x and name in chart.beside(x)), None)
    chart = chart.having(y)
    if x is None or y is None or x == y:
        raise NotApplicable("a heat map needs two axes that vary. Add one to the grid.")
    held = {name: chart.rows[-1][name] for name in chart.beside(x, y)}
    if {x, y} & set(chart.summary.setup.parameters) and "error_sd" not in (x, y):
        held["error_sd"] = chart.rows[-1]["error_sd"]
    rows = [row for row in chart.rows if all(row[name] == label for name, label in held.items())]
    across, up = (sorted(distinct(rows, k)) if chart.numeric(k) else distinct(rows, k) for k in (x, y))
    heading = chart.heading(chart.measure + (f" ({assignments(held)})" if held else ""))
    columns = canvas.columns_for(len(chart.tests)) if len(chart.tests) < 10 else 4
    figure, axes = canvas.panels(len(chart.tests), columns, (3.3, 2.6), heading)
    top = max((row[chart.value] for row in rows if row[chart.value] > 0), default=1)
    top = 1 if 0.5 < top < 1 and not chart.summary.setup.quantity else top
    bottom = np.nanmin([top, *(row.rate for row in rows)]) if chart.summary.setup.quantity else 0
    for test, ax in enumerate(axes):
        values = np.full((len(up), len(across)), np.nan)
        for row in chart.of_test(rows, test):
            values[up.index(row[y]), across.index(row[x])] = row[chart.value]
        image = ax.pcolormesh(values, cmap="cividis", vmin=bottom, vmax=top)
        for (i, j), figure_value in np.ndenumerate(values) if max(values.shape) <= 7 else ():
            text, colour = fixed(figure_value, 2), "white" if figure_value < 0.45 * bottom + 0.55 * top else "black"
            ax.text(j + 0.5, i + 0.5, text, ha="center", va="center", fontsize=8, color=colour)
        for side, name, ticks, edge in (
            (ax.xaxis, x, across, test >= len(axes) - columns),
            (ax.yaxis, y, up, not test % columns),
        ):
            step = math.ceil(len(ticks) / 7)
            side.set_ticks(
                np.arange(len(ticks))[::step] + 0.5, [literal(show(tick), 16) for tick in ticks[::step]], size=8
            )
            side.set_label_text(literal(name) if edge else "")
        ax.tick_params("x", labelrotation=0 if chart.numeric(x) else 45)
        ax.set_title(literal(chart.labels[test], 36), fontsize=9)
        ax.grid(False)
    figure.colorbar(image, ax=axes, label=chart.measure, shrink=min(1, 5 / figure.get_figheight()))
    return figure


def _discrepancy(chart: Chart) -> Figure:
    """Davidson and MacKinnon (1998): the actual less the nominal size, at every level."""
    rows, names = chart.null_rows("discrepancy")
    groups = chart.split(rows, names)
    panels, levels = list(groups.values()), chart.summary.details.p_levels
    shown = levels <= 0.25

    def curve(panel: int, test: int) -> Curve:
        own = chart.of_test(panels[panel], test)
        return levels[shown], (chart.summary.null_p_distribution(own[0]) - levels if own else levels * np.nan)[shown]

    def decorate(ax: Axes, panel: int, _: object) -> None:
        half = 1.96 * np.sqrt(levels * (1 - levels) / panels[panel][0].replications)[shown]
        ax.fill_between(levels[shown], -half, half, color="0.8", alpha=0.6, linewidth=0, zorder=0)
        ax.axhline(0, color="0.4", linewidth=0.8)

    heading = chart.heading("P-value discrepancy; an exact test falls in the grey band 95% of the time")
    labels = "Nominal size", "Actual less nominal size"
    return canvas.curve_panels(list(groups), chart.labels, curve, decorate, heading, labels)


def _size_power(chart: Chart) -> Figure:
    """Davidson and MacKinnon (1998): power against the actual size, as the nominal level varies."""
    summary = chart.summary
    rows = [row for row in chart.rows if not summary.is_null(row) and summary.size_behind(row)]
    if not rows:
        raise chart.no_null(f"the size_power plot, beside a cell with {summary.setup.nulls_in_words('false')},")
    groups = chart.split(rows, varying(rows, summary.setup.cell_names), 6)
    panels = list(groups.values())

    def curve(panel: int, test: int) -> Curve:
        own = chart.of_test(panels[panel], test)[:1]
        size = np.concatenate([[0], *(chart.summary.null_p_distribution(row, as_adjusted=True) for row in own)])
        power = np.concatenate([[0], *(summary.p_distribution(row) for row in own)])
        # A very liberal test has a large size at the lowest stored level, and nothing is known below that.
        first = int(size[1:2].sum() > 0.02)
        return size[first:], power[first:]

    def decorate(ax: Axes, *_: object) -> None:
        ax.plot([0, 1], [0, 1], color="0.6", linewidth=0.8)
        ax.set(xlim=(0, 0.25), ylim=(0, 1.02))

    heading = chart.heading("Size-power curves")
    return canvas.curve_panels(list(groups), chart.labels, curve, decorate, heading, ("Actual size", "Power"))


KINDS = {"power": _power, "size": _size, "heatmap": _heatmap, "discrepancy": _discrepancy, "size_power": _size_power}
