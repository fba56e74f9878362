"""The field `generator`: its entries, and the fields that it takes the place of."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from mcpower.basics import limits
from mcpower.basics.text import show
from mcpower.design.processes import PROCESSES
from mcpower.errors import InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import flag
from mcpower.plugins.own_generators import GENERATORS, Generator, GeneratorCall
from mcpower.plugins.user_functions import state_of
from mcpower.spec import grid
from mcpower.spec.entries import each_name, split
from mcpower.spec.fields import Spec, field_name
from mcpower.spec.ranges import several
from mcpower.spec.series import RANGE, Series, evaluated, read_value
from mcpower.spec.source import Source

_IN_THE_FUNCTION = "the generator makes the errors. Put this in its function, with an option to vary it."
_REFUSED = {
    "data": "the generator makes the data. To use a file, read it in the function.",
    "variables": "the generator makes the variables. Return them from it, and transform them in `formula`.",
    "regressors": "with a generator, `formula` says what is fitted. Write them there.",
    "intercept": "with a generator, `formula` says what is fitted. For no constant, write y ~ x - 1.",
    "mean": "the generator makes the response. To state its true coefficients, use `coefficients`.",
    "exact": "exact power needs a fixed x and known normal errors, and a generator has neither. Remove it.",
}
LEFT_OUT = {"errors", "error_sd", "x_draws"}  # Their defaults say nothing true of a generator.


def refuse_beside(spec: Spec, source: Source) -> None:
    for name, reason in _REFUSED.items():
        if getattr(spec, name) != Spec.model_fields[name].default:
            source.report((name,), reason)
    for name in (one for one in ("errors", "error_sd", *PROCESSES) if one in spec.model_fields_set):
        source.report((name,), _IN_THE_FUNCTION)
    if "x_draws" in spec.model_fields_set and str(spec.x_draws).lower() != "each":
        remedy = "Remove this; for a fixed x, return the same x from the function every time."
        source.report(("x_draws",), f"the generator is called anew for every sample. {remedy}")
    if spec.formula is None:
        source.report(("generator",), "a generator needs a `formula` that says what is fitted, as in `formula: y ~ x`.")
    source.stop_if_wrong()


def lists_to_grid(values: dict[str, Any], source: Source) -> dict[str, Any]:
    """Make a grid name of each option that has a list, so that it is a column of numbers like any other.

    That needs one entry, and a name that is free. Other lists make an entry for each value.
    """
    keys = {field_name(key): key for key in values}
    entry, own, cases = (values.get(keys.get(name, "")) for name in ("generator", "grid", "cases"))
    if not isinstance(entry, dict) or not isinstance(own or {}, dict):
        return values
    names = entry.get("name")
    generators = [GENERATORS.get(str(one).lower()) for one in (names if isinstance(names, list) else [names])]
    in_cases = [
        name for case in (cases if isinstance(cases, list) else [cases]) if isinstance(case, dict) for name in case
    ]
    taken, moved = {*(own or ()), *in_cases, *grid.RESULT_COLUMNS, "generator", "i", "fitted", "pi"}, {}
    for key, raw in entry.items():
        if key in taken or not generators or not all(one and key in one.options for one in generators):
            continue
        axis = generators[0] and _axis(raw, generators[0].options[key].default)
        if axis and not any(one is None or isinstance(one, list) for one in axis):
            moved[key] = axis
            if line := source.lines.get(("generator", key.lower())):
                source.lines["grid", key.lower()] = line
    changed = {keys.get("grid", "grid"): (own or {}) | moved, keys["generator"]: entry | {key: key for key in moved}}
    return values | changed if moved else values


def _axis(raw: Any, default: Any) -> list[Any] | dict[str, Any] | None:
    """An option's list or range. Where the default is itself a list, an axis is a list of lists."""
    if isinstance(default, list | tuple | np.ndarray):
        is_flat = not any(isinstance(one, list | tuple | np.ndarray) for one in default)
        return raw if is_flat and isinstance(raw, list) and raw and all(isinstance(one, list) for one in raw) else None
    raw = raw if isinstance(default, str) else several(raw) or raw
    is_range = isinstance(raw, dict) and {key.lower() for key in raw} <= RANGE.keys()
    return raw if is_range or isinstance(raw, list) else None


