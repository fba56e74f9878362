"""A results folder: write it so that it is never half there, and read it back."""

import csv
import io
import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mcpower import folders
from mcpower.errors import InputError
from mcpower.folders import replace_files
from mcpower.results.csv_files import csv_text, unescape
from mcpower.results.manifest import FORMAT, Setup
from mcpower.results.rows import Average, Label, Rate, Row
from mcpower.results.summary import Details, Summary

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
        "null_p_cdf, size_mcse": "with size_adjusted: p_cdf under the null, and (cell, alpha, test)",
        "draws, draw_rates": "each cell's number of draws of x, and (draw, alpha, test) for one cell after another",
        "draw_averages": "for each row of measures.csv in turn, its average in each draw of x",
        "constant_variance": "(cell): whether the variance is constant",
        "family": "(cell): the same number for cells that differ only in the error s.d.",
        "null_holds": "(cell, test): whether the test's null hypothesis holds",
        "null_family": "(cell, test): the same number for cells in which the test has the same size",
    },
    CHECKPOINT: "the work done so far; it can be deleted",
}


def rounded(value: Any) -> Any:
    """A figure as results.csv holds it, so that a fresh and a loaded study are the same."""
    return value if isinstance(value, int) else float(f"{value:.10g}")


def _json(manifest: Mapping[str, Any]) -> str:
    return json.dumps({**manifest, "files": _FILES}, indent=2, ensure_ascii=False) + "\n"


def begin(folder: Path, manifest: Mapping[str, Any]) -> str | None:
    """Mark a new folder as incomplete; in an old one, give the version of NumPy that its last run used.

    Earlier results stay as they are until the run has finished.
    """
    if not (folder / MANIFEST).exists():
        folders.replace_files(folder, [(MANIFEST, _json(manifest))])
        return None
    try:
        earlier = json.loads((folder / MANIFEST).read_bytes())
        _check_format(folder, earlier["format"])
        return str(earlier["versions"]["numpy"])
    except InputError:
        raise
    except (ValueError, OSError):
        return None  # A damaged manifest is replaced with the rest.
    except (KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is another program's file. Use another --out.") from None


def _check_format(folder: Path, version: object) -> None:
    if version != FORMAT:
        raise InputError(
            f"{folder} has results format {version!r}, and this release reads format {FORMAT}. Upgrade mcpower."
        )


def save(summary: Summary, folder: Path) -> None:
    manifest, setup = summary.manifest, summary.setup
    arrays = io.BytesIO()
    with zipfile.ZipFile(arrays, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in vars(summary.details).items():  # np.savez_compressed takes five times as long.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    files: list[tuple[str, bytes | str]] = [
        (RESULTS, _csv(summary.rates, setup.columns)),
        (DETAILS, arrays.getvalue()),
    ]
    if summary.averages:
        files.append((MEASURES, _csv(summary.averages, setup.measure_columns)))
    # A crash between two moves must not leave old and new files under a manifest that says complete.
    replace_files(folder, [(MANIFEST, _json(manifest | {"complete": False})), *files, (MANIFEST, _json(manifest))])
    if not summary.averages:
        (folder / MEASURES).unlink(missing_ok=True)


def _csv(rows: Sequence[Row], columns: list[str]) -> str:
    return csv_text([columns, *([row[name] for name in columns] for row in rows)])


def read(path: Path) -> Summary:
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
        setup = Setup.of(manifest)
        details = _read_details(path / DETAILS, setup)
        rates = _read_rates(path / RESULTS, setup, len(details.draws))
        measured = _read_rows(path / MEASURES, setup.measure_columns, setup) if len(details.draw_averages) else []
        averages = [Average(labels, **figures) for labels, figures in measured]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged or was edited ({error}). Run its spec again to restore it.") from None
    return Summary(manifest, rates, averages, details, path)


def _read_details(path: Path, setup: Setup) -> Details:
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    # In release 0.1.0 every test had the null of constant variance.
    for name, of_cell in (("null_holds", "constant_variance"), ("null_family", "family")):
        arrays.setdefault(name, np.repeat(arrays[of_cell][:, None], len(setup.tests), axis=1))
    return Details(**{one.name: arrays[one.name] for one in fields(Details)})


def _read_rates(path: Path, setup: Setup, cells: int) -> list[Rate]:
    rows = _read_rows(path, setup.columns, setup)
    places = list(product(range(cells), range(len(setup.tests)), range(len(setup.alphas))))
    expected = [(setup.tests[test], float(f"{setup.alphas[level]:.15g}")) for _, test, level in places]
    if [(figures["test"], figures["alpha"]) for _, figures in rows] != expected:
        raise ValueError(f"rows of {RESULTS} were removed or reordered")
    return [Rate(labels, *place, **figures) for place, (labels, figures) in zip(places, rows, strict=True)]


def _read_rows(path: Path, columns: list[str], setup: Setup) -> list[tuple[dict[str, Label], dict[str, Any]]]:
    """Each row's labels, and its other columns."""

    def label(text: str) -> Any:
        try:
            return json.loads(text) if text.lstrip("-")[:1].isdigit() else unescape(text)
        except ValueError:
            return unescape(text)

    def figure(text: str) -> float:
        return float(text) if text else math.nan

    kinds: dict[str, Any] = dict.fromkeys(setup.grid, label) | dict.fromkeys(_TEXT_COLUMNS, unescape)
    kinds |= dict.fromkeys(_WHOLE_COLUMNS, int)
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        if next(reader, None) != columns:
            raise ValueError(f"the columns of {path.name} have changed")
        rows = [
            {name: kinds.get(name, figure)(text) for name, text in zip(columns, row, strict=True)} for row in reader
        ]
    names = setup.cell_names
    return [({name: row.pop(name) for name in names}, row) for row in rows]
