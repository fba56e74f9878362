"""Check a published table against a study of the same design."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mcpower.basics.arguments import public
from mcpower.basics.text import assignments, counted, listed, show
from mcpower.errors import InputError, caution
from mcpower.readers import numbers
from mcpower.readers.opening import read_rows
from mcpower.results.results import ResultsLike, summary_of
from mcpower.results.summary import Summary
from mcpower.results.uncertainty import FEWEST_DRAWS
from mcpower.verification import typed_figures, whole_table
from mcpower.verification.matching import Index
from mcpower.verification.predictions import Comparison, predict, root_mean_square_z
from mcpower.verification.printed import PrintedCell, PrintedTable
from mcpower.verification.simulated import Simulated

Published: TypeAlias = str | os.PathLike[str] | pd.DataFrame
FIGURES = ["published", "ours", "low", "high", "z", "verdict", "whole_table"]


@public
def verify(
    results: ResultsLike,
    published: Published,
    *,
    replications: int | None = None,
    percent: bool = False,
    value: str | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Check a published table, a file or a DataFrame, against a study, and return a row for each printed cell.

    The table is long, with a column `published`, or wide, with a column for each test. `replications` is the author's
    number, unless the table has that column. `percent` says that its shares are percentages. `value` is what they
    show: `rate`, `adjusted_rate`, or a quantity such as `coverage`. `plot` is a file for the picture.

    `low` and `high` bound 99% of what the author could have printed. The column `whole_table` is the verdict on the
    whole, and `attrs` holds it too, with its `p_value` and a `summary` in words.
    """
    found = Verification.of(summary_of(results), published, replications, percent, value)
    for note in found.notes:
        caution(note)
    if plot is not None:
        found.draw(Path(plot))
    return found.table


@dataclass(frozen=True)
class Verification:
    """A printed table beside a study. `comparisons` has an entry for each of `cells`."""

    summary: Summary
    cells: list[PrintedCell]
    comparisons: list[Comparison]
    p_value: float
    notes: list[str]

    @classmethod
    def of(
        cls, summary: Summary, published: Published, replications: int | None, percent: bool, value: str | None
    ) -> "Verification":
        if replications is not None and not (isinstance(replications, Integral) and replications >= 1):
            raise InputError(
                f"replications is the author's number of them, such as 10000; this is {replications!r:.60}."
            )
        index = Index(summary, value)
        printed = PrintedTable(*_lines(published), index)
        cells, simulated = printed.cells, [index.simulated(cell.match) for cell in printed.cells]
        figures = _printed_values(cells, simulated, percent)
        comparisons = [
            Comparison(figure, unit, predict(ours, _replications(cell, replications)))
            for cell, ours, (figure, unit) in zip(cells, simulated, figures, strict=True)
        ]
        judged = [one for one in comparisons if one.verdict != "unavailable"]
        if not judged:
            raise InputError(f"{printed.source}: the study has no figure for any of its cells. See the study's notes.")
        notes = printed.notes + _notes(summary, cells, simulated, percent)
        return cls(summary, cells, comparisons, whole_table.p_value(judged), notes)

    @property
    def verdict(self) -> str:
        return "agrees" if self.p_value > whole_table.LEVEL else "differs"

    @property
    def table(self) -> pd.DataFrame:
        given = {name for cell in self.cells for name in cell.labels}
        names = [name for name in (*self.summary.setup.names, "measure", "quantity") if name in given]
        rows = [
            [*(cell.match.labels.get(name) for name in names), *_figures_of(one), one.z, one.verdict, self.verdict]
            for cell, one in zip(self.cells, self.comparisons, strict=True)
        ]
        table = pd.DataFrame(rows, columns=[*(name + "_" * (name in FIGURES) for name in names), *FIGURES])
        table.attrs = {"verdict": self.verdict, "p_value": self.p_value, "summary": self.in_words}
        return table

    @property
    def in_words(self) -> str:
        judged = [one for one in self.comparisons if one.verdict != "unavailable"]
        outside, rms = sum(not one.agrees for one in judged), root_mean_square_z(judged)
        quantities = listed(dict.fromkeys(cell.match.labels["quantity"] for cell in self.cells))
        return (
            f"The table {self.verdict} {'with' if self.verdict == 'agrees' else 'from'} the study's {quantities} "
            f"({whole_table.in_words(self.p_value)}). Of {counted(len(judged), 'cell')}, {outside:,} "
            f"{'is' if outside == 1 else 'are'} outside the 99% interval. "
            f"The root mean square z is {rms:.2f}."
        )

    def draw(self, path: Path) -> None:
        from mcpower.report.plot_files import write_figure
        from mcpower.verification.picture import Point, picture

        panels: dict[str, list[Point]] = {}
        for cell, one in zip(self.cells, self.comparisons, strict=True):
            if one.verdict != "unavailable":
                panels.setdefault(show(cell.match.labels["quantity"]), []).append(Point(*_figures_of(one), one.verdict))
        verdict = f"The printed table {self.verdict} ({whole_table.in_words(self.p_value)})"
        figure = picture(panels, *filter(None, (self.summary.setup.title, verdict)))
        write_figure(figure, path, self.summary.identity)


