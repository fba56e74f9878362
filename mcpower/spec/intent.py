"""Warn where a valid spec is unlikely to say what was meant: a name that nothing uses, or a label that is never met."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mcpower.design.expressions import Expression
from mcpower.design.labels import absent_labels
from mcpower.errors import Field
from mcpower.spec import grid
from mcpower.spec.entries import LawEntry, TestEntry
from mcpower.spec.fields import Spec
from mcpower.spec.source import Source

Uses = Mapping[Field, Sequence[Expression]]  # every expression in a spec, by where it stands


def label_notes(uses: Uses, values: Mapping[str, Iterable[Any]], source: Source) -> list[str]:
    """A near miss is reported to `source` as a mistake."""
    notes = []
    for field, expressions in uses.items():
        with source.at(*field):
            notes += [source.locate(field) + note for one in expressions for note in absent_labels(one, values)]
    return notes


def unused_notes(spec: Spec, uses: Uses, entries: Sequence[LawEntry | TestEntry], source: Source) -> list[str]:
    used = {name for expressions in uses.values() for one in expressions for name in one.names}
    notes = []
    for name in grid.names(spec):
        if name != "n" and name not in used and not _names_a_case(spec, name, used, entries):
            field: Field = ("grid", name) if name in spec.grid else ("cases", 0, name)
            notes.append(
                f"{source.locate(field)}nothing uses {name}, so it changes no result. {_how_to_use(name, entries)}"
            )
    for name in _idle_variables(spec, uses):
        notes.append(
            f"{source.locate(('variables', name))}nothing uses {name}: it is not in the fitted model, and it has no "
            "part in y. Add it to `regressors`, or use it in `error_sd`, `order_by` or a test's `z`."
        )
    return notes


def _names_a_case(spec: Spec, name: str, used: set[str], entries: Sequence[LawEntry | TestEntry]) -> bool:
    """Whether it is a word that only labels each case, as in {form: linear, a: 1}."""
    if not spec.cases or name not in spec.cases[0] or not {"n", *used} & set(spec.cases[0]):
        return False
    is_option = any(name in entry.given.options for entry in entries)
    return not is_option and all(grid.is_label(case[name], spec) for case in spec.cases)


def _how_to_use(name: str, entries: Sequence[LawEntry | TestEntry]) -> str:
    for entry in entries:
        if name in entry.given.options:
            owner = (
                f"law: {entry.family.name}" if isinstance(entry, LawEntry) else f"{entry.kind}: {entry.definition.name}"
            )
            return f"A grid name sets no option by itself: write {{{owner}, {name}: {name}}}."
    if name in Spec.model_fields:
        return f"A grid name sets no field by itself: write `{name}: {name}`."
    return f"Use it in an expression, as in `error_sd: x ^ {name}`, or as an option's value; or remove it."


def _idle_variables(spec: Spec, uses: Uses) -> list[str]:
    needed = {
        name
        for field, expressions in uses.items()
        if field[0] != "variables"
        for one in expressions
        for name in one.names
    }
    for name in reversed(spec.variables):  # Each can use only earlier ones.
        if name in needed:
            needed |= {other for one in uses.get(("variables", name), ()) for other in one.names}
    return [name for name in spec.variables if name not in needed]
