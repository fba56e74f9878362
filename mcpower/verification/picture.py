"""The picture of a comparison: printed against ours, and below it the differences, which that scale hides."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcpower.report import canvas

# In inches: a panel, the room for its labels and between its halves, a line of text, and the legend.
_PANEL = 3.0, 3.7
_LEFT, _BELOW, _GAP, _LINE, _LEGEND = 0.75, 0.5, 0.12, 0.19, 0.3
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
    width, height = scale * _PANEL[0], scale * _PANEL[1]
    heading = "\n".join(canvas.literal(line, int(width * columns * 11)) for line in title)
    top = _LINE * (heading.count("\n") + 2)
    figure = Figure(figsize=(width * columns + 0.2, height * rows + top + _LEGEND))
    inches = np.tile(figure.get_size_inches(), 2)
    # Laid out by arithmetic: Matplotlib's own layout would take as long as the drawing.
    for k, (name, points) in enumerate(panels.items()):
        row, column = divmod(k, columns)
        name = canvas.literal(name, int(32 * scale))
        x, y = column * width + _LEFT, (rows - row - 1) * height + _LEGEND + _BELOW
        room = height - _BELOW - _GAP - _LINE * (name.count("\n") + 1.3)
        above = figure.add_axes(tuple([x, y + 0.4 * room + _GAP, width - _LEFT, 0.6 * room] / inches))
        above.set_title(name, fontsize=9)
        _panel(above, figure.add_axes(tuple([x, y, width - _LEFT, 0.4 * room] / inches), sharex=above), points)
    figure.suptitle(heading, fontsize=11, y=1 - 0.1 / inches[1])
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
        ax.locator_params(nbins=4)
        canvas.tidy(ax)
    above.axline((ours[0], ours[0]), slope=1, color="0.4", linewidth=0.6)
    above.tick_params(labelbottom=False)
    below.axhline(0, color="0.4", linewidth=0.6)
    below.set_xlabel("Ours", fontsize=8)
