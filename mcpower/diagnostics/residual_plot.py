"""The picture of a regression's residuals."""

from typing import NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.regression.observed import Observed
from mcpower.report import canvas


class _Points(NamedTuple):
    """The residuals e, along an ascending d that has this name."""

    name: str
    d: Array
    e: Array
    are_dates: bool = False


def _points(observed: Observed) -> _Points:
    line = observed.timeline
    if line and (line.clock or observed.time is None):
        series, clock = observed.in_time, line.clock
        if clock and (np.diff(times := clock.times[series.fit.rows]) >= 0).all():
            return _Points(clock.name, times, series.e, clock.are_dates)
        return _Points("Row", np.arange(1.0, series.design.n + 1), series.e)
    by = observed.order_by or Expression("fitted")
    (design, rows), name = observed.design.ordered(by), by.source.strip("`")
    return _Points(name, design.d, observed.e[rows], name in observed.fit.dates)


def residual_plot(observed: Observed) -> Figure:
    """The residuals with their local spread: in time for a series, else against the ordering or the fitted values."""
    name, d, e, are_dates = _points(observed)
    kind = "OLS" if observed.fit.weights is None else "Weighted"
    figure, (ax,) = canvas.panels(
        1, 1, (6.4, 3.4), f"{kind} residuals, with plus and minus two local standard deviations"
    )
    ax.scatter(
        d,
        e * observed.unit,
        s=12 if len(e) < 2000 else 2,
        color=canvas.COLOURS[0],
        alpha=0.6,
        linewidths=0,
        rasterized=len(e) > 5000,
    )
    even = np.array_split(d, int(np.clip(len(e) // 25, 2, 12)))
    # Tied rows stay together: in a file sorted by y, a part of them would not show their spread.
    edges = {int(np.searchsorted(d, part[0], "right" if part[0] == d[0] else "left")) for part in even[1:]}
    runs = np.split(np.arange(len(e)), sorted(edges - {len(e)}))
    middles, spread = np.array([(np.median(d[run]), np.sqrt(np.mean(e[run] ** 2))) for run in runs]).T
    for sign in (2, -2):
        ax.plot(middles, sign * spread * observed.unit, **canvas.style(1))
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.set(xlabel=canvas.literal(name), ylabel="Residual")
    if are_dates:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure
