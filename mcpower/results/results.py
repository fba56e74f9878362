"""The Results object that users hold, and its tables."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mcpower.basics.arguments import public
from mcpower.basics.framing import frame
from mcpower.errors import InputError
from mcpower.pickles import Portable
from mcpower.results import earlier_pickles, files
from mcpower.results.joined import join
from mcpower.results.rows import Row
from mcpower.results.summary import Summary

if TYPE_CHECKING:
    import pandas as pd


class Results(Portable):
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

    def __getstate__(self) -> dict[str, Any]:
        """The study as its files, whose format every later release reads."""
        return _public(vars(self)) | {"_files": (files.contents(self._summary, exact=True), self._summary.folder)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        contents, folder = state.get("_files") or earlier_pickles.as_files(state)
        vars(self).update(_public(state))
        self._summary = files.parse(self.manifest, contents.__getitem__, folder)

    def __repr__(self) -> str:
        from mcpower.tables import layout, render

        return "\n".join(map(render.text, layout.overview(self._summary)))

    def _repr_html_(self) -> str:
        from mcpower.tables import layout, render

        return "".join(map(render.html, layout.overview(self._summary)))


ResultsLike = Results | str | os.PathLike[str]
Studies = ResultsLike | Sequence[ResultsLike] | Mapping[str, ResultsLike]


def _public(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The manifest, and the tables once they are made: a user may have added to them."""
    return {name: value for name, value in attributes.items() if not name.startswith("_")}


def _frame(rows: Sequence[Row], columns: list[str]) -> "pd.DataFrame":
    return frame([[row[name] for name in columns] for row in rows], columns)


@public
def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results that `run` wrote to a folder."""
    return Results(files.read(Path(folder)))


def summary_of(results: ResultsLike) -> Summary:
    if not isinstance(results, Results | str | os.PathLike):
        raise InputError(f"give what `run` or `load` returns, or the path of a folder; this is {results!r:.60}.")
    return results._summary if isinstance(results, Results) else files.read(Path(results))


def together(studies: Studies) -> Summary:
    """In a list, a study goes by its folder's name, or else by its title or its number."""
    if not isinstance(studies, Mapping | list | tuple):
        return summary_of(cast(ResultsLike, studies))
    if not studies:
        raise InputError("there are no results to show. Give one or more folders.")
    if isinstance(studies, Mapping):
        return join({str(name): summary_of(one) for name, one in studies.items()})
    parts = [summary_of(one) for one in studies]
    if len(parts) == 1:
        return parts[0]
    choices = (
        [part.folder.resolve().name if part.folder else part.setup.title for part in parts],
        [part.folder.as_posix() if part.folder else "" for part in parts],
        [str(k) for k in range(1, len(parts) + 1)],
    )
    names = next(names for names in choices if all(names) and len(set(names)) == len(parts))
    return join(dict(zip(names, parts, strict=True)))
