"""Notice a registered test or law that does not return, and say which it is and in which cell.

A process posts each call on its board. A worker's board can be a file in memory, which its parent reads
even while the call holds the GIL.
"""

import mmap
import os
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mcpower.basics.text import duration, say
from mcpower.plugins.user_functions import FUNCTIONS

PATIENCE = 10.0  # seconds in one call before it is mentioned
_POST = struct.Struct("d100s400s")  # when the call began, or 0; what is called; the cell


class Call(NamedTuple):
    seconds: float
    what: str
    cell: str

    @property
    def place(self) -> str:
        return f", in the cell {self.cell}" if self.cell else ""


@dataclass
class _Board:
    memory: bytearray | mmap.mmap = field(default_factory=lambda: bytearray(_POST.size))
    cell: bytes = b""


_board = _Board()


def in_cell(cell: str) -> None:
    """Name the cell of the calls to come."""
    _board.cell = cell.encode(errors="replace")


class Calling:
    """Goes around each call of a user's function."""

    def __init__(self, what: str) -> None:
        self.what = what.encode()

    def __enter__(self) -> None:
        _POST.pack_into(_board.memory, 0, time.time(), self.what, _board.cell)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt:
            _say_interrupted(calls_here())
        _POST.pack_into(_board.memory, 0, 0, b"", b"")


def _read(posted: bytes) -> list[Call]:
    began, *texts = _POST.unpack(posted.ljust(_POST.size, b"\0"))
    what, cell = (text.rstrip(b"\0").decode(errors="ignore") for text in texts)
    return [Call(time.time() - began, what, cell)] if began and what else []


def calls_here() -> list[Call]:
    return _read(bytes(_board.memory))


def calls_in(folder: str) -> list[Call]:
    """Those of the processes that post there."""
    try:
        return [call for path in Path(folder).iterdir() for call in _read(path.read_bytes())]
    except OSError:
        return []


@contextmanager
def posting_in(folder: str | None) -> Iterator[None]:
    """Keep this process's board in a file of that folder, if one can be written."""
    own = _board.memory
    with ExitStack() as stack:
        if folder is not None:
            with suppress(OSError), Path(folder, str(os.getpid())).open("w+b", buffering=0) as file:
                if file.write(bytes(_POST.size)) == _POST.size:
                    _board.memory = stack.enter_context(mmap.mmap(file.fileno(), _POST.size))
        try:
            yield
        finally:
            _board.memory = own


@contextmanager
def every_second(action: Callable[[], None]) -> Iterator[None]:
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(1):
            action()

    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def watched(elsewhere: Callable[[], list[Call]] = list) -> Iterator[None]:
    """Mention a call that takes long, here or `elsewhere`; and on Ctrl-C, say which one was running."""
    due: dict[str, float] = {}

    def look() -> None:
        for call in sorted(calls_here() + elsewhere(), reverse=True):
            if call.seconds >= due.get(call.what, PATIENCE):
                due[call.what] = 6 * call.seconds
                say(
                    f"Still waiting for {call.what}, after {duration(call.seconds)} in one call{call.place}. "
                    "If it hangs, press Ctrl-C."
                )

    with ExitStack() as stack:
        stack.callback(in_cell, "")
        if FUNCTIONS:
            stack.enter_context(every_second(look))
        try:
            yield
        except KeyboardInterrupt:
            _say_interrupted(elsewhere())
            raise


def _say_interrupted(calls: list[Call]) -> None:
    if calls:
        call = max(calls)
        after = f", after {duration(call.seconds)} in one call" if call.seconds >= 1 else ""
        say(f"Stopped in {call.what}{after}{call.place}.")


def let_watch(function: object) -> None:
    """Have a numba kernel release the GIL once it is compiled, or the thread that watches it could not run."""
    if isinstance(options := getattr(function, "targetoptions", None), dict) and options.get("nopython"):
        options["nogil"] = True
