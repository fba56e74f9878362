"""The files of a run: their names, how each starts, and which a new run may replace."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcpower.basics import ownership

MANIFEST, RESULTS, MEASURES, DETAILS, CHECKPOINT = (
    "manifest.json",
    "results.csv",
    "measures.csv",
    "details.npz",
    "checkpoint.sqlite",
)
APPLICATION_ID = b"mcpw"  # in the header of a checkpoint
_LABELS = rb"[^\n]*(,generator,|errors,error_sd,([^,\n]+,)*)"  # The parameters of named forms follow.
_STARTS = {
    MANIFEST: rb'\{\s*"format": \d+,\s*"complete": (true|false),',
    RESULTS: _LABELS + rb"test,alpha,replications,failures,rate,mcse,ci_low,ci_high"
    rb"(,(sd_over_x|size|adjusted_rate|adjusted_mcse|(adjusted_)?critical_(value|low)|exact_rate|envelope))*\s*(\n|$)",
    MEASURES: _LABELS + rb"measure,quantity,count,average,mcse,quantity_sd\s*(\n|$)",
    DETAILS: rb"PK.{28}pairs\.npy",
    CHECKPOINT: rb"SQLite format 3.{53}" + APPLICATION_ID,
}


def is_ours(path: Path) -> bool:
    return ownership.has_content(path) and ownership.starts_as_ours(path, _STARTS)


def _is_wreck(path: Path) -> bool:
    """Whether a file is not even of its kind. In a folder of ours, that is damage."""
    if path.name == MANIFEST:
        return not read_manifest(path)
    with path.open("rb") as file:
        head = file.read(16)
    return (path.name == CHECKPOINT and not head.startswith(b"SQLite format 3")) or (
        path.name == DETAILS and not head.startswith(b"PK")
    )


def read_manifest(path: Path) -> dict[str, Any]:
    """Empty if the file holds no JSON object."""
    try:
        found = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def in_the_way(folder: Path, names: Sequence[str]) -> list[Path]:
    """The files of these names that a run must not replace."""
    is_our_folder = (folder / MANIFEST).is_file() and not ownership.has_content(folder / MANIFEST)
    is_our_folder |= any(is_ours(folder / name) for name in (MANIFEST, DETAILS, CHECKPOINT))
    others = [path for path in (folder / name for name in names) if ownership.has_content(path) and not is_ours(path)]
    return [path for path in others if not (is_our_folder and _is_wreck(path))]


def refuse_others(folder: Path, names: Sequence[str]) -> None:
    """Stop before a run that would replace a file which is not ours."""
    ownership.to_replace((folder / name for name in names), lambda path: not in_the_way(folder, [path.name]))


def keep_edited(folder: Path, checksums: Mapping[str, str]) -> list[str]:
    """Set aside each file that has changed since a run wrote it, and say so."""
    notes = []
    if ownership.has_content(manifest := folder / MANIFEST) and not is_ours(manifest):
        notes.append(ownership.set_aside(manifest, "was damaged"))
    for name in filter(checksums.__contains__, (RESULTS, MEASURES)):
        if (path := folder / name).is_file() and ownership.checksum(path.read_bytes()) != checksums[name]:
            notes.append(ownership.set_aside(path))
    return notes
