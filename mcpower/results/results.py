"""A finished study: its tidy table, and the counts behind comparisons and plots."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpower.tables import layout, render

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


class Results:
    """What `run` and `load` return.

    `table` has a row for each cell, test and alpha. `measures` has a row for each cell and measured
    quantity. `manifest` holds the spec, the seed, the versions and any warnings.
    """

    def __init__(
        self,
        manifest: dict[str, Any],
        rows: list[Row],
        measure_rows: list[Row],
        details: Mapping[str, np.ndarray],
        folder: Path | None = None,
    ) -> None:
        self.manifest = manifest
        # Rows are plain dicts, so that a run from the shell never waits for pandas to import.
        self._rows, self._measure_rows, self._details, self._folder = rows, measure_rows, details, folder

    @cached_property
    def table(self) -> "pd.DataFrame":
        return frame(self._rows, self.manifest["columns"])

    @cached_property
    def measures(self) -> "pd.DataFrame":
        return frame(self._measure_rows, self.manifest["measure_columns"])

    @cached_property
    def _view(self) -> layout.View:
        return layout.View(self.manifest, self._rows, self._details)

    def _tables(self) -> list[layout.Pivot]:
        view = self._view
        tables = [view.pivot(value=value) for value in view.main_values] if self._rows else []
        return tables + ([layout.measures_pivot(self.manifest, self._measure_rows)] if self._measure_rows else [])

    def __repr__(self) -> str:
        return "\n".join(render.text(table.head(40)) for table in self._tables())

    def _repr_html_(self) -> str:
        return "".join(render.html(table.head(40)) for table in self._tables())


def frame(rows: list[Row] | dict[str, Any], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)
