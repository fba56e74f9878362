"""The papers' comparisons as their files hold them, and the tables that sum them up."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcpower.errors import InputError
from mcpower.replication.paper import Paper
from mcpower.replication.paper_files import COMPARISON, FINDINGS
from mcpower.replication.verdicts import COLUMNS, CONJECTURE, Row, median_width, read_rows, root_cause, tally


@dataclass(frozen=True)
class Record:
    """One paper's comparison, as its files hold it."""

    paper: Paper
    rows: list[Row]
    findings: dict[str, Any]

    @classmethod
    def read(cls, paper: Paper, folder: Path) -> "Record":
        try:
            rows = [{name: row[name] for name in COLUMNS} for row in read_rows(folder / COMPARISON)]
            return cls(paper, rows, json.loads((folder / FINDINGS).read_bytes()))
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder} is damaged ({error}). Replicate {paper.name} again.") from None

    def table(self, name: str) -> list[Row]:
        return [row for row in self.rows if row["table"] == name]

    def whole(self, name: str) -> Row:
        """The verdict on a whole table. Version 0.1.0 stored none."""
        return next((row for row in self.findings.get("tables", ()) if row["table"] == name), {})


def _fit(record: Record, name: str) -> Row:
    whole = record.whole(name)
    p_values = {key: math.nan if whole.get(key) is None else whole[key] for key in ("p_value", "p_value_with_errata")}
    return {"median_width": median_width(record.table(name)), "whole_table": whole.get("verdict", ""), **p_values}


def summary(records: Sequence[Record]) -> list[Row]:
    return [row | _fit(one, row["table"]) for one in records for row in cell_counts([one])]


def whole_tables(records: Sequence[Record]) -> list[Row]:
    rows = []
    for record in records:
        for name, table in record.paper.tables.items():
            fit = _fit(record, name)
            verdict = fit.pop("whole_table") or "replicate it again"
            place = {"paper": record.paper.title, "table": name, "subject": table.title}
            rows.append(place | {"verdict": verdict} | fit | _p_in_words(fit))
    return rows


def cell_counts(records: Sequence[Record]) -> list[Row]:
    return [
        {"paper": one.paper.name, "table": name} | tally(one.table(name))
        for one in records
        for name in one.paper.tables
    ]


def _by_cause(record: Record) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for row in record.rows:
        if row["verdict"] == "erratum":
            found.setdefault(root_cause(row["note"]), []).append(row)
    return found


def causes(records: Sequence[Record]) -> list[Row]:
    """A row for each cause, however many cells and tables inherit it."""
    found: list[Row] = [
        {
            "paper": record.paper.title,
            "cause": cause,
            "standing": CONJECTURE if cause in record.paper.conjectures else "exact cells match to the last digit",
            "tables": ", ".join(dict.fromkeys(row["table"] for row in rows)),
            "cells": len(rows),
        }
        for record in records
        for cause, rows in _by_cause(record).items()
    ]
    return sorted(found, key=lambda row: -row["cells"])


def errata(records: Sequence[Record]) -> list[Row]:
    """A row for each table and cause, with its clearest case as evidence."""
    found = []
    for record in records:
        for rows in _by_cause(record).values():
            for table in dict.fromkeys(row["table"] for row in rows):
                own = [row for row in rows if row["table"] == table]
                row = max(own, key=lambda one: abs(float(one["published"]) - float(one["ours"])))
                cause, gives = row["note"].split("; ")[:2]
                place = {"paper": record.paper.title, "table": table, "cells": len(own), "cause": cause}
                evidence = {"example": row["cell"], "published": row["published"], "ours": our_figure(row)}
                found.append(place | evidence | {"with the cause": gives.removeprefix("that gives ")})
    return found


def differing(records: Sequence[Record]) -> list[Row]:
    return [
        {"paper": record.paper.title, "table": row["table"], "cell": row["cell"], **_figures(row)}
        for record in records
        for row in record.rows
        if row["verdict"] == "differs"
    ]


def our_figure(row: Row, name: str = "ours", more: int = 0) -> str:
    """Our figure, to the printed one's digits."""
    digits = len(row["published"].partition(".")[2]) if row["published"] else 3
    digits = 4 if row["published"] == "1.000" and "peaks" in row.get("cell", "") else digits
    return "" if row[name] == "" else f"{float(row[name]):z.{digits + more}f}"


def _figures(row: Row) -> Row:
    return {"published": row["published"], **{name: our_figure(row, name, 1) for name in ("ours", "low", "high")}}


def _text(record: Record) -> list[Row]:
    return [
        {"figure": row["figure"], **_figures(row), "verdict": row["verdict"], "note": row["note"]}
        for row in record.findings["text"]
    ]


def _p_in_words(row: Row) -> Row:
    return {key: _p_value(row[key]) for key in ("p_value", "p_value_with_errata") if key in row}


def _p_value(p: float | None) -> str:
    return "" if p is None or math.isnan(p) else "< 0.0001" if p < 1e-4 else f"{p:.2g}"


def extras(record: Record) -> dict[str, list[Row]]:
    studies = {
        title: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        for title, rows in record.findings["studies"].items()
    }
    readings = [
        row | _p_in_words(row) | {"note": CONJECTURE if row["reading"] in record.paper.conjectures else ""}
        for row in record.findings["readings"]
    ]
    tables = {"Figures in the text": _text(record), "Rival readings": readings, **studies}
    return {title: rows for title, rows in tables.items() if rows}
