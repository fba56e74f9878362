"""The comparison as results/README.md, and as one HTML page."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.replication.estimates import Paper
from mcpower.replication.files import COMPARISON, FINDINGS, TITLE
from mcpower.replication.verdicts import COLUMNS, CONJECTURE, VERDICTS, Row, median_width, read_rows, root_cause, tally
from mcpower.report import canvas
from mcpower.report.page import embedded, render_page
from mcpower.tables.grids import Grid
from mcpower.tables.render import markdown_rows, markdown_text
from mcpower.text import counted, is_missing

_MOST_ROWS, _MOST_COLUMNS = 30, 12
_MEANING = (
    "A cell agrees if the printed value lies in the range that the authors could have printed: our value give or "
    "take the rounding for an exact table, and a 99% prediction interval for a simulated one. An erratum lies "
    "outside, and a computed alternative reproduces it. A cell that differs lies outside with no explanation, as "
    "up to 1% of the simulated cells do by chance. The printed values come from scans, so a misprint may be the "
    "scan's. Differences are the paper's value less ours."
)
_WHOLE = (
    "Where the intervals are wide, a cell's verdict says little, so each table has one too. An exact table has its "
    "worst cell's. A simulated one is ranked among the repeats of the authors' experiment, and differs at a p-value "
    "of 0.01 or less, unless it passes once its errata are allowed for. With 199 repeats, 0.01 is the least "
    "p-value there is. All verdicts are on the design as we read it, and some of that reading was chosen because it "
    "fits."
)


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
    return [row | _fit(one, row["table"]) for one in records for row in _cell_counts([one])]


def _whole_tables(records: Sequence[Record]) -> list[Row]:
    rows = []
    for record in records:
        for name, table in record.paper.tables.items():
            fit = _fit(record, name)
            verdict = fit.pop("whole_table") or "replicate it again"
            figures = {key: "" if math.isnan(value) else f"{value:.2g}" for key, value in fit.items()}
            place = {"paper": record.paper.title, "table": name, "subject": table.title}
            rows.append(place | {"verdict": verdict} | figures)
    return rows


def _cell_counts(records: Sequence[Record]) -> list[Row]:
    return [
        {"paper": one.paper.name, "table": name} | tally(one.table(name))
        for one in records
        for name in one.paper.tables
    ]


def _totals(records: Sequence[Record]) -> str:
    tables = [record.whole(name).get("verdict") for record in records for name in record.paper.tables]
    of_tables = ", ".join(f"{tables.count(verdict)} `{verdict}`" for verdict in VERDICTS)
    if None in tables:
        of_tables += f", {tables.count(None)} not yet judged"
    found = tally(row for record in records for row in record.rows)
    of_cells = ", ".join(f"{found[verdict]:,} `{verdict}`" for verdict in VERDICTS)
    causes = _causes(records)
    conjectures = sum(row["standing"] == CONJECTURE for row in causes)
    lead = f"The errata have {counted(len(causes), 'cause')}, of which {conjectures} conjectured. " if causes else ""
    return (
        f"{lead}Of {len(tables)} tables in {counted(len(records), 'paper')}: {of_tables}. "
        f"Of their {found['cells']:,} printed cells: {of_cells}."
    )


def _by_cause(record: Record) -> dict[str, list[Row]]:
    causes: dict[str, list[Row]] = {}
    for row in record.rows:
        if row["verdict"] == "erratum":
            causes.setdefault(root_cause(row["note"]), []).append(row)
    return causes


def _causes(records: Sequence[Record]) -> list[Row]:
    """A row for each cause, however many cells and tables inherit it."""
    causes: list[Row] = [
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
    return sorted(causes, key=lambda row: -row["cells"])


def _errata(records: Sequence[Record]) -> list[Row]:
    """A row for each table and cause, with its clearest case as evidence."""
    errata = []
    for record in records:
        for rows in _by_cause(record).values():
            for table in dict.fromkeys(row["table"] for row in rows):
                own = [row for row in rows if row["table"] == table]
                row = max(own, key=lambda one: abs(float(one["published"]) - float(one["ours"])))
                cause, gives = row["note"].split("; ")[:2]
                place = {"paper": record.paper.title, "table": table, "cells": len(own), "cause": cause}
                evidence = {"example": row["cell"], "published": row["published"], "ours": _ours(row)}
                errata.append(place | evidence | {"with the cause": gives.removeprefix("that gives ")})
    return errata


def _differing(records: Sequence[Record]) -> list[Row]:
    return [
        {"paper": record.paper.title, "table": row["table"], "cell": row["cell"], **_figures(row)}
        for record in records
        for row in record.rows
        if row["verdict"] == "differs"
    ]


def _ours(row: Row, name: str = "ours", more: int = 0) -> str:
    """Our figure, to the printed one's digits."""
    digits = len(row["published"].partition(".")[2]) if row["published"] else 3
    digits = 4 if row["published"] == "1.000" and "peaks" in row.get("cell", "") else digits
    return "" if row[name] == "" else f"{float(row[name]):z.{digits + more}f}"


def _figures(row: Row) -> Row:
    return {"published": row["published"], **{name: _ours(row, name, 1) for name in ("ours", "low", "high")}}


def _text(record: Record) -> list[Row]:
    return [
        {"figure": row["figure"], **_figures(row), "verdict": row["verdict"], "note": row["note"]}
        for row in record.findings["text"]
    ]


