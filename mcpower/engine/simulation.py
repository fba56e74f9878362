"""Drive a study's conditions to their numbers of replications, through the checkpoint and the workers."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from mcpower.basics import limits
from mcpower.basics.text import assignments
from mcpower.design.sample_source import SampleSource
from mcpower.engine import work
from mcpower.engine.checkpoint import Checkpoint
from mcpower.engine.conditions import Condition, Purpose, Span, rank_key
from mcpower.engine.histogram import Histogram
from mcpower.engine.keys import condition_keys
from mcpower.engine.migration import adopt_format_1
from mcpower.engine.queue import Queue
from mcpower.engine.resume import StoredWork
from mcpower.engine.tally import Tally, Total
from mcpower.engine.workers import WorkerDied, Workers
from mcpower.procedures.definition import Procedure
from mcpower.study.study import Cell, Study
from mcpower.study.trial import Checked

# Up to this many decisions (about 100 MB) are stored, so that a test can be added without running the others again.
_STORED_DECISIONS = 500_000_000
Work = list[tuple[Condition, Span]]


class Twin(NamedTuple):
    """A test's null condition, and its place among the tests there."""

    condition: Condition
    place: int

    @property
    def test(self) -> Procedure:
        """It is the cell's own, unless `null_at` changes an option."""
        return self.condition.tests[self.place]


