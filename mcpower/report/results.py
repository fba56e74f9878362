"""The Results object that users hold, and its tables."""

import os
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from mcpower.arguments import public
from mcpower.errors import unknown
from mcpower.results import files
from mcpower.results.rows import Row
from mcpower.results.summary import Summary
from mcpower.tables import layout, render
from mcpower.tables.frames import frame

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """What `run` and `load` return.

    `table` has a row for each cell, test and alpha. `measures` has a row for each cell and measured
    quantity. `manifest` holds the spec, the seed, the versions and any warnings.
    """

    def __init__(self, summary: Summary) -> None:
        self.manifest = summary.manifest
        self._summary = summary

    @cached_property
    def table(self) -> "pd.DataFrame":
        return _frame(self._summary.rates, self._summary.setup.columns)

    @cached_property
    def measures(self) -> "pd.DataFrame":
        return _frame(self._summary.averages, self._summary.setup.measure_columns)

    def __repr__(self) -> str:
        return "\n".join(map(render.text, layout.overview(self._summary)))

    def _repr_html_(self) -> str:
        return "".join(map(render.html, layout.overview(self._summary)))


ResultsLike = Results | str | os.PathLike[str]


def _frame(rows: Sequence[Row], columns: list[str]) -> "pd.DataFrame":
    return frame([[row[name] for name in columns] for row in rows], columns)


@public
def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results that `run` wrote to a folder."""
    return Results(files.read(Path(folder)))


def summary_of(results: ResultsLike) -> Summary:
    return results._summary if isinstance(results, Results) else files.read(Path(results))


def _names(given: str | Sequence[str] | None) -> list[str]:
    parts = [given] if isinstance(given, str) else given or ()
    return [name for part in parts for name in part.replace(",", " ").split()]


@public
def format_table(
    results: ResultsLike,
    *,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: str | None = None,
    value: str = "rate",
    format: str = "text",
) -> str:
    """Lay one result column out as a table, in text, markdown, latex or csv.

    `rows` and `columns` name the axes: grid names, `errors`, `error_sd`, `test` and `alpha`. By
    default the tests go across and all else goes down. `where` keeps the rows where it holds.
    """
    if format not in render.FORMATS:
        raise unknown("format", format, render.FORMATS)
    table = layout.pivot(summary_of(results), _names(rows), _names(columns), where, value)
    if format == "csv" and (most := max(figure.undefined for figure in table.figures.values())):
        message = f"Some of these rates leave out undefined samples, up to {most:,}. --value failures gives the counts."
        warnings.warn(message, stacklevel=2)
    return render.FORMATS[format](table)
