"""The forms in `error_sd`: an expression, or one with a label and parameters of its own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.spec import grid
from mcpower.spec.axes import Axis, Choices, Labels, Point
from mcpower.spec.entries import take, take_label
from mcpower.spec.series import Series

_EXAMPLE = "{sd: x ^ a, a: [0.5, 1], label: power}"


@dataclass(frozen=True)
class Form:
    label: str
    sd: Expression
    parameters: Mapping[str, Series]

    @property
    def expressions(self) -> list[Expression]:
        return [self.sd, *(one for series in self.parameters.values() for one in series.expressions)]

    @classmethod
    def read(cls, raw: Any, names: Collection[str], rows: Collection[str], parse: Callable[..., Expression]) -> "Form":
        """`names` are the grid's and `rows` the variables. `parse` takes an expression, and further names."""
        options = dict(raw) if isinstance(raw, dict) else {"sd": raw}
        sd, label = take(options, "sd"), take_label(options)
        if isinstance(raw, dict) and (sd is None or isinstance(sd, list | dict)):
            raise InputError(f"a named form has one expression under `sd`, as in {_EXAMPLE}.")
        parameters: dict[str, Series] = {}
        for name, values in options.items():
            try:
                if values is None:
                    raise InputError(
                        "it has no value. Put an expression with commas in quotes, or write `name: value`."
                    )
                grid.check_name(name)
                if name in names or name in rows or name in ("i", "mean", "fitted"):
                    raise InputError(f"{name} is also a variable or a grid name. Rename the parameter.")
                parameters[name] = Series.read(values, [*names, *parameters])
            except InputError as error:
                raise InputError(str(error), (name, *error.field)) from None
        expression = parse(sd, *parameters)
        return cls(label or expression.source, expression, parameters)


def parameter_names(forms: Choices[Form]) -> list[str]:
    return list(dict.fromkeys(name for choice in forms.all for name in choice.item.parameters))


def shared_parameters(forms: Choices[Form]) -> list[str]:
    """Those that every form has. A test's options can use them, as they use grid names."""
    return [name for name in parameter_names(forms) if all(name in choice.item.parameters for choice in forms.all)]


def parameter_axes(forms: Choices[Form]) -> list[Axis]:
    """An axis for each parameter. It has the one value None in the forms that lack the parameter."""
    return [Axis(("error_sd", name), [name], partial(_values, forms, name)) for name in parameter_names(forms)]


def _values(forms: Choices[Form], name: str, point: Point) -> Sequence[Labels]:
    series = forms.at(point).item.parameters.get(name)
    values = [None] if series is None else series.at(point.labels)
    if len(set(values)) < len(values):
        raise InputError(f"a value of {name} occurs twice in the form {forms.at(point).label}. Remove one.")
    return [{name: value} for value in values]
