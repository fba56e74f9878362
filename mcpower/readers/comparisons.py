"""Find where an expression compares a column with a constant, and catch the comparisons that would mislead."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcpower.basics.text import show
from mcpower.errors import InputError
from mcpower.expressions.evaluation import number_in
from mcpower.expressions.expression import Expression
from mcpower.expressions.syntax import Syntax

_YEARS = (1800, 2200)


@dataclass(frozen=True)
class Comparison:
    name: str
    constant: str | float
    is_equality: bool  # == or !=
    source: str

    @property
    def has_date(self) -> bool:
        return isinstance(self.constant, str) and self.constant[:1].isdigit() and number_in(self.constant) is not None


def comparisons(expression: Expression) -> Iterator[Comparison]:
    syntax = Syntax(expression.source)
    for node in ast.walk(syntax.tree):
        if not isinstance(node, ast.Compare):
            continue
        for relation, left, right in zip(node.ops, [node.left, *node.comparators], node.comparators, strict=False):
            for one, other in ((left, right), (right, left)):
                word, side = syntax.word(one), Expression(syntax.text(other))
                if word and word.kind == "name" and not (side.names or side.needs_rows):
                    constant = side.single(str)  # It has no name to look up.
                    yield Comparison(word.value, constant, isinstance(relation, ast.Eq | ast.NotEq), expression.source)


def check_order(one: Comparison, levels: Sequence[str]) -> None:
    """< compares text by the alphabet, where R and pandas go by a factor's stored order."""
    if one.is_equality or not isinstance(one.constant, str) or one.constant not in levels:
        return
    if set(levels[: levels.index(one.constant)]) != {level for level in levels if level < one.constant}:
        raise InputError(
            f"{one.source} would compare the levels of {one.name} by the alphabet, and not in their stored order. "
            f"Name the levels, as in {one.name} == {levels[0]!r} or {one.name} == {levels[1]!r}."
        )


def date_with_number(one: Comparison) -> str:
    """A note on what the number means. A year is refused, as is a date that lacks its quotes."""
    number, remedy = float(one.constant), f"Write a date in quotes, as in {one.name} >= '2021-04-01'."
    if _YEARS[0] <= number <= _YEARS[1] or not abs(number) < 1e6:
        raise InputError(
            f"in {one.source}, {one.name} is a date, and {show(number)} would be days since 1970. {remedy}"
        )
    day = np.datetime64(int(np.floor(number)), "D")
    return f"In {one.source}, {one.name} is a date, so {show(number)} is days since 1970, which is {day}. {remedy}"


def number_with_date(one: Comparison) -> str:
    return (
        f"In {one.source}, {one.name} holds numbers and not dates, so they are taken for days since 1970. "
        "If they are not, compare them with a number."
    )
