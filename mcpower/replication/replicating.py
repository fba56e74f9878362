"""Run the papers' specs, and write the comparisons."""

import os
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from mcpower import folders
from mcpower.arguments import public
from mcpower.errors import unknown
from mcpower.replication import balcerak, budka, files, glejser, goldfeld_quandt, horn, pages, verdicts, whole_tables
from mcpower.replication.estimates import Context, Paper
from mcpower.report.results import Results
from mcpower.results.csv_files import csv_text
from mcpower.shipped import experiments
from mcpower.study.running import run
from mcpower.tables.frames import frame
from mcpower.text import say

if TYPE_CHECKING:
    import pandas as pd

PAPERS = {module.PAPER.name: module.PAPER for module in (goldfeld_quandt, glejser, horn, budka, balcerak)}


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
    files.refuse_others(folder, names)
    with folders.claimed(folder):
        for name in dict.fromkeys(names):
            _replicate(PAPERS[name], folder / name, seed, jobs, land)
        done = [
            pages.Record.read(paper, folder / name)
            for name, paper in PAPERS.items()
            if files.has_comparison(folder / name)
        ]
        for note in files.write_pages(folder, pages.readme(done), pages.report(done)):
            say(note)
    rows = pages.summary([record for record in done if record.paper.name in names])
    return frame(rows, list(rows[0]))


def _replicate(paper: Paper, folder: Path, seed: int | None, jobs: int | None, land_data: Path | None) -> None:
    home = experiments() / paper.name
    published = verdicts.read_rows(home / "published.csv")
    printed = {(row["table"], row["cell"]): row["value"] for row in published}

    def run_spec(name: str) -> Results:
        say(f"{paper.title}: {name}.yaml")
        return run(home / f"{name}.yaml", folder / name, seed=seed, jobs=jobs)

    computed = paper.compute(Context(run_spec, seed or 0, printed, land_data))
    rows = verdicts.compare(paper, published, computed.cells, home / "published.csv")
    findings = {
        "seed": seed,
        "text": [{"figure": claim.text} | verdicts.judge(claim.published, claim.estimate) for claim in computed.claims],
        "readings": verdicts.fit_of_readings(paper, computed, printed),
        "studies": computed.studies,
        "tables": whole_tables.judge_tables(paper, rows, computed.cells),
    }
    # As a Decimal, a published value keeps its printed digits.
    table = [[Decimal(row[k]) if k == "published" and row[k] else row[k] for k in verdicts.COLUMNS] for row in rows]
    for note in files.write_comparison(folder, csv_text([verdicts.COLUMNS, *table]), findings):
        say(note)
