"""Arithmetic on named values, parsed with `ast` against an allow-list. It can never run code.

Every number is a float, so no expression can take long or use much memory: 9**9**9 is infinity.
"""

import ast
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from mcpower import limits
from mcpower.design.portable import portable
from mcpower.errors import InputError, unknown
from mcpower.text import plain, show

Lookup = Callable[[str], Any]
_Node = Callable[[Lookup], Any]

# name: (function, fewest arguments, most arguments)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in ("sqrt", "abs", "floor", "ceil")},
    **{name: (portable(getattr(np, name)), 1, 1) for name in ("exp", "log", "sin", "cos")},
    "round": (np.rint, 1, 1),
    "min": (lambda *values: reduce(np.minimum, values), 2, 100),
    "max": (lambda *values: reduce(np.maximum, values), 2, 100),
    "where": (np.where, 3, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: portable(np.power),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda a: np.logical_not(a) * 1.0,
    ast.And: lambda *values: reduce(np.logical_and, values) * 1.0,
    ast.Or: lambda *values: reduce(np.logical_or, values) * 1.0,
    ast.Eq: lambda a, b: a == b,
    ast.NotEq: lambda a, b: a != b,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*') | `(?P<quoted>[^`]+)` | (?P<number>(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d][\w.]*) | (?P<power>\^)""",
    re.VERBOSE,
)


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
    """An expression's text, and the grid values that are bound in it."""

    source: str
    bound: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def parse(cls, source: object, known: Collection[str]) -> "Expression":
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise InputError(f"expected a number or an expression, not {source!r:.60}.")
        expression = cls(" ".join(plain(source if isinstance(source, str) else repr(source)).split()))
        for name in expression.names:
            if name not in known:
                raise unknown("name", name, known)
        return expression

    @classmethod
    def column(cls, name: str) -> "Expression":
        """The value of one name, whatever characters it has."""
        return cls(name if name.isidentifier() and name.lower() not in ("and", "or", "not") else f"`{name}`")

    @property
    def names(self) -> tuple[str, ...]:
        return _compile(self.source)[1]

    @property
    def equalities(self) -> tuple[tuple[str, str | float], ...]:
        """Each name that is compared with a constant by == or !=, with that constant."""
        return _compile(self.source)[2]

    def bind(self, point: Mapping[str, Any]) -> "Expression":
        return Expression(self.source, tuple((name, point[name]) for name in self.names if name in point))

    def evaluate(self, lookup: Lookup) -> Any:
        bound = dict(self.bound)

        def value_of(name: str) -> Any:
            value = bound[name] if name in bound else lookup(name)
            return float(value) if isinstance(value, int) else value

        try:
            with np.errstate(all="ignore"):
                return _compile(self.source)[0](value_of)
        except TypeError:
            raise InputError(f"{self.source!r} does arithmetic on text. Text can be compared, with == or !=.") from None

    def scalar(self, point: Mapping[str, Any]) -> float | str:
        """The value at one grid point: a finite number, or a label."""
        value = np.asarray(self.evaluate(point.__getitem__)).item()
        if not isinstance(value, str) and not math.isfinite(value):
            raise InputError(f"{self.source} is {show(value)}, not a finite number. Change the expression.")
        return value if isinstance(value, str) else float(value)

    def holds(self, point: Mapping[str, Any]) -> bool:
        value = self.scalar(point)
        if isinstance(value, str):
            raise InputError(f"{self.source!r} is text, not a condition. Write a comparison, such as n >= 30.")
        return bool(value)


