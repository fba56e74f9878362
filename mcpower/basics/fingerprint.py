"""Hashes of code and values, so that work is reused only while its causes are unchanged."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parent.parent


def digest(*parts: object) -> str:
    """A hash of values whose repr is complete and stable."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True)
class Key:
    """What stored work is filed under: a hash of its `subject`, as the spec states it, and all else that decides it.

    Where two keys have one subject, the `causes` that differ say why the work of one cannot serve the other.
    """

    subject: str
    causes: Mapping[str, object]

    @cached_property
    def text(self) -> str:
        return digest(self.subject, sorted(self.causes.items()))


def described(value: Any, but: tuple[str, ...] = ()) -> Any:
    """The value in plain tuples, which no class's name and no new field with a default can change.

    A `version` is left out, as it is a cause and no part of the subject. So are the fields `but`.
    """
    if isinstance(value, tuple):
        return tuple(map(described, value))
    if is_dataclass(value):
        stated = [one for one in fields(value) if one.compare and one.name not in ("version", *but)]
        names = sorted(one.name for one in stated if getattr(value, one.name) != one.default)
        return tuple((name, described(getattr(value, name))) for name in names)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def of_draws(values: Any) -> str:
    """A hash of random numbers, less the last bits, in which processors differ."""
    mantissas, exponents = np.frexp(values)
    return hashlib.blake2b(
        np.rint(mantissas * 2**20).astype("<i4").tobytes() + exponents.astype("<i4").tobytes(), digest_size=8
    ).hexdigest()


@cache
def of_source(*patterns: str) -> str:
    """A hash of the package's own source files that match the patterns."""
    total = hashlib.blake2b(digest_size=16)
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()
