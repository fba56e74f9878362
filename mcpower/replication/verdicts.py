"""Hold published values against our predictions, cell by cell and table by table."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.replication.paper import Computed, Key, Paper
from mcpower.verification import whole_table
from mcpower.verification.predictions import Comparison, Prediction, root_mean_square_z

Row = dict[str, Any]
VERDICTS = ("agrees", "erratum", "differs", "unavailable")
COLUMNS = ["table", "cell", "published", "ours", "low", "high", "verdict", "note"]
CONJECTURE = "a conjecture, chosen because it fits"


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _held_against(published: str, prediction: Prediction, decimals: int | None) -> Comparison:
    digits = len(published.partition(".")[2]) if decimals is None else decimals
    return Comparison(float(published), 10.0**-digits, prediction) if published else Comparison(math.nan, 0, prediction)


def judge(
    published: str,
    prediction: Prediction,
    decimals: int | None = None,
    note: str = "",
    erratum: tuple[str, Prediction] | None = None,
) -> Row:
    """The verdict, and the interval widened by the printed value's rounding."""
    cell = _held_against(published, prediction, decimals)
    verdict, digits = cell.verdict, round(-math.log10(cell.unit or 1))
    if verdict == "differs" and erratum and _held_against(published, erratum[1], decimals).agrees:
        verdict, note = "erratum", _joined(f"{erratum[0]}; that gives {erratum[1].ours:.{digits + 1}f}", note)
    figures = {"ours": prediction.ours, "low": cell.low, "high": cell.high}
    rounded = {name: round(value, max(digits + 3, 6)) + 0.0 for name, value in figures.items()}
    return {"published": published, **rounded, "verdict": verdict, "note": note}


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def compare(paper: Paper, published: list[Row], computed: Computed, source: Path) -> list[Row]:
    rows = []
    for line, row in enumerate(published, 2):
        key = row["table"], row["cell"]
        if key not in computed.cells:
            raise InputError(
                f"{source}:{line}: nothing computes table {key[0]}, cell {key[1]!r}. Mend or remove the row."
            )
        note, decimals = _joined(computed.notes.get(key, ""), row["note"]), paper.tables[key[0]].decimals
        try:
            verdict = judge(row["value"], computed.cells[key], decimals, note, computed.errata.get(key))
        except ValueError:
            raise InputError(
                f"{source}:{line}: {row['value']!r} is not a number. Mend it, or leave it empty."
            ) from None
        if verdict["verdict"] == "erratum" and root_cause(verdict["note"]) in paper.conjectures:
            verdict["note"] += f"; {CONJECTURE}"
        rows.append({"table": key[0], "cell": key[1]} | verdict)
    return rows


def judge_tables(paper: Paper, rows: Sequence[Row], computed: Computed) -> list[Row]:
    """An exact table has its worst cell's verdict. A simulated one is tested as printed, and then with its errata."""
    # A cause acts on every cell that it reaches, and not only on those that it rescues.
    with_errata = computed.cells | {key: prediction for key, (_, prediction) in computed.errata.items()}
    found = []
    for name, table in paper.tables.items():
        own = [row for row in rows if row["table"] == name and row["verdict"] != "unavailable"]
        as_printed, mended = (
            [_held_against(row["published"], cells[name, row["cell"]], table.decimals) for row in own]
            for cells in (computed.cells, with_errata)
        )
        of_cells = {row["verdict"] for row in own}
        p_value, p_with_errata = _p_value(as_printed), _p_value(mended) if "erratum" in of_cells else None
        if p_value is None:
            verdict = next((one for one in ("differs", "erratum", "agrees") if one in of_cells), "unavailable")
        elif p_value > whole_table.LEVEL:
            verdict = "agrees"
        else:
            verdict = "erratum" if (p_with_errata or 0) > whole_table.LEVEL else "differs"
        found.append({"table": name, "verdict": verdict, "p_value": p_value, "p_value_with_errata": p_with_errata})
    return found


def _p_value(cells: Sequence[Comparison]) -> float | None:
    """None for an exact table."""
    return round(whole_table.p_value(cells), 6) if any(cell.prediction.cdf for cell in cells) else None


def root_cause(note: str) -> str:
    """An erratum's cause, which may lie in an earlier table."""
    return re.sub(r"^it follows from table \d+, where ", "", note.split("; ")[0])


def median_width(rows: Iterable[Row]) -> float:
    """Of the intervals that a printed value was held against. The wider they are, the less `agrees` says."""
    widths = [float(row["high"]) - float(row["low"]) for row in rows if row["verdict"] != "unavailable"]
    return float(f"{np.median(widths):.2g}") if widths else math.nan


def tally(rows: Iterable[Row]) -> Row:
    """The verdicts, and how far the paper is above us: intervals over an unknown x are wide, and could hide a bias."""
    rows = list(rows)
    gaps = np.array([float(row["published"]) - float(row["ours"]) for row in rows if row["verdict"] != "unavailable"])
    means = [float(f"{x.mean():.2g}") if len(gaps) else math.nan for x in (gaps, np.abs(gaps))]
    counts = {verdict: sum(row["verdict"] == verdict for row in rows) for verdict in VERDICTS}
    return {"cells": len(rows), **counts, "mean_difference": means[0], "mean_abs_difference": means[1]}


def fit_of_readings(paper: Paper, computed: Computed, printed: Mapping[Key, str]) -> list[Row]:
    """A key such as `a + b` stands for the sum of two printed cells."""
    rows = []
    for reading, cells in computed.readings.items():
        parts = {key: [printed[key[0], part] for part in key[1].split(" + ")] for key in cells}
        figures = [
            (str(sum(map(Decimal, texts))), cells[key], paper.tables[key[0]].decimals)
            for key, texts in parts.items()
            if all(texts)
        ]
        judged, compared = [judge(*one) for one in figures], [_held_against(*one) for one in figures]
        found, p_value = tally(judged), _p_value(compared)
        row = {"reading": reading, "cells": found["cells"], "outside": found["differs"]}
        row |= {name: found[name] for name in ("mean_difference", "mean_abs_difference")}
        rms_z = None if p_value is None else round(root_mean_square_z(compared), 2)
        rows.append(row | {"median_width": median_width(judged), "rms_z": rms_z, "p_value": p_value})
    return rows
