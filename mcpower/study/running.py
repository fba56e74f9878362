"""Run a study from its spec to its results."""

import math
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpower import folders
from mcpower.design.streams import block_lanes
from mcpower.engine import work
from mcpower.engine.checkpoint import Checkpoint
from mcpower.engine.simulation import Simulation
from mcpower.engine.tally import Ledger
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.plugins.tests import UserTestError
from mcpower.results import files, uncertainty
from mcpower.results.results import Results
from mcpower.results.summarize import manifest, summarize
from mcpower.spec import build
from mcpower.spec.check import check as check_study
from mcpower.spec.source import SpecLike
from mcpower.spec.study import Study
from mcpower.study.progress import compile_note, duration, progress_bar, say
from mcpower.text import assignments

_FIRST_LOOK = 1000  # replications before target_mcse is first checked


def run(
    spec: SpecLike,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    backend: str = "local",
    scheduler: str | None = None,
    progress: bool = True,
) -> Results:
    """Run a study, given as the path of a YAML spec or as a dict.

    With `out`, the results and a checkpoint go to that folder, and work found there is reused.
    Without it, nothing is written. `jobs` is the number of workers, by default every core.
    `replications` and `seed` override the spec's. `backend="dask"` uses the cluster at `scheduler`,
    or a local one.
    """
    workers = Workers(jobs, backend, scheduler)
    study = build.load(spec, replications=replications, seed=seed)
    return run_study(study, workers, None if out is None else Path(out), progress)


def run_study(study: Study, workers: Workers, folder: Path | None = None, progress: bool = False) -> Results:
    with ExitStack() as stack:
        stack.enter_context(compile_note(progress))
        constant = check_study(study)
        stack.enter_context(workers)
        store, said = None, set()
        if folder is not None:
            stack.enter_context(folders.claimed(folder))
            files.begin(folder, manifest(study, False))

            def warn(message: str) -> None:
                if message not in said:
                    said.add(message)
                    say(message)

            store = stack.enter_context(closing(Checkpoint(folder / files.CHECKPOINT, warn)))
        simulation = Simulation(study, workers, store)
        try:
            with progress_bar(progress) as update:
                _simulate(simulation, update)
        except InputError as error:
            raise _located(error, simulation, folder) from error.__cause__
        results = summarize(simulation, constant)
        if folder is not None:
            files.save(results, folder)
    if progress:
        if simulation.reused:
            say(f"Reused earlier work from the checkpoint; simulated {simulation.computed:,} more replications.")
        for note in results.manifest["notes"]:
            say(note)
    return results


def _goals(simulation: Simulation) -> dict[int, int]:
    """The most replications that each unit can need."""
    target = simulation.study.spec.get("target_mcse")
    # A null sample serves many cells, so its length must not depend on when any of them stops.
    null_cap = math.inf if target is None else max(math.ceil(0.25 / target**2), _FIRST_LOOK)
    caps = {"errors": math.inf, "null": null_cap, "exact": 1}
    pairs = zip(simulation.units, simulation.cells, strict=True)
    return {k: int(min(cell.replications, caps[unit.purpose])) for k, (unit, cell) in enumerate(pairs)}


def _simulate(simulation: Simulation, update: Callable[[float, float], None]) -> None:
    caps, target = _goals(simulation), simulation.study.spec.get("target_mcse", 0.0)
    stopping = [k for k, unit in enumerate(simulation.units) if target and unit.purpose == "errors" and unit.tests]
    goals = caps | {k: min(caps[k], _FIRST_LOOK) for k in stopping}
    while goals:
        simulation.advance(goals, update)
        ahead = {k: min(_next_look(simulation.ledgers[k], target), caps[k]) for k in stopping if k in goals}
        goals = {k: goal for k, goal in ahead.items() if goal > simulation.ledgers[k].replications}


def _next_look(ledger: Ledger, target: float) -> int:
    """Where to stop and look again. It depends on the tallies alone, and so not on the workers."""
    count, total, squares = ledger.rejections
    # A rate of 0 or 1 has a standard error of 0, which proves little; count it as one rejection away.
    floor = 1 / np.maximum(count.sum(axis=0), 1)
    worst = float(np.fmax(uncertainty.mean_of(count, total, squares).mcse, np.where(floor < 1, floor, 0)).max())
    if worst < target:
        return ledger.replications
    return math.ceil(ledger.replications * min(max(1.02 * (worst / target) ** 2, 1.1), 100) / 100) * 100


def _located(error: InputError, simulation: Simulation, folder: Path | None) -> InputError:
    """Name the cell of a mistake that only a later sample revealed."""
    if error.unit is None:
        return error
    cell = f"In the cell {assignments(simulation.cells[error.unit].labels)}"
    if not isinstance(error, UserTestError):
        return InputError(f"{simulation.study.source.locate(error.field)}{error} ({cell}.)")
    path = (folder or Path(tempfile.mkdtemp(prefix="mcpower-"))) / "failed_sample.npz"
    with folders.writing(path.parent):
        arrays: Any = {key: value for key, value in error.arguments.items() if isinstance(value, np.ndarray)}
        np.savez(path, **arrays)
    options = "".join(f", {k}={v!r}" for k, v in error.arguments.items() if not isinstance(v, np.ndarray))
    call = f"your_function(**numpy.load({str(path)!r}){options})"
    return UserTestError(f"{cell}, {error}.\nTo get that very sample back, call: {call}", error.arguments)


@dataclass(frozen=True)
class Plan:
    """What a valid spec would cost. `seconds` is a rough figure for one core."""

    cells: int
    tests: int
    replications: int
    seconds: float
    notes: list[str]

    def __str__(self) -> str:
        return (
            f"The spec is valid: {self.cells:,} cell(s), {self.tests} test(s), up to {self.replications:,} "
            f"replications in all. That takes about {duration(self.seconds)} on one core."
        )


def check(spec: SpecLike) -> Plan:
    """Validate a spec as `run` would, and estimate its cost from a few replications of a few cells."""
    study = build.load(spec)
    with compile_note():
        check_study(study)
        simulation = Simulation(study, Workers(1))
        goals = _goals(simulation)
        chosen = sorted(set(np.linspace(0, len(goals) - 1, 12).astype(int).tolist()))
        try:
            seconds = float(np.mean([_cost(simulation, k, goals[k]) for k in chosen])) * len(goals)
        except InputError as error:
            raise _located(error, simulation, None) from error.__cause__
    total = sum(cell.replications * cell.draws for cell in study.cells)
    return Plan(len(study.cells), len(study.tests), total, seconds, study.notes)


def _cost(simulation: Simulation, index: int, replications: int) -> float:
    unit, study = simulation.units[index], simulation.study
    count = min(replications, 32 if unit.slow else 4 * block_lanes(unit.model.n))
    task = work.Task(study.seed, study.alphas, {index: unit}, [work.Batch((work.Job(index),), 0, 0, count)])
    began = time.perf_counter()
    work.run(replace(task, batches=[replace(task.batches[0], stop=1)]))  # loads the kernels
    setup = min(time.perf_counter() - began, 0.005 * (1 + unit.model.n / 100))
    done = work.run(task)[0]
    return (setup + done.setup_seconds + done.seconds * replications / count) * simulation.cells[index].draws