def _extras(record: Record) -> dict[str, list[Row]]:
    studies = {
        title: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
        for title, rows in record.findings["studies"].items()
    }
    readings = [
        row | {"note": CONJECTURE if row["reading"] in record.paper.conjectures else ""}
        for row in record.findings["readings"]
    ]
    tables = {"Figures in the text": _text(record), "Two readings": readings, **studies}
    return {title: rows for title, rows in tables.items() if rows}


def _markdown(rows: Sequence[Row], left: int) -> str:
    cells = [["" if is_missing(value) else markdown_text(value) for value in row.values()] for row in rows]
    return (
        markdown_rows([[markdown_text(name).replace("_", " ") for name in rows[0]], *cells], left)
        if rows
        else "None.\n"
    )


def _own_layout(record: Record, name: str) -> str:
    across = record.paper.tables[name].across
    grid: dict[str, dict[str, str]] = {}
    for row in record.table(name):
        parts = dict(part.split("=", 1) for part in row["cell"].split())
        down = ", ".join(f"{key} = {value}" for key, value in parts.items() if key not in across).replace("row = ", "")
        pair = f"{row['published'] or '?'} / {_ours(row) or '?'}"
        marked = {"erratum": f"**{pair}** E", "differs": f"**{pair}** D"}.get(row["verdict"], pair)
        grid.setdefault(down, {})[", ".join(parts[key] for key in across)] = marked
    lines, columns = list(grid), list(dict.fromkeys(column for cells in grid.values() for column in cells))
    excerpt = ""
    if len(lines) > _MOST_ROWS:
        step = math.ceil(len(lines) / 12)
        lines, columns = lines[(len(lines) - 1) % step :: step], columns[:_MOST_COLUMNS]
        excerpt = f"\nAn excerpt; [{COMPARISON}]({record.paper.name}/{COMPARISON}) has every cell.\n"
    head = [", ".join(across), *map(markdown_text, columns)]
    return (
        markdown_rows([head, *([markdown_text(line), *(grid[line].get(k, "") for k in columns)] for line in lines)], 1)
        + excerpt
    )


def readme(records: Sequence[Record]) -> str:
    parts = [
        f"# {TITLE}\n",
        f"`mcpower replicate` writes this page. {_totals(records)}\n",
        f"{_MEANING}\n",
        f"## Errata, by cause\n\n{_markdown(_causes(records), 4)}",
        f"## Whole tables\n\n{_WHOLE}\n\n{_markdown(_whole_tables(records), 4)}",
        f"## Summary of the cells\n\n{_markdown(_cell_counts(records), 2)}",
        f"## Errata, by table\n\n{_markdown(_errata(records), 5)}",
        f"## Cells that differ\n\n{_markdown(_differing(records), 3)}",
    ]
    for record in records:
        seed = "" if record.findings["seed"] is None else f" The seed is {record.findings['seed']}."
        parts.append(f"## {record.paper.title}\n\nEach cell is published / ours. E is an erratum; D differs.{seed}\n")
        parts += [
            f"### Table {k}: {table.title}\n\n{_own_layout(record, k)}" for k, table in record.paper.tables.items()
        ]
        parts += [f"### {title}\n\n{_markdown(rows, 1)}" for title, rows in _extras(record).items()]
    return "\n".join(parts)


def _scatter(record: Record) -> str:
    tables = [
        name for name in record.paper.tables if any(row["verdict"] != "unavailable" for row in record.table(name))
    ]
    columns = 4 if len(tables) in (4, 8) else 3
    figure, axes = canvas.panels(len(tables), columns, (2.7, 2.4), f"{record.paper.title}: published against ours")
    looks: dict[str, dict[str, Any]] = {
        verdict: {"color": canvas.COLOURS[k], "marker": marker, "markersize": 4, "linestyle": "none"}
        for verdict, k, marker in (("agrees", 5, "P"), ("erratum", 6, "X"), ("differs", 1, "s"))
    }
    for ax, name in zip(axes, tables, strict=True):
        for verdict, look in looks.items():
            pairs = [
                (float(row["ours"]), float(row["published"])) for row in record.table(name) if row["verdict"] == verdict
            ]
            ax.plot(*np.reshape(pairs, (-1, 2)).T, **look, rasterized=len(pairs) > 1000)
        low = min(ax.get_xlim()[0], ax.get_ylim()[0])
        ax.axline((low, low), slope=1, color="0.4", linewidth=0.8)
        ax.set(title=f"Table {name}", xlabel="Ours", ylabel="Published")
    canvas.legend(figure, list(looks.items()))
    return embedded(figure)


def report(records: Sequence[Record]) -> str:
    def grid(rows: Sequence[Row]) -> Grid | None:
        return (
            Grid.of([str(name).replace("_", " ") for name in rows[0]], (list(row.values()) for row in rows))
            if rows
            else None
        )

    papers = [
        {
            "paper": record.paper,
            "plot": _scatter(record),
            "cells": grid(record.rows),
            "extras": {title: grid(rows) for title, rows in _extras(record).items()},
        }
        for record in records
    ]
    tables = {
        "causes": grid(_causes(records)),
        "whole": grid(_whole_tables(records)),
        "errata": grid(_errata(records)),
        "differing": grid(_differing(records)),
        "summary": grid(_cell_counts(records)),
    }
    texts = {"totals": _totals(records).replace("`", ""), "meaning": _MEANING, "whole_meaning": _WHOLE}
    return render_page("papers.html", TITLE, papers=papers, **texts, **tables)
