"""Follow `null_at`: make each cell's null twin, and see whether the cell is its own."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mcpower.basics.text import assignments, listed
from mcpower.errors import Field, InputError
from mcpower.spec.axes import Point
from mcpower.spec.grid import Grid
from mcpower.spec.null_entries import NullEntry
from mcpower.spec.reading import Reading
from mcpower.study.generated_twins import notes_on_moved
from mcpower.study.means import with_projections
from mcpower.study.resolving import Resolver
from mcpower.study.study import Cell, Stated, Study

_STATE_THE_NULL = ("value", "term")  # Other options say which test it is.
_OTHERWISE = "Name something that they depend on, or give that test its own null back with the option `null_at: {}`."


def with_twins(study: Study, points: list[Point], grid: Grid, resolver: Resolver) -> Study:
    """`points` are those of the study's cells, and `resolver` made them."""
    reading, source, cells = resolver.reading, study.source, study.cells
    by_test: list[list[Stated | None]] = [[None] * len(cells) for _ in study.tests]
    words, notes = [""] * len(study.tests), list(study.notes)
    for field, raw, numbers in _statements(reading):
        with source.at(*field):
            entry = NullEntry.read(field, raw, reading, grid, points)
            moved = [entry.moved(one, reading, grid) if entry.speaks_of(one, reading) else None for one in points]
            twins = _twins(cells, moved, resolver.for_tests(numbers))
            for place, k in enumerate(numbers):
                stated = [_stated(cell, k, twin, place) for cell, twin in zip(cells, twins, strict=True)]
                _check_matters(study, entry, k, stated)
                notes += _on_options(study, k, stated)
                by_test[k], words[k] = [*stated], entry.words
    source.stop_if_wrong()
    if any(words):
        cells = [replace(cell, stated=own) for cell, own in zip(cells, zip(*by_test, strict=True), strict=True)]
    study = replace(study, cells=cells, null_at=words)
    return replace(study, notes=[*notes, *notes_on_moved(study)])


def _statements(reading: Reading) -> Iterator[tuple[Field, Any, list[int]]]:
    """Each with where it is written, and the tests that it is for. A test's own empty one cancels the field's."""
    found: dict[Field, tuple[Any, list[int]]] = {}
    for k, choice in enumerate(reading.tests.all):
        own = choice.item.null_at
        field, raw = (("null_at",), reading.spec.null_at or {}) if own is None else ((*choice.field, "null_at"), own)
        if raw != {}:
            found.setdefault(field, (raw, []))[1].append(k)
    return ((field, raw, numbers) for field, (raw, numbers) in found.items())


def _twins(cells: list[Cell], moved: list[Point | None], resolver: Resolver) -> list[Cell | None]:
    made: dict[tuple[Any, ...], Cell] = {}
    keys = [None if point is None else tuple(point.labels.values()) for point in moved]
    for cell, point, key in zip(cells, moved, keys, strict=True):
        if point is None or key is None:
            continue
        if key not in made:
            twin = resolver.cell(point)
            if twin is None:
                problem = next(iter(resolver.reading.source.problems.values())).partition(" (In the cell")[0]
                raise InputError(f"the null twin with {assignments(point.labels)} cannot be made.\n{problem}")
            made[key] = twin
        if made[key].x_draws != cell.x_draws:
            raise InputError(
                "it changes x_draws, and a null twin needs the cell's own draws of x. Name something else."
            )
    made = dict(zip(made, with_projections(list(made.values())), strict=True))
    return [None if key is None else made[key] for key in keys]


def _stated(cell: Cell, k: int, twin: Cell | None, place: int) -> Stated:
    """The null also holds where the twin has other labels but the same samples, as where a form ignores the name."""
    if twin is None:
        return Stated(None, cell.labels, cell.population, cell.tests[k])
    stated = Stated(False, twin.labels, twin.population, twin.tests[place])
    if (stated.population, stated.test) == (cell.population, cell.tests[k]):
        return replace(stated, holds=True)
    # Values that differ only by rounding, as 0.3 and 3 * 0.1 do.
    if twin.labels != cell.labels and all(_is_close(value, twin.labels[name]) for name, value in cell.labels.items()):
        return Stated(True, cell.labels, cell.population, cell.tests[k])
    return stated


def _is_close(a: Any, b: Any) -> bool:
    are_numbers = isinstance(a, int | float) and isinstance(b, int | float)
    return math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15) if are_numbers else a == b


def _check_matters(study: Study, entry: NullEntry, k: int, stated: list[Stated]) -> None:
    """A name that changes nothing would make every rate a size."""
    pairs = zip(stated, study.cells, strict=True)
    if any(one.holds is False for one in stated) or all(one.labels == cell.labels for one, cell in pairs):
        return
    cases = study.spec.get("cases", [{}])[0]
    others = [name for name in cases if name not in entry.values] if cases.keys() & entry.values.keys() else []
    remedy = f"A case's other values stay as they are, so name {listed(others, last='or')}." if others else ""
    raise InputError(
        f"setting {entry.words} changes neither the samples nor {study.tests[k]}, so it cannot be what makes the "
        f"null true. {remedy or _OTHERWISE}"
    )


def _on_options(study: Study, k: int, stated: list[Stated]) -> Iterator[str]:
    for one, cell in zip(stated, study.cells, strict=True):
        test = cell.tests[k]
        if one.test is test or one.population == cell.population:
            continue
        if moving := [key for key, value in test.settings if key not in _STATE_THE_NULL and one.test[key] != value]:
            yield (
                f"{study.source.locate(study.test_fields[study.tests[k]])}`null_at` also changes its "
                f"{listed(moving)}, so its size is taken from a test that differs from the cell's. "
                "To keep the test, give that option a name of its own under `cases`."
            )
            return
