"""Tallies on disk, in SQLite: each commit is atomic, and each row has a checksum."""

import json
import sqlite3
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.engine.tally import Decisions, Tally
from mcpower.errors import InputError, RunError

FORMAT = 1
_APPLICATION = 0x6D637077
_COMMIT_SECONDS = 1.0
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS tallies (
    unit TEXT, draw INTEGER, start INTEGER, stop INTEGER, contents TEXT, has_decisions INTEGER,
    checksum INTEGER, body BLOB, planes BLOB
);
CREATE INDEX IF NOT EXISTS by_unit ON tallies (unit);
COMMIT;
"""


@dataclass(frozen=True)
class Entry:
    """A stored tally, without its numbers. `contents` is the keys of its tests and measures."""

    row: int
    unit: str
    draw: int
    start: int
    stop: int
    contents: str
    has_decisions: bool


class Checkpoint:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path, self._warn = path, warn
        self._committed = time.monotonic()
        self._db = self._connect()
        found = self._query("SELECT * FROM pragma_application_id, pragma_user_version")
        if found and found[0][0] == _APPLICATION and found[0][1] > FORMAT:
            self._db.close()
            raise InputError(
                f"{path} has checkpoint format {found[0][1]}, and this release reads up to {FORMAT}. "
                "Upgrade mcpower, or use another --out."
            )
        self._guarded(lambda: self._db.executescript(_SCHEMA))

    def _connect(self) -> sqlite3.Connection:
        try:
            return sqlite3.connect(self.path)
        except sqlite3.Error as error:
            raise RunError(f"{self.path}: cannot open the checkpoint ({error}). Use another --out.") from None

    def _guarded(self, action: Callable[[], Any]) -> Any:
        """Do something with the database. If it is damaged, start an empty one and give None."""
        try:
            return action()
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            blocked = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
            if code in (*blocked, sqlite3.SQLITE_BUSY):
                raise RunError(
                    f"{self.path}: cannot write the checkpoint ({error}). If the disk is full, free some space; "
                    "the same command then resumes."
                ) from None
        self._warn(f"{self.path} is damaged. Its work is computed again.")
        self._db.close()
        self.path.unlink(missing_ok=True)
        self._db = self._connect()
        self._db.executescript(_SCHEMA)
        return None

    def _query(self, sql: str, *values: object) -> list[Any]:
        return self._guarded(lambda: self._db.execute(sql, values).fetchall()) or []

    def entries(self, unit: str) -> list[Entry]:
        rows = self._query(
            "SELECT rowid, unit, draw, start, stop, contents, has_decisions FROM tallies WHERE unit = ?", unit
        )
        return [Entry(*row) for row in rows if list(map(type, row)) == [int, str, int, int, int, str, int]]

    def save(self, unit: str, tally: Tally) -> None:
        arrays = [tally.pairs, tally.bins, tally.below, *([tally.decisions.owners] if tally.decisions else [])]
        header = {"tests": tally.tests, "measures": tally.measures, "shapes": [array.shape for array in arrays]}
        body = zlib.compress(
            b"".join([json.dumps(header).encode(), b"\n", *(a.astype("<i8").tobytes() for a in arrays)]), 1
        )
        planes = tally.decisions.planes.tobytes() if tally.decisions else b""
        place = unit, tally.draw, tally.start, tally.stop, " ".join([*tally.tests, *tally.measures])
        row = *place, tally.decisions is not None, _checksum(place, body, planes), body, planes
        self._query("INSERT INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *row)
        if time.monotonic() - self._committed > _COMMIT_SECONDS:
            self.commit()

    def load(self, entry: Entry) -> Tally | None:
        """The tally; or None if it is damaged, and then it is removed."""
        found = self._query("SELECT checksum, body, planes FROM tallies WHERE rowid = ?", entry.row)
        checksum, body, planes = found[0] if found else (None, None, None)
        place = entry.unit, entry.draw, entry.start, entry.stop, entry.contents
        if not (isinstance(body, bytes) and isinstance(planes, bytes) and checksum == _checksum(place, body, planes)):
            self._warn(f"Part of {self.path} is damaged. That work is computed again.")
            self._query("DELETE FROM tallies WHERE rowid = ? AND unit = ?", entry.row, entry.unit)
            return None
        text, _, numbers = zlib.decompress(body).partition(b"\n")
        header, flat, arrays = json.loads(text), np.frombuffer(numbers, dtype="<i8"), []
        for shape in header["shapes"]:
            size = int(np.prod(shape))
            arrays.append(flat[:size].reshape(shape))
            flat = flat[size:]
        pairs, bins, below, *owners = arrays
        bits = np.frombuffer(planes, dtype=np.uint8).reshape(-1, (entry.stop - entry.start + 7) // 8)
        decisions = Decisions(owners[0], bits) if owners else None
        return Tally(
            entry.draw, entry.start, entry.stop, header["tests"], pairs, bins, below, header["measures"], decisions
        )

    def commit(self) -> None:
        self._guarded(self._db.commit)
        self._committed = time.monotonic()

    def close(self) -> None:
        try:
            self.commit()
        finally:
            self._db.close()


def _checksum(place: tuple[object, ...], body: bytes, planes: bytes) -> int:
    return zlib.crc32(planes, zlib.crc32(body, zlib.crc32(repr(place).encode())))
