"""The exceptions that users see, and the wording that they share."""

import difflib
import errno
import re
import sys
import warnings
from collections.abc import Iterable

Field = tuple[str | int, ...]
# Windows refuses access to a file that a program has open.
IN_USE = "If it is open in Excel or another program, close it"
_NO_MEMORY = re.compile("MemoryError|bad_alloc|out of memory|[Cc]annot allocate|failed to map segment|start new thread")


class InputError(ValueError):
    """A mistake in a spec, a data file or an argument. The message says how to mend it.

    `field` points below the item being checked, so that a spec can name the exact line.
    """

    def __init__(self, message: str, field: Field = ()) -> None:
        super().__init__(message)
        self.field = field
        self.condition: int | None = None  # set by a worker: the number of what it was simulating


class RunError(RuntimeError):
    """A valid study could not finish: a worker died, the disk is full, or the like."""


def unknown(kind: str, name: object, valid: Iterable[str], field: Field = ()) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one."""
    choices = list(valid)
    if not choices:
        return InputError(f"unknown {kind} {name!r}. There are none to choose from here.", field)
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {listed}.", field)


def lacks_memory(error: BaseException | None) -> bool:
    """Whether memory ran out. A library may say so in its own words, or raise another error while it handles that."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        if _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def caution(message: str) -> None:
    """A warning that points at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("mcpower.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
