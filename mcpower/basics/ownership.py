"""Is this file ours? A user's own is never replaced, and one of ours that was edited is kept.

A file of data is known by how it starts. A page or a picture ends with a stamp, which viewers ignore: its subject,
and a hash of all before it.
"""

import hashlib
import itertools
import re
import shutil
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from mcpower.basics import folders

Starts = Mapping[str, bytes]  # for each file name, a pattern

_STAMP = re.compile(rb"mcpower-(\w+)-[0-9a-f]{16}")
_PNG, _PDF, _ZIP = b"\x89PNG", b"%PDF", b"PK"
_PNG_END = 12  # the bytes of the chunk that closes a PNG


def starts_as_ours(path: Path, starts: Starts) -> bool:
    with path.open("rb") as file:
        return bool(re.match(starts[path.name], file.read(1 << 16), re.DOTALL))


def checksum(content: bytes) -> str:
    return hashlib.blake2b(_as_written(content), digest_size=8).hexdigest()


def _as_written(content: bytes) -> bytes:
    """Git may change a text file's line ends."""
    return content if content.startswith((_PNG, _PDF, _ZIP)) else content.replace(b"\r\n", b"\n")


def stamped(content: bytes, subject: str) -> bytes:
    stamp = f"mcpower-{subject}-{checksum(content)}".encode()
    if content.startswith(_PNG):
        chunk = b"tEXtComment\0" + stamp
        chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        return content[:-_PNG_END] + chunk + content[-_PNG_END:]
    return content + (b"%% %s\n" if content.startswith(_PDF) else b"<!-- %s -->\n") % stamp


def stamps_in(path: Path) -> list[str]:
    """The subjects that the file is stamped with, edited or not."""
    return [subject.decode() for subject in _STAMP.findall(path.read_bytes())]


def subject_of(path: Path) -> str | None:
    """What the file shows, if it has our stamp and is unedited."""
    content = _as_written(path.read_bytes())
    stamp = _STAMP.search(content)
    if stamp is None:
        return None
    subject = stamp[1].decode()
    if content.startswith(_PNG):
        before = content[: stamp.start() - len(b"....tEXtComment.")] + content[-_PNG_END:]
    else:
        before = content[: stamp.start()].removesuffix(b"<!-- ").removesuffix(b"% ")
    return subject if stamped(before, subject) == content else None


def has_content(path: Path) -> bool:
    """An empty file holds nothing to lose."""
    return path.is_file() and path.stat().st_size > 0


def to_replace(paths: Iterable[Path], is_ours: Callable[[Path], bool]) -> list[Path]:
    """Those of the files that have content. It stops at one that is not ours."""
    found = []
    for path in paths:
        with folders.writing(path.parent):
            if has_content(path):
                if not is_ours(path):
                    raise folders.not_ours(path)
                found.append(path)
    return found


def keep_copy(path: Path) -> Path:
    """Copy a file to the first name such as results.kept1.csv that is free."""
    names = (path.with_suffix(f".kept{k}{path.suffix}") for k in itertools.count(1))
    with folders.writing(path.parent):
        copy = next(name for name in names if not name.exists())
        shutil.copy2(path, copy)
    return copy


def set_aside(path: Path, why: str = "was edited or damaged since mcpower wrote it") -> str:
    """Keep a copy, and give the note that says so."""
    return f"{path} {why}. That version is kept as {keep_copy(path).name}."
