"""Warn where a valid spec is unlikely to say what was meant: a name that nothing uses, or a label that is never met."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mcpower.design.model import Model
from mcpower.errors import Field, InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels
from mcpower.spec import grid, ranges, slips
from mcpower.spec.axes import Choices, Point
from mcpower.spec.entries import LawEntry, TestEntry
from mcpower.spec.fields import Spec
from mcpower.spec.guesses import laws_in
from mcpower.spec.reading import Reading
from mcpower.spec.source import Source
from mcpower.spec.variables import ValuesEntry, is_numeric

Uses = Mapping[Field, Sequence[Expression]]  # every expression in a spec, by where it stands
_AS_OPTION = "A grid name sets no option by itself: write {{{0}, {1}: {1}}}."


def notes(reading: Reading, first: grid.Grid, points: list[Point], model: Model, where: Expression | None) -> list[str]:
    """A near miss of a label is reported to the source as a mistake."""
    uses: dict[Field, Sequence[Expression]] = {**first.expressions, **reading.expressions}
    if reading.spec.regressors is None:
        uses["regressors",] = model.regressors
    values = {name: [point.labels[name] for point in points] for name in first.names}
    found = _absent(uses, {**values, **_levels(reading), **(model.data.values if model.data else {})}, reading.source)
    found += _numbers_against_text(reading, uses)
    if where is not None:
        uses["where",] = [where]
        fields: list[Choices[Any]] = [*reading.design_lists, reading.errors, reading.forms]
        labels = {one.column: [choice.label for choice in one.all] for one in fields}
        found += _absent({("where",): [where]}, labels | values, reading.source)
    found += [*_unused_names(reading, first, uses), *_unused_parameters(reading), *slips.misread_fields(reading)]
    found += _lists_for_text(reading)
    return [*found, *(dict(_idle_variables(reading, uses)) | slips.misplaced(reading, model)).values()]


def dropped_forms(reading: Reading, where: Expression | None, points: list[Point]) -> list[str]:
    """A comparison with a parameter is false in the forms that lack it, which is easily overlooked."""
    if where is None or "error_sd" in where.names or reading.spec.generator is not None:
        return []
    kept = {point.labels["error_sd"] for point in points}
    used = {name for choice in reading.forms.all for name in choice.item.parameters if name in where.names}
    return [
        f"{reading.source.locate(('where',))}it drops the form {choice.label}, which has no {min(lacking)}. "
        f"To keep it, add: or error_sd == {choice.label!r}"
        for choice in reading.forms.all
        if choice.label not in kept and (lacking := used - choice.item.parameters.keys())
    ]


def refuse_labels_as_numbers(reading: Reading, first: grid.Grid, points: list[Point]) -> None:
    """A value such as 0..1 is a label. Where it is used as a number, the mistake is in the value and not in the use."""
    homes = {name: grid.field_of(reading.spec, name) for name in grid.names(reading.spec)}
    for name in points[0].labels.keys() & {name for form in reading.forms.all for name in form.item.parameters}:
        homes[name] = next((*form.field, name) for form in reading.forms.all if name in form.item.parameters)
    uses = [(field, one) for field, own in (first.expressions | reading.expressions).items() for one in own]
    for name, home in homes.items():
        label = next(filter(ranges.remedy, dict.fromkeys(point.labels[name] for point in points)), None)
        user = label and next((one for field, one in uses if _needs_number(one, name, field)), None)
        if user:
            advice = "" if home in reading.source.hints else f" {ranges.remedy(label)}"
            reading.source.report(home, f"{label!r} is not a number, and {user.source} needs one.{advice}")
    reading.source.stop_if_wrong()


def _needs_number(expression: Expression, name: str, field: Field) -> bool:
    def works(value: object) -> bool:
        with suppress(InputError):
            expression.evaluate(lambda other: value if other == name else np.ones(3))
            return True
        return False

    if expression.source == name:
        return field[0] not in ("variables", "grid", "cases")
    return name in expression.names and works(1.0) and not works("")


def _levels(reading: Reading) -> dict[str, list[Any]]:
    """The values of the variables that the spec lists in full."""
    found = {}
    for name, choices in reading.variables.items():
        items = [choice.item for choice in choices.all]
        lists = [item.series.items for item in items if isinstance(item, ValuesEntry) and not item.expressions]
        if len(lists) == len(items) and all(lists):
            found[name] = [value for values in lists for value in values]
    return found


def _numbers_against_text(reading: Reading, uses: Uses) -> Iterator[str]:
    """It is a mistake where a list has given the variable labels, and else a warning."""
    compared = ((field, *pair) for field, expressions in uses.items() for one in expressions for pair in one.equalities)
    for field, name, text in compared:
        choices = reading.variables.get(name)
        if choices is None or not isinstance(text, str):
            continue
        if choices.listed and text in (choice.label for choice in choices.all):
            example = f"as in `where: {name} == {text!r}`"
            reading.source.report(field, f"here {name} is its values. Only `where` knows its label, {example}.")
        elif all(is_numeric(choice.item) for choice in choices.all):
            yield f"{reading.source.locate(field)}{name} holds numbers, so it is never {text!r}. Use a number."


def _absent(uses: Uses, values: Mapping[str, Iterable[Any]], source: Source) -> list[str]:
    found = []
    for field, expressions in uses.items():
        with source.at(*field):
            found += [source.locate(field) + note for one in expressions for note in absent_labels(one, values)]
    return list(dict.fromkeys(found))


def _unused_names(reading: Reading, first: grid.Grid, uses: Uses) -> Iterator[str]:
    spec, used = reading.spec, {name for expressions in uses.values() for one in expressions for name in one.names}
    entries = [choice.item for choice in reading.choices if isinstance(choice.item, LawEntry | TestEntry)]
    generators = [choice.item.generator for choice in reading.generators.all if choice.item]
    cases_matter = bool(spec.cases and {"n", *used} & set(spec.cases[0]))
    for name in grid.names(spec):
        owner = next((entry for entry in entries if name in entry.given.options), None)
        # A word may only name each case, as in {form: linear, a: 1}.
        if name != "n" and name not in used and not (cases_matter and not owner and first.labels_the_cases(name)):
            place = reading.source.locate(grid.field_of(spec, name))
            ways = [_AS_OPTION.format(f"name: {one.name}", name) for one in generators if name in one.options]
            way = ways[0] if ways else _how_to_use(spec, name, owner)
            yield f"{place}nothing uses {name}, so it changes no result. {way}"


def _lists_for_text(reading: Reading) -> list[str]:
    """A user's function that compares its option with words would take its last branch, and say nothing."""
    entries = [(one.field, one.item) for one in reading.choices if isinstance(one.item, LawEntry | TestEntry)]
    found = (
        f"{reading.source.locate((*field, name))}the function gets this list whole, though its default is one word. "
        f"To run each value, list them under a grid name, and write that name here."
        for field, entry in entries
        for name, option in entry.given.options.items()
        if option.kind == "any" and isinstance(option.default, str) and isinstance(entry.given.values.get(name), list)
    )
    return list(dict.fromkeys(found))


