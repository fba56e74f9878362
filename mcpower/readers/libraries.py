"""What the readers of all formats share: their libraries' errors, and the choice among a file's tables."""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mcpower.errors import InputError, unknown


@contextmanager
def reading(kind: str, source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each engine raises errors of its own for a damaged file.
        raise InputError(f"{source}: cannot read it as {kind} ({error!s:.200}). Save it again, or as CSV.") from None


def optional(module: str, kind: str, source: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source}: this is {kind}. To read it, run `pip install {module}`; or save it as CSV."
        ) from None


def pick(tables: Mapping[str, Any], filled: list[str], sheet: str | None, kind: str, source: str) -> Any:
    if sheet is None and len(filled) > 1:
        raise InputError(f"{source}: {len(filled)} {kind}s hold data: {', '.join(filled)}. Pick one with --sheet.")
    if sheet is not None and sheet not in tables:
        raise InputError(f"{source}: {unknown(kind, sheet, tables)}")
    return tables[sheet or next(iter(filled or tables))]
