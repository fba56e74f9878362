"""The report's pictures: each paper's printed values against ours, and what two of the papers found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcpower.replication import goldfeld_quandt, horn
from mcpower.replication.records import Record
from mcpower.replication.verdicts import Row
from mcpower.report import canvas
from mcpower.verification.picture import Point, picture

_AGAINST_OURS = (
    "Each table's printed values against ours, with the differences below. A grey bar is the range that could have "
    "been printed."
)
_OURS: dict[str, Any] = {"color": canvas.COLOURS[0], "marker": "o", "markersize": 4.5, "linestyle": "none"}
_PRINTED: dict[str, Any] = _OURS | {
    "color": canvas.COLOURS[1],
    "marker": "s",
    "markersize": 7,
    "markerfacecolor": "none",
}
_HORNS_TESTS = {
    "F": "F",
    "peak_ols": "Peak\nOLS",
    "peak_blus": "Peak\nBLUS",
    "trend_ols": "Trend\nOLS",
    "trend_blus": "Trend\nBLUS",
}


def of(record: Record) -> list[tuple[Figure, str]]:
    """Each picture with its caption."""
    findings = {horn.PAPER.name: _horn, goldfeld_quandt.PAPER.name: _goldfeld_quandt}.get(record.paper.name)
    return [(_against_ours(record), _AGAINST_OURS), *([findings(record)] if findings else [])]


def _against_ours(record: Record) -> Figure:
    panels: dict[str, list[Point]] = {}
    for row in record.rows:
        if row["verdict"] != "unavailable":
            apart = [one.replace("_", " ") for one in record.paper.tables[row["table"]].apart if one in row["cell"]]
            published, ours, low, high = (float(row[name]) for name in ("published", "ours", "low", "high"))
            point = Point(published, ours, low, high, row["verdict"])
            panels.setdefault(", ".join([f"Table {row['table']}", *apart]), []).append(point)
    return picture(panels, f"{record.paper.title}: printed against ours")


def _having(record: Record, table: str, *parts: str) -> list[Row]:
    return [row for row in record.table(table) if set(parts) <= set(row["cell"].split())]


def _values(rows: Sequence[Row], name: str) -> np.ndarray:
    return np.array([float(row[name] or "nan") for row in rows])


def _means(ax: Axes, places: Sequence[Any], groups: Sequence[Sequence[Row]], **look: Any) -> None:
    ax.plot(places, [np.nanmean(_values(rows, "published")) for rows in groups], **_PRINTED)
    ax.plot(places, [_values(rows, "ours").mean() for rows in groups], **_OURS | look)


def _pairs(ax: Axes, across: Sequence[Row], up: Sequence[Row]) -> None:
    for name, look in (("published", _PRINTED), ("ours", _OURS)):
        ax.plot(_values(across, name), _values(up, name), **look)
    ax.axline((0, 0), slope=1, color="0.4", linewidth=0.6)
    ax.set(xlim=(0, 1.03), ylim=(0, 1.03))


def _horn(record: Record) -> tuple[Figure, str]:
    figure, axes = canvas.panels(6, 3, (3.2, 2.7), "Horn (1981): the trend test has more power, and a less sure size")
    for k, (law, size, power) in enumerate((("normal", "4", "2"), ("chi-squared(4)", "7", "5"), ("t(2)", "8", "6"))):
        above, below = axes[k], axes[3 + k]
        _means(above, list(_HORNS_TESTS.values()), [_having(record, size, f"test={test}") for test in _HORNS_TESTS])
        above.axhline(0.05, color="0.4", linewidth=0.6)
        above.set(ylim=(0, 0.26), xlim=(-0.5, 4.5), ylabel="Size at 5%")
        above.set_title(f"Errors: {law}", fontsize=10)
        _pairs(below, *(_having(record, power, f"test={test}") for test in ("peak_ols", "trend_ols")))
        below.set(xlabel="Power of the peak test", ylabel="Power of the trend test")
    canvas.legend(figure, [("ours", _OURS), ("printed", _PRINTED)])
    return figure, (
        "Above, each test's size, averaged over his nine laws of x: only the peak test stays near 5% under all three "
        "error laws. Below, the power on OLS residuals for each law of x, not adjusted for size."
    )


def _goldfeld_quandt(record: Record) -> tuple[Figure, str]:
    title = "Goldfeld and Quandt (1965): omitting some rows helps a little, and the F test beats the peak test"
    figure, axes = canvas.panels(4, 2, (4.2, 2.8), title)
    omitted = goldfeld_quandt.OMITTED
    for k, (n, (table, best)) in enumerate(goldfeld_quandt.TABLES.items()):
        above, below = axes[k], axes[2 + k]
        _means(above, omitted, [_having(record, table, "row=average", f"k={one}") for one in omitted], linestyle="-")
        above.set(xticks=omitted, xlabel="Central rows omitted", ylabel="Mean power of the F test")
        above.set_title(f"n = {n}", fontsize=10)
        peak = _having(record, "5", f"n={n}")
        _pairs(below, peak, [_having(record, "4", *row["cell"].split())[0] for row in peak])
        below.set(xlabel="Power of the peak test", ylabel=f"Power of the F test, {best} omitted")
    canvas.legend(figure, [("ours", _OURS), ("printed", _PRINTED)])
    return figure, (
        "Above, the F test's power, averaged over their laws of x. Below, both tests' power for each law of x. A "
        "printed value rests on 100 samples and one draw of x; ours is the average over all draws."
    )
