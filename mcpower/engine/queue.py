"""Cut the work into tasks of a fraction of a second, by what earlier tasks took.

Tallies add exactly, so where the cuts fall changes no result.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from mcpower.design.streams import block_lanes
from mcpower.engine.work import Batch, Done, Job, Unit

_TASK_SECONDS = 0.5
_SHARING = 32  # the most jobs that share one draw of errors
_DECISIONS = 1 << 23  # in one batch; this bounds a worker's memory
_TALLIES = 500  # in one task


@dataclass
class _Pace:
    setup: float  # seconds a job
    each: float  # seconds a replication of one job


class Queue:
    def __init__(self, units: Sequence[Unit], levels: int) -> None:
        self.units, self.levels = units, levels
        self.workers = 1
        self._waiting: deque[Batch] = deque()
        self._out: dict[int, list[Batch]] = {}
        self._issued = 0
        self._paces: dict[object, _Pace] = {}
        self._left: dict[object, list[int]] = defaultdict(lambda: [0, 0])  # jobs and replications
        self._lock = threading.RLock()  # joblib asks for tasks from a thread of its own

    def __bool__(self) -> bool:
        return bool(self._waiting or self._out)

    def _kind(self, job: Job) -> object:
        """Jobs of one kind cost about the same."""
        unit = self.units[job.unit]
        return unit.model.n, unit.purpose == "exact", unit.new_x, job.only, unit.slow and tuple(unit.test_keys)

    def _push(self, batch: Batch, sign: int = 1) -> None:
        left = self._left[self._kind(batch.jobs[0])]
        left[0] += sign * len(batch.jobs)
        left[1] += sign * len(batch.jobs) * (batch.stop - batch.start)

    def add(self, work: Iterable[tuple[Job, int, int, int]]) -> None:
        groups: dict[object, list[Job]] = defaultdict(list)
        streams: dict[Job, object] = {}
        for job, draw, start, stop in work:
            if job not in streams:
                unit = self.units[job.unit]
                streams[job] = unit.purpose, repr(unit.errors), self._kind(job)
            groups[streams[job], draw, start, stop].append(job)
        for (_, draw, start, stop), jobs in groups.items():  # type: ignore[misc]
            self._put([Batch(tuple(jobs), draw, start, stop)], last=True)

    def _put(self, batches: list[Batch], last: bool = False) -> None:
        for batch in reversed(batches):
            if batch.jobs and batch.start < batch.stop:
                (self._waiting.append if last else self._waiting.appendleft)(batch)
                self._push(batch)

    @property
    def measured(self) -> bool:
        return bool(self._paces)

    def seconds_left(self) -> float:
        """Of one worker's time, taking kinds not yet seen to be like the last one that was."""
        with self._lock:
            if not self._paces:
                return float("inf")
            usual = next(reversed(self._paces.values()))
            paces = ((self._paces.get(kind, usual), left) for kind, left in self._left.items())
            return sum(pace.setup * jobs + pace.each * replications for pace, (jobs, replications) in paces)

    def take(self) -> tuple[int, list[Batch]] | None:
        with self._lock:
            # Short tasks near the end let the workers finish together.
            budget = min(max(self.seconds_left() / (4 * self.workers), 0.03), _TASK_SECONDS)
            batches, spent, tallies = [], 0.0, 0
            while self._waiting and spent < 0.8 * budget and tallies < _TALLIES:
                batch, seconds = self._cut(budget)
                batches.append(batch)
                spent, tallies = spent + seconds, tallies + len(batch.jobs)
            if not batches:
                return None
            self._issued += 1
            self._out[self._issued] = batches
            return self._issued, batches

    def _cut(self, budget: float) -> tuple[Batch, float]:
        whole = self._waiting.popleft()
        self._push(whole, -1)
        unit, pace = self.units[whole.jobs[0].unit], self._paces.get(self._kind(whole.jobs[0]))
        lanes, length = block_lanes(unit.model.n), whole.stop - whole.start
        if pace is None:  # A small probe.
            cautious = unit.slow or unit.purpose == "exact" or unit.model.n > 2000
            jobs, count, seconds = 1 if cautious else _SHARING, unit.grain, budget
        else:
            jobs = min(max(int(budget / (pace.setup + pace.each * min(length, lanes))), 1), _SHARING, len(whole.jobs))
            # A dear set-up is spread over more replications.
            count = max(int(max(budget / jobs, 2 * pace.setup) / pace.each), unit.grain)
            count = min(count, max(_DECISIONS // (jobs * self.levels * max(len(unit.tests), 1)), lanes))
            seconds = jobs * (pace.setup + pace.each * min(count, length))
        stop = whole.start + count
        stop = whole.stop if count >= length else stop - stop % (lanes if count >= lanes else unit.grain)
        batch = replace(whole, jobs=whole.jobs[:jobs], stop=stop)
        self._put([replace(batch, start=stop, stop=whole.stop), replace(whole, jobs=whole.jobs[jobs:])])
        return batch, seconds

    def finish(self, number: int, results: list[Done], learn: bool = True) -> list[Batch]:
        with self._lock:
            batches = self._out.pop(number)
            totals: dict[object, list[float]] = defaultdict(lambda: [0.0] * 4)
            for batch, done in zip(batches, results, strict=True):
                total, jobs = totals[self._kind(batch.jobs[0])], len(batch.jobs)
                for k, term in enumerate((done.setup_seconds, jobs, done.seconds, jobs * (batch.stop - batch.start))):
                    total[k] += term
            if learn:
                self._paces |= {kind: _Pace(t[0] / t[1], max(t[2] / t[3], 1e-9)) for kind, t in totals.items()}
            return batches

    def recall(self) -> None:
        """Put the tasks that were handed out back, after their workers died."""
        with self._lock:
            for batches in self._out.values():
                self._put(batches)
            self._out.clear()
