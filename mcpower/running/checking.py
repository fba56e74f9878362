"""Validate a spec, and estimate what it would cost."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.text import counted, duration
from mcpower.engine.conditions import Span
from mcpower.engine.queue import grouped
from mcpower.engine.simulation import Simulation
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.kernels.lanes import WIDTH
from mcpower.pickles import Portable
from mcpower.plugins.watch import watched
from mcpower.running.progress import compile_note
from mcpower.running.running import located, most_replications
from mcpower.running.timing import Stopwatch
from mcpower.spec.source import SpecLike
from mcpower.study import build
from mcpower.study.study import Cell, Study
from mcpower.study.trial import check as check_study

_CHECKED_WHOLE, _CHECKED_ENTRIES = 200_000_000, 30_000_000  # Of a study with more than the first, the second are tried.
_PROBES = (4 / 7, 1, 0, 2 / 7, 6 / 7, 1 / 7, 5 / 7, 3 / 7)  # places in the study; the first few are spread too
_PATIENCE = 2.0  # seconds of probing, after which no further probe starts
_SHARING, _SHARING_ROWS = 4, 100_000


@dataclass(frozen=True)
class Plan(Portable):
    """What a valid spec would cost. `seconds` is a rough figure for one core, and `model` says what is fitted."""

    cells: int
    tests: int
    replications: int
    seconds: float
    notes: list[str]
    model: str = ""  # A plan that release 0.1.0 pickled has none.

    def __str__(self) -> str:
        return (
            f"The spec is valid: {counted(self.cells, 'cell')}, {counted(self.tests, 'test')}, "
            f"up to {self.replications:,} "
            f"replications in all. That takes about {duration(self.seconds)} on one core.\n{self.model}"
        )


@public
def check(spec: SpecLike, *, set: Mapping[str, Any] | None = None) -> Plan:
    """Validate a spec as `run` would, and estimate its cost from a few replications of a few cells."""
    study = build.load(spec, set)
    tried = _thinned(study)
    with compile_note():
        simulation = Simulation(tried, check_study(tried), Workers(1))
        study.notes.extend(simulation.checked.on_nulls)
        try:
            seconds = _seconds(simulation) * _rows_simulated(study) / _rows_simulated(tried)
        except InputError as error:
            raise located(error, simulation, None) from error.__cause__
    if tried is not study:
        study.notes.append(
            f"The study is large, so only {_designs(tried):,} of its {_designs(study):,} draws of X were tried. "
            "A run tries them all before it starts."
        )
    total = sum(cell.replications * cell.draws for cell in study.cells)
    model = "\n".join(filter(None, (study.fitted_model, study.on_one_draw)))
    return Plan(len(study.cells), len(study.tests), total, seconds, study.notes, model)


def _thinned(study: Study) -> Study:
    """The study, or as much of it as can be checked in a few seconds: fewer draws of x, and then fewer cells."""
    if (entries := _entries(study.cells)) <= _CHECKED_WHOLE:
        return study
    share = _CHECKED_ENTRIES / entries
    # One draw and a tile of them, since a run checks the first on its own.
    cells = [replace(one, x_draws=min(one.x_draws, max(int(share * one.x_draws), WIDTH + 1))) for one in study.cells]
    kept = max(int(len(cells) * _CHECKED_ENTRIES / _entries(cells)), 2)
    picks = np.unique(np.linspace(0, len(cells) - 1, min(kept, len(cells))).round().astype(int))
    thinned = replace(study, cells=[cells[k] for k in picks])
    return thinned if _designs(thinned) < _designs(study) else study


def _entries(cells: Sequence[Cell]) -> int:
    """Those of each distinct X, and of each cell's error s.d. on it."""
    columns = Counter((cell.model, cell.x_draws) for cell in cells)
    return sum(
        model.n * (x_draws or WIDTH) * (len(model.regressors) + 1 + count)
        for (model, x_draws), count in columns.items()
    )


def _designs(study: Study) -> int:
    return sum(max(x_draws, 1) for _, x_draws in {(cell.model, cell.x_draws) for cell in study.cells})


def _rows_simulated(study: Study) -> int:
    return sum(cell.model.n * cell.draws * cell.replications for cell in study.cells)


@watched()
def _seconds(simulation: Simulation) -> float:
    """Time a few conditions from across the study, each with some that share its errors."""
    goals = most_replications(simulation)
    groups = grouped((condition, Span(0, 0, goal)) for condition, goal in goals.items())
    places = [(span, conditions, k) for span, conditions in groups for k in range(len(conditions))]
    watch, seconds, rows = Stopwatch(simulation), 0.0, 0
    for pick in dict.fromkeys(round(share * (len(places) - 1)) for share in _PROBES):
        span, conditions, k = places[pick]
        together = 1 if conditions[k].slow or conditions[k].n > _SHARING_ROWS else _SHARING
        seconds += watch.cost((conditions[k:] + conditions[:k])[:together], span)
        rows += conditions[k].n
        if watch.spent > _PATIENCE:
            break
    return seconds / rows * sum(condition.n for condition in goals)
