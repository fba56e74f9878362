"""`null_at` as the spec writes it: the names, and their values where a test's null holds."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mcpower.basics.text import assignments, listed, show
from mcpower.errors import Field, InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.spec.axes import Choice, Labels, Point
from mcpower.spec.forms import parameter_names
from mcpower.spec.grid import Grid
from mcpower.spec.reading import Reading
from mcpower.spec.series import evaluated, read_value

_EXAMPLE = "as in `null_at: {delta: 0}`"


@dataclass(frozen=True)
class NullEntry:
    """`values` are for grid names and forms' parameters, and `choices` for fields."""

    field: Field
    words: str
    values: Mapping[str, Any]
    choices: Mapping[Field, Choice[Any]]

    @classmethod
    def read(cls, field: Field, raw: Any, reading: Reading, grid: Grid, points: list[Point]) -> "NullEntry":
        if not isinstance(raw, dict):
            raise InputError(f"expected names with their values under the null, {_EXAMPLE}; this is {raw!r:.60}.")
        names = [*grid.names, *parameter_names(reading.forms)]
        fields = {one.column: one for one in reading.for_null_at}
        values, choices = {}, {}
        for name, value in raw.items():
            if name not in names and name not in fields:
                hint = "To name an option or a constant, make it a grid name first; one value will do."
                raise InputError(f"{unknown('name', name, [*names, *fields])} {hint}", (name,))
            try:
                if isinstance(value, list):
                    raise InputError("the null twin needs one value, and this is a list. Give one.")
                if name in names:
                    values[name] = _value(name, value, grid.names if name in grid.names else names, points)
                else:
                    choices[fields[name].field] = reading.choice_for(fields[name], value)
            except InputError as error:
                raise InputError(str(error), (name, *error.field)) from None
        labels = {path[-1]: choice.label for path, choice in choices.items()}
        return cls(field, assignments({name: labels.get(name, value) for name, value in raw.items()}), values, choices)

    def speaks_of(self, point: Point, reading: Reading) -> bool:
        """It says nothing of a form that has none of the parameters that it names."""
        return bool(self.choices) or any(point.labels[name] is not None for name in self.values)

    def moved(self, point: Point, reading: Reading, grid: Grid) -> Point:
        """The point with these names set, and with all that the spec computes from them."""
        labels: Labels = point.labels | grid.moved(point, self.values)
        labels |= {str(path[-1]): choice.label for path, choice in self.choices.items() if path[-1] in labels}
        moved = replace(point, labels=labels, instead=self.choices)
        form, is_own = reading.forms.at(moved).item, reading.forms.at(moved) is reading.forms.at(point)
        for name in parameter_names(reading.forms):
            labels[name] = labels[name] if name in form.parameters else None
        for name, series in form.parameters.items():
            kept = series.items[point.position["error_sd", name]] if is_own and series.items else labels.get(name)
            if (value := self.values.get(name, kept)) is None:
                raise InputError(f"the form {form.label} needs a value of {name}. Give that here too.")
            labels[name] = evaluated(value, labels)
        return moved


def _value(name: str, raw: Any, names: list[str], points: list[Point]) -> Any:
    """A number, an expression of the other names, or a label. It need not be on the grid."""
    own = list(dict.fromkeys(point.labels[name] for point in points if point.labels[name] is not None))
    if isinstance(raw, str) and raw in own:
        return raw
    value = read_value(raw, [other for other in names if other != name])
    labels = [one for one in own if isinstance(one, str)]
    if isinstance(value, str) and value not in own:
        if not labels:
            raise InputError(
                f"{name} holds numbers, and {value!r} is none. Give one, or an expression of other grid names."
            )
        for near in difflib.get_close_matches(value, labels, n=1, cutoff=0.7):
            remedy = "If not, add it to the grid; `where` can exclude it."
            raise InputError(f"{name} is never {value!r}. Did you mean {near!r}? {remedy}")
    elif own and len(labels) == len(own) and not isinstance(value, str | Expression):
        raise InputError(f"{name} holds labels, so it is never {show(value)}. Give {listed(labels, last='or')}.")
    return value
