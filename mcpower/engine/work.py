"""What a worker does: simulate blocks, and tally them. It needs no disk and keeps no result."""

import gc
import pickle
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from mcpower.basics import fingerprint
from mcpower.catalogue.envelope import envelope
from mcpower.design.drawing import fixed_design
from mcpower.design.model import Design, Model
from mcpower.design.sample import Sample
from mcpower.design.sample_source import Block
from mcpower.engine.conditions import ENVELOPE, Condition, Span, Task
from mcpower.engine.histogram import Histogram
from mcpower.engine.many_draws import run_draws
from mcpower.engine.tally import HISTOGRAM, Decisions, Moments, Tally, add_values, check_names, pair_sums
from mcpower.errors import InputError, RunError
from mcpower.kernels.lanes import Array
from mcpower.kernels.threads import one_thread
from mcpower.plugins import watch
from mcpower.procedures import apply, critical, exact, resampling
from mcpower.procedures.critical import CriticalValues
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Given
from mcpower.procedures.prepared import Infeasible

DEATHS = 3  # So many dead workers stop a run.
_LARGE = 10_000  # From this many rows a design is too big to leave to the garbage collector's own pace.


def build() -> str:
    """A hash of the code that a worker runs, which has to be the very code that sent the task."""
    return fingerprint.digest(fingerprint.of_source("*/**/*.py"), np.__version__)


class Parcel(NamedTuple):
    """A task as it travels. The worker opens it only if it has the sender's code."""

    number: int
    sender: str
    payload: bytes
    cells: str  # in words

    @classmethod
    def of(cls, number: int, task: Task, seed: int, alphas: tuple[float, ...]) -> "Parcel":
        import cloudpickle

        first, *others = dict.fromkeys(condition.cell for _, conditions in task for condition in conditions)
        cells = f"one of {len(others) + 1} cells, from ({first}) to ({others[-1]})" if others else f"the cell {first}"
        return cls(number, build(), cloudpickle.dumps((task, seed, alphas)), cells)


# A task's number and tallies, and whether its times show a pace: a worker's first is mostly loading or compiling.
Reply = tuple[int, list[Tally], bool]


def run_parcel(parcel: Parcel, board: str | None = None) -> Reply:
    """`board` is a folder in which to post the calls of registered code."""
    if parcel.sender != build():
        raise RunError("a worker has another version of mcpower or of NumPy. Install the same ones on every machine.")
    warm = _process_setup.cache_info().currsize > 0
    with watch.posting_in(board):
        return parcel.number, run(*pickle.loads(parcel.payload)), warm


def run(task: Task, seed: int, alphas: tuple[float, ...]) -> list[Tally]:
    """A tally for each span and each of its conditions, in turn."""
    _process_setup()
    with one_thread(), np.errstate(all="ignore"):
        return [tally for span, conditions in task for tally in _run_span(span, conditions, seed, alphas)]


@cache
def _process_setup() -> None:
    # Once it has freed a large array, glibc keeps smaller ones on its heap, and stops returning each
    # block's memory to the system only to fault it in again.
    np.empty(24 << 20, dtype=np.uint8)


_small_design = lru_cache(maxsize=64)(fixed_design)


@lru_cache(maxsize=2)
def _large_design(model: Model, seed: int, draw: int) -> Design:
    gc.collect()
    return fixed_design(model, seed, draw)


def forget_designs() -> None:
    _small_design.cache_clear()
    _large_design.cache_clear()


def _run_span(span: Span, conditions: Sequence[Condition], seed: int, alphas: tuple[float, ...]) -> list[Tally]:
    watch.in_cell(conditions[0].cell)
    if span.draws > 1:
        return run_draws(span, conditions, seed, alphas)
    began = time.perf_counter()
    first = conditions[0]
    counters = [_Counter(condition, span, seed, alphas) for condition in conditions]
    if first.purpose != "exact":
        for block in first.population.blocks(seed, first.purpose, span.draw, span.start, span.stop):
            _count_block(counters, block)
            if any(counter.leaves_garbage for counter in counters):
                gc.collect(1)
    tallies = [counter.tally() for counter in counters]
    seconds = time.perf_counter() - began - sum(tally.setup_seconds for tally in tallies)
    for tally in tallies:
        tally.seconds = seconds / len(tallies)
    return tallies


def _count_block(counters: list["_Counter"], block: Block) -> None:
    for model, group in groupby(counters, key=lambda counter: counter.model_drawn_anew):
        first, *others = group
        design = None if model is None else first.guarded(first.population.design, block)
        if design is not None:
            design.used_once = not others and not first.measures
        for counter in (first, *others):
            counter.guarded(counter.count, design or counter.design, block)
        del design  # If it survived the sweep before the next one, only a full collection could free it.