def _figures_of(one: Comparison) -> tuple[float, float, float, float]:
    """The printed value, ours and the interval."""
    return one.printed, one.prediction.ours, float(f"{one.low:.10g}"), float(f"{one.high:.10g}")


def _lines(published: Published) -> tuple[list[tuple[int, list[str]]], str]:
    if not isinstance(published, pd.DataFrame):
        return read_rows(Path(published)), str(published)
    table = published.reset_index(drop=not any(published.index.names) and published.index.dtype.kind in "iu")

    def text(value: Any) -> str:
        if isinstance(value, tuple):  # the head of a column, in a pivot table
            names = published.columns.names
            parts = [
                f"{name} = {show(one)}" if name and all(value) else show(one)
                for name, one in zip(names, value, strict=True)
            ]
            return ", ".join(filter(None, parts))
        return "" if pd.isna(value) is True else show(value)

    heads = ["" if name == "index" else text(name) for name in table.columns]
    rows = [heads, *(list(map(text, row)) for row in table.astype(object).to_numpy().tolist())]
    return list(enumerate(rows, 1)), "the published table"


def _printed_values(
    cells: Sequence[PrintedCell], simulated: Sequence[Simulated], percent: bool
) -> list[tuple[float, float]]:
    """Each printed value in the study's own units, and the size of its last digit."""
    mark = typed_figures.decimal_mark([cell.text for cell in cells])
    by_quantity: dict[object, dict[int, Decimal]] = {}
    for k, (cell, ours) in enumerate(zip(cells, simulated, strict=True)):
        typed = typed_figures.parse(cell.text, mark)
        if typed is None:
            raise InputError(f"{cell.place}{cell.text!r} is not a number. Mend it, or put a dash to leave it out.")
        in_percent = typed.has_percent_sign or (percent and ours.is_share)
        number = typed.number.scaleb(-2) if in_percent else typed.number
        if ours.is_share and not 0 <= number <= 1:
            remedy = "If the figures are percentages, pass --percent (percent=True)."
            raise InputError(
                f"{cell.place}{cell.text} cannot be a {'percentage' if in_percent else 'share'}. "
                + ("Mend it." if in_percent or number < 0 else remedy)
            )
        by_quantity.setdefault(cell.match.labels["quantity"], {})[k] = number
    found = {
        k: (float(number), 10.0**-decimals)
        for own in by_quantity.values()
        for (k, number), decimals in zip(own.items(), typed_figures.printed_decimals([*own.values()]), strict=True)
    }
    return [found[k] for k in range(len(cells))]


def _replications(cell: PrintedCell, default: int | None) -> int:
    if typed_figures.is_blank(cell.replications):
        if default is None:
            raise InputError(
                f"{cell.place}how many replications did the author run? Pass --replications (replications=), "
                "or give the table a column `replications`."
            )
        return int(default)
    # 10,000 and 10.000 are both ten thousand.
    counts = [count for mark in ".," if (count := numbers.parse(cell.replications, mark)) and count % 1 == 0]
    if max(counts, default=0) < 1:
        raise InputError(f"{cell.place}{cell.replications!r} is no number of replications. Write it as in 10000.")
    return int(max(counts))


def _notes(summary: Summary, cells: Sequence[PrintedCell], simulated: Sequence[Simulated], percent: bool) -> list[str]:
    notes = []
    bare = [cell for cell, one in zip(cells, simulated, strict=True) if one.is_share and "%" not in cell.text]
    if bare and not percent and any("%" in cell.text for cell in cells):
        notes.append(
            f"{bare[0].place}{bare[0].text} has no % sign, where others do, and is read as a share. "
            "If all are percentages, pass --percent (percent=True)."
        )
    repeats = Counter(id(cell.match) for cell in cells)
    if twice := [cell for cell in cells if repeats[id(cell.match)] > 1]:
        notes.append(
            f"{len(twice)} cells share a row of the results with another, such as {assignments(twice[0].labels)}. "
            "If they are from different designs, the study lacks one."
        )
    if empty := sum(math.isnan(one.value) for one in simulated):
        notes.append(f"The study has no figure for {counted(empty, 'cell')}, which the verdict leaves out.")
    if summary.setup.one_random_x:
        notes.append(
            "The study draws x once, and the author's x was another. A true table can then differ. "
            "Set `x_draws: 200` if the author held x fixed, or `x_draws: each` if not."
        )
    elif few := [one.draws for one in simulated if 1 < one.draws < FEWEST_DRAWS]:
        notes.append(f"{min(few)} draws of x are too few for sharp intervals. Raise x_draws to 200.")
    return notes
