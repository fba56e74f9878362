"""The picture of a comparison: printed against ours, and below it the differences, which that scale hides."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcpower.report import canvas

_PANEL = 3.0, 3.7  # inches
_INTERVAL: dict[str, Any] = {"color": "0.78", "linewidth": 1.4}
_LOOKS: dict[str, dict[str, Any]] = {
    "agrees": {"color": canvas.COLOURS[0], "marker": "o", "markersize": 2.6, "linestyle": "none"},
    "erratum": {"color": canvas.COLOURS[6], "marker": "x", "markersize": 4.5, "linestyle": "none"},
    "differs": {"color": canvas.COLOURS[1], "marker": "s", "markersize": 4.5, "linestyle": "none"},
}
_MOST_VECTORS = 500  # points in a panel; more are drawn as pixels


class Point(NamedTuple):
    published: float
    ours: float
    low: float
    high: float
    verdict: str


def picture(panels: Mapping[str, Sequence[Point]], *title: str) -> Figure:
    """A panel for each of the titled sets of cells. Each part of the title starts a line."""
    columns = min(len(panels), 4 if len(panels) in (4, 7, 8) else 3)
    rows, scale = math.ceil(len(panels) / columns), {1: 1.8, 2: 1.3}.get(len(panels), 1.0)
    size = scale * _PANEL[0] * columns + 0.4, scale * _PANEL[1] * rows + 0.8
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 2] * rows)
    for k, (name, points) in enumerate(panels.items()):
        row, column = divmod(k, columns)
        above = figure.add_subplot(grid[2 * row, column])
        above.set_title(canvas.literal(name, int(36 * scale)), fontsize=9)
        _panel(above, figure.add_subplot(grid[2 * row + 1, column], sharex=above), points)
    figure.suptitle("\n".join(canvas.literal(line, int(size[0] * 11)) for line in title), fontsize=11)
    shown = {point.verdict for points in panels.values() for point in points}
    canvas.legend(figure, [*(one for one in _LOOKS.items() if one[0] in shown), ("99% interval", _INTERVAL)])
    return figure


def _panel(above: Axes, below: Axes, points: Sequence[Point]) -> None:
    published, ours, low, high = np.array([point[:4] for point in points]).T
    verdicts, as_pixels = np.array([point.verdict for point in points]), len(points) > _MOST_VECTORS
    for ax, base, label in ((above, 0 * ours, "Printed"), (below, ours, "Printed less ours")):
        ax.vlines(ours, low - base, high - base, rasterized=as_pixels, **_INTERVAL)
        for verdict, look in _LOOKS.items():
            own = verdicts == verdict
            ax.plot(ours[own], (published - base)[own], rasterized=as_pixels, **look)
        ax.set_ylabel(label, fontsize=8)
        canvas.tidy(ax)
    above.axline((ours[0], ours[0]), slope=1, color="0.4", linewidth=0.6)
    above.tick_params(labelbottom=False)
    below.axhline(0, color="0.4", linewidth=0.6)
    below.set_xlabel("Ours", fontsize=8)
