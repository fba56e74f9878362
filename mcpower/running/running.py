"""Run a study from its spec to its results."""

import itertools
import math
import os
import tempfile
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.basics import folders
from mcpower.basics.arguments import public
from mcpower.basics.text import assignments, listed, say
from mcpower.engine.checkpoint import Checkpoint
from mcpower.engine.conditions import Condition
from mcpower.engine.simulation import Simulation
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.plugins.arguments_for import Data
from mcpower.plugins.calling import UserFunctionError
from mcpower.plugins.watch import watched
from mcpower.report.outputs import remove_outputs
from mcpower.results import files
from mcpower.results.manifest import identity
from mcpower.results.provenance import Run
from mcpower.results.results import Results
from mcpower.results.run_files import CHECKPOINT
from mcpower.results.summary import Summary
from mcpower.results.uncertainty import Mean
from mcpower.running.progress import Update, compile_note, progress_bar
from mcpower.spec.source import SpecLike
from mcpower.study import build
from mcpower.study.study import Study
from mcpower.study.trial import check as check_study
from mcpower.summarizing.figures import Figures
from mcpower.summarizing.summarize import manifest, summarize

FIRST_LOOK = 1000  # replications before target_mcse is first checked


@public
def run(
    spec: SpecLike,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    replications: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    backend: str = "local",
    scheduler: str | None = None,
    progress: bool = True,
) -> Results:
    """Run a study, given as the path of a YAML spec or as a dict.

    With `out`, the results and a checkpoint go to that folder, and work found there is reused.
    Without it, nothing is written. `jobs` is the number of workers, by default every core.
    `replications` and `seed` override the spec's, and `set` any grid name or field, as in
    `set={"n": [30, 60]}`. `backend="dask"` uses the cluster at `scheduler`, or a local one.
    """
    workers = Workers(jobs, backend, scheduler)
    study = build.load(spec, set, replications=replications, seed=seed)
    return Results(run_study(study, workers, None if out is None else Path(out), progress))


def run_study(
    study: Study, workers: Workers, folder: Path | None = None, progress: bool = False, update: Update | None = None
) -> Summary:
    """`update` is for a caller with a progress bar of its own."""
    began, earlier = time.perf_counter(), {}
    with ExitStack() as stack:
        stack.enter_context(compile_note(progress))
        checked = check_study(study)
        study.notes.extend(checked.on_nulls)
        if progress:
            for line in (study.fitted_model, *study.notes):
                say(line)
        stack.enter_context(workers)
        checkpoint = None
        if folder is not None:
            stack.enter_context(folders.claimed(folder))
            earlier = files.begin(folder, manifest(study, False), bool(study.measures))
            _say_if_another_study(study, folder, earlier)
            numpy = earlier.get("versions", {}).get("numpy")
            say_once = cache(say)
            checkpoint = stack.enter_context(closing(Checkpoint(folder / CHECKPOINT, say_once, numpy)))
        simulation = Simulation(study, checked, workers, checkpoint)
        figures = Figures(simulation)
        try:
            with watched(workers.calls), progress_bar(progress) as own_bar:
                _simulate(simulation, figures, update or own_bar)
        except InputError as error:
            raise located(error, simulation, folder) from error.__cause__
        record = asdict(Run.ending_now(time.perf_counter() - began, simulation.reused, workers.scheduler is not None))
        if not simulation.computed and earlier.get("spec") == study.spec:  # The figures are still that run's.
            record = earlier.get("run", record)
        summary = replace(summarize(figures, record), folder=folder)
        if folder is not None and files.save(summary, folder, earlier, say):
            for note in remove_outputs(folder, identity(earlier)):
                say(note)
    if progress:
        if simulation.reused:
            say(f"Reused earlier work from the checkpoint; simulated {simulation.computed:,} more replications.")
        for note in summary.setup.notes[len(study.notes) :]:
            say(note)
    return summary


