"""The comparison as results/README.md, and as one HTML page."""

import math
from collections.abc import Sequence

from mcpower.basics.text import is_missing
from mcpower.replication import paper_sentences, pictures
from mcpower.replication.paper_files import COMPARISON, TITLE
from mcpower.replication.records import Record, causes, cell_counts, differing, errata, extras, our_figure, whole_tables
from mcpower.replication.verdicts import Row
from mcpower.report.page import embedded, render_page
from mcpower.tables.render import markdown_rows, markdown_text
from mcpower.tables.sortable import Grid

_MOST_ROWS, _MOST_COLUMNS = 30, 12
_MEANING = (
    "A cell agrees if the printed value lies in the range that the authors could have printed: our value give or "
    "take the rounding for an exact table, and a 99% prediction interval for a simulated one. An erratum lies "
    "outside, and a computed alternative reproduces it. A cell that differs lies outside with no explanation, as "
    "up to 1% of the simulated cells do by chance. The printed values come from scans, so a misprint may be the "
    "scan's. Differences are the paper's value less ours."
)
_WHOLE = (
    "A table can be off as a whole while each cell agrees, so each table has a verdict too. An exact table has its "
    "worst cell's. A simulated one is tested as by mcpower verify, and differs at a p-value of 0.01 or less, unless "
    "it passes once its errata are allowed for. All verdicts are on the design as we read it, and some of that "
    "reading was chosen because it fits."
)


def _markdown(rows: Sequence[Row], left: int) -> str:
    cells = [
        ["" if value is None or is_missing(value) else markdown_text(value) for value in row.values()] for row in rows
    ]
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
        pair = f"{row['published'] or '?'} / {our_figure(row) or '?'}"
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
        "`mcpower replicate` writes this page. The pictures are in report.html, which it writes too.\n",
        "".join(f"- **{one.paper.title}**, {paper_sentences.about(one)}\n" for one in records),
        f"{paper_sentences.totals(records)}\n",
        f"{_MEANING}\n",
        f"## Errata, by cause\n\n{_markdown(causes(records), 4)}",
        f"## Whole tables\n\n{_WHOLE}\n\n{_markdown(whole_tables(records), 4)}",
        f"## Summary of the cells\n\n{_markdown(cell_counts(records), 2)}",
        f"## Errata, by table\n\n{_markdown(errata(records), 5)}",
        f"## Cells that differ\n\n{_markdown(differing(records), 3)}",
    ]
    for record in records:
        seed = "" if record.findings["seed"] is None else f" The seed is {record.findings['seed']}."
        parts.append(f"## {record.paper.title}\n\nEach cell is published / ours. E is an erratum; D differs.{seed}\n")
        parts += [
            f"### Table {k}: {table.title}\n\n{_own_layout(record, k)}" for k, table in record.paper.tables.items()
        ]
        parts += [f"### {title}\n\n{_markdown(rows, 1)}" for title, rows in extras(record).items()]
    return "\n".join(parts)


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
            "sentence": paper_sentences.about(record),
            "plots": [(embedded(figure), caption) for figure, caption in pictures.of(record)],
            "cells": grid(record.rows),
            "extras": {title: grid(rows) for title, rows in extras(record).items()},
        }
        for record in records
    ]
    tables = {
        "causes": grid(causes(records)),
        "whole": grid(whole_tables(records)),
        "errata": grid(errata(records)),
        "differing": grid(differing(records)),
        "summary": grid(cell_counts(records)),
    }
    texts = {"totals": paper_sentences.totals(records), "meaning": _MEANING, "whole_meaning": _WHOLE}
    return render_page("papers.html", TITLE, papers=papers, **texts, **tables)
