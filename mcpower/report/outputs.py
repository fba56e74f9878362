"""Write and remove plots and reports. Each is stamped with the study that it shows, or with `data`."""

import os
import re
import struct
from collections.abc import Mapping
from pathlib import Path

from mcpower.basics import folders
from mcpower.basics.ownership import keep_copy, stamped, stamps_in, subject_of, to_replace
from mcpower.basics.text import listed
from mcpower.errors import InputError, caution
from mcpower.results.run_files import MANIFEST

_SUFFIXES = (".svg", ".pdf", ".png", ".html")
_KINDS = ("power", "size", "heatmap", "discrepancy", "size_power")  # what 0.1.0 wrote into plots/


def _like_first_release(path: Path) -> bool:
    """0.1.0 stamped nothing. Its pages have their own head, and its plots 150 dots an inch and no date."""
    if stamps_in(path):
        return False
    content = path.read_bytes()
    if content.startswith(b"<!DOCTYPE html>"):
        return b'<link rel="icon" href="data:,">' in content and b"th[aria-sort=ascending] button::after" in content
    if content.startswith(b"\x89PNG"):
        return b"Matplotlib" in content[:200] and b"pHYs" + struct.pack(">I", 5906) in content[:300]
    return b"Matplotlib" in content and not re.search(rb"<dc:date>|/CreationDate|inkscape", content)


def _in_usual_place(path: Path) -> bool:
    """Whether it is where `report` and `plot` write by default."""
    if path.name == "report.html":
        return (path.parent / MANIFEST).is_file()
    return path.parent.name == "plots" and path.stem in _KINDS and (path.parent.parent / MANIFEST).is_file()


def write_outputs(contents: Mapping[Path, bytes], subject: str) -> None:
    """Write all of them, or none if one would replace a file that is not ours."""
    for path in filter(os.path.isdir, contents):
        raise InputError(f"{path} is a folder. Give the path of a file.")
    for path in to_replace(contents, lambda path: bool(subject_of(path)) or _like_first_release(path)):
        if not stamps_in(path) and not _in_usual_place(path):
            caution(f"{path} may be from an earlier mcpower, or your own. It is kept as {keep_copy(path).name}.")
    for path, content in contents.items():
        folders.replace_files(path.parent, [(path.name, stamped(content, subject))])


def remove_outputs(folder: Path, subject: str) -> list[str]:
    """Remove a study's plots and reports from its folder, and say what was done."""
    paths = [path for path in (*folder.glob("*"), *folder.glob("plots/*")) if path.suffix.lower() in _SUFFIXES]
    removed, edited = [], []
    with folders.writing(folder):
        for path in sorted(filter(Path.is_file, paths)):
            shows, usual = subject_of(path), _in_usual_place(path)
            if shows == subject or (usual and shows != "data" and (shows or _like_first_release(path))):
                path.unlink()
                removed.append(path.relative_to(folder))
            elif subject in stamps_in(path):
                edited.append(path.relative_to(folder))
    notes = []
    if removed:
        notes.append(f"Removed {listed(removed, 40)} from {folder}: they showed the earlier results.")
    if edited:
        notes.append(
            f"Kept {listed(edited, 40)} in {folder}, which you edited. Mind that they show the earlier results."
        )
    return notes
