"""Arithmetic on named values, parsed with `ast` against an allow-list. It can never run code.

Every number is a float, so no expression can take long or use much memory: 9**9**9 is infinity.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mcpower.basics.text import plain, show
from mcpower.errors import InputError, unknown
from mcpower.expressions.evaluation import LAG, Compiled, Lookup

_compile = lru_cache(maxsize=4096)(Compiled)


class Names(Collection[str]):
    """Several collections of names as one. Each keeps its own idea of what it contains."""

    def __init__(self, *parts: Collection[str]) -> None:
        self.parts = parts

    def __contains__(self, name: object) -> bool:
        return any(name in part for part in self.parts)

    def __iter__(self) -> Iterator[str]:
        return (name for part in self.parts for name in part)

    def __len__(self) -> int:
        return sum(map(len, self.parts))


@dataclass(frozen=True)
class Expression:
    """An expression's text, and the grid values that are bound in it. `has_pi` if its pi is no name of the user's."""

    source: str
    bound: tuple[tuple[str, Any], ...] = ()
    has_pi: bool = False

    @classmethod
    def parse(cls, source: object, known: Collection[str]) -> "Expression":
        if isinstance(source, bool) or not isinstance(source, str | int | float | np.integer | np.floating):
            raise InputError(f"expected a number or an expression, not {source!r:.60}.")
        expression = cls(" ".join(plain(str(source)).split())).among(known)
        for name in expression.names:
            if name not in known:
                raise unknown("name", name, dict.fromkeys(known))
        return expression

    @classmethod
    def column(cls, name: str) -> "Expression":
        """The value of one name, whatever characters it has."""
        return cls(name if name.isidentifier() and name.lower() not in ("and", "or", "not") else f"`{name}`")

    def among(self, known: Collection[str]) -> "Expression":
        """With pi as the number, unless it is one of these names."""
        return replace(self, has_pi=True) if "pi" in self.names and "pi" not in known else self

    def _own(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name != "pi") if self.has_pi else names

    @property
    def names(self) -> tuple[str, ...]:
        return self._own(_compile(self.source).names)

    def names_outside(self, *functions: str) -> tuple[str, ...]:
        return self._own(_compile(self.source).names_outside(*functions))

    @property
    def lags(self) -> dict[str, tuple[str, ...]]:
        """The text of each outermost lag or difference, with its names."""
        return {text: self._own(names) for text, names in _compile(self.source).lags.items()}

    def inputs(self, file: Collection[str]) -> list[str]:
        """What a row must have. A lag of the file's columns counts as one input, since it is taken from other rows."""
        found = list(self.names_outside("lag", "diff"))
        for text, own in self.lags.items():
            found += [LAG + text] if own and all(name in file for name in own) else own
        return list(dict.fromkeys(found))

    @property
    def needs_rows(self) -> bool:
        """Whether it has a function that makes no sense of single numbers."""
        return bool(_compile(self.source).calls)

    @property
    def needs_other_rows(self) -> bool:
        """Whether a row's value depends on the whole column, and not only on that row and those just before it."""
        return bool(_compile(self.source).calls - {"lag", "diff", "row_sum"})

    @property
    def has_factor(self) -> bool:
        return "c" in _compile(self.source).calls

    @property
    def equalities(self) -> list[tuple[str, str | float]]:
        """Each name that is compared with a constant by == or !=, with that constant."""
        return _compile(self.source).equalities

    def bind(self, point: Mapping[str, Any]) -> "Expression":
        return Expression(self.source, tuple((name, point[name]) for name in self.names if name in point), self.has_pi)

    def evaluate(self, lookup: Lookup) -> Any:
        bound = dict(self.bound, pi=math.pi) if self.has_pi else dict(self.bound)

        def value_of(name: str) -> Any:
            value = bound[name] if name in bound else lookup(name)
            if value is None:  # a parameter of another form
                return math.nan
            return float(value) if isinstance(value, int) else value

        try:
            with np.errstate(all="ignore"):
                return _compile(self.source).evaluate(value_of)
        except TypeError:
            raise InputError(f"{self.source!r} does arithmetic on text. Text can be compared, with == or !=.") from None

    def single(self, lookup: Lookup) -> Any:
        """The value, where each name is one number or label."""
        if self.needs_rows:
            raise InputError(f"{self.source} has a function of a whole column, and there are no rows here. Remove it.")
        return np.asarray(self.evaluate(lookup)).item()

    def scalar(self, point: Mapping[str, Any]) -> float | str:
        """The value at one grid point: a finite number, or a label."""
        value = self.single(point.__getitem__)
        if not isinstance(value, str) and not math.isfinite(value):
            raise InputError(f"{self.source} is {show(value)}, not a finite number. Change the expression.")
        return value if isinstance(value, str) else float(value)

    def holds(self, point: Mapping[str, Any]) -> bool:
        value = self.scalar(point)
        if isinstance(value, str):
            raise InputError(f"{self.source!r} is text, not a condition. Write a comparison, such as n >= 30.")
        return bool(value)
