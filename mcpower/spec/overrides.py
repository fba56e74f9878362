"""`--set NAME=VALUE`: replace a grid name, a form's parameter, a variable, a field, or else a generator's option."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from mcpower.errors import Field, InputError, unknown
from mcpower.plugins.own_generators import GENERATORS
from mcpower.spec import source as sources
from mcpower.spec.fields import Spec, field_name
from mcpower.spec.ranges import several
from mcpower.spec.source import Source


def from_text(assignments: Iterable[str]) -> dict[str, Any]:
    """Each value is read as it would be in a spec."""
    found: dict[str, Any] = {}
    for text in assignments:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set {text}: write NAME=VALUE, as in --set n=50 or --set 'n=[30, 60]'.")
        if name in found:
            raise InputError(f"--set {name} is given twice. For several values, write --set '{name}=[a, b]'.")
        if name != "title" and "," in value and not re.search(r"""[][(){}"']""", value):
            raise InputError(f"--set {text}: write a list as '{name}=[{value}]', and a number with no comma.")
        key = "title" if name == "title" else "value"
        found[name] = value if name == "title" else sources.parse(f"{key}: {value}", Source(f"--set {name}"))[key]
    return found


def apply(values: dict[str, Any], source: Source, settings: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping):
        raise InputError(f"`set` maps names to values, as in set={{'n': 50}}; this is {settings!r:.60}.")
    values = dict(values)
    for name, value in sources.from_python(settings, source).items():
        source.overridden |= dict.fromkeys(_replace(values, name, value), name)
    return values


def _replace(values: dict[str, Any], name: str, value: Any) -> list[Field]:
    """Change the spec in place, and say where."""
    keys = {field_name(key): key for key in values}
    grid, variables = (values.get(keys.get(field, ""), {}) for field in ("grid", "variables"))
    grid, variables = (one if isinstance(one, dict) else {} for one in (grid, variables))
    cases, forms = (_mappings(values.get(keys.get(field, ""))) for field in ("cases", "error_sd"))
    parameters = [key for form in forms for key in form if key.lower() not in ("sd", "label")]
    if any(name in case for case in cases):
        _replace_in_cases(values, keys["cases"], name, value)
        return [("cases",)]
    if name in grid or name == "n":
        values[keys.get("grid", "grid")] = grid | {name: value}
        return [("grid", name)]
    if name in parameters:
        return _replace_in_forms(values, keys["error_sd"], name, value)
    if name in variables:
        values[keys["variables"]] = variables | {name: _by_label(variables[name], value)}
        return [("variables", name)]
    generators = _generators(values.get(keys.get("generator", "")))
    if field_name(name) not in Spec.model_fields and any(name in options for _, options in generators):
        entries = [entry | {name: value} if name in options else entry for entry, options in generators]
        values[keys["generator"]] = entries if isinstance(values[keys["generator"]], list) else entries[0]
        return [("generator", name)]
    if field_name(name) not in Spec.model_fields:
        known = [*(cases[0] if cases else ()), *grid, *parameters, *variables, *Spec.model_fields]
        raise InputError(f"--set: {unknown('name', name, dict.fromkeys(known))}")
    key = keys.get(field_name(name), field_name(name))
    values[key] = _by_label(values.get(key), value)
    return [(field_name(name),)]


def _mappings(raw: Any) -> list[dict[str, Any]]:
    return [one for one in (raw if isinstance(raw, list) else [raw]) if isinstance(one, dict)]


def _generators(raw: Any) -> list[tuple[dict[str, Any], Collection[str]]]:
    """Each entry as a mapping, with the options that it has or could have."""
    entries = [one if isinstance(one, dict) else {"name": one} for one in (raw if isinstance(raw, list) else [raw])]
    registered = [GENERATORS.get(str(entry.get("name")).lower()) for entry in entries]
    return [
        (entry, one.options if one else entry.keys() - {"name"}) for entry, one in zip(entries, registered, strict=True)
    ]


def _replace_in_cases(values: dict[str, Any], key: str, name: str, value: Any) -> None:
    """A case's values go together, so one that has the value is kept. Any other value goes into every case."""
    written, cases = _mappings(values[key]), []
    if isinstance(numbers := several(value), list) and not any(isinstance(case.get(name), str) for case in written):
        value = numbers
    for one in value if isinstance(value, list) else [value]:
        cases += [case for case in written if case.get(name) == one] or [case | {name: one} for case in written]
    values[key] = [case for k, case in enumerate(cases) if case not in cases[:k]]


def _by_label(written: Any, value: Any) -> Any:
    """The label of one of the spec's own entries stands for that entry."""
    labelled = {str(entry["label"]): entry for entry in _mappings(written) if "label" in entry}
    chosen = [labelled.get(str(one), one) for one in (value if isinstance(value, list) else [value])]
    return chosen if any(entry in chosen for entry in labelled.values()) else value


def _replace_in_forms(values: dict[str, Any], key: str, name: str, value: Any) -> list[Field]:
    forms = list(values[key]) if isinstance(values[key], list) else [values[key]]
    owners = [k for k, form in enumerate(forms) if isinstance(form, dict) and name in form]
    values[key] = [form | {name: value} if k in owners else form for k, form in enumerate(forms)]
    return [("error_sd", k, name) for k in owners]
