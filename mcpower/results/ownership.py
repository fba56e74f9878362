"""Tell the files that a run wrote from a user's own of the same name."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mcpower.basics import folders

MANIFEST, RESULTS, MEASURES, DETAILS, CHECKPOINT = (
    "manifest.json",
    "results.csv",
    "measures.csv",
    "details.npz",
    "checkpoint.sqlite",
)
APPLICATION_ID = b"mcpw"  # in the header of a checkpoint
_MANIFEST_START = re.compile(rb'\{\s*"format": \d+,\s*"complete": (true|false),')
_LABELS = rb"errors,error_sd,([^,]+,)*"  # The parameters of named forms follow.
_HEADERS = {
    RESULTS: re.compile(
        _LABELS + rb"test,alpha,replications,failures,rate,mcse,ci_low,ci_high"
        rb"(,(sd_over_x|size|adjusted_rate|adjusted_mcse|(adjusted_)?critical_(value|low)|exact_rate|envelope))*\s*$"
    ),
    MEASURES: re.compile(_LABELS + rb"measure,quantity,count,average,mcse,quantity_sd\s*$"),
}


def checksum(content: bytes) -> str:
    """Git may change a text file's line ends."""
    if not content.startswith(b"PK"):
        content = content.replace(b"\r\n", b"\n")
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def is_ours(path: Path) -> bool:
    """Whether the file has the form that a run gives one of its name. An empty file holds nothing to lose."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if not head:
        return True
    if path.name == MANIFEST:
        return bool(_MANIFEST_START.match(head))
    if path.name in _HEADERS:
        return bool(_HEADERS[path.name].search(head.partition(b"\n")[0]))
    if path.name == CHECKPOINT:
        return head.startswith(b"SQLite format 3") and head[68:72] == APPLICATION_ID
    return head.startswith(b"PK") and head[30:].startswith(b"pairs.npy")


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


def in_the_way(folder: Path, names: Iterable[str]) -> list[Path]:
    """The files of these names that a run must not replace."""
    present = [path for path in (folder / name for name in names) if path.is_file()]
    others = [path for path in present if not is_ours(path)]
    signs = [path for path in present if path.name in (MANIFEST, DETAILS, CHECKPOINT) and path not in others]
    is_our_folder = any(path.name == MANIFEST or path.stat().st_size for path in signs)
    return [path for path in others if not (is_our_folder and _is_wreck(path))]


def refuse_others(folder: Path, names: Iterable[str]) -> None:
    """Stop before a run that would replace a file which is not ours."""
    with folders.writing(folder):
        for path in in_the_way(folder, names):
            raise folders.not_ours(path)


def keep_edited(folder: Path, checksums: Mapping[str, str]) -> list[str]:
    """Set aside each file that has changed since a run wrote it, and say so."""
    notes = []
    if (manifest := folder / MANIFEST).is_file() and not is_ours(manifest):
        notes.append(f"{manifest} was damaged. That version is kept as {folders.keep_copy(manifest).name}.")
    for path in (folder / RESULTS, folder / MEASURES):
        if path.name in checksums and path.is_file() and checksum(path.read_bytes()) != checksums[path.name]:
            copy = folders.keep_copy(path)
            notes.append(f"{path} was edited or damaged since mcpower wrote it. That version is kept as {copy.name}.")
    return notes
