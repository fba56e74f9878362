"""A `Results` that release 0.1.0 or 0.2.0 pickled, as the files that its run would have written."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from mcpower.results import files
from mcpower.results.run_files import DETAILS, MEASURES, RESULTS

# A row was pickled as its values alone, in this order.
_RATE = (
    *("labels", "cell", "test_index", "level", "test", "alpha", "replications", "failures", "rate", "mcse"),
    *("ci_low", "ci_high", "sd_over_x", "size", "adjusted_rate", "adjusted_mcse", "exact_rate", "envelope"),
    *("critical_value", "critical_low", "adjusted_critical_value", "adjusted_critical_low"),
)
_AVERAGE = ("labels", "measure", "quantity", "count", "average", "mcse", "quantity_sd")


def as_files(state: Mapping[str, Any]) -> tuple[dict[str, bytes], Path | None]:
    """The contents by name, and the study's folder."""
    if "_rows" in state:
        rates, averages, arrays, folder = (state[key] for key in ("_rows", "_measure_rows", "_details", "_folder"))
    else:
        summary = vars(state["_summary"])
        rates = [_by_column(row, _RATE) for row in summary["rates"]]
        averages = [_by_column(row, _AVERAGE) for row in summary["averages"]]
        arrays, folder = vars(summary["details"]), summary["folder"]
    manifest = state["manifest"]
    return {
        RESULTS: files.as_csv(rates, manifest["columns"], exact=True),
        MEASURES: files.as_csv(averages, manifest["measure_columns"], exact=True),
        DETAILS: files.as_npz(arrays),
    }, folder


def _by_column(row: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """Pickle has dealt the values out to today's fields in turn, whatever those are called."""
    values: dict[str, Any] = dict(zip(names, (getattr(row, one.name, None) for one in fields(row)), strict=False))
    return values | values["labels"]
