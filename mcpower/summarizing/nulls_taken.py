"""Which null each test was taken to have: in words for the manifest, and by cell for details.npz."""

from collections.abc import Hashable, Iterable
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from mcpower.basics.text import listed
from mcpower.nulls.constant_variance import CONSTANT_VARIANCE
from mcpower.nulls.null import Null
from mcpower.procedures.definition import Procedure
from mcpower.results.manifest import NullOrigin, NullWords
from mcpower.study.generated_twins import Shifts
from mcpower.study.study import Cell, Study
from mcpower.study.trial import Checked


def in_words(study: Study) -> dict[str, Any]:
    names, words, hypotheses, origins = [], {}, [], list[NullOrigin]()
    for k, (test, at) in enumerate(zip(study.cells[0].tests, study.null_at, strict=True)):
        names.append(f"null_at {at}" if at else test.null.name)
        words[names[-1]] = asdict(_stated(at) if at else NullWords.of(test.null))
        hypotheses.append(at or _hypothesis(study, k))
        origins.append("null_at" if at else _origin(test))
    return {"nulls": names, "null_words": words, "hypotheses": hypotheses, "null_origins": origins}


def _origin(test: Procedure) -> NullOrigin:
    if not test.definition.null_declared:
        return "default"
    return "declared" if all(one.definition.registered for one in test.members or [test]) else "built_in"


def _stated(at: str) -> NullWords:
    return NullWords(at, f"a departure from {at}", f"Add {at} to the study")


def _hypothesis(study: Study, test: int) -> str:
    nulls = dict.fromkeys((cell.tests[test].null, cell.model) for cell in study.cells)
    return listed(dict.fromkeys(null.statement(model) for null, model in nulls), 1000, "or")


def untold(study: Study, checked: Checked) -> list[str]:
    """The tests whose null can be judged in no cell."""
    return [label for k, label in enumerate(study.tests) if all(own[k] is None for own in checked.holds)]


def by_cell(study: Study, checked: Checked) -> dict[str, np.ndarray]:
    cells, shifts = study.cells, Shifts(study.cells)

    @cache
    def families(nulls: tuple[Null, ...]) -> list[int]:
        return _numbered(_family(cell, null, shifts) for cell, null in zip(cells, nulls, strict=True))

    by_test = [
        _numbered(_stated_family(cell, k) for cell in cells)
        if at
        else families(tuple(cell.tests[k].null for cell in cells))
        for k, at in enumerate(study.null_at)
    ]
    return {
        "constant_variance": np.array([bool(own[CONSTANT_VARIANCE]) for own in checked.verdicts]),
        "family": np.array(families((CONSTANT_VARIANCE,) * len(cells))),
        "null_holds": np.array([[bool(one) for one in own] for own in checked.holds], dtype=bool),
        "null_known": np.array([[one is not None for one in own] for own in checked.holds], dtype=bool),
        "null_family": np.array(by_test, int).reshape(-1, len(cells)).T.copy(),
    }


def _family(cell: Cell, null: Null, shifts: Shifts) -> Hashable:
    """The same where a test with this null has the same size."""
    population = shifts.twin_among_cells(cell.population, null)
    return null.family(population), cell.x_draws, *(test.size_key for test in cell.tests)


def _stated_family(cell: Cell, test: int) -> Hashable:
    stated = cell.null_at(test)
    assert stated is not None
    return stated.population, cell.x_draws, stated.test.key


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]