class Simulation:
    """For each cell in turn, `main` has its condition, `twins` each test's if it has one, and `exact` its own."""

    def __init__(self, study: Study, checked: Checked, workers: Workers, checkpoint: Checkpoint | None = None) -> None:
        self.study, self.checked, self.workers, self.checkpoint = study, checked, workers, checkpoint
        self.totals: dict[Condition, Total] = {}
        self.cells: dict[Condition, Cell] = {}  # a cell that uses each condition
        self._known: dict[Hashable, Condition] = {}
        self.twins: list[list[Twin | None]] = []
        self.exact: list[Condition | None] = []
        self.main: list[Condition] = []
        for cell, holds in zip(study.cells, checked.holds, strict=True):
            self.twins.append(self._twins(cell, holds) if study.spec["size_adjusted"] else [])
            self.exact.append(self._exact(cell) if study.spec["exact"] else None)
            self.main.append(self._condition(cell, "errors", cell.population, cell.tests, cell.measures))
        self.ranks: dict[tuple[int, int], tuple[list[Histogram], list[Histogram]]] = {}  # the twin's and the cell's
        self.computed = 0  # replications of a condition that were simulated now, not found in the checkpoint
        self.reused = False
        self._queue = Queue(len(study.alphas))
        decisions = sum(cell.draws * cell.replications * len(cell.tests) for cell in study.cells) * len(study.alphas)
        self._keep_all = decisions <= _STORED_DECISIONS
        self._started = self._planned = False
        if checkpoint is not None:
            self._keys = condition_keys(self.totals, study.seed, study.alphas)
            adopt_format_1(checkpoint, self._keys, study.seed, study.alphas)

    def _twins(self, cell: Cell, holds: Sequence[bool | None]) -> list[Twin | None]:
        """Tests with one null population share a condition."""
        by_population: dict[SampleSource, dict[int, Procedure]] = defaultdict(dict)
        for k, test in enumerate(cell.tests):
            if holds[k] is not None:
                stated = cell.null_at(k)
                population = stated.population if stated else test.null.twin(cell.population)
                by_population[population][k] = stated.test if stated else test
        twins: list[Twin | None] = [None] * len(cell.tests)
        for population, tests in by_population.items():
            stated = cell.null_at(next(iter(tests)))
            tried = cell.as_stated([stated]) if stated else cell
            condition = self._condition(tried, "null", population, tuple(tests.values()), ())
            for place, k in enumerate(tests):
                twins[k] = Twin(condition, place)
        return twins

    def _exact(self, cell: Cell) -> Condition | None:
        of_correlation = any(test.null.of_correlation for test in cell.tests)
        is_normal = cell.population.exact_sd or (of_correlation and cell.population.exact_root)
        if cell.x_draws and is_normal and cell.model.n <= limits.EXACT_POWER_ROWS:
            return self._condition(cell, "exact", cell.population, (), cell.tests)
        return None

    def _condition(
        self,
        cell: Cell,
        purpose: Purpose,
        population: SampleSource,
        tests: tuple[Procedure, ...],
        measures: tuple[Procedure, ...],
    ) -> Condition:
        keys = tuple(test.key for test in tests), tuple(measure.key for measure in measures)
        identity = purpose, population, keys, cell.draws, cell.replications
        condition = self._known.get(identity)
        if condition is None:
            skipped = frozenset(self.checked.skipped.get((cell.model, cell.x_draws), ()))
            statistics = purpose == "null" and self.study.spec.get("critical_values", False)
            only_tests = population.in_two_steps is not None and not (measures or statistics or skipped)
            alike = only_tests and cell.draws > 1 and all(self.checked.has_one_null(cell.model, test) for test in tests)
            number, labels = len(self._known), assignments(cell.labels)
            condition = Condition(
                number, purpose, population, tests, measures, cell.draws, skipped, statistics, alike, labels
            )
            self._known[identity], self.cells[condition] = condition, cell
            self.totals[condition] = Total(condition, len(self.study.alphas), self.study.spec["size_adjusted"])
        return condition

    def advance(self, goals: Mapping[Condition, int], progress: Callable[[float, float], None]) -> None:
        """Bring each condition up to its goal. `progress` gets the work done and the work in all."""
        spans = [
            (condition, Span(draw, self.totals[condition].replications, goal))
            for condition, goal in goals.items()
            if goal > self.totals[condition].replications
            for draw in range(condition.draws)
        ]
        if self.checkpoint is not None:
            for _ in range(4):
                gaps, spans = self._plan(self.checkpoint, spans)
                self._compute(gaps, progress)
        # If the checkpoint keeps losing what it is given, this does without it.
        self._compute(spans, progress)
        for condition, goal in goals.items():
            self.totals[condition].replications = max(goal, self.totals[condition].replications)

    def rank(self, wanted: Iterable[tuple[int, int]], progress: Callable[[float, float], None]) -> None:
        """Go through some cells' samples and their twins' again, for `ranks`. Each is a cell's and a test's number."""
        by_condition: dict[Condition, dict[tuple[Procedure, bool], None]] = defaultdict(dict)
        uses = {}
        for index, k in wanted:
            cell, twin = self.study.cells[index], self.twins[index][k]
            assert twin is not None
            test, stated = cell.tests[k], cell.null_at(k)
            has_one_x = cell.population.shares_x and not test.designs_on_fitted
            one_law = self.checked.has_one_null(cell.model, test) or has_one_x
            # A stated twin may have another X or another test, and then only their p-values compare.
            one_law &= not stated or (stated.population.model, stated.test) == (cell.model, test)
            pair = (twin.condition, twin.test), (self.main[index], test)
            uses[index, k] = [(condition, rank_key(own, one_law)) for condition, own in pair]
            for condition, own in pair:
                by_condition[condition][own, one_law] = None
        again = {condition: self._ranking(condition, tuple(tests)) for condition, tests in by_condition.items()}
        if again:
            self.advance({new: self.totals[old].replications for old, new in again.items()}, progress)
        for place, both in uses.items():
            null, power = (self.totals[again[condition]].histograms[key] for condition, key in both)
            self.ranks[place] = null, power

    def _ranking(self, condition: Condition, ranked: tuple[tuple[Procedure, bool], ...]) -> Condition:
        """Its key in the checkpoint is the condition's own, as it has the same samples."""
        plain = condition.purpose, condition.population, (), (), condition.draws
        new = Condition(len(self.cells), *plain, cell=condition.cell, ranked=ranked)
        self.cells[new], self.totals[new] = self.cells[condition], Total(new, len(self.study.alphas), False)
        if self.checkpoint is not None:
            self._keys[new] = self._keys[condition]
        return new

    def _plan(self, checkpoint: Checkpoint, spans: Work) -> tuple[Work, Work]:
        """Add what is stored to the totals. Give the gaps to compute, and the spans to come back to."""
        stored: dict[str, StoredWork] = {}
        gaps, later = [], []
        for condition, span in spans:
            key = self._keys[condition]
            if key.text not in stored:
                stored[key.text] = StoredWork(checkpoint, key)
            missing, again = stored[key.text].recover(self.totals[condition], span)
            self.reused |= missing != [span]
            gaps += [(condition, gap) for gap in missing]
            later += [(condition, gap) for gap in again]
        if not self._planned and not checkpoint.is_empty():
            self._say_why(checkpoint, stored, gaps)
        self._planned = True
        return gaps, later

    def _say_why(self, checkpoint: Checkpoint, stored: Mapping[str, StoredWork], gaps: Work) -> None:
        reasons: dict[str, None] = {}
        for condition, gap in dict(reversed(gaps)).items():
            reasons |= dict.fromkeys(stored[self._keys[condition].text].reasons(condition, gap))
        if not reasons and not self.reused:
            reasons = {"it is for another design, seed, list of tests or number of replications": None}
        if reasons:
            share = "Some of the work" if self.reused else "The work"
            checkpoint.warn(f"{share} in {checkpoint.path} cannot be reused: {'; '.join(reasons)}.")

    def _compute(self, gaps: Work, progress: Callable[[float, float], None]) -> None:
        self._queue.add((condition, self._as_stored(condition, gap)) for condition, gap in gaps)
        whole, done = sum(gap.length * condition.n for condition, gap in gaps), 0
        for finished in self._results():
            for condition, tally in finished:
                self._save(condition, tally)
                if tally.span.only is None:
                    self.totals[condition].add(tally)
                self.computed += tally.span.size
                done += tally.span.size * condition.n
            progress(done, whole)

    def _as_stored(self, condition: Condition, gap: Span) -> Span:
        worth_keeping = self._keep_all or condition.slow or gap.only is not None
        return gap._replace(keeps_decisions=self.checkpoint is not None and worth_keeping)

    def _save(self, condition: Condition, tally: Tally) -> None:
        if self.checkpoint is not None:
            for key in (self._keys[condition], *(one.identity for one in (*condition.tests, *condition.measures))):
                self.checkpoint.record(key)
            self.checkpoint.save(self._keys[condition], tally)

    def _results(self) -> Iterator[list[tuple[Condition, Tally]]]:
        queue, deaths = self._queue, 0
        while queue:
            if self.workers.worthwhile(queue.seconds_left() if queue.measured else None):
                try:
                    for number, tallies, warm in self.workers.map(self._parcels()):
                        yield queue.finish(number, tallies, warm)
                except WorkerDied:
                    deaths += 1
                    if deaths == work.DEATHS:
                        raise
                    queue.recall()
            elif taken := queue.take():
                number, task = taken
                tallies = work.run(task, self.study.seed, self.study.alphas)
                # The very first one's time is mostly the compiler's or the cache's, so nothing is learnt from it.
                learn, self._started = self._started, True
                yield queue.finish(number, tallies, learn)

    def _parcels(self) -> Iterator[work.Parcel]:
        while True:
            self._queue.workers = self.workers.count  # A cluster's changes.
            if (taken := self._queue.take()) is None:
                return
            yield work.Parcel.of(*taken, self.study.seed, self.study.alphas)
