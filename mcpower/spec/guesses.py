"""Spellings that a newcomer would guess, each refused with the right one."""

from typing import Any

from mcpower.basics.text import show
from mcpower.design import laws
from mcpower.design.variable_kinds import DEPENDENCE
from mcpower.errors import Field
from mcpower.spec import grid, habits
from mcpower.spec.fields import Spec, field_name
from mcpower.spec.ranges import remedy
from mcpower.spec.series import read_value
from mcpower.spec.source import Source

_OPTIONS_TOO = ("mean", "data", "formula", "alpha", "order_by")
_TEXT = ("title", "symbols", "data", "formula")
_EXAMPLES = {
    "errors": ("`errors: [normal, {law: t, df: 5}]`", "errors == 'normal'"),
    "error_sd": ("`error_sd: [1, {sd: x ^ a, a: [1, 2], label: power}]`", "error_sd == 'power'"),
}


def laws_in(raw: Any) -> str:
    """The values as a list in YAML, if each names a law; else nothing."""
    items = raw if isinstance(raw, list) else [raw]
    return f"[{', '.join(map(_yaml, items))}]" if items and all(map(_is_law, items)) else ""


def _is_law(raw: Any) -> bool:
    if isinstance(raw, dict):
        return "law" in map(str.lower, raw)
    name = raw.partition("(")[0].strip().lower() if isinstance(raw, str) else ""
    return name in laws.VARIABLES or name in laws.ERRORS or name.startswith("scipy.")


def _yaml(raw: Any) -> str:
    if isinstance(raw, dict):
        return "{" + ", ".join(f"{key}: {_yaml(value)}" for key, value in raw.items()) + "}"
    return f"[{', '.join(map(_yaml, raw))}]" if isinstance(raw, list) else show(raw)


def add_hints(raw: Any, source: Source, path: Field = ()) -> None:
    """Prepare for mistakes that come from a field's indentation, or from the habits of another language."""
    if isinstance(raw, list | dict):
        for key, item in raw.items() if isinstance(raw, dict) else enumerate(raw):
            here = (*path, key if path else field_name(str(key)))
            name = field_name(str(key))
            is_option = name in _OPTIONS_TOO or (name in DEPENDENCE and len(path) > 1 and path[0] == "variables")
            if path and name in Spec.model_fields and not is_option and path[0] not in ("grid", "cases"):
                source.hints[here] = f"To set the field `{name}`, move this line to the left margin."
            elif (len(path) > 1 or not path) and (advice := habits.for_key(str(key))):
                source.hints[here] = advice
            add_hints(item, source, here)
    elif isinstance(raw, str) and path[0] not in _TEXT:
        is_label = remedy(raw) and isinstance(read_value(raw, ()), str)
        if advice := remedy(raw) if is_label else habits.for_value(raw):
            source.hints.setdefault(path, advice)


def refuse(spec: Spec, source: Source) -> None:
    for name in grid.names(spec):
        raw = spec.grid[name] if name in spec.grid else [case.get(name) for case in spec.cases or ()]
        if message := _misplaced(spec, name, raw):
            source.report(grid.field_of(spec, name), message)
    for name, raw in spec.variables.items():
        if isinstance(raw, list) and raw and _are_values(raw, spec):
            shown = _yaml(raw) if len(raw) <= 8 else f"{_yaml(raw[:3])[:-1]}, ...]"
            source.report(
                ("variables", name),
                f"a list here is an axis of laws. For the values of its rows, write `{name}: {{values: {shown}}}`; "
                "for one number in each cell, put it under `grid`.",
            )
    source.stop_if_wrong()


def _are_values(items: list[Any], spec: Spec) -> bool:
    """Whether they are numbers or lists of them, or words of which none means anything here."""
    if all(isinstance(item, int | float | list) for item in items):
        return True
    known = {"i", "n", "pi", *spec.variables, *grid.names(spec)}
    is_word = [isinstance(item, str) and item.isalpha() and item not in known and not _is_law(item) for item in items]
    return spec.data is None and len(items) > 1 and all(is_word)


def _misplaced(spec: Spec, name: str, raw: Any) -> str:
    if name in _EXAMPLES:
        example, condition = _EXAMPLES[name]
        return (
            f"{name} is a field, and an axis already. At the top of the spec, write {example}. "
            f"To pair its values with others, add a condition such as `where: {condition} or n == 30`."
        )
    if spec.generator is not None or not (written := laws_in(raw)):  # A generator's option may name a law.
        return ""
    if any(_stands_for_law(entry, name) for entry in spec.errors) and name not in laws.ERRORS:
        return f"a law cannot come from the grid. Write `errors: {written}`, which is an axis."
    user = next((own for own, entry in spec.variables.items() if _stands_for_law(entry, name)), "")
    # As a plain label a law's name is fine, for instance in where(dist == 'normal', u, v).
    is_label = all(isinstance(item, str) for item in (raw if isinstance(raw, list) else [raw]))
    has_no_columns = not spec.variables and spec.data is None and spec.regressors is None
    used_as_column = name in spec.variables or name in (spec.regressors or ()) or has_no_columns
    if (user and name not in laws.VARIABLES) or used_as_column or not is_label:
        return f"a law cannot come from the grid. Write `variables: {{{user or name}: {written}}}`, which is an axis."
    return ""


def _stands_for_law(entry: Any, name: str) -> bool:
    if isinstance(entry, dict):
        return any(key.lower() == "law" and value == name for key, value in entry.items())
    return bool(entry == name)
