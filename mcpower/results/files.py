"""A results folder: write it so that it is never half there, and read it back."""

import csv
import io
import json
import math
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.basics import folders
from mcpower.basics.ownership import checksum
from mcpower.basics.text import listed
from mcpower.errors import IN_USE, InputError
from mcpower.results import run_files
from mcpower.results.csv_files import csv_text, unescape
from mcpower.results.manifest import FORMAT, Setup
from mcpower.results.rows import Average, Label, Rate, Row
from mcpower.results.run_files import CHECKPOINT, DETAILS, MANIFEST, MEASURES, RESULTS
from mcpower.results.summary import BESIDE_RATES, Details, Summary

_TEXT_COLUMNS = ("errors", "error_sd", "test", "measure", "quantity")
_WHOLE_COLUMNS = ("replications", "failures", "count")
_FILES = {
    RESULTS: "a row for each cell, test and alpha, in that order",
    MEASURES: "a row for each cell and measured quantity, if the spec has measures",
    DETAILS: {
        "pairs": "(cell, alpha, 4, test a, test b): where both are defined, the count and the sums of a, a^2 and a b",
        "p_levels, p_cdf": "(cell, test, level): the share of p-values up to each level",
        "null_p_cdf, size_mcse": "with size_adjusted: p_cdf under the null, and (cell, alpha, test)",
        "size_replications, size_failures": "with size_adjusted, (cell, alpha, test): the counts behind `size`",
        "exact_mcse, envelope_mcse": "with exact, (cell, alpha, test): the standard errors over the draws of x",
        "critical_mcse, critical_low_mcse": "with critical_values, (cell, alpha, test): their standard errors",
        "draws, draw_rates": "each cell's number of draws of x, and (draw, alpha, test) for one cell after another",
        "draw_averages": "for each row of measures.csv in turn, its average in each draw of x",
        "about_averages": "(row of measures.csv, 3): its cell, its undefined samples, and the level of a coverage",
        "constant_variance": "(cell): whether the variance is constant",
        "family": "(cell): the same number for cells that differ only in the error s.d.",
        "null_holds": "(cell, test): whether the test's null hypothesis is known to hold",
        "null_known": "(cell, test): whether there is any telling; if not, the rate is neither a size nor a power",
        "null_family": "(cell, test): the same number for cells in which the test has the same size",
    },
    CHECKPOINT: "the work done so far; it can be deleted",
}


def rounded(value: Any) -> Any:
    """A figure as results.csv holds it, so that a fresh and a loaded study are the same."""
    return value if isinstance(value, int) else float(f"{value:.10g}")


def _json(manifest: Mapping[str, Any]) -> str:
    return json.dumps({**manifest, "files": _FILES}, indent=2, ensure_ascii=False) + "\n"


def begin(folder: Path, manifest: Mapping[str, Any], has_measures: bool) -> dict[str, Any]:
    """Make sure that a run can write here, and give the folder's earlier manifest, or {} if it has none to read.

    A new folder is marked as incomplete. Earlier results stay as they are until the run has finished.
    """
    run_files.refuse_others(folder, _names(has_measures))
    if not (folder / MANIFEST).exists():
        folders.replace_files(folder, [(MANIFEST, _json(manifest))])
        return {}
    with folders.writing(folder):
        earlier = run_files.read_manifest(folder / MANIFEST)
    if earlier:  # A damaged manifest is replaced with the rest.
        _check_format(folder, earlier["format"])
    return earlier


def _names(has_measures: bool) -> list[str]:
    names = [MANIFEST, RESULTS, DETAILS, CHECKPOINT]
    return [*names, MEASURES] if has_measures else names


def _check_format(folder: Path, version: object) -> None:
    if version != FORMAT:
        raise InputError(
            f"{folder} has results format {version!r}, and this release reads format {FORMAT}. Upgrade mcpower."
        )


