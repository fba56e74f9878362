"""What a worker does: simulate blocks, and tally them. It needs no disk and keeps no result."""

import gc
import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import groupby
from typing import Any, Literal

import numpy as np

from mcpower import fingerprint
from mcpower.catalogue.envelope import envelope
from mcpower.design.expressions import Expression
from mcpower.design.laws import Law
from mcpower.design.model import Design, Model, block_design, fixed_design
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import block_lanes, stream
from mcpower.engine.tally import Decisions, Moments, Tally, add_values, pair_sums
from mcpower.errors import InputError, RunError
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.procedures import apply, critical, exact, preparing, resampling
from mcpower.procedures.definition import Infeasible, Procedure
from mcpower.procedures.nulls import Given

ENVELOPE = "envelope"
_LARGE = 10_000  # From this many rows a design is too big to leave to the garbage collector's own pace.


def code_version() -> str:
    """A hash of all that a tally depends on besides the spec. NumPy may change its streams between releases."""
    sources = ("kernels/*.py", "design/*.py", "procedures/critical.py", "engine/tally.py", "engine/work.py")
    return fingerprint.digest(fingerprint.of_source(*sources), np.__version__)


@dataclass(frozen=True)
class Unit:
    """Samples of one kind, and what is computed on them.

    `errors` is a cell itself. `null` is its twin with constant variance, on streams of its own, at
    the s.d.'s root mean square. `exact` is no simulation: its one replication is the exact power of
    the tests in `measures`.
    """

    purpose: Literal["errors", "null", "exact"]
    model: Model
    errors: Law
    error_sd: Expression
    new_x: bool
    tests: tuple[Procedure, ...] = ()
    measures: tuple[Procedure, ...] = ()

    @cached_property
    def test_keys(self) -> list[str]:
        return [test.key for test in self.tests]

    @cached_property
    def measure_keys(self) -> list[str]:
        return [measure.key for measure in self.measures] + [ENVELOPE] * (self.purpose == "exact")

    @cached_property
    def slow(self) -> bool:
        """Whether a replication may take far longer than a microsecond."""
        return any(test.resamples or not test.definition.compiled for test in self.tests)

    @cached_property
    def grain(self) -> int:
        """The fewest replications worth a batch: fewer would cost as much."""
        if not self.slow:
            return block_lanes(self.model.n)
        return 1 if self.new_x else max(map(resampling.sharing, self.tests))


@dataclass(frozen=True)
class Job:
    unit: int
    only: frozenset[str] | None = None  # the tests and measures to compute, if not all
    keep_decisions: bool = False


@dataclass(frozen=True)
class Batch:
    """Jobs that share their error draws."""

    jobs: tuple[Job, ...]
    draw: int
    start: int
    stop: int


@dataclass
class Task:
    seed: int
    alphas: tuple[float, ...]
    units: dict[int, Unit]
    batches: list[Batch]
    version: str = field(default_factory=code_version)


@dataclass
class Done:
    tallies: list[Tally]
    setup_seconds: float
    seconds: float


def run_pickled(number: int, payload: bytes) -> tuple[int, list[Done]]:
    task: Task = pickle.loads(payload)
    if task.version != code_version():
        raise RunError("a worker has another version of mcpower or of NumPy. Install the same ones on every machine.")
    return number, run(task)


def run(task: Task) -> list[Done]:
    with _process_setup().limit(limits=1), np.errstate(all="ignore"):
        return [_run_batch(task, batch) for batch in task.batches]


@cache
def _process_setup() -> Any:
    from threadpoolctl import ThreadpoolController

    # Once it has freed a large array, glibc keeps smaller ones on its heap, and stops returning each
    # block's memory to the system only to fault it in again.
    np.empty(24 << 20, dtype=np.uint8)
    return ThreadpoolController()


_small_design = lru_cache(maxsize=64)(fixed_design)


@lru_cache(maxsize=2)
def _large_design(model: Model, seed: int, draw: int) -> Design:
    gc.collect()
    return fixed_design(model, seed, draw)


