"""Run the papers' specs, and write the comparisons."""

import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from mcpower.basics import folders
from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.basics.shipped import experiments
from mcpower.basics.text import say
from mcpower.engine.workers import Workers
from mcpower.errors import unknown
from mcpower.replication import balcerak, budka, glejser, goldfeld_quandt, horn, pages, paper_files, records, verdicts
from mcpower.replication.paper import Context, Paper
from mcpower.results.csv_files import csv_text
from mcpower.results.summary import Summary
from mcpower.running.progress import Update, compile_note, progress_bar
from mcpower.running.running import run_study
from mcpower.study import build
from mcpower.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

PAPERS = {module.PAPER.name: module.PAPER for module in (goldfeld_quandt, glejser, horn, budka, balcerak)}
_ROWS_A_CALL = 8000  # that take as long as one call of a measure


@public
def replicate(
    papers: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] = "results",
    *,
    seed: int | None = None,
    jobs: int | None = None,
    land_data: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """Recompute the papers' tables, by default all five papers', and return a line for each table.

    Each paper gets a folder under `out`, with comparison.csv and each spec's results. README.md and
    report.html there cover every paper that has a comparison. `land_data` is the file behind Budka
    et al.'s tables 2 and 3. A file that mcpower did not write is never replaced.
    """
    names = [papers] if isinstance(papers, str) else list(papers or PAPERS)
    for name in names:
        if name not in PAPERS:
            raise unknown("paper", name, PAPERS)
    folder, land = Path(out), None if land_data is None else Path(land_data)
    if land is not None:
        budka.read_land_data(land)  # A bad file is refused before anything runs.
    paper_files.refuse_others(folder, names)
    workers = Workers(jobs, "local", None)
    studies = {
        (name, spec): build.load(experiments() / name / f"{spec}.yaml", seed=seed)
        for name in names
        for spec in PAPERS[name].specs
    }
    with folders.claimed(folder), compile_note(), progress_bar(True) as update:
        shares = _shares_of_bar(studies, update)
        for name in dict.fromkeys(names):
            results = {
                spec: run_study(studies[name, spec], workers, folder / name / spec, update=shares[name, spec])
                for spec in PAPERS[name].specs
            }
            _compare(PAPERS[name], results, folder / name, seed, land)
        done = [
            records.Record.read(paper, folder / name)
            for name, paper in PAPERS.items()
            if paper_files.has_comparison(folder / name)
        ]
        for note in paper_files.write_pages(folder, pages.readme(done), pages.report(done)):
            say(note)
    rows = records.summary([record for record in done if record.paper.name in names])
    return frame(rows, list(rows[0]))


def _shares_of_bar(studies: Mapping[tuple[str, str], Study], update: Update) -> dict[tuple[str, str], Update]:
    """Each study fills a part of one bar, in proportion to the rows that it draws."""
    rows = [
        sum(cell.draws * (cell.replications * cell.model.n + _ROWS_A_CALL * len(cell.measures)) for cell in one.cells)
        for one in studies.values()
    ]

    def part(k: int) -> Update:
        return lambda done, total: update(sum(rows[:k]) + rows[k] * done / (total or 1), sum(rows))

    return {key: part(k) for k, key in enumerate(studies)}


def _compare(paper: Paper, results: dict[str, Summary], folder: Path, seed: int | None, land_data: Path | None) -> None:
    home = experiments() / paper.name
    published = verdicts.read_rows(home / "published.csv")
    printed = {(row["table"], row["cell"]): row["value"] for row in published}
    computed = paper.compute(Context(results, seed or 0, printed, land_data))
    rows = verdicts.compare(paper, published, computed, home / "published.csv")
    findings = {
        "seed": seed,
        "text": [
            {"figure": claim.text} | verdicts.judge(claim.published, claim.prediction, note=claim.note)
            for claim in computed.claims
        ],
        "readings": verdicts.fit_of_readings(paper, computed, printed),
        "studies": computed.studies,
        "tables": verdicts.judge_tables(paper, rows, computed),
    }
    # As a Decimal, a published value keeps its printed digits.
    table = [[Decimal(row[k]) if k == "published" and row[k] else row[k] for k in verdicts.COLUMNS] for row in rows]
    for note in paper_files.write_comparison(folder, csv_text([verdicts.COLUMNS, *table]), findings):
        say(note)