def contents(summary: Summary, exact: bool = False) -> dict[str, bytes]:
    """The files besides the manifest. With `exact`, a label such as 1/3 keeps its last digit."""
    found = {RESULTS: as_csv(summary.rates, summary.setup.columns, exact), DETAILS: as_npz(vars(summary.details))}
    if summary.averages:
        found[MEASURES] = as_csv(summary.averages, summary.setup.measure_columns, exact)
    return found


def as_csv(rows: Sequence[Row | Mapping[str, Any]], columns: list[str], exact: bool) -> bytes:
    return csv_text([columns, *([row[name] for name in columns] for row in rows)], exact).encode()


def as_npz(arrays: Mapping[str, np.ndarray]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():  # np.savez_compressed takes five times as long.
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return out.getvalue()


def save(summary: Summary, folder: Path, earlier: Mapping[str, Any], say: Callable[[str], None]) -> bool:
    """Write the results over the `earlier` ones, and tell whether they differ from those."""
    files = contents(summary)
    manifest = summary.manifest | {"checksums": {name: checksum(content) for name, content in files.items()}}
    run_files.refuse_others(folder, _names(MEASURES in files))  # One may have come while the study ran.
    measures = folder / MEASURES
    with folders.writing(folder):
        tables = [name for name in (RESULTS, MEASURES) if name in files]
        same = all((folder / name).is_file() and (folder / name).read_bytes() == files[name] for name in tables)
        for note in run_files.keep_edited(folder, earlier.get("checksums", {}) if earlier.get("complete") else {}):
            say(note)
        # A crash between two moves must not leave old and new files under a manifest that says complete.
        incomplete = MANIFEST, _json(manifest | {"complete": False})
        folders.replace_files(folder, [incomplete, *files.items(), (MANIFEST, _json(manifest))])
        if MEASURES not in files and run_files.is_ours(measures):
            measures.unlink()
    return not same or earlier.get("spec") != summary.manifest["spec"]


def read(path: Path) -> Summary:
    path = path.parent if path.name in (MANIFEST, RESULTS) else path
    if not (path / MANIFEST).is_file():
        near = sorted(str(found.parent) for found in path.glob(f"*/{MANIFEST}"))[:20]
        hint = f"These do: {', '.join(near)}." if near else "Give a folder that `mcpower run` wrote."
        raise InputError(f"{path} holds no results: it has no {MANIFEST}. {hint}")
    try:
        manifest = run_files.read_manifest(path / MANIFEST)
        if not {"format", "complete"} <= manifest.keys():
            raise ValueError(f"{MANIFEST} is cut short, or is no study's manifest")
        _check_format(path, manifest["format"])
        if not manifest["complete"]:
            raise InputError(f"{path} holds an incomplete run. Give the same `mcpower run` command again to finish it.")
        manifest.pop("files", None)
        checksums = manifest.pop("checksums", {})
        if DETAILS in checksums and checksum((path / DETAILS).read_bytes()) != checksums[DETAILS]:
            raise ValueError(f"{DETAILS} is not the one that this study wrote")
        summary = parse(manifest, lambda name: (path / name).read_bytes(), path)
        _check_together(summary.rates, summary.averages, summary.details)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{error.filename}: cannot read it ({error.strerror}). {IN_USE}.") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise _damaged(path, error) from None
    return summary


def parse(manifest: dict[str, Any], content_of: Callable[[str], bytes], folder: Path | None) -> Summary:
    """The study whose files, by name, have this content."""
    setup = Setup.of(manifest)
    details = _read_details(content_of(DETAILS), setup)
    rates = _read_rates(content_of(RESULTS), setup, len(details.draws))
    measured = []
    if len(details.draw_averages):
        measured = _read_rows(MEASURES, content_of(MEASURES), setup.measure_columns, setup)
    return Summary(manifest, rates, [Average(labels, **figures) for labels, figures in measured], details, folder)


def _damaged(folder: Path, error: Exception) -> InputError:
    reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    if isinstance(error, FileNotFoundError):
        reason = f"{Path(error.filename).name} is missing"
    others = listed(path.name for path in run_files.in_the_way(folder, _names(True)))
    remedy = f"Move {others} out of it, and run" if others else "Run"
    return InputError(f"{folder} is damaged or was edited ({reason}). {remedy} its spec again to restore it.")


def _check_together(rates: list[Rate], averages: list[Average], details: Details) -> None:
    """The tables have no checksum, since a spreadsheet may save them again; nor has any file of 0.1.0."""
    count, rejected = (np.diagonal(details.pairs[:, :, k], axis1=2, axis2=3).swapaxes(1, 2).ravel() for k in (0, 1))
    stated = np.array([(row.replications - row.failures, row.rate) for row in rates]).reshape(-1, 2).T
    counted = np.array([count, rejected / np.maximum(count, 1)])
    if stated.shape != counted.shape or not np.allclose(np.nan_to_num(stated), counted, rtol=0, atol=1e-6):
        raise ValueError(f"{RESULTS} and {DETAILS} are not of one study")
    if not len(averages) * details.draws.min() <= len(details.draw_averages) <= len(averages) * details.draws.max():
        raise ValueError(f"{MEASURES} and {DETAILS} are not of one study")


def _read_details(content: bytes, setup: Setup) -> Details:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = dict(archive)
    # In release 0.1.0 every test had the null of constant variance.
    for name, of_cell in (("null_holds", "constant_variance"), ("null_family", "family")):
        arrays.setdefault(name, np.repeat(arrays[of_cell][:, None], len(setup.tests), axis=1))
    arrays.setdefault("null_known", np.ones_like(arrays["null_holds"]))  # Before 0.3.0 each null was taken as known.
    arrays = {name: np.empty(0) for name in (*BESIDE_RATES, "about_averages")} | arrays
    return Details(**{one.name: arrays[one.name] for one in fields(Details)})


def _read_rates(content: bytes, setup: Setup, cells: int) -> list[Rate]:
    rows = _read_rows(RESULTS, content, setup.columns, setup)
    places = list(product(range(cells), range(len(setup.tests)), range(len(setup.alphas))))
    expected = [(setup.tests[test], f"{setup.alphas[level]:.15g}") for _, test, level in places]
    if [(figures["test"], f"{figures['alpha']:.15g}") for _, figures in rows] != expected:
        raise ValueError(f"rows of {RESULTS} were removed or reordered, or {DETAILS} is another study's")
    return [Rate(labels, *place, **figures) for place, (labels, figures) in zip(places, rows, strict=True)]


def _read_rows(
    file_name: str, content: bytes, columns: list[str], setup: Setup
) -> list[tuple[dict[str, Label], dict[str, Any]]]:
    """Each row's labels, and its other columns."""

    def label(text: str) -> Any:
        try:
            return json.loads(text) if text.lstrip("-")[:1].isdigit() else unescape(text)
        except ValueError:
            return unescape(text)

    def figure(text: str) -> float:
        return float(text) if text else math.nan

    kinds: dict[str, Any] = dict.fromkeys(setup.grid, label) | dict.fromkeys(_TEXT_COLUMNS, unescape)
    kinds |= dict.fromkeys(_WHOLE_COLUMNS, int) | dict.fromkeys(
        setup.parameters, lambda text: label(text) if text else None
    )
    rows = []
    with io.TextIOWrapper(io.BytesIO(content), encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file)
        try:
            is_whole = next(reader, None) == columns
            for row in reader if is_whole else ():
                rows.append({name: kinds.get(name, figure)(text) for name, text in zip(columns, row, strict=True)})
        except (ValueError, csv.Error):
            raise ValueError(f"line {reader.line_num} of {file_name} is cut short, or has changed") from None
    if not is_whole:
        raise ValueError(f"the columns of {file_name} have changed")
    names = setup.cell_names
    return [({name: row.pop(name) for name in names}, row) for row in rows]
