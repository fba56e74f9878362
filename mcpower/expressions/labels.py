"""Catch a comparison with a label or a factor level that does not exist, which would silently never hold."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from mcpower.basics.text import show
from mcpower.errors import InputError
from mcpower.expressions.evaluation import number_in
from mcpower.expressions.expression import Expression

_MOST_NUMERIC_LEVELS = 20  # A name with more numbers than this is no factor.


def absent_labels(expression: Expression, values: Mapping[str, Iterable[Any]]) -> list[str]:
    """A warning for each constant that is none of the `values` of the name that it is compared with.

    A near miss of a real label is surely a mistake, and is refused.
    """
    notes = []
    for name, wanted in expression.equalities:
        real = list(dict.fromkeys(values.get(name, ())))
        numeric = not any(isinstance(one, str) for one in (wanted, *real))
        if isinstance(wanted, str) and number_in(wanted) in set(real) - {None}:
            continue
        if not real or wanted in real or (numeric and len(real) > _MOST_NUMERIC_LEVELS):
            continue
        problem = f"{name} is never {_quoted(wanted)}"
        choices = f"Its values are: {', '.join(map(_quoted, real[:40]))}{', ...' if len(real) > 40 else ''}."
        if (meant := _near_miss(wanted, real)) is not None:
            raise InputError(f"{problem}. Did you mean {_quoted(meant)}? {choices}")
        notes.append(f"{problem}, so comparing them in {expression.source} has no effect. {choices}")
    return notes


def _quoted(value: object) -> str:
    return repr(str(value)) if isinstance(value, str) else show(value)


def _near_miss(wanted: str | float, real: list[Any]) -> Any:
    """The value that differs only in case, spacing or quotes; or else the only one that is one slip away."""
    if not isinstance(wanted, str):
        return next((one for one in real if show(one) == show(wanted)), None)
    folded = {_folded(one): one for one in real}
    if _folded(wanted) in folded:
        return folded[_folded(wanted)]
    # Where several are that close, as in group_a and group_b, the absent one is likelier one more of the series.
    near = [one for text, one in folded.items() if _one_slip_apart(_folded(wanted), text)]
    return near[0] if len(near) == 1 else None


def _folded(value: object) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", show(value)).casefold())


def _one_slip_apart(a: str, b: str) -> bool:
    """Whether a letter is missing, added, wrong, or swapped with the next. Other digits make another label."""
    if max(len(a), len(b)) < 4 or re.findall(r"\d", a) != re.findall(r"\d", b):
        return False
    while a and a[:1] == b[:1]:
        a, b = a[1:], b[1:]
    return a[1:] == b or a == b[1:] or a[1:] == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
