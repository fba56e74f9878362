"""Write plots and reports, and know them again: only a file that mcpower wrote, unedited, is replaced or removed.

Each ends with a stamp, which viewers ignore: the study that it shows, or `data`, and a hash of all before it.
"""

import hashlib
import re
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path

from mcpower.basics import folders
from mcpower.basics.text import listed
from mcpower.errors import InputError, caution
from mcpower.results.ownership import MANIFEST

_STAMP = re.compile(rb"mcpower-(\w+)-[0-9a-f]{16}")
_PNG_END = 12  # the bytes of the chunk that closes a PNG
_SUFFIXES = (".svg", ".pdf", ".png", ".html")
_KINDS = ("power", "size", "heatmap", "discrepancy", "size_power")  # what 0.1.0 wrote into plots/


def _stamped(content: bytes, subject: str) -> bytes:
    stamp = f"mcpower-{subject}-{hashlib.blake2b(content, digest_size=8).hexdigest()}".encode()
    if content.startswith(b"\x89PNG"):
        chunk = b"tEXtComment\0" + stamp
        chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        return content[:-_PNG_END] + chunk + content[-_PNG_END:]
    return content + (b"%% %s\n" if content.startswith(b"%PDF") else b"<!-- %s -->\n") % stamp


def subject_of(path: Path) -> str | None:
    """What the file shows, if it has our stamp and is unedited."""
    content = path.read_bytes()
    if content.startswith(b"<"):  # Git may have changed the line ends.
        content = content.replace(b"\r\n", b"\n")
    stamp = _STAMP.search(content)
    if stamp is None:
        return None
    subject = stamp[1].decode()
    if content.startswith(b"\x89PNG"):
        before = content[: stamp.start() - len(b"....tEXtComment.")] + content[-_PNG_END:]
    else:
        before = content[: stamp.start()].removesuffix(b"<!-- ").removesuffix(b"% ")
    return subject if _stamped(before, subject) == content else None


def _like_first_release(path: Path) -> bool:
    """0.1.0 stamped nothing. Its pages have their own head, and its plots 150 dots an inch and no date."""
    content = path.read_bytes()
    if _STAMP.search(content):
        return False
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
    doubtful = []
    for path in contents:
        with folders.writing(path.parent):
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give the path of a file.")
            if path.is_file() and path.stat().st_size and subject_of(path) is None:
                if not _like_first_release(path):
                    raise folders.not_ours(path)
                if not _in_usual_place(path):
                    doubtful.append(path)
    for path in doubtful:
        copy = folders.keep_copy(path)
        caution(f"{path} may be from an earlier mcpower, or your own. It is kept as {copy.name}.")
    for path, content in contents.items():
        folders.replace_files(path.parent, [(path.name, _stamped(content, subject))])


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
            elif f"mcpower-{subject}-".encode() in path.read_bytes():
                edited.append(path.relative_to(folder))
    notes = []
    if removed:
        notes.append(f"Removed {listed(removed, 40)} from {folder}: they showed the earlier results.")
    if edited:
        notes.append(
            f"Kept {listed(edited, 40)} in {folder}, which you edited. Mind that they show the earlier results."
        )
    return notes
