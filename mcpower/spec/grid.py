"""Cross `cases` and `grid` into points."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from mcpower import limits
from mcpower.design.expressions import Expression
from mcpower.design.options import Given, Option
from mcpower.errors import Field, InputError
from mcpower.spec.fields import Spec
from mcpower.spec.source import Source
from mcpower.text import show

Values = dict[str, Any]
RESULT_COLUMNS = (
    *("errors", "error_sd", "test", "alpha", "replications", "failures", "rate", "mcse", "ci_low", "ci_high"),
    *("sd_over_x", "size", "adjusted_rate", "adjusted_mcse", "exact_rate", "envelope"),
    *("measure", "quantity", "count", "average", "quantity_sd", "difference", "both", "only_a", "only_b", "neither"),
)
_RANGE = {"from": Option(None, "first"), "to": Option(None, "last"), "step": Option(1, "the gap between values")}
_ROWS = Option(None, "rows", "whole", least=3, most=limits.ROWS)


@dataclass(frozen=True)
class Point:
    """`position` is the index taken from each axis, by the axis's name."""

    values: Values
    position: dict[str, int]


def names(spec: Spec) -> list[str]:
    return list(dict.fromkeys([*(spec.cases[0] if spec.cases else ()), *spec.grid]))


def points(spec: Spec, source: Source, rows: int | None) -> list[Point]:
    """Every point, before `where`. `rows` is the n of a data file."""
    _check_names(spec, source, rows)
    source.stop_if_wrong()
    found = [Point({} if rows is None else {"n": rows}, {})]
    known = [*found[0].values, *names(spec)]
    axes: list[tuple[str, Field, Callable[[Values], list[Values]]]] = []
    if spec.cases:
        cases = [{k: _value(v, known, k) for k, v in case.items()} for case in spec.cases]
        axes.append(("cases", ("cases",), lambda point: cases))
    for name, raw in spec.grid.items():
        with source.at("grid", name):
            axes.append((name, ("grid", name), _axis(name, raw, known)))
    source.stop_if_wrong()
    for name, field, axis in axes:
        with source.at(*field):
            found = _cross(found, name, axis)
        source.stop_if_wrong()
    for point in found:
        _settle(point.values, spec, source)
        source.stop_if_wrong()
    return found


def expressions(spec: Spec) -> dict[Field, list[Expression]]:
    """The expressions in a grid that `points` has accepted."""
    known = ["n", *names(spec)]
    found: dict[Field, list[Any]] = {}
    for k, case in enumerate(spec.cases or ()):
        found |= {("cases", k, name): [_value(raw, known, name)] for name, raw in case.items()}
    for name, raw in spec.grid.items():
        items = list(raw.values()) if isinstance(raw, dict) else raw
        found["grid", name] = [_value(item, known, name) for item in (items if isinstance(items, list) else [items])]
    return {field: [one for one in values if isinstance(one, Expression)] for field, values in found.items()}


def kept(found: list[Point], condition: Expression | None, spec: Spec, source: Source) -> list[Point]:
    if condition is not None:
        with source.at("where"):
            found = [point for point in found if condition.holds(point.values)]
            if not found:
                raise InputError("it excludes every point, so the grid is empty. Loosen it.")
    if len({tuple(point.values.values()) for point in found}) < len(found):
        source.report(("cases" if spec.cases else "grid",), "the same point occurs twice. Remove the repeated value.")
    source.stop_if_wrong()
    return found


