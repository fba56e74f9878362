"""Validate a spec, and estimate what it would cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.arguments import public
from mcpower.design.streams import block_lanes
from mcpower.engine import work
from mcpower.engine.conditions import Condition, Span
from mcpower.engine.many_draws import draws_together
from mcpower.engine.queue import grouped
from mcpower.engine.simulation import Simulation
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.plugins.watch import watched
from mcpower.spec import build
from mcpower.spec.check import check as check_study
from mcpower.spec.source import SpecLike
from mcpower.spec.study import Study
from mcpower.study.progress import compile_note
from mcpower.study.running import located, most_replications
from mcpower.text import counted, duration

_PROBES, _SHARING = 8, 4
_TO_STORE = 3e-4  # seconds to hand a tally out, and to store it and add it up


@dataclass(frozen=True)
class Plan:
    """What a valid spec would cost. `seconds` is a rough figure for one core."""

    cells: int
    tests: int
    replications: int
    seconds: float
    notes: list[str]
    model: str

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
    with compile_note():
        simulation = Simulation(study, check_study(study), Workers(1))
        try:
            seconds = _seconds(study, most_replications(simulation))
        except InputError as error:
            raise located(error, simulation, None) from error.__cause__
    total = sum(cell.replications * cell.draws for cell in study.cells)
    return Plan(len(study.cells), len(study.tests), total, seconds, study.notes, study.fitted_model)


@watched()
def _seconds(study: Study, goals: Mapping[Condition, int]) -> float:
    """Time a few conditions from across the study, each with some that share its errors."""
    groups = grouped((condition, Span(0, 0, goal)) for condition, goal in goals.items())
    places = [(span, conditions, k) for span, conditions in groups for k in range(len(conditions))]
    costs = []
    for pick in np.unique(np.linspace(0, len(places) - 1, _PROBES).astype(int)):
        span, conditions, k = places[pick]
        costs.append(_cost(study, (conditions[k:] + conditions[:k])[: 1 if conditions[k].slow else _SHARING], span))
    return float(np.mean(costs)) * len(goals)


def _cost(study: Study, conditions: tuple[Condition, ...], whole: Span) -> float:
    """The seconds that each of these conditions takes."""

    def timed(span: Span) -> tuple[float, float]:
        """To set a condition up, and for a replication."""
        work.forget_designs()
        tallies = work.run([(span, conditions)], study.seed, study.alphas)
        return float(np.mean([one.setup_seconds for one in tallies])), tallies[0].seconds / span.size

    first = conditions[0]
    span = whole._replace(draws=draws_together(first, whole.length, first.draws))
    if span.draws > 1:
        span = span._replace(draws=min(span.draws, 64))
    else:
        span = span._replace(stop=min(whole.length, _slow_probe(first) if first.slow else 2 * block_lanes(first.n)))
    timed(span._replace(stop=1, draws=min(span.draws, 2)))  # loads the kernels
    setup, each = timed(span)
    # A run prepares each test once more, to check it.
    return (setup + _TO_STORE / span.draws + each * whole.length) * first.draws + setup


def _slow_probe(condition: Condition) -> int:
    """Enough replications to show their pace, in a fraction of a second."""
    if not all(one.definition.compiled for one in condition.parts):
        return 32
    draws = max(one["draws"] for one in condition.parts if one.simulates)
    return max(min(10_000_000 // (draws * condition.n), 512), condition.grain)
