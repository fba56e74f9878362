"""A verdict on each whole table. Every cell can lie inside a wide interval, and the table still not be ours."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcpower.replication.estimates import OUTSIDE, Array, Estimate, Key, Paper, shuffled
from mcpower.replication.verdicts import Row, printed_digits


@dataclass(frozen=True)
class Cell:
    """A printed value, the size of its last digit, and our estimate."""

    printed: float
    unit: float
    estimate: Estimate


def judge_tables(paper: Paper, rows: Sequence[Row], estimates: Mapping[Key, Estimate]) -> list[Row]:
    """A row for each table, from the rows of the comparison."""
    found = []
    for name, table in paper.tables.items():
        own = [row for row in rows if row["table"] == name and row["verdict"] != "unavailable"]
        units = [10.0 ** -printed_digits(row["published"], table.decimals) for row in own]
        cells = [
            Cell(float(row["published"]), unit, estimates[name, row["cell"]])
            for row, unit in zip(own, units, strict=True)
        ]
        found.append({"table": name} | _judge(cells, {row["verdict"] for row in own}))
    return found


def _judge(cells: Sequence[Cell], cell_verdicts: set[str]) -> Row:
    """An exact table has its worst cell's verdict. A simulated one is tested as printed, and then with its errata."""
    if not any(cell.estimate.replicas is not None or cell.estimate.cdf for cell in cells):
        worst = next((one for one in ("differs", "erratum", "agrees") if one in cell_verdicts), "unavailable")
        return {"verdict": worst, "p_value": None, "p_value_with_errata": None}
    as_printed, with_errata = p_value(cells), None
    if "erratum" in cell_verdicts:
        with_errata = round(p_value([_with_erratum(cell) for cell in cells]), 6)
    if as_printed > OUTSIDE:
        verdict = "agrees"
    elif with_errata is not None and with_errata > OUTSIDE:
        verdict = "erratum"
    else:
        verdict = "differs"
    return {"verdict": verdict, "p_value": round(as_printed, 6), "p_value_with_errata": with_errata}


def _with_erratum(cell: Cell) -> Cell:
    """A cause acts on every cell that it reaches, and not only on those that it rescues."""
    return replace(cell, estimate=next(iter(cell.estimate.errata.values()), cell.estimate))


def p_value(cells: Sequence[Cell]) -> float:
    """For the hypothesis that the printed table is one more repeat of the design as we read it."""
    if all(cell.estimate.replicas is None for cell in cells):
        # Bonferroni's bound holds whatever the cells' correlation.
        return min(1.0, len(cells) * min(map(_cell_p_value, cells)))
    return min(1.0, 2 * min(map(_share_as_large, distances(cells))))


def _cell_p_value(cell: Cell) -> float:
    low, high = cell.printed - cell.unit / 2, cell.printed + cell.unit / 2
    cdf = cell.estimate.cdf
    if cdf is None:
        return float(low <= cell.estimate.ours <= high)
    return float(2 * min(cdf(high), 1 - cdf(low)))


def _share_as_large(values: Array) -> float:
    return float(np.mean(values >= values[0] * (1 - 1e-9)))


def distances(cells: Sequence[Cell]) -> tuple[Array, Array]:
    """How far the printed table (first) and each replica lie from the mean of them all, in pattern and in level.

    The pattern's distance is Mahalanobis's, summed over the experiments. A draw of x moves an experiment's cells
    together, so it counts once, and the contrasts between cells count at their own, far smaller, error. The level's
    is the size of the mean standardized difference, which sees a small bias in every cell.

    The printed table and the replicas are treated alike, rounding included, so its rank among them is uniform.
    """
    pattern, level = [], []
    for values in _experiments(cells):
        centred = values - values.mean(axis=1, keepdims=True)
        # One printed digit is added to each error, or a cell that hardly ever varies would outweigh the rest.
        covariance = centred @ centred.T / centred.shape[1] + np.eye(len(centred))
        pattern.append((centred * np.linalg.solve(covariance, centred)).sum(axis=0))
        level.append((centred / np.sqrt(np.diag(covariance))[:, None]).sum(axis=0))
    return np.sum(pattern, axis=0), np.abs(np.sum(level, axis=0))


def _experiments(cells: Sequence[Cell]) -> list[Array]:
    """For each, (cells, 1 + replicas) in units of the last printed digit, with the printed values first."""
    groups: dict[Hashable, list[Array]] = {}
    for cell in cells:
        if cell.estimate.replicas is not None and cell.estimate.experiment is not None:
            values = np.round(np.r_[cell.printed, cell.estimate.replicas] / cell.unit)
            groups.setdefault(cell.estimate.experiment, []).append(values)
    blocks = [np.array(rows) for rows in groups.values()]
    blocks = [np.c_[block[:, 0], shuffled(block[:, 1:], k)] for k, block in enumerate(blocks)]
    complete = ~np.isnan(np.vstack(blocks)).any(axis=0)
    return [block[:, complete] for block in blocks]
