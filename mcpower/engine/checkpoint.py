"""Tallies on disk, in SQLite: each commit is atomic, and each row has a checksum."""

import json
import math
import re
import sqlite3
import time
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.basics.fingerprint import Key
from mcpower.engine.conditions import Span
from mcpower.engine.tally import Decisions, Tally
from mcpower.errors import InputError, RunError

FORMAT = 2
_APPLICATION = 0x6D637077
_COMMIT_SECONDS = 1.0
# Ends a row's contents if it holds several draws.
_DRAWS = re.compile(r" draws=(\d{1,4})$")
Row = tuple[int, int]  # a row of the table, and one of its draws
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE IF NOT EXISTS tallies (
    unit TEXT, draw INTEGER, start INTEGER, stop INTEGER, contents TEXT, has_decisions INTEGER,
    checksum INTEGER, body BLOB, planes BLOB
);
CREATE INDEX IF NOT EXISTS by_unit ON tallies (unit);
CREATE TABLE IF NOT EXISTS keys (subject TEXT, causes TEXT, PRIMARY KEY (subject, causes)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS format_1_numpy (version TEXT PRIMARY KEY);
"""


class Checkpoint:
    """`numpy` is the version that the folder's last run used, which a checkpoint of format 1 was keyed by."""

    def __init__(self, path: Path, warn: Callable[[str], None], numpy: str | None = None) -> None:
        self.path, self.warn = path, warn
        self._committed = time.monotonic()
        self._recorded: set[str] = set()
        self._renamed: dict[str, str] = {}  # today's key for each of format 1
        self._adopted: dict[str, dict[str, Key]] = defaultdict(dict)  # by subject, and by the old key
        self._last: tuple[int, Tally | None] | None = None  # the row that was read last
        self._db = self._connect()
        found = self._query("SELECT * FROM pragma_application_id, pragma_user_version")
        stored_format = found[0][1] if found and found[0][0] == _APPLICATION else FORMAT
        if stored_format > FORMAT:
            self._db.close()
            raise InputError(
                f"{path} has checkpoint format {stored_format}, and this release reads up to {FORMAT}. "
                "Upgrade mcpower, or use another --out."
            )
        self._guarded(lambda: self._db.executescript(_SCHEMA))
        if stored_format == 1:
            for number in {numpy or np.__version__, np.__version__}:
                self._query("INSERT OR IGNORE INTO format_1_numpy VALUES (?)", number)
        self.commit()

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
            if code == sqlite3.SQLITE_BUSY:
                raise RunError(
                    f"{self.path}: cannot lock the checkpoint. Close any program that has it open; the same command "
                    "then resumes. On a network disk whose locks fail, use --out on a local one."
                ) from None
            if code in blocked:
                raise RunError(
                    f"{self.path}: cannot write the checkpoint ({error}). If the disk is full, free some space; "
                    "the same command then resumes."
                ) from None
        self.warn(f"{self.path} is damaged. Its work is computed again.")
        self._db.close()
        self.path.unlink(missing_ok=True)
        self._db = self._connect()
        self._db.executescript(_SCHEMA)
        self._recorded.clear()
        return None

    def _query(self, sql: str, *values: object) -> list[Any]:
        return self._guarded(lambda: self._db.execute(sql, values).fetchall()) or []

    def is_empty(self) -> bool:
        return not (self._query("SELECT 1 FROM tallies LIMIT 1"))

    def format_1_numpy(self) -> list[str]:
        return [number for (number,) in self._query("SELECT version FROM format_1_numpy")]

    def holds(self, text: str) -> bool:
        return bool(self._query("SELECT 1 FROM tallies WHERE unit = ? LIMIT 1", text))

    def adopt(self, old: str, key: Key) -> None:
        """Read what is stored under a key of format 1 as if it were under this one."""
        self._renamed[old] = key.text
        self._adopted[key.subject][old] = key

    def _today(self, text: str) -> str:
        return self._renamed.get(text, text)

    def record(self, key: Key) -> None:
        """Keep what a key was made of, so that a later run can say what has changed."""
        if key.text not in self._recorded:
            self._recorded.add(key.text)
            self._query("INSERT OR IGNORE INTO keys VALUES (?, ?)", key.subject, json.dumps(key.causes))

    def alike(self, key: Key) -> list[Key]:
        """The known keys with the same subject."""
        found = list(self._adopted[key.subject].values())
        for (causes,) in self._query("SELECT causes FROM keys WHERE subject = ?", key.subject):
            with suppress(ValueError, TypeError):  # A damaged row only costs an explanation.
                found.append(Key(key.subject, dict(json.loads(causes))))
        return found

    def spans(self, key: Key) -> dict[Row, Span]:
        """What is stored under a key, a draw at a time."""
        texts = [key.text, *(old for old, today in self._adopted[key.subject].items() if today.text == key.text)]
        query = "SELECT rowid, draw, start, stop, contents, has_decisions FROM tallies WHERE unit = ?"
        rows = [row for text in texts for row in self._query(query, text)]
        rows = [row for row in rows if list(map(type, row)) == [int, int, int, int, str, int]]
        held = cache(lambda contents: frozenset(map(self._today, _DRAWS.sub("", contents).split())))
        return {
            (row, draw): Span(draw, start, stop, held(contents), bool(kept))
            for row, first, start, stop, contents, kept in rows
            for draw in range(first, first + _draws_in(contents))
        }

    def save(self, key: Key, tally: Tally) -> None:
        span = tally.span
        arrays = [tally.pairs, tally.bins, tally.below, *([tally.decisions.owners] if tally.decisions else [])]
        arrays = [array.astype(array.dtype.newbyteorder("<"), copy=False) for array in arrays]
        header = {"tests": tally.tests, "measures": tally.measures, "shapes": [array.shape for array in arrays]}
        contents = [*tally.tests, *tally.measures]
        if span.draws > 1:
            header["types"] = [array.dtype.str for array in arrays]
            contents.append(f"draws={span.draws}")
        body = zlib.compress(b"".join([json.dumps(header).encode(), b"\n", *(array.tobytes() for array in arrays)]), 1)
        planes = tally.decisions.planes.tobytes() if tally.decisions else b""
        place = key.text, span.draw, span.start, span.stop, " ".join(contents)
        row = *place, tally.decisions is not None, _checksum(place, body, planes), body, planes
        self._query("INSERT INTO tallies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *row)
        self._last = None  # The number of a removed row can be given again.
        if time.monotonic() - self._committed > _COMMIT_SECONDS:
            self.commit()

    def load(self, key: Key, row: Row) -> Tally | None:
        """One draw's tally; or None if it is damaged, and then it is removed."""
        if self._last is None or self._last[0] != row[0]:
            self._last = row[0], self._read(key, row[0])
        return self._last[1] and self._last[1].of_draw(row[1])

    def _read(self, key: Key, row: int) -> Tally | None:
        query = "SELECT checksum, body, planes, unit, draw, start, stop, contents FROM tallies WHERE rowid = ?"
        found = self._query(query, row)
        checksum, body, planes, *place = found[0] if found else (None, b"", b"")
        readable = isinstance(body, bytes) and isinstance(planes, bytes)
        if not (readable and checksum == _checksum(tuple(place), body, planes) and self._today(place[0]) == key.text):
            self.warn(f"Part of {self.path} is damaged. That work is computed again.")
            self._query("DELETE FROM tallies WHERE rowid = ?", row)
            return None
        span = Span(place[1], place[2], place[3], draws=_draws_in(place[4]))
        text, _, numbers = zlib.decompress(body).partition(b"\n")
        header, arrays, offset = json.loads(text), [], 0
        for shape, kind in zip(header["shapes"], header.get("types", repeat("<i8")), strict=False):
            arrays.append(np.frombuffer(numbers, kind, math.prod(shape), offset).reshape(shape))
            offset += arrays[-1].nbytes
        pairs, bins, below, *owners = arrays
        bits = np.frombuffer(planes, dtype=np.uint8).reshape(-1, *pairs.shape[:-4], (span.length + 7) // 8)
        decisions = Decisions(owners[0], bits) if owners else None
        tests = list(map(self._today, header["tests"]))
        measures = {self._today(text): moments for text, moments in header["measures"].items()}
        return Tally(span, tests, pairs, bins, below, measures, decisions)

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


def _draws_in(contents: str) -> int:
    return int(found[1]) if (found := _DRAWS.search(contents)) else 1
