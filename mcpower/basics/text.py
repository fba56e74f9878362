"""Text as people save and type it, and numbers as we print them."""

import codecs
import math
import os
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from mcpower.errors import IN_USE, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\u201f", '"')
    | dict.fromkeys("\u2018\u2019\u201a\u201b", "'")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u200b\ufeff", "")
)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = IN_USE if isinstance(error, PermissionError) and os.path.isfile(path) else "Check the path"
        raise InputError(f"{path}: cannot read it ({reason}). {remedy}.") from None


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """The text with \\n line ends, and whether its encoding (Windows-1252) had to be guessed."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"it is not valid {encoding} text. Save it again as UTF-8.") from None
        text, guessed = raw.decode("cp1252", errors="replace"), True
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), guessed


def plain(text: str) -> str:
    """Undo a word processor: curly quotes, long minus signs and unusual spaces."""
    return text.translate(_TYPOGRAPHY)


def show(value: object) -> str:
    """A label or number as a reader would write it: 30, not 30.0. None is a parameter of another form."""
    if value is None:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def assignments(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {show(value)}" for name, value in values.items() if value is not None)


def printable(value: object) -> str:
    """One line, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", show(value))


def is_missing(value: object) -> bool:
    """Whether a label or a figure is NaN."""
    return isinstance(value, float) and math.isnan(value)


def listed(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    words = [show(item) for item in items]
    if len(words) > most:
        return f"{len(words)} values from {words[0]} to {words[-1]}"
    return f" {last} ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def fixed(value: float, decimals: int) -> str:
    """A figure with so many decimals, or nothing for NaN."""
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def for_shell(word: str) -> str:
    """One argument of a command line. Double quotes spare a text that holds single ones."""
    return f'"{word}"' if "'" in word and not re.search(r'["$`\\]|!(?!=)', word) else shlex.quote(word)


def path_for_shell(path: Path) -> str:
    """A name that starts with a dash would be taken for an option."""
    return for_shell(f"./{path}" if str(path).startswith("-") else str(path))


def duration(seconds: float) -> str:
    unit, size = next(((u, s) for u, s in (("days", 86400), ("h", 3600), ("min", 60)) if seconds >= 2 * s), ("s", 1))
    return f"{seconds / size:.{1 if seconds / size < 10 else 0}f} {unit}"


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