def _check_names(spec: Spec, source: Source, rows: int | None) -> None:
    for k, case in enumerate(spec.cases or ()):
        if set(case) != set((spec.cases or [])[0]) or not case:
            source.report(
                ("cases", k), f"every case needs the same names; the first has {', '.join(names(spec)) or 'none'}."
            )
        for name, raw in case.items():
            with source.at("cases", k, name):
                _value(raw, (), name)
    for name in names(spec):
        field: Field = ("grid", name) if name in spec.grid else ("cases", 0, name)
        if not name.isidentifier() or name.lower() in ("and", "or", "not"):
            source.report(field, f"{name!r} cannot be a name. Use letters, digits and underscores, then `: value`.")
        elif name in RESULT_COLUMNS:
            own = f" To vary {name}, use the field `{name}` itself." if name in Spec.model_fields else ""
            source.report(field, f"{name} is a column of the results. Rename it, say to {name}_.{own}")
        elif name in ("i", "fitted") or name in spec.variables:
            source.report(field, f"{name} is also the name of a variable. Rename one of them.")
        elif name in spec.grid and spec.cases and name in spec.cases[0]:
            source.report(field, f"{name} is in `cases` too. Keep it in one of them.")
        elif name == "n" and rows is not None:
            source.report(field, f"with `data`, n is the file's {rows} rows. Remove it here.")
    if rows is None and "n" not in names(spec):
        hint = " Names are case-sensitive: write n, not N." if "N" in names(spec) else ""
        source.report(("grid",), f"n, the number of rows, is missing. Add it, as in `grid: {{n: [30, 60]}}`.{hint}")


def _value(raw: Any, known: Collection[str], own: str) -> Any:
    """A number, an expression of other names, or else a label."""
    if raw is None or isinstance(raw, list | dict) or (isinstance(raw, float) and not math.isfinite(raw)):
        raise InputError(f"expected a finite number or a label, not {raw!r:.60}.")
    if isinstance(raw, bool):
        return str(raw).lower()
    try:
        return Expression.parse(raw, [name for name in known if name != own]) if isinstance(raw, str) else raw
    except InputError:
        return raw


def _axis(name: str, raw: Any, known: list[str]) -> Callable[[Values], list[Values]]:
    if not isinstance(raw, dict):
        if raw is None or raw == []:
            raise InputError("it has no values, so the grid is empty. Give at least one.")
        values = [{name: _value(item, known, name)} for item in (raw if isinstance(raw, list) else [raw])]
        return lambda point: values
    given = Given.read(_RANGE, raw, known[: known.index(name)])

    def spread(point: Values) -> list[Values]:
        first, last, step = given.resolve(
            {k: _evaluated(v, point) for k, v in point.items() if k in given.names}
        ).values()
        if first is None or last is None:
            raise InputError("a range needs `from` and `to`, as in {from: 0, to: 1, step: 0.25}.")
        count = (last - first) / step + 1e-9 if step else -1
        if count < 0:
            raise InputError(f"steps of {show(step)} never lead from {show(first)} to {show(last)}. Change the step.")
        if count >= limits.CELLS:
            raise InputError(f"the range has over {limits.CELLS:,} values. Use a larger step.")
        digits = 12 - math.floor(math.log10(max(abs(first), abs(last), abs(step))))
        return [{name: round(first + k * step, digits)} for k in range(int(count) + 1)]

    return spread


def _cross(found: list[Point], name: str, axis: Callable[[Values], list[Values]]) -> list[Point]:
    crossed: list[Point] = []
    for point in found:
        values = axis(point.values)
        if len(crossed) + len(values) > limits.CELLS:
            raise InputError(f"the grid has over {limits.CELLS:,} points. Use fewer values, or split the study.")
        crossed += [Point(point.values | value, point.position | {name: k}) for k, value in enumerate(values)]
    return crossed


def _evaluated(value: Any, point: Values, depth: int = 0) -> Any:
    if isinstance(value, Expression):
        if depth > 8 or not all(name in point for name in value.names):
            raise InputError(f"{value.source} depends on itself, or on a later name. Put the names in order.")
        value = value.scalar({name: _evaluated(point[name], point, depth + 1) for name in value.names})
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _settle(point: Values, spec: Spec, source: Source) -> None:
    """Evaluate the point's expressions, in place, and check its n."""
    for name, value in point.items():
        try:
            point[name] = _evaluated(value, point)
            if name == "n":
                point[name] = _ROWS.resolve(point[name], {})
        except InputError as error:
            elsewhere = "cases" if spec.cases else "data"
            source.report(("grid", name) if name in spec.grid else (elsewhere,), f"{name}: {error}")


def is_label(raw: Any, spec: Spec) -> bool:
    return isinstance(_value(raw, ["n", *names(spec)], ""), str)