@lru_cache(maxsize=4096)
def _compile(source: str) -> tuple[_Node, tuple[str, ...], tuple[tuple[str, str | float], ...]]:
    if len(source) > limits.EXPRESSION_LENGTH:
        raise InputError(f"the expression has over {limits.EXPRESSION_LENGTH:,} characters. Split it into variables.")
    words: dict[str, tuple[str, str]] = {}

    def hide(token: re.Match[str]) -> str:
        """Swap each word for a plain identifier, so that `lambda` and `Sepal.Length` are names too."""
        kind = token.lastgroup or ""
        if kind == "power":
            return "**"
        if kind == "name" and token[0].lower() in ("and", "or", "not"):
            return token[0].lower()
        words[f"w{len(words)}"] = kind, token[kind]
        return f" w{len(words) - 1} "

    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_TOKEN.sub(hide, source).replace("#", "?").strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "Write products with *, equality as ==, and a name with spaces in `backticks`."
        if source.count("(") != source.count(")"):
            hint = "Its brackets do not match. Inside [...] or {...}, put an expression with commas in quotes."
        raise InputError(f"cannot read the expression {source!r:.80}. {hint}") from None
    builder = _Builder(source, words)
    return builder.build(tree.body, 0), tuple(builder.names), tuple(builder.equalities)


class _Builder:
    """Turns the allowed nodes of a syntax tree into nested functions."""

    def __init__(self, source: str, words: dict[str, tuple[str, str]]) -> None:
        self.source, self.words = source, words
        self.names: dict[str, None] = {}
        self.equalities: list[tuple[str, str | float]] = []

    def build(self, node: ast.expr, depth: int) -> _Node:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"the expression is over {limits.EXPRESSION_DEPTH} operations deep. Split it up.")
        if isinstance(node, ast.Name) and node.id in self.words:
            return self._word(*self.words[node.id])
        function, operands = self._operation(node)
        children = [self.build(operand, depth + 1) for operand in operands]
        return lambda lookup: function(*[child(lookup) for child in children])

    def _word(self, kind: str, word: str) -> _Node:
        if kind in ("name", "quoted"):
            self.names[word] = None
            return lambda lookup: lookup(word)
        value = _constant(kind, word)
        return lambda lookup: value

    def _note_equality(self, *sides: ast.expr) -> None:
        words = [self.words[side.id] for side in sides if isinstance(side, ast.Name) and side.id in self.words]
        names = [word for kind, word in words if kind in ("name", "quoted")]
        constants = [_constant(kind, word) for kind, word in words if kind in ("text", "number")]
        self.equalities += zip(names, constants, strict=False)

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _on_numbers(_OPERATORS[type(op)]), [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _on_numbers(_OPERATORS[type(op)]), [operand]
            case ast.BoolOp(op, values):
                return _on_numbers(_OPERATORS[type(op)]), values
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                for relation, before, after in zip(ops, [left, *rest], rest, strict=False):
                    if isinstance(relation, ast.Eq | ast.NotEq):
                        self._note_equality(before, after)

                def chain(*values: Any) -> Any:
                    return reduce(np.logical_and, [test(*values[k : k + 2]) for k, test in enumerate(tests)]) * 1.0

                return chain, [left, *rest]
            case ast.Call(ast.Name(word), arguments, []) if word in self.words:
                name = self.words[word][1].lower().removeprefix("np.")
                if name not in _FUNCTIONS:
                    raise unknown("function", self.words[word][1], _FUNCTIONS)
                function, fewest, most = _FUNCTIONS[name]
                if not fewest <= len(arguments) <= most:
                    count = f"{fewest} or more" if most > fewest else fewest
                    raise InputError(f"{name}() takes {count} argument(s), and works row by row.")
                return _on_numbers(function), arguments
        raise InputError(
            f"{self.source!r:.80} is not allowed. An expression has numbers, names, + - * / ** ^, comparisons, "
            f"and/or/not, and the functions {', '.join(_FUNCTIONS)}. Write decimals with a point."
        )


def _constant(kind: str, word: str) -> str | float:
    return word[1:-1] if kind == "text" else float(word.replace("_", ""))


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*values: Any) -> Any:
        if any(np.asarray(value).dtype.kind not in "fb" for value in values):
            raise TypeError
        return function(*values)

    return checked
