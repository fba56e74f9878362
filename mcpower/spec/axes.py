"""An axis is whatever multiplies a study's cells: the cases, a grid name, a list in a field, or a form's parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mcpower.basics import limits
from mcpower.basics.text import listed
from mcpower.errors import Field, InputError
from mcpower.expressions.expression import Expression
from mcpower.spec.source import Source

Labels = dict[str, Any]  # by result column
T = TypeVar("T")


@dataclass(frozen=True)
class Point:
    """One value from each axis so far. `position` has their places on the axes."""

    labels: Labels
    position: dict[Field, int]
    instead: Mapping[Field, "Choice[Any]"] | None = None  # in a null twin, what stands in some fields


@dataclass(frozen=True)
class Axis:
    """`values` gives the labels for its `columns`. They may depend on the axes before it, as a range up to n does."""

    field: Field
    columns: Sequence[str]
    values: Callable[[Point], Sequence[Labels]]


@dataclass(frozen=True)
class Choice(Generic[T]):
    """One thing that can stand in a field, and where it was written."""

    item: T
    label: Any
    field: Field

    @property
    def expressions(self) -> list[Expression]:
        return [self.item] if isinstance(self.item, Expression) else getattr(self.item, "expressions", [])


@dataclass(frozen=True)
class Choices(Generic[T]):
    """All that can stand in a field. If a list made them they are an axis, even where it has one value."""

    field: Field
    all: Sequence[Choice[T]]
    listed: bool

    @property
    def column(self) -> str:
        return str(self.field[-1])

    @property
    def axis(self) -> Axis:
        labels = [{self.column: choice.label} for choice in self.all]
        return Axis(self.field, [self.column], lambda point: labels)

    def at(self, point: Point) -> Choice[T]:
        if point.instead and self.field in point.instead:
            return point.instead[self.field]
        return self.all[point.position.get(self.field, 0)]


def cross(points: list[Point], axes: Sequence[Axis], source: Source, where: Expression | None = None) -> list[Point]:
    """The last axis runs fastest. `where` is applied as soon as it can be, so what it drops is never multiplied."""
    for axis in (None, *axes):
        if axis is not None:
            with source.at(*axis.field):
                points = _crossed(points, axis)
        if where is not None and not source.problems and all(name in points[0].labels for name in where.names):
            with source.at("where"):
                points = _kept(points, where)
            where = None
        source.stop_if_wrong()
    return points


def _kept(points: list[Point], where: Expression) -> list[Point]:
    if kept := [point for point in points if where.holds(point.labels)]:
        return kept
    values = {name: dict.fromkeys(point.labels[name] for point in points) for name in where.names}
    known = "; ".join(f"{name} is {listed(own, last='or')}" for name, own in values.items())
    raise InputError(f"it excludes every point, so the grid is empty. Loosen it{': ' if known else ''}{known}.")


def _crossed(points: list[Point], axis: Axis) -> list[Point]:
    crossed: list[Point] = []
    for point in points:
        values = axis.values(point)
        if len(crossed) + len(values) > limits.CELLS:
            raise InputError(f"the grid has over {limits.CELLS:,} points. Use fewer values, or split the study.")
        crossed += [Point(point.labels | value, point.position | {axis.field: k}) for k, value in enumerate(values)]
    return crossed


def refuse_repeats(choices: Sequence[Choice[Any]], source: Source) -> None:
    seen = set()
    for choice in choices:
        if choice.label in seen:
            remedy = "Remove one" if isinstance(choice.label, int | float) else "Remove one, or give it another `label`"
            source.report(choice.field, f"{choice.label!r} occurs twice. {remedy}.")
        seen.add(choice.label)
