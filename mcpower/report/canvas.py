"""The look that all plots share: colours that the colour-blind can tell apart, panels, legends and files."""

import io
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mcpower.errors import unknown
from mcpower.text import printable

# Okabe and Ito's palette, less its yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), "-")
FORMATS = ("svg", "pdf", "png")
Curve = tuple[np.ndarray, np.ndarray]


def literal(text: object, width: int = 60) -> str:
    """Wrapped, and with no dollar sign left to start mathematics."""
    return textwrap.fill(printable(text), width, break_on_hyphens=False).replace("$", r"\$")


def style(k: int) -> dict[str, Any]:
    """Colour, marker and dashes all differ, so a plot survives grey printing too."""
    k %= len(COLOURS)
    return {"color": COLOURS[k], "marker": _MARKERS[k], "linestyle": _DASHES[k], "markersize": 4, "linewidth": 1.5}


def columns_for(panels: int) -> int:
    return 2 if panels == 4 else 3


def panels(
    count: int, columns: int, size: tuple[float, float], title: str, share: bool = True
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = max(size[0] * columns, 6.0) + 0.6
    figure = Figure(figsize=(width, size[1] * rows + 1.2), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharey=share, squeeze=False).flat)
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
    figure.suptitle("\n".join(literal(line, int(width * 11)) for line in title.splitlines() if line), fontsize=11)
    return figure, axes[:count]


def legend(owner: Any, entries: Sequence[tuple[str, Mapping[str, Any]]], **placement: Any) -> None:
    handles = [Line2D([], [], **look) for _, look in entries]
    owner.legend(handles, [literal(label, 36) for label, _ in entries], frameon=False, fontsize=9, **placement)


def curve_panels(
    titles: Sequence[str],
    tests: Sequence[str],
    curve: Callable[[int, int], Curve],
    decorate: Callable[[Axes, int, dict[int, dict[str, Any]]], None],
    heading: str,
    labels: tuple[str | Sequence[str], str],
    extra: Sequence[tuple[str, Mapping[str, Any]]] = (),
) -> Figure:
    """A panel for each title, with a curve for each test.

    No panel colours more than seven curves. With more tests, each title gets a row of panels, each
    with some tests in colour and the others in grey behind them.
    """
    groups = np.array_split(np.arange(len(tests)), math.ceil(len(tests) / len(COLOURS)))
    columns = len(groups) if len(groups) > 1 else columns_for(len(titles))
    across = [labels[0]] * len(titles) if isinstance(labels[0], str) else labels[0]
    alone = len(titles) == len(groups) == 1
    figure, axes = panels(len(titles) * len(groups), columns, (6.2, 3.6) if alone else (3.7, 2.9), heading)
    for k, ax in enumerate(axes):
        panel, group = divmod(k, len(groups))
        looks = {int(test): style(place) for place, test in enumerate(groups[group])}
        for test in range(len(tests)):
            x, y = curve(panel, test)
            look = looks.get(test, {"color": "0.85", "linewidth": 0.8, "zorder": 1})
            ax.plot(x, y, markevery=(test % 3, len(x) // 8) if len(x) > 20 else (0, 1), **look)
        decorate(ax, panel, looks)
        ax.set_title(literal(titles[panel], 44), fontsize=9)
        ax.set_xlabel(literal(across[panel]) if k >= len(axes) - columns or len(set(across)) > 1 else "")
        ax.set_ylabel(literal(labels[1]) if k % columns == 0 else "")
        entries = [*((tests[test], look) for test, look in looks.items()), *extra]
        if len(groups) > 1 and panel == 0:
            legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1.14))
    if len(groups) > 1:
        figure.set_figheight(figure.get_figheight() + 1.6)
    else:
        longest = max(min(len(label), 36) for label, _ in entries)
        fit = max(int(figure.get_figwidth() / (0.075 * longest + 0.7)), 1)
        legend(figure, entries, loc="outside lower center", ncols=min(fit, len(entries)))
    return figure


def to_bytes(figure: Figure, format: str) -> bytes:
    """The file's contents, with no date or random name in them, so that a rerun gives the same bytes."""
    if format not in FORMATS:
        raise unknown("plot format", format, FORMATS)
    dates: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
    out = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "mcpower", "pdf.fonttype": 42}):
        figure.savefig(out, format=format, dpi=150, metadata=dates[format])
    return out.getvalue()
