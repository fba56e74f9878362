"""Hold published values against our estimates."""

import csv
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.replication.estimates import Computed, Estimate, Key, Paper

Row = dict[str, Any]
VERDICTS = ("agrees", "erratum", "differs", "unavailable")
COLUMNS = ["table", "cell", "published", "ours", "low", "high", "verdict", "note"]
CONJECTURE = "a conjecture, chosen because it fits"


def read_rows(path: Path) -> list[Row]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def printed_digits(published: str, decimals: int | None) -> int:
    return len(published.partition(".")[2]) if decimals is None else decimals


def judge(published: str, estimate: Estimate, decimals: int | None = None, note: str = "") -> Row:
    """The verdict, and the interval widened by the printed value's rounding."""
    digits = printed_digits(published, decimals)
    slack = 0.5 * 10.0**-digits if published else 0.0

    def holds(one: Estimate) -> bool:
        return one.low - slack - 1e-12 <= float(published) <= one.high + slack + 1e-12

    cause = ""
    if not published or math.isnan(estimate.ours):
        verdict = "unavailable"
    elif holds(estimate):
        verdict = "agrees"
    else:
        found = ((text, one) for text, one in estimate.errata.items() if holds(one))
        cause = next((f"{text}; that gives {one.ours:.{digits + 1}f}" for text, one in found), "")
        verdict = "erratum" if cause else "differs"
    figures = {"ours": estimate.ours, "low": estimate.low - slack, "high": estimate.high + slack}
    rounded = {name: round(value, max(digits + 3, 6)) + 0.0 for name, value in figures.items()}
    notes = "; ".join(filter(None, (cause, estimate.note, note)))
    return {"published": published, **rounded, "verdict": verdict, "note": notes}


def compare(paper: Paper, published: list[Row], cells: Mapping[Key, Estimate], source: Path) -> list[Row]:
    rows = []
    for line, row in enumerate(published, 2):
        key = row["table"], row["cell"]
        if key not in cells:
            raise InputError(
                f"{source}:{line}: nothing computes table {key[0]}, cell {key[1]!r}. Mend or remove the row."
            )
        try:
            verdict = judge(row["value"], cells[key], paper.tables[key[0]].decimals, row["note"])
        except ValueError:
            raise InputError(
                f"{source}:{line}: {row['value']!r} is not a number. Mend it, or leave it empty."
            ) from None
        if verdict["verdict"] == "erratum" and root_cause(verdict["note"]) in paper.conjectures:
            verdict["note"] += f"; {CONJECTURE}"
        rows.append({"table": key[0], "cell": key[1]} | verdict)
    return rows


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
    rows = []
    for reading, cells in computed.readings.items():
        values = {key: [printed[key[0], part] for part in key[1].split(" + ")] for key in cells}
        found = tally(
            judge(str(sum(map(Decimal, parts))), replace(cells[key], errata={}), paper.tables[key[0]].decimals)
            for key, parts in values.items()
            if all(parts)
        )
        means = {name: found[name] for name in ("mean_difference", "mean_abs_difference")}
        rows.append({"reading": reading, "cells": found["cells"], "outside": found["differs"], **means})
    return rows