class _Counter:
    """One condition's running counts."""

    def __init__(self, condition: Condition, span: Span, seed: int, alphas: tuple[float, ...]) -> None:
        began = time.perf_counter()
        self.condition, self.span, self.alphas = condition, span, alphas
        self.population = population = condition.population
        self.model_drawn_anew = population.model if population.new_x else None
        self.tests = [test for test in condition.tests if span.only is None or test.key in span.only]
        self.resampled = [test for test in self.tests if test.resamples and test.key not in condition.skipped]
        self.measures = {m.key: m for m in condition.measures if span.only is None or m.key in span.only}
        self.moments: dict[str, Moments] = {key: {} for key in self.measures}
        self.histograms = {key: Histogram() for key in condition.histograms if span.only is None or key in span.only}
        self.decisions = np.empty((len(self.tests), len(alphas), span.length), dtype=np.uint16)
        self.counts: list[dict[CriticalValues, Array]] = [{} for _ in self.tests]
        self.leaves_garbage = not population.shares_x or any(one.designs_on_fitted for one in condition.parts)
        self.design: Design | None = None
        self.readers: list[Callable[[Sample], tuple[Array, CriticalValues]]] = []
        if not population.new_x:
            cached_design = _small_design if condition.n < _LARGE else _large_design
            self.design = cached_design(population.model, seed, span.draw)
        if condition.purpose == "exact":
            self._exact()
        self.setup_seconds = time.perf_counter() - began

    def guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        watch.in_cell(self.condition.cell)
        try:
            return function(*arguments)
        except InputError as error:
            error.condition = self.condition.number
            raise

    def _reader(self, test: Procedure, sample: Sample) -> Callable[[Sample], tuple[Array, CriticalValues]]:
        """From a block to the values to classify, and their critical values."""
        alphas = self.alphas

        def fail(block: Sample) -> tuple[Array, CriticalValues]:
            return critical.values_for(np.full(block.e.shape[1], np.nan), Given(), "lower", alphas)

        def read(block: Sample) -> tuple[Array, CriticalValues]:
            try:
                return critical.values_for(*apply.score(test, block), alphas)
            except Infeasible:
                return fail(block)

        if test.key in self.condition.skipped:
            return fail
        prepared = apply.direct(test, sample) if self.population.shares_x else None
        if prepared is None or prepared.null is None:
            return read
        score, cuts = prepared.score, critical.values_for(np.empty(0), prepared.null, prepared.tail, alphas)[1]
        return lambda block: (score(block), cuts)

    def count(self, design: Design, block: Block) -> None:
        sample, place = self.population.sample(design, block), block.place
        if self.tests and not self.readers:
            began = time.perf_counter()
            self.readers = [self._reader(test, sample) for test in self.tests]
            self.setup_seconds += time.perf_counter() - began
        resampling.resample_together(self.resampled, sample)
        live = slice(place.live.start, place.live.stop)
        at = place.first + live.start - self.span.start
        for reader, counts, decisions in zip(self.readers, self.counts, self.decisions, strict=True):
            values, cuts = reader(sample)
            if cuts not in counts:
                counts[cuts] = cuts.new_counts()
            cuts.classify(values[live], counts[cuts], decisions, at)
        for key, measure in self.measures.items():
            found = {} if key in self.condition.skipped else apply.quantities(measure, sample)
            check_names(self.condition, key, self.moments[key], found)
            for name, values in found.items():
                add_values(self.moments[key], name, values[..., live])
        for key, histogram in self.histograms.items():
            test, read, _ = self.condition.histograms[key]
            with suppress(Infeasible):
                if test.key not in self.condition.skipped:
                    self.histograms[key] = histogram.with_values(read(test, sample)[live])

    def _exact(self) -> None:
        scale = self.population.exact_sd or self.population.exact_root
        assert self.design is not None and scale is not None
        alphas, sd = self.alphas, scale(self.design)
        if self.design.misfit is not None or self.design.n < self.design.p + 2:
            self.moments |= {key: {} for key in self.condition.measure_keys}
            return
        tests = {key: test for key, test in self.measures.items() if key not in self.condition.skipped}
        rates = {key: exact.exact_rates(test, self.design, sd, alphas) for key, test in tests.items()}
        if self.span.only is None or ENVELOPE in self.span.only:
            rates[ENVELOPE] = envelope(self.design, np.abs(sd), alphas) if sd.ndim == 1 else None
        for key, values in rates.items():
            self.moments[key] = {}
            for level, value in enumerate(values or ()):
                add_values(self.moments[key], str(level), np.array([value]))

    def tally(self) -> Tally:
        bins = np.zeros((len(self.tests), len(critical.LEVELS)), dtype=np.int64)
        below = np.zeros((len(self.tests), len(critical.RECORDED)), dtype=np.int64)
        for k, counts in enumerate(self.counts):
            for cuts, by_class in counts.items():
                in_bins, up_to = cuts.distribution(by_class)
                bins[k] += in_bins
                below[k] += up_to
        palettes = [{value for cuts in counts for value in cuts.palette} for counts in self.counts]
        kept = Decisions.pack(self.decisions, palettes) if self.span.keeps_decisions else None
        keys, pairs = [test.key for test in self.tests], pair_sums(self.decisions)
        measures = self.moments | {key: {HISTOGRAM: one.to_list()} for key, one in self.histograms.items()}
        return Tally(self.span, keys, pairs, bins, below, measures, kept, self.setup_seconds)
