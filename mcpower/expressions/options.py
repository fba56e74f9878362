"""The options of a law or a test: read once from the spec, then resolved at each grid point."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from mcpower.basics.text import plain, show
from mcpower.errors import InputError, unknown
from mcpower.expressions.expansion import factors_of
from mcpower.expressions.expression import Expression, Names
from mcpower.expressions.one_line import Word
from mcpower.expressions.terms import masked, split

Settings = tuple[tuple[str, Any], ...]
Kind = Literal[
    "number",
    "whole",
    "choice",
    "flag",
    "rows",
    "columns",
    "groups",
    "clusters",
    "term",
    "terms",
    "test",
    "tests",
    "any",
    "outputs",
]


@dataclass(frozen=True)
class Option:
    """One option. A number may also be one of `choices`; `rows` and `columns` are expressions of variables.

    `term` and `terms` name columns of the fitted model. A `test` is another entry, which spec/entries.py reads,
    and `tests` is a list of them.
    `groups` is a whole number; or, if it uses variables, a tuple of the factors to cross.
    `clusters` is one expression of variables, or two for clustering two ways.
    `outputs` are some of `choices`. They say what is reported and not what is done, so a label leaves them out.
    """

    default: Any
    help: str
    kind: Kind = "number"
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    needs: tuple[str, tuple[str, ...]] | None = None  # another option, and its values, if this has no effect without
    own_kind: str = ""  # If users can register more choices, what those are.

    def read(self, raw: Any, grid: Collection[str], rows: Collection[str]) -> Any:
        if self.kind in ("test", "tests"):
            return raw
        if self.kind == "any":
            return _any(raw, self.default, grid)
        if self.kind in ("term", "terms"):
            return _terms(raw, grid)
        if self.kind == "flag":
            return flag(raw)
        if self.kind == "outputs":
            return _some_of(self.choices, raw)
        if self.kind == "rows":
            return Expression.parse(raw, Names(rows, grid))
        if self.kind == "groups":
            expression = Expression.parse(_crossed(raw) if isinstance(raw, str) else raw, Names(rows, grid))
            return expression if all(name in grid for name in expression.names) else (expression,)
        if self.kind == "clusters":
            return _ways(raw, Names(rows, grid))
        if self.kind == "columns":
            if raw == []:
                raise InputError("the list is empty. Give at least one expression, or leave the option out.")
            return tuple(
                Expression.parse(item, Names(rows, grid)) for item in (raw if isinstance(raw, list) else [raw])
            )
        if self.kind == "choice" and raw in self.choices and raw in grid:
            return Expression(raw)  # Its values show which is meant.
        if isinstance(raw, str) and raw.strip().lower().replace("-", "_") in self.choices:
            return raw.strip().lower().replace("-", "_")
        is_word = isinstance(raw, str) and raw.isidentifier()
        if self.choices and (self.kind == "choice" or is_word) and not (is_word and raw in grid):
            hint = f" For your own {self.own_kind}, register it or pass --plugin FILE." if self.own_kind else ""
            raise InputError(f"{unknown('value', raw, self.choices)}{hint}")
        return Expression.parse(raw, grid)

    def resolve(self, value: Any, point: Mapping[str, Any]) -> Any:
        if self.kind == "any" and isinstance(value, Expression):
            value = value.scalar(point)
            return int(value) if isinstance(value, float) and value.is_integer() else value
        if self.kind in ("any", "flag", "test", "tests", "outputs"):
            return value
        if self.kind in ("term", "terms"):
            return tuple(show(item.scalar(point)) if isinstance(item, Expression) else item for item in value)
        if self.kind == "rows":
            return value.bind(point)
        if self.kind in ("columns", "clusters"):
            return tuple(item.bind(point) for item in value)
        if isinstance(value, tuple):
            return tuple(factor.bind(point) for factor in factors_of(value[0]))
        if isinstance(value, Expression):
            found = value.scalar(point)
            value = value.source if value.source in self.choices and found not in self.choices else found
        if self.choices and (isinstance(value, str) or self.kind == "choice"):
            if value not in self.choices:
                raise unknown("value", value, self.choices)
            return value
        return self._number(value)

    def _number(self, value: float | str) -> float | int:
        if isinstance(value, str):
            raise InputError(f"{value!r} is text. Give a number.")
        if self.positive and value <= 0:
            raise InputError(f"it is {show(value)}. Give a value above 0.")
        if not self.least <= value <= self.most:
            bound = f"at least {self.least:,.12g}" if value < self.least else f"at most {self.most:,.12g}"
            raise InputError(f"it is {show(value)}. Give {bound}.")
        if self.kind in ("whole", "groups"):
            if abs(value - round(value)) > 1e-9:
                raise InputError(f"it is {show(value)}. Give a whole number; round() and floor() can make one.")
            return round(value)
        return value


def _any(raw: Any, default: Any, grid: Collection[str]) -> Any:
    """Text that uses grid names is an expression. A bare n stays text, as in statsmodels' trend="n"."""
    if isinstance(raw, list):
        return [one.meant(default) if isinstance(one, Word) else one for one in raw]
    raw = raw.meant(default) if isinstance(raw, Word) else raw
    if not isinstance(raw, str) or raw == "n" or (isinstance(default, str) and raw == default):
        return raw
    try:
        expression = Expression.parse(raw, grid)
    except InputError:
        return raw
    return expression if expression.names and not expression.needs_rows else raw


