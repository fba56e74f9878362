"""The picture of a regression's residuals."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from mcpower.expressions.expression import Expression
from mcpower.regression.observed import Observed
from mcpower.report import canvas


def residual_plot(observed: Observed) -> Figure:
    """The residuals against the ordering, or against the fitted values, with their local spread."""
    by = observed.order_by or Expression("fitted")
    design, rows = observed.design.ordered(by)
    d, e = design.d, observed.e[rows]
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
    ax.set(xlabel=canvas.literal(by.source.strip("`")), ylabel="Residual")
    if by.source.strip("`") in observed.fit.dates:
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure
