"""Validate a spec, and estimate what it would cost."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.design.streams import block_lanes
from mcpower.engine import work
from mcpower.engine.conditions import Condition, Span
from mcpower.engine.simulation import Simulation
from mcpower.engine.tally import Tally
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.spec import build
from mcpower.spec.check import check as check_study
from mcpower.spec.source import SpecLike
from mcpower.spec.study import Study
from mcpower.study.progress import compile_note, duration
from mcpower.study.running import located, most_replications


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
            f"The spec is valid: {self.cells:,} cell(s), {self.tests} test(s), up to {self.replications:,} "
            f"replications in all. That takes about {duration(self.seconds)} on one core.\n{self.model}"
        )


def check(spec: SpecLike, *, set: Mapping[str, Any] | None = None) -> Plan:
    """Validate a spec as `run` would, and estimate its cost from a few replications of a few cells."""
    study = build.load(spec, set)
    with compile_note():
        simulation = Simulation(study, check_study(study), Workers(1))
        goals = most_replications(simulation)
        conditions = list(goals)
        chosen = [conditions[k] for k in np.unique(np.linspace(0, len(goals) - 1, 12).astype(int))]
        try:
            seconds = float(np.mean([_cost(study, one, goals[one]) for one in chosen])) * len(goals)
        except InputError as error:
            raise located(error, simulation, None) from error.__cause__
    total = sum(cell.replications * cell.draws for cell in study.cells)
    return Plan(len(study.cells), len(study.tests), total, seconds, study.notes, study.fitted_model)


def _cost(study: Study, condition: Condition, replications: int) -> float:
    def first(count: int) -> Tally:
        return work.run([(Span(0, 0, count), (condition,))], study.seed, study.alphas)[0]

    began = time.perf_counter()
    first(1)  # loads the kernels
    setup = min(time.perf_counter() - began, 0.005 * (1 + condition.n / 100))
    tally = first(min(replications, 32 if condition.slow else 4 * block_lanes(condition.n)))
    return (setup + tally.setup_seconds + tally.seconds * replications / tally.span.length) * condition.draws