def _say_if_another_study(study: Study, folder: Path, earlier: Mapping[str, Any]) -> None:
    then = earlier.get("spec", {}) if earlier.get("complete") else study.spec
    changed = [
        name
        for name in {**then, **study.spec}
        if name not in ("replications", "symbols") and then.get(name) != study.spec.get(name)
    ]
    if changed:
        title = f" ({then['title']!r})" if then.get("title") else ""
        say(
            f"{folder} holds a different study{title}, which this run replaces once it is done. "
            f"They differ in {listed(changed, 30)}."
        )


def most_replications(simulation: Simulation) -> dict[Condition, int]:
    """The most replications that each condition can need."""
    target = simulation.study.spec.get("target_mcse")
    # A null sample serves many cells, so its length must not depend on when any of them stops.
    null_cap = math.inf if target is None else max(math.ceil(0.25 / target**2), FIRST_LOOK)
    caps = {"errors": math.inf, "null": null_cap, "exact": 1}
    return {one: int(min(cell.replications, caps[one.purpose])) for one, cell in simulation.cells.items()}


def _simulate(simulation: Simulation, figures: Figures, update: Update) -> None:
    caps, target = most_replications(simulation), simulation.study.spec.get("target_mcse", 0.0)
    stopping = [one for one in caps if target and one.purpose == "errors" and one.tests]
    goals = caps | {one: min(caps[one], FIRST_LOOK) for one in stopping}
    while goals:
        simulation.advance(goals, update)
        ahead = {
            one: min(_next_look(figures.rate(one), simulation.totals[one].replications, target), caps[one])
            for one in stopping
            if one in goals
        }
        goals = {one: goal for one, goal in ahead.items() if goal > simulation.totals[one].replications}
    simulation.rank(figures.coarse, update)


def _next_look(rate: Mean, replications: int, target: float) -> int:
    """Where to stop and look again. It depends on the tallies alone, and so not on the workers."""
    # A rate of 0 or 1 has a standard error of 0, which proves little; count it as one rejection away.
    floor = 1 / np.maximum(rate.count, 1)
    worst = float(np.fmax(rate.mcse, np.where(floor < 1, floor, 0)).max())
    if worst < target:
        return replications
    return math.ceil(replications * min(max(1.02 * (worst / target) ** 2, 1.1), 100) / 100) * 100


def located(error: InputError, simulation: Simulation, folder: Path | None) -> InputError:
    """Name the cell of a mistake that only a later sample revealed."""
    if error.condition is None:
        return error
    cell = f"In the cell {assignments(list(simulation.cells.values())[error.condition].labels)}"
    if not isinstance(error, UserFunctionError):
        return InputError(f"{simulation.study.source.locate(error.field)}{error} ({cell}.)")
    path = _sample_path(folder)
    arrays: Any = {key: value for key, value in error.arguments.items() if isinstance(value, np.ndarray)}
    others = {key: _as_code(value) for key, value in error.arguments.items() if key not in arrays}
    with folders.writing(path.parent):
        np.savez(path, **arrays)
        if isinstance(data := error.arguments.get("data"), Data):
            own = _sample_path(path.parent, "failed_data")
            arrays = {name: one.astype(str) if one.dtype == object else one for name, one in data.items()}
            np.savez(own, **arrays)
            others["data"] = f"dict(numpy.load({str(own)!r}))"
    call = f"your_function(**numpy.load({str(path)!r}){''.join(f', {key}={code}' for key, code in others.items())})"
    return UserFunctionError(f"{cell}, {error}.\nTo get that very sample back, call: {call}", error.arguments)


def _as_code(value: Any) -> str:
    if isinstance(value, np.random.Generator):
        return f"numpy.random.default_rng({getattr(value.bit_generator.seed_seq, 'entropy', '')})"
    return repr(value.item() if isinstance(value, np.generic) else value)


def _sample_path(folder: Path | None, stem: str = "failed_sample") -> Path:
    """A file of that name is never replaced: it may be the user's own."""
    home = folder or Path(tempfile.mkdtemp(prefix="mcpower-"))
    names = itertools.chain([f"{stem}.npz"], (f"{stem}_{k}.npz" for k in itertools.count(2)))
    return next(home / name for name in names if not (home / name).exists())