@dataclass(frozen=True)
class GeneratorEntry:
    """A value is a constant, an expression of grid names, or a tuple of those."""

    label: str
    generator: Generator
    values: Mapping[str, Any]

    @classmethod
    def read(cls, known: Collection[str], raw: Any) -> Iterator["GeneratorEntry"]:
        for one in each_name(raw, "name"):
            name, label, written = split(one, "name")
            if (generator := GENERATORS.get(name.strip().lower())) is None:
                hint = "Register it with @mcpower.register_generator, or pass --plugin FILE."
                raise InputError(f"{unknown('generator', name, sorted(GENERATORS))} {hint}")
            generator = replace(generator, version=state_of("generator", generator.name))
            lists = {key: _choices(generator, key, value, known) for key, value in written.items()}
            if math.prod(map(len, lists.values())) > limits.ENTRIES:
                raise InputError(f"its lists make over {limits.ENTRIES:,} entries. Use fewer values.")
            for chosen in product(*lists.values()):
                values = dict(zip(lists, chosen, strict=True))
                shown = [key for key in values if len(lists[key]) > 1 or (label is None and _text(values[key]) != key)]
                options = f"({', '.join(f'{key}={_text(values[key])}' for key in shown)})" if shown else ""
                yield cls((label or generator.name) + options, generator, values)

    @property
    def expressions(self) -> list[Expression]:
        return list(_expressions(tuple(self.values.values())))

    def at(self, point: Mapping[str, Any]) -> GeneratorCall:
        settings = {}
        for key, value in sorted(self.values.items()):
            try:
                settings[key] = _resolved(value, self.generator.options[key].default, point)
            except InputError as error:
                raise InputError(str(error), (key,)) from None
        return GeneratorCall(self.generator, tuple(settings.items()), point["n"])


def _choices(generator: Generator, key: str, raw: Any, known: Collection[str]) -> list[Any]:
    if key not in generator.options:
        raise unknown("option", key, generator.options, (key,))
    default = generator.options[key].default
    try:
        axis = _axis(raw, default)
        if axis == []:
            raise InputError("the list is empty. Give at least one value, or leave the option out.")
        items = Series.read(axis, ()).at({}) if isinstance(axis, dict) else axis or [raw]
        return [_read(one, default, known) for one in items]
    except InputError as error:
        raise InputError(str(error), (key,)) from None


def _read(raw: Any, default: Any, known: Collection[str]) -> Any:
    if isinstance(raw, dict):
        raise InputError("an option cannot be a mapping. Give the function a parameter for each of its values.")
    if isinstance(raw, list):
        return tuple(_read(one, None, known) for one in raw)
    if raw is None or isinstance(raw, bool) or (isinstance(default, str | bool) and str(raw) not in known):
        return raw
    return Expression.parse(raw, known) if isinstance(default, int | float) else read_value(raw, known)


def _resolved(value: Any, default: Any, point: Mapping[str, Any]) -> Any:
    """As the default's type asks. A whole number is an int, unless the default is a float."""
    if isinstance(value, tuple):
        first = next(iter(default), None) if isinstance(default, list | tuple | np.ndarray) else None
        return tuple(_resolved(one, first, point) for one in value)
    value = evaluated(value, point)
    if isinstance(default, bool):
        return flag(value)
    if isinstance(default, int | float) and not isinstance(value, int | float):
        raise InputError(f"{value!r} is not a number, as this option's default is. Give a number.")
    return float(value) if isinstance(default, float) else value


def _expressions(value: Any) -> Iterator[Expression]:
    if isinstance(value, Expression):
        yield value
    for one in value if isinstance(value, tuple) else ():
        yield from _expressions(one)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    return value.source if isinstance(value, Expression) else show(value) or "none"