def _run_batch(task: Task, batch: Batch) -> Done:
    began = time.perf_counter()
    first = task.units[batch.jobs[0].unit]
    n, lanes = first.model.n, block_lanes(first.model.n)
    counters = [_Counter(task, batch, job) for job in batch.jobs]
    if first.purpose != "exact":
        for block in range(batch.start // lanes, (batch.stop - 1) // lanes + 1):
            low, high = max(batch.start - block * lanes, 0), min(batch.stop - block * lanes, lanes)
            # The whole block is always drawn, so a replication is the same wherever a batch starts or ends.
            tiles = slice(low - low % WIDTH, padded(high))
            key = first.purpose, n, first.errors.key, batch.draw
            errors = np.ascontiguousarray(first.errors.draw(stream(task.seed, *key, block), (n, lanes))[:, tiles])
            place = Place(task.seed, key, block * lanes + tiles.start, range(low - tiles.start, high - tiles.start))
            _count_block(counters, errors, place, lambda model: block_design(model, task.seed, key[0], block, tiles))  # noqa: B023
            if any(counter.leaves_garbage for counter in counters):
                gc.collect(1)
    tallies = [counter.tally() for counter in counters]
    setup = sum(counter.setup_seconds for counter in counters)
    return Done(tallies, setup, time.perf_counter() - began - setup)


def _count_block(counters: list["_Counter"], errors: Array, place: Place, new_x: Callable[[Model], Design]) -> None:
    for model, group in groupby(counters, key=lambda counter: counter.unit.model if counter.unit.new_x else None):
        first, *others = group
        design = None if model is None else first.guarded(new_x, model)
        if design is not None:
            design.used_once = not others and not first.measures
        for counter in (first, *others):
            counter.guarded(counter.count, design or counter.design, errors, place)


class _Counter:
    """One job's running counts."""

    def __init__(self, task: Task, batch: Batch, job: Job) -> None:
        began = time.perf_counter()
        self.task, self.batch, self.job = task, batch, job
        self.unit = unit = task.units[job.unit]
        self.tests = [test for test in unit.tests if job.only is None or test.key in job.only]
        self.measures = {m.key: m for m in unit.measures if job.only is None or m.key in job.only}
        self.moments: dict[str, Moments] = {key: {} for key in self.measures}
        self.decisions = np.empty((len(self.tests), len(task.alphas), batch.stop - batch.start), dtype=np.uint16)
        self.counts: list[dict[critical.Ruler, Array]] = [{} for _ in self.tests]
        self.leaves_garbage = unit.new_x or any(p.designs_on_fitted for p in (*unit.tests, *unit.measures))
        self.design: Design | None = None
        self.readers: list[Callable[[Sample], tuple[Array, critical.Ruler]]] = []
        if not unit.new_x:
            self.design = (_small_design if unit.model.n < _LARGE else _large_design)(unit.model, task.seed, batch.draw)
            self.sd = self._sd(self.design)
        if unit.purpose == "exact":
            self._exact()
        self.setup_seconds = time.perf_counter() - began

    def guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError as error:
            error.unit = self.job.unit
            raise

    def _sd(self, design: Design) -> Array:
        sd = design.error_sd(self.unit.error_sd, ("error_sd",)) if self.unit.error_sd.source else design.ones
        return np.sqrt((sd * sd).mean(axis=0)) * np.ones(sd.shape) if self.unit.purpose == "null" else sd

    def _reader(self, test: Procedure, sample: Sample) -> Callable[[Sample], tuple[Array, critical.Ruler]]:
        """From a block to the values that a ruler reads."""
        alphas = self.task.alphas

        def read(block: Sample) -> tuple[Array, critical.Ruler]:
            try:
                return critical.measure(*apply.score(test, block), alphas)
            except Infeasible:
                return critical.measure(np.full(block.e.shape[1], np.nan), Given(), "lower", alphas)

        prepared = None if self.unit.new_x else apply.direct(test, sample)
        if prepared is None or prepared.null is None:
            return read
        score, ruler = prepared.score, critical.measure(np.empty(0), prepared.null, prepared.tail, alphas)[1]
        return lambda block: (score(block), ruler)

    def count(self, design: Design, errors: Array, place: Place) -> None:
        sample = Sample.simulate(design, place, errors, self._sd(design) if self.unit.new_x else self.sd)
        if self.tests and not self.readers:
            began = time.perf_counter()
            self.readers = [self._reader(test, sample) for test in self.tests]
            self.setup_seconds += time.perf_counter() - began
        live = slice(place.live.start, place.live.stop)
        at = place.first + live.start - self.batch.start
        for reader, counts, decisions in zip(self.readers, self.counts, self.decisions, strict=True):
            values, ruler = reader(sample)
            if ruler not in counts:
                counts[ruler] = ruler.new_counts()
            ruler.read(values[live], counts[ruler], decisions, at)
        for key, measure in self.measures.items():
            try:
                seen = preparing.view(measure, sample)
                quantities = preparing.prepare(measure, seen.design)(seen)
            except Infeasible:
                continue
            for name, values in quantities.items():
                add_values(self.moments[key], name, values[live])

    def _exact(self) -> None:
        assert self.design is not None
        alphas, sd = self.task.alphas, self.sd
        rates = {key: exact.exact_rates(test, self.design, sd, alphas) for key, test in self.measures.items()}
        if self.job.only is None or ENVELOPE in self.job.only:
            rates[ENVELOPE] = envelope(self.design, np.abs(sd), alphas)
        for key, values in rates.items():
            self.moments[key] = {}
            for level, value in enumerate(values or ()):
                add_values(self.moments[key], str(level), np.array([value]))

    def tally(self) -> Tally:
        bins = np.zeros((len(self.tests), len(critical.LEVELS)), dtype=np.int64)
        below = np.zeros((len(self.tests), len(critical.RECORDED)), dtype=np.int64)
        for k, counts in enumerate(self.counts):
            for ruler, by_class in counts.items():
                in_bins, up_to = ruler.distribution(by_class)
                bins[k] += in_bins
                below[k] += up_to
        palettes = [{value for ruler in counts for value in ruler.palette} for counts in self.counts]
        kept = Decisions.pack(self.decisions, palettes) if self.job.keep_decisions else None
        batch, keys = self.batch, [test.key for test in self.tests]
        return Tally(
            batch.draw, batch.start, batch.stop, keys, pair_sums(self.decisions), bins, below, self.moments, kept
        )
