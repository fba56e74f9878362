"""Drive a study's units to their numbers of replications, through the checkpoint and the workers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from mcpower import fingerprint, limits
from mcpower.design.expressions import Expression
from mcpower.design.model import Model
from mcpower.engine import work
from mcpower.engine.checkpoint import Checkpoint
from mcpower.engine.queue import Queue
from mcpower.engine.resume import Gap, Shelf, recover
from mcpower.engine.tally import Ledger
from mcpower.engine.work import Batch, Done, Job, Task, Unit
from mcpower.engine.workers import WorkerDied, Workers
from mcpower.spec.study import Cell, Study

# Up to this many decisions (about 100 MB) are stored, so that a test can be added without running the others again.
_STORED_DECISIONS = 500_000_000
_UNIT_SD = Expression("")


@dataclass(frozen=True)
class Parts:
    """The units behind one cell's results. `nulls` has, for each test, its null unit and its place there."""

    main: int
    nulls: tuple[tuple[int, int], ...] = ()
    exact: int | None = None


class Simulation:
    def __init__(self, study: Study, workers: Workers, store: Checkpoint | None = None) -> None:
        self.study, self.workers, self.store = study, workers, store
        self.units: list[Unit] = []
        self.keys: list[str] = []
        self.cells: list[Cell] = []  # a cell that uses each unit
        self.ledgers: list[Ledger] = []
        self.computed = 0  # replications of a unit that were simulated now, not found in the checkpoint
        self.reused = False
        self._known: dict[object, int] = {}
        self._models: dict[int, str] = {}
        self._common = study.seed, study.alphas, work.code_version()
        self.parts = [self._parts(cell) for cell in study.cells]
        self.queue = Queue(self.units, len(study.alphas))
        decisions = sum(cell.draws * cell.replications * len(cell.tests) for cell in study.cells) * len(study.alphas)
        self._keep_all = decisions <= _STORED_DECISIONS
        self._started = False

    def _parts(self, cell: Cell) -> Parts:
        main = Unit("errors", cell.model, cell.errors, cell.error_sd, not cell.x_draws, cell.tests, cell.measures)
        nulls: dict[int, tuple[int, int]] = {}
        if self.study.spec["size_adjusted"]:
            # Most tests ignore the errors' scale, so cells that differ only in error_sd share one null sample.
            for scaled in (False, True):
                chosen = [
                    k
                    for k, test in enumerate(cell.tests)
                    if scaled == (test.uses_fitted or not test.definition.compiled)
                ]
                if chosen:
                    tests, sd = tuple(cell.tests[k] for k in chosen), cell.error_sd if scaled else _UNIT_SD
                    unit = self._unit(replace(main, purpose="null", error_sd=sd, tests=tests, measures=()), cell)
                    nulls |= {k: (unit, place) for place, k in enumerate(chosen)}
        applies = cell.x_draws and cell.errors.family.name == "normal" and cell.model.n <= limits.EXACT_POWER_ROWS
        exact = None
        if self.study.spec["exact"] and applies:
            exact = self._unit(replace(main, purpose="exact", tests=(), measures=cell.tests), cell)
        return Parts(self._unit(main, cell), tuple(nulls[k] for k in sorted(nulls)), exact)

    def _model_key(self, model: Model) -> str:
        if id(model) not in self._models:
            self._models[id(model)] = fingerprint.digest(model)
        return self._models[id(model)]

    def _unit(self, unit: Unit, cell: Cell) -> int:
        parts = unit.purpose, self._model_key(unit.model), unit.errors, unit.error_sd, unit.new_x
        key = fingerprint.digest(self._common, parts)
        identity = key, *unit.test_keys, "", *unit.measure_keys, cell.draws, cell.replications
        if identity not in self._known:
            self._known[identity] = len(self.units)
            self.units.append(unit)
            self.keys.append(key)
            self.cells.append(cell)
            keep_bins = self.study.spec["size_adjusted"]
            self.ledgers.append(
                Ledger(unit.test_keys, unit.measure_keys, cell.draws, len(self.study.alphas), keep_bins)
            )
        return self._known[identity]

    def advance(self, goals: Mapping[int, int], progress: Callable[[float, float], None]) -> None:
        """Bring each unit up to its goal. `progress` gets the work done and the work in all."""
        spans = [
            (unit, Gap(draw, self.ledgers[unit].replications, goal))
            for unit, goal in goals.items()
            if goal > self.ledgers[unit].replications
            for draw in range(self.cells[unit].draws)
        ]
        for attempt in range(5):
            # If the checkpoint keeps losing what it is given, the last attempt does without it.
            gaps, spans = self._plan(spans) if self.store and attempt < 4 else (spans, [])
            self._compute(gaps, progress)
        for unit, goal in goals.items():
            self.ledgers[unit].replications = max(goal, self.ledgers[unit].replications)

    def _plan(self, spans: list[tuple[int, Gap]]) -> tuple[list[tuple[int, Gap]], list[tuple[int, Gap]]]:
        assert self.store is not None
        shelves: dict[str, Shelf] = {}
        gaps, later = [], []
        for unit, span in spans:
            if self.keys[unit] not in shelves:
                shelves[self.keys[unit]] = Shelf(self.store.entries(self.keys[unit]))
            missing, again = recover(self.store, shelves[self.keys[unit]], self.ledgers[unit], span)
            self.reused |= missing != [span]
            gaps += [(unit, gap) for gap in missing]
            later += [(unit, gap) for gap in again]
        return gaps, later

    def _compute(self, gaps: list[tuple[int, Gap]], progress: Callable[[float, float], None]) -> None:
        def job(unit: int, gap: Gap) -> Job:
            keep = self.store is not None and (self._keep_all or self.units[unit].slow or gap.only is not None)
            return Job(unit, gap.only, keep)

        self.queue.add((job(unit, gap), gap.draw, gap.start, gap.stop) for unit, gap in gaps)
        total, done = sum((gap.stop - gap.start) * self.units[unit].model.n for unit, gap in gaps), 0
        for batches, results in self._results():
            for batch, result in zip(batches, results, strict=True):
                for one, tally in zip(batch.jobs, result.tallies, strict=True):
                    if self.store is not None:
                        self.store.save(self.keys[one.unit], tally)
                    if one.only is None:
                        self.ledgers[one.unit].add(tally)
                    self.computed += batch.stop - batch.start
                    done += (batch.stop - batch.start) * self.units[one.unit].model.n
            progress(done, total)

    def _task(self, batches: list[Batch]) -> Task:
        units = {job.unit: self.units[job.unit] for batch in batches for job in batch.jobs}
        return Task(self.study.seed, self.study.alphas, units, batches)

    def _results(self) -> Iterator[tuple[list[Batch], list[Done]]]:
        deaths = 0
        while self.queue:
            # The first tasks run here, so that the kernels compile once and not in every worker.
            if self.queue.measured and self.workers.worthwhile(self.queue.seconds_left()):
                self.queue.workers = self.workers.count
                try:
                    for number, results in self.workers.map(work.run_pickled, self._pickled()):
                        yield self.queue.finish(number, results), results
                except WorkerDied:
                    deaths += 1
                    if deaths > 2:
                        raise
                    self.queue.recall()
            elif taken := self.queue.take():
                results = work.run(self._task(taken[1]))
                # The very first one's time is mostly the compiler's or the cache's, so nothing is learnt from it.
                learn, self._started = self._started, True
                yield self.queue.finish(taken[0], results, learn), results

    def _pickled(self) -> Iterator[tuple[int, bytes]]:
        import cloudpickle

        while taken := self.queue.take():
            yield taken[0], cloudpickle.dumps(self._task(taken[1]))
