"""Open a compressed data file, up to a limit; and name the formats that cannot be read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from mcpower.basics.text import read_bytes
from mcpower.errors import InputError, unknown
from mcpower.readers.file_sizes import check_size, within_limits

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d(1AY|\x17rE)": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)
_DEEPEST = 3
_UNREAD = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened as it can run code",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02]": "a netCDF file",
    rb"SQLite format": "an SQLite database",
    rb"\x93NUMPY": "a NumPy array",
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"(?s).{257}ustar": "a tar archive",
    rb"ORC\n|ORC\x11": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"New MicroTSP Workfile|EViews File": "an EViews workfile",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"version https://git-lfs": "a pointer of Git LFS, and not the data",
    rb"\{\\rtf": "an RTF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)": "a web page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML file",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"[^"]*"\s*:|\[\s*[{[])': "a JSON file",
}
_PACKAGES = {
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "content.xml": "an OpenDocument file",
    "Index/Document.iwa": "a file of Apple's Numbers",
}


def refuse_unread(raw: bytes, source: str) -> None:
    for start, what in _UNREAD.items():
        if re.match(start, raw[:1000]):
            raise _unread(source, what)


def _unread(source: str, what: str) -> InputError:
    return InputError(f"{source}: this is {what}. Save the table as CSV, or load it in Python and pass a DataFrame.")


def unpacked(path: Path, source: str, member: str | None) -> tuple[bytes, str, str | None]:
    """What is inside, its name, and `member` unless that has picked a file. A workbook stays as it is."""
    raw, name = _stored(path, source), path.name
    for _ in range(_DEEPEST + 1):
        kind, reader = next((one for start, one in _STREAMS.items() if re.match(start, raw)), ("zip", None))
        try:
            if reader is not None:
                with reader(io.BytesIO(raw)) as stream:
                    raw, name = within_limits(stream, source, True), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
            elif raw.startswith(ZIP) and (inside := _from_zip(raw, source, member)):
                raw, name, member = inside
            else:
                return raw, name, member
        except InputError:
            raise
        except _DAMAGED as error:
            raise InputError(f"{source}: cannot unpack it as {kind} ({error}). Unpack or copy it again.") from None
    raise InputError(f"{source}: it is compressed over {_DEEPEST} times over. Unpack it first.")


def _stored(path: Path, source: str) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return within_limits(file, source, False)
    # A pipe can be read only once; and read_bytes says why a file cannot be read.
    return within_limits(io.BytesIO(read_bytes(path)), source, False)


def _from_zip(raw: bytes, source: str, member: str | None) -> tuple[bytes, str, str | None] | None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        sizes = {one.filename: one.file_size for one in archive.infolist() if not one.is_dir()}
        for part in _PACKAGES.keys() & sizes.keys():
            raise _unread(source, _PACKAGES[part])
        if any(name.lower() == "[content_types].xml" for name in sizes):
            check_size(sum(sizes.values()), source)
            return None
        names = [name for name in sizes if not re.search(r"(?i)(^|/)(\.|__MACOSX|readme|licen[cs]e)", name)]
        if not names:
            raise InputError(f"{source}: the archive holds no data file.")
        if len(names) > 1 and member is None:
            raise InputError(f"{source}: it holds {len(names)} files: {', '.join(names[:40])}. Pick one with --sheet.")
        picked = [name for name in names if member in (name, PurePosixPath(name).name)]
        if len(names) > 1 and not picked:
            raise InputError(f"{source}: {unknown('file', member, names)}")
        name = (picked or names)[0]
        check_size(sizes[name], source)
        with archive.open(name) as stream:
            return within_limits(stream, source, True), name, None if picked else member
