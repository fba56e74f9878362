"""What a `term` tests: single coefficients, or linear combinations of them such as x - w and 2*x + w = 1."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from mcpower.basics import limits
from mcpower.basics.text import listed, show
from mcpower.errors import InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.terms import Terms, masked, matching, split

Array = np.ndarray
_Sum = dict[int | None, float]  # a weight by column; None has the constant
_EQUALS = r"(?<![=<>!])=(?!=)"
_ROUNDING = 1e-14
_FORMS = "Write an interaction as x:w, a combination as 2*x - w, and an equation with one =."


@dataclass(frozen=True)
class Contrast:
    """A weighted sum of coefficients, as pairs of a column and its weight. A `value` of None is its true value."""

    weights: tuple[tuple[int, float], ...]
    value: float | None = None

    @classmethod
    def of_column(cls, column: int, value: float | None = None) -> "Contrast":
        return cls(((column, 1.0),), value)

    @property
    def columns(self) -> list[int]:
        return [column for column, _ in self.weights]

    @property
    def is_plain(self) -> bool:
        """Whether it is one coefficient, as it stands."""
        return len(self.weights) == 1 and self.weights[0][1] == 1

    def name(self, names: Sequence[str]) -> str:
        """It can be read again as a term."""
        if self.is_plain:
            return names[self.columns[0]]
        text = ""
        for column, weight in self.weights:
            own = f"({names[column]})" if re.search(r"[-+/%=<>,]", masked(names[column])) else names[column]
            text += f" {'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else show(abs(weight)) + '*'}{own}"
        return text[3:] if text[1] == "+" else f"-{text[3:]}"

    def equation(self, names: Sequence[str]) -> str:
        return f"{self.name(names)} = {show(self.value or 0)}"

    def gap(self, coefficients: Array) -> Array:
        """How far these coefficients put it above its value. With decimal weights, a sum may miss by mere rounding."""
        parts = np.array([weight * coefficients[column] for column, weight in self.weights])
        if self.value is None:
            return np.zeros(parts.shape[1:])
        gap = parts.sum(axis=0) - self.value
        return np.where(np.abs(gap) <= _ROUNDING * np.abs(parts).sum(axis=0), 0.0, gap)


Contrasts = tuple[Contrast, ...]


def gaps(contrasts: Contrasts, coefficients: Array) -> Array:
    """How far these coefficients put each above its value, by contrast and lane."""
    return np.array([one.gap(coefficients) for one in contrasts]).reshape(len(contrasts), -1)


@lru_cache(maxsize=256)
def contrasts_of(names: tuple[str, ...], terms: Terms, value: float | None = None) -> Contrasts:
    """One for each restriction. A factor stands for all its dummies; `value` is for those that are no equation."""
    if terms is None:
        return (Contrast.of_column(len(names) - 1, value),)
    try:
        found = [contrast for term in terms for contrast in _read(term, names)]
        if not found:
            raise InputError("the term has no columns here. Give its block a count of 1 or more.")
        solved(found, names)
    except InputError as error:
        raise InputError(str(error), ("term",)) from None
    if value is not None and all(one.value is not None for one in found):
        raise InputError("the term is an equation, which states its own value. Leave out `value`.", ("value",))
    return tuple(replace(one, value=value) if one.value is None else one for one in found)


def solved(contrasts: Sequence[Contrast], names: Sequence[str]) -> dict[int, tuple[float, dict[int, float]]]:
    """Each one solved for the first coefficient that it names: a constant, and weights on those that stay free."""
    rows: dict[int, _Sum] = {}
    for k, contrast in enumerate(contrasts):
        row: _Sum = {None: -(contrast.value or 0.0)}
        row.update(contrast.weights)
        for pivot, earlier in rows.items():
            row = _without(row, pivot, earlier)
        if (first := next((column for column in row if column is not None), None)) is None:
            is_repeat = contrast.weights in (one.weights for one in contrasts[:k])
            fault = "is given twice. Keep one" if is_repeat else "is fixed by the terms before it. Leave it out"
            raise InputError(f"{contrast.name(names)} {fault}.")
        row = {column: weight / row[first] for column, weight in row.items()}
        rows = {pivot: _without(earlier, first, row) for pivot, earlier in rows.items()} | {first: row}
    return {
        pivot: (0.0 - row.get(None, 0.0), {k: -weight for k, weight in row.items() if k is not None and k != pivot})
        for pivot, row in rows.items()
    }


def _without(row: _Sum, pivot: int, other: _Sum) -> _Sum:
    return _added(row, other, -row[pivot]) if pivot in row else row


def _added(first: _Sum, second: _Sum, times: float) -> _Sum:
    """Less the weights that cancel."""
    total = first | {key: first.get(key, 0.0) + times * weight for key, weight in second.items()}
    return {key: one for key, one in total.items() if one and not abs(one) < _ROUNDING * abs(first.get(key, 0.0))}


def _read(term: str, names: Sequence[str]) -> list[Contrast]:
    """A regressor that is written so comes first."""
    if len(term) > limits.EXPRESSION_LENGTH:
        raise InputError(f"the term has over {limits.EXPRESSION_LENGTH:,} characters. Shorten it.")
    if columns := matching(term, names):
        return list(map(Contrast.of_column, columns))
    if len(several := split(term, ",")) > 1:
        return [contrast for one in several for contrast in _read(one.strip(), names)]
    if re.fullmatch(r"\(_+\)", masked(term)) and len(split(term[1:-1], _EQUALS)) > 1:  # as statsmodels lists them
        return _read(term[1:-1], names)
    if not all(written := [side.strip() for side in split(term, _EQUALS)]):
        raise InputError(f"a side of the term {term!r} is empty. {_FORMS}")
    if len(written) == 2 and _number(written[1]) == 0 and len(columns := matching(written[0], names)) > 1:
        return [Contrast.of_column(column, 0.0) for column in columns]
    sides = [_sum(side, names, 0) for side in written]
    if len(sides) == 1 and None in sides[0] and len(sides[0]) > 1:
        raise InputError(f"{term} adds a number to coefficients. Give it as `value`, or after an =, as in x - w = 1.")
    if len(sides) == 1:
        return [replace(_equal_to_zero(term, sides[0]), value=None)]
    # 1 = x is turned round, so that it is x that is tested.
    pairs = [(left, right) if left.keys() - {None} else (right, left) for left, right in pairwise(sides)]
    return [_equal_to_zero(term, _added(left, right, -1)) for left, right in pairs]


def _equal_to_zero(term: str, total: _Sum) -> Contrast:
    if not all(map(math.isfinite, total.values())):
        raise InputError(f"a number in {term} is not finite. Change it.")
    weights = tuple((column, weight) for column, weight in total.items() if column is not None)
    if not weights:
        raise InputError(f"the term {term} leaves no coefficient to test. {_FORMS}")
    return Contrast(weights, 0.0 - total.get(None, 0.0))


def _sum(text: str, names: Sequence[str], depth: int) -> _Sum:
    text = text.strip()
    if depth > limits.EXPRESSION_DEPTH:
        raise InputError(f"the term is over {limits.EXPRESSION_DEPTH} operations deep. Simplify it.")
    if (number := _number(text)) is not None:
        return _added({}, {None: number}, 1)
    if columns := matching(text, names):
        if len(columns) > 1:
            own = listed([names[k] for k in columns], last="or")
            raise InputError(f"{text} has several coefficients, and a combination takes them singly. Name {own}.")
        return {columns[0]: 1.0}
    if not (pieces := _addends(text) or _multiple(text)):
        hint = f" {_FORMS}" if re.search(r"[-+*/:=<>#]|^\d", masked(text)) else ""
        raise InputError(f"{unknown('term', text, names)}{hint}")
    total: _Sum = {}
    for times, piece in pieces:
        total = _added(total, _sum(piece, names, depth + 1), times)
    return total


def _addends(text: str) -> list[tuple[float, str]]:
    """What it adds up, each with its sign; or nothing, if it is no sum."""
    outside = masked(text)
    if re.fullmatch(r"\(_+\)", outside):
        return [(1, text[1:-1])]
    # A sign after an operator, or in a number such as 1e-3, adds nothing.
    signs = re.finditer(r"(?<![\w.])[\d.]+[eE][-+]\d|[*/^=<>]\s*[-+]|(?P<sign>[-+])(?:\s*[-+])*", outside)
    cuts = [found.start() for found in signs if found["sign"]]
    pieces = [text[start:end] for start, end in pairwise([0, *cuts, len(text)]) if end > start]
    found = [(-1.0 if piece[0] == "-" else 1.0, piece[1:] if piece[0] in "+-" else piece) for piece in pieces]
    return found if cuts and all(piece.strip() for _, piece in found) else []


def _multiple(text: str) -> list[tuple[float, str]]:
    """The number and the rest, in 2*x, x*2 or x/2; or nothing."""
    for found in reversed(list(re.finditer(r"(?<![*/])[*/](?![*/])", masked(text)))):
        left, right = text[: found.start()], text[found.end() :]
        if (number := _number(right)) is not None:
            return [(number if found[0] == "*" else 1 / number if number else math.inf, left)]
        if found[0] == "*" and (number := _number(left)) is not None:
            return [(number, right)]
    return []


def _number(text: str) -> float | None:
    """The value of arithmetic on numbers alone."""
    if not re.fullmatch(r"([-+*/^().\d\s]|(?<=[\d.])[eE])+", text):
        return None
    try:
        return float(Expression.parse(text, ()).scalar({}))
    except InputError:
        return None
