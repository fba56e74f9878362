"""A results folder: write it so that it is never half there, and read it back."""

import csv
import io
import json
import math
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.folders import replace_files
from mcpower.results.csv_files import csv_text, unescape
from mcpower.results.results import Results, Row

FORMAT = 1
MANIFEST, RESULTS, MEASURES, DETAILS, CHECKPOINT = (
    "manifest.json",
    "results.csv",
    "measures.csv",
    "details.npz",
    "checkpoint.sqlite",
)
_TEXT_COLUMNS = ("errors", "error_sd", "test", "measure", "quantity")
_WHOLE_COLUMNS = ("replications", "failures", "count")
_FILES = {
    RESULTS: "a row for each cell, test and alpha, in that order",
    MEASURES: "a row for each cell and measured quantity, if the spec has measures",
    DETAILS: {
        "pairs": "(cell, alpha, 4, test a, test b): where both are defined, the count and the sums of a, a^2 and a b",
        "p_levels, p_cdf": "(cell, test, level): the share of p-values up to each level",
        "null_p_cdf, size_mcse": "with size_adjusted: p_cdf under constant variance, and (cell, alpha, test)",
        "draws, draw_rates": "each cell's number of draws of x, and (draw, alpha, test) for one cell after another",
        "draw_averages": "for each row of measures.csv in turn, its average in each draw of x",
        "constant_variance": "(cell): whether the null hypothesis holds",
        "family": "(cell): the same number for cells that differ only in the error s.d.",
    },
    CHECKPOINT: "the work done so far; it can be deleted",
}


def rounded(value: Any) -> Any:
    """A figure as results.csv holds it, so that a fresh and a loaded study are the same."""
    return value if isinstance(value, int) else float(f"{value:.10g}")


def _json(manifest: Mapping[str, Any]) -> str:
    return json.dumps({**manifest, "files": _FILES}, indent=2, ensure_ascii=False) + "\n"


def begin(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Mark a new folder as incomplete. Earlier results stay as they are until the run has finished."""
    if not (folder / MANIFEST).exists():
        replace_files(folder, [(MANIFEST, _json(manifest))])
        return
    try:
        version = json.loads((folder / MANIFEST).read_bytes())["format"]
    except (ValueError, OSError):
        return  # A damaged manifest is replaced with the rest.
    except (KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is another program's file. Use another --out.") from None
    _check_format(folder, version)


def _check_format(folder: Path, version: object) -> None:
    if version != FORMAT:
        raise InputError(
            f"{folder} has results format {version!r}, and this release reads format {FORMAT}. Upgrade mcpower."
        )


def save(results: Results, folder: Path) -> None:
    manifest = results.manifest
    arrays = io.BytesIO()
    with zipfile.ZipFile(arrays, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in results._details.items():  # np.savez_compressed takes five times as long.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    files: list[tuple[str, bytes | str]] = [
        (RESULTS, _csv(results._rows, manifest["columns"])),
        (DETAILS, arrays.getvalue()),
    ]
    if results._measure_rows:
        files.append((MEASURES, _csv(results._measure_rows, manifest["measure_columns"])))
    # A crash between two moves must not leave old and new files under a manifest that says complete.
    replace_files(folder, [(MANIFEST, _json(manifest | {"complete": False})), *files, (MANIFEST, _json(manifest))])
    if not results._measure_rows:
        (folder / MEASURES).unlink(missing_ok=True)
    results._folder = folder


def _csv(rows: list[Row], columns: list[str]) -> str:
    return csv_text([columns, *([row[name] for name in columns] for row in rows)])


def load(folder: str | os.PathLike[str]) -> Results:
    """Open the results that `run` wrote to a folder."""
    path = Path(folder)
    path = path.parent if path.name in (MANIFEST, RESULTS) else path
    if not (path / MANIFEST).is_file():
        near = sorted(str(found.parent) for found in path.glob(f"*/{MANIFEST}"))[:20]
        hint = f"These do: {', '.join(near)}." if near else "Give a folder that `mcpower run` wrote."
        raise InputError(f"{path} holds no results: it has no {MANIFEST}. {hint}")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        _check_format(path, manifest["format"])
        if not manifest["complete"]:
            raise InputError(f"{path} holds an incomplete run. Give the same `mcpower run` command again to finish it.")
        manifest.pop("files", None)
        with np.load(path / DETAILS, allow_pickle=False) as archive:
            details = dict(archive)
        rows = _read(path / RESULTS, manifest["columns"], manifest["grid"])
        has_measures = len(details["draw_averages"]) > 0
        measures = _read(path / MEASURES, manifest["measure_columns"], manifest["grid"]) if has_measures else []
        cells = len(details["draws"])
        expected = [(test, alpha) for test in manifest["tests"] for alpha in manifest["spec"]["alpha"]] * cells
        if [(row["test"], row["alpha"]) for row in rows] != [(test, float(f"{a:.15g}")) for test, a in expected]:
            raise ValueError(f"rows of {RESULTS} were removed or reordered")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or was edited ({error}). Run its spec again to restore it.") from None
    return Results(manifest, rows, measures, details, path)


def _read(path: Path, columns: list[str], grid: Iterable[str]) -> list[Row]:
    def label(text: str) -> Any:
        try:
            return json.loads(text) if text.lstrip("-")[:1].isdigit() else unescape(text)
        except ValueError:
            return unescape(text)

    def figure(text: str) -> float:
        return float(text) if text else math.nan

    kinds: dict[str, Any] = dict.fromkeys(grid, label) | dict.fromkeys(_TEXT_COLUMNS, unescape)
    kinds |= dict.fromkeys(_WHOLE_COLUMNS, int)
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        if next(reader, None) != columns:
            raise ValueError(f"the columns of {path.name} have changed")
        return [
            {name: kinds.get(name, figure)(text) for name, text in zip(columns, row, strict=True)} for row in reader
        ]