def _how_to_use(spec: Spec, name: str, owner: LawEntry | TestEntry | None) -> str:
    if owner is not None:
        entry = f"law: {owner.family.name}" if isinstance(owner, LawEntry) else f"{owner.kind}: {owner.definition.name}"
        return _AS_OPTION.format(entry, name)
    if name in Spec.model_fields:
        return f"A grid name sets no field by itself: write `{name}: {name}`, or move it to the left margin."
    if laws_in(spec.grid.get(name)):
        return "A grid name sets no law. List the laws in `errors`, or under a variable, as in `x: [uniform, normal]`."
    return f"Use it in an expression, as in `error_sd: x ^ {name}`, or as an option's value; or remove it."


def _unused_parameters(reading: Reading) -> Iterator[str]:
    in_options = {name for one in (*reading.tests.all, *reading.measures.all) for name in one.item.names}
    for choice in reading.forms.all:
        used = in_options | {name for one in choice.item.expressions for name in one.names}
        for name in choice.item.parameters:
            if name not in used:
                place = reading.source.locate((*choice.field, name))
                yield f"{place}this form's `sd` does not use {name}, so it changes no result. Use it, or remove it."


def _idle_variables(reading: Reading, uses: Uses) -> Iterator[tuple[str, str]]:
    by_user: dict[str | None, set[str]] = {}  # the names that each variable needs, and under None all else
    for field, expressions in uses.items():
        if field != ("where",):  # There, a variable's name stands for its label.
            names = {reading.members.block_of(name) or name for one in expressions for name in one.names}
            by_user.setdefault(str(field[1]) if field[0] == "variables" else None, set()).update(names)
    needed = by_user.get(None, set())
    for name in reversed(reading.variables):  # Each can use only earlier ones.
        if name in needed:
            needed |= by_user.get(name, set())
    for name in reading.variables:
        if name not in needed:
            message = (
                f"nothing uses {name}: it is not in the fitted model, and it has no part in y. Add it to `regressors`; "
                "or to `mean`, for an omitted variable; or use it in `error_sd`, `order_by` or a test's `z`."
            )
            yield name, reading.source.locate(("variables", name)) + message
