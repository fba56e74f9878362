"""Several values under one name: a list, or a range. Each is a number, an expression of other names, or a label."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from mcpower.basics import limits
from mcpower.basics.text import show
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Given, Option
from mcpower.spec.ranges import values_of

RANGE = {"from": Option(None, "first"), "to": Option(None, "last"), "step": Option(1, "the gap between values")}


@dataclass(frozen=True)
class Series:
    items: list[Any]
    span: Given | None = None

    @classmethod
    def read(cls, raw: Any, known: Collection[str], in_range: Collection[str] | None = None) -> "Series":
        """A range can use only the names `in_range`, where those are fewer."""
        if isinstance(raw, dict):
            return cls([], Given.read(RANGE, raw, known if in_range is None else in_range))
        if raw is None or raw == []:
            raise InputError("it has no values, so the grid is empty. Give at least one.")
        return cls(read_values(raw if isinstance(raw, list) else [raw], known))

    @property
    def expressions(self) -> list[Expression]:
        return self.span.expressions if self.span else [one for one in self.items if isinstance(one, Expression)]

    def written_out(self, point: Mapping[str, Any], most: int = limits.CELLS) -> list[Any]:
        """A list's expressions stay as they are, since they may use names that come later."""
        if self.span is None:
            return self.items
        ends = {name: evaluated(point[name], point) for name in self.span.names}
        first, last, step = self.span.resolve(ends).values()
        if first is None or last is None:
            raise InputError("a range needs `from` and `to`, as in {from: 0, to: 1, step: 0.25}.")
        count = (last - first) / step + 1e-9 if step else -1
        if count < 0:
            raise InputError(f"steps of {show(step)} never lead from {show(first)} to {show(last)}. Change the step.")
        if count >= most:
            raise InputError(f"the range has over {most:,} values. Use a larger step.")
        return values_of(first, last, step)

    def at(self, point: Mapping[str, Any], most: int = limits.CELLS) -> list[Any]:
        return [evaluated(value, point) for value in self.written_out(point, most)]


def read_values(items: list[Any], known: Collection[str]) -> list[Any]:
    values = [read_value(item, known) for item in items]
    if any(isinstance(value, str) for value in values):  # Among labels, pi is one more.
        return [raw if raw == "pi" and raw not in known else value for raw, value in zip(items, values, strict=True)]
    return values


def read_value(raw: Any, known: Collection[str]) -> Any:
    if raw is None or isinstance(raw, list | dict) or (isinstance(raw, float) and not math.isfinite(raw)):
        raise InputError(f"expected a finite number or a label, not {raw!r:.60}.")
    if isinstance(raw, bool):
        return str(raw).lower()
    if not isinstance(raw, str):
        return raw
    try:
        expression = Expression.parse(raw, known)
    except InputError:
        return raw
    return raw if expression.needs_rows else expression


def evaluated(value: Any, point: Mapping[str, Any], depth: int = 0) -> Any:
    if isinstance(value, Expression):
        if depth > 8 or not all(name in point for name in value.names):
            raise InputError(f"{value.source} depends on itself, or on a later name. Put the names in order.")
        value = value.scalar({name: evaluated(point[name], point, depth + 1) for name in value.names})
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