def _crossed(text: str) -> str:
    """R's a:b, interaction(a, b), paste(a, b) and factor(a), as C(a) * C(b) and C(a)."""
    text = re.sub(r"(?<![\w.`'\"])(as\.)?factor\(", "C(", plain(text).strip())
    if re.fullmatch(r"(interaction|paste)\(_+\)", masked(text)):
        parts = [one for one in split(text.partition("(")[2][:-1], ",") if not re.match(r"\s*(drop|sep)\s*=[^=]", one)]
    elif len(parts := split(text, ":")) == 1:
        return text
    return " * ".join(one if re.fullmatch(r"C\(_+\)", masked(one)) else f"C({one})" for one in map(str.strip, parts))


def clustering(raw: Any, known: Collection[str]) -> Expression:
    """An expression whose distinct values are clusters. a:b gives the cells of two."""
    if isinstance(raw, str) and (both := re.fullmatch(r"~?\s*([^\W\d]\w*)\s*\+\s*([^\W\d]\w*)", raw.strip())):
        raise InputError(
            f"{raw.strip()} would add up the labels. To cluster two ways, give the standard error's `cluster` both, as "
            f"[{both[1]}, {both[2]}]. For the cells of the two, write {both[1]}:{both[2]}."
        )
    return Expression.parse(_crossed(raw) if isinstance(raw, str) else raw, known)


def _ways(raw: Any, known: Collection[str]) -> tuple[Expression, ...]:
    ways = tuple(clustering(one, known) for one in (raw if isinstance(raw, list) else [raw]))
    if len(set(ways)) != len(ways) or len(ways) not in (1, 2):
        raise InputError("give one, or two different ones to cluster two ways. To run each alone, write [[a], [b]].")
    return ways


def _terms(raw: Any, grid: Collection[str]) -> tuple[str | Expression, ...]:
    """A grid name can stand for a term."""
    items = raw if isinstance(raw, list | tuple) else [raw]
    if not items or not all(isinstance(item, str) and item.strip() for item in items):
        raise InputError(f"expected a regressor as it is written, or `intercept`; this is {raw!r:.60}.")
    return tuple(Expression(item) if item in grid and item != "n" else plain(item).strip() for item in items)


def _some_of(choices: tuple[str, ...], raw: Any) -> tuple[str, ...]:
    names = [str(one).strip().lower().replace("-", "_") for one in (raw if isinstance(raw, list | tuple) else [raw])]
    if not names:
        raise InputError(f"the list is empty. Choose from {', '.join(choices)}, or leave the option out.")
    for name in names:
        if name not in choices:
            raise unknown("value", name, choices)
    return tuple(dict.fromkeys(names))


def flag(raw: object) -> bool:
    word = str(raw).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"expected true or false, not {raw!r:.60}.")
    return word in ("true", "yes", "on")


@dataclass(frozen=True)
class Given:
    """The options that a user wrote for one law or test."""

    options: Mapping[str, Option]
    values: Mapping[str, Any]

    @classmethod
    def read(
        cls, options: Mapping[str, Option], raw: Mapping[str, Any], grid: Collection[str], rows: Collection[str] = ()
    ) -> "Given":
        by_lower = {name.lower(): name for name in options}
        values = {}
        for key, value in raw.items():
            name = key if key in options else by_lower.get(key.lower())
            if name is None and value is None:
                hint = "Write `name: value`, with a space; put an expression with commas in quotes."
                raise InputError(f"{key!r} has no value. {hint}", (key,))
            if name is None:
                raise unknown("option", key, options, (key,))
            if name in values:
                raise InputError(f"{name} is given twice. Keep one.", (key,))
            try:
                values[name] = options[name].read(value, grid, rows)
            except InputError as error:
                raise InputError(str(error), (key,)) from None
        return cls(options, values)

    @property
    def expressions(self) -> list[Expression]:
        items = [item for value in self.values.values() for item in (value if isinstance(value, tuple) else [value])]
        within = [one for item in items for one in getattr(item, "expressions", ())]
        return [item for item in items if isinstance(item, Expression)] + within

    @property
    def clusterings(self) -> list[Expression]:
        """The expressions whose values name clusters."""
        return [one for name, ways in self.values.items() if self.options[name].kind == "clusters" for one in ways]

    @property
    def names(self) -> set[str]:
        """The names that the options' expressions use."""
        return {name for expression in self.expressions for name in expression.names}

    def resolve(self, point: Mapping[str, Any]) -> dict[str, Any]:
        resolved = {name: option.default for name, option in self.options.items()}
        for name, value in self.values.items():
            try:
                resolved[name] = self.options[name].resolve(value, point)
            except InputError as error:
                raise InputError(str(error), (name,)) from None
        return resolved

    def label(self, name: str, hide_defaults: bool = True) -> str:
        """The name with its options, such as peak(residuals=blus)."""
        named = (key for key, option in self.options.items() if option.kind != "outputs")
        written = {key: _text(self.values[key]) for key in named if key in self.values}
        shown = [f"{k}={v}" for k, v in written.items() if not (hide_defaults and v == _text(self.options[k].default))]
        return f"{name}({', '.join(shown)})" if shown else name


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return _text(value[0]) if len(value) == 1 else f"[{', '.join(map(_text, value))}]"
    return value.source if isinstance(value, Expression) else getattr(value, "label", None) or show(value)
