"""Cut the work into tasks of a fraction of a second, by what earlier tasks took.

Tallies add exactly, so where the cuts fall changes no result.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from functools import cache

from mcpower.design.streams import block_lanes
from mcpower.engine.conditions import Condition, Span, Task
from mcpower.engine.many_draws import draws_together
from mcpower.engine.tally import Tally

_TASK_SECONDS = 0.5
_SHARING = 32  # the most conditions that share one draw of errors
_DECISIONS = 1 << 23  # in one span; this bounds a worker's memory
_TALLIES = 500  # in one task


def _kind(condition: Condition, span: Span) -> Hashable:
    """Work of one kind costs about the same."""
    slow_tests = tuple(condition.test_keys) if condition.slow else ()
    manner = condition.purpose == "exact", condition.population.shares_x, condition.draws_alike, span.draws > 1
    return condition.n, manner, span.only, slow_tests, *condition.population.registered


def grouped(work: Iterable[tuple[Condition, Span]]) -> Task:
    """Each span with the conditions that share its errors. Short spans of consecutive draws are joined."""
    groups: dict[tuple[Span, Hashable], list[Condition]] = defaultdict(list)
    streams = cache(lambda condition: repr(condition.population.stream))
    for condition, span in work:
        groups[span, (condition.purpose, streams(condition), _kind(condition, span))].append(condition)
    joined: Task = []
    open_spans: dict[Hashable, int] = {}  # where each span stands that may take in the next draw
    for (span, _), conditions in groups.items():
        key = span._replace(draw=0), tuple(conditions)
        last = joined[open_spans[key]][0] if key in open_spans else None
        most = 1 if span.only else draws_together(conditions[0], span.length, conditions[0].draws)
        if last is not None and last.draw + last.draws == span.draw and last.draws < most:
            joined[open_spans[key]] = last._replace(draws=last.draws + 1), key[1]
        else:
            open_spans[key] = len(joined)
            joined.append((span, key[1]))
    return joined


class Queue:
    def __init__(self, levels: int) -> None:
        self.levels = levels
        self.workers = 1
        self._waiting: deque[tuple[Span, tuple[Condition, ...]]] = deque()
        self._out: dict[int, Task] = {}
        self._issued = 0
        self._paces: dict[Hashable, tuple[float, float]] = {}  # seconds to set a tally up, and for a replication
        self._left: dict[Hashable, list[int]] = defaultdict(lambda: [0, 0])  # tallies and replications
        self._lock = threading.RLock()  # joblib asks for tasks from a thread of its own

    def __bool__(self) -> bool:
        return bool(self._waiting or self._out)

    def _count(self, span: Span, conditions: Sequence[Condition], sign: int) -> None:
        left = self._left[_kind(conditions[0], span)]
        left[0] += sign * len(conditions)
        left[1] += sign * len(conditions) * span.size

    def add(self, work: Iterable[tuple[Condition, Span]]) -> None:
        for span, conditions in grouped(work):
            self._waiting.append((span, conditions))
            self._count(span, conditions, 1)

    def _put_back(self, task: Task) -> None:
        for span, conditions in reversed(task):
            if conditions and span.length:
                self._waiting.appendleft((span, conditions))
                self._count(span, conditions, 1)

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
            return sum(setup * tallies + each * replications for (setup, each), (tallies, replications) in paces)

    def take(self) -> tuple[int, Task] | None:
        with self._lock:
            # Short tasks near the end let the workers finish together.
            budget = min(max(self.seconds_left() / (4 * self.workers), 0.03), _TASK_SECONDS)
            task, spent, tallies = [], 0.0, 0
            while self._waiting and spent < 0.8 * budget and tallies < _TALLIES:
                span, conditions, seconds = self._cut(budget)
                task.append((span, conditions))
                spent, tallies = spent + seconds, tallies + len(conditions)
            if not task:
                return None
            self._issued += 1
            self._out[self._issued] = task
            return self._issued, task

    def _cut(self, budget: float) -> tuple[Span, tuple[Condition, ...], float]:
        whole, conditions = self._waiting.popleft()
        self._count(whole, conditions, -1)
        first = conditions[0]
        lanes, pace = block_lanes(first.n), self._paces.get(_kind(first, whole))
        if whole.draws > 1:  # It is small by construction.
            sharing, count = _SHARING, whole.length
            seconds = budget if pace is None else min(sharing, len(conditions)) * whole.size * pace[1]
        elif pace is None:  # A small probe.
            cautious = first.slow or first.purpose == "exact" or first.n > 2000
            sharing = 1 if cautious else _SHARING
            count, seconds = first.grain, budget
        else:
            setup, each = pace
            sharing = min(max(int(budget / (setup + each * min(whole.length, lanes))), 1), _SHARING, len(conditions))
            # A dear set-up is spread over more replications.
            count = max(int(max(budget / sharing, 2 * setup) / each), first.grain)
            count = min(count, max(_DECISIONS // (sharing * self.levels * max(len(first.tests), 1)), lanes))
            seconds = sharing * (setup + each * min(count, whole.length))
        stop = whole.stop
        if count < whole.length:
            step = lanes if count >= lanes else first.grain
            stop = (whole.start + count) // step * step
        self._put_back([(whole._replace(start=stop), conditions[:sharing]), (whole, conditions[sharing:])])
        return whole._replace(stop=stop), conditions[:sharing], seconds

    def finish(self, number: int, tallies: list[Tally], learn: bool = True) -> list[tuple[Condition, Tally]]:
        """Take a task's tallies in, and give each with its condition."""
        with self._lock:
            conditions = [condition for _, sharing in self._out.pop(number) for condition in sharing]
            done = list(zip(conditions, tallies, strict=True))
            by_kind: dict[Hashable, list[Tally]] = defaultdict(list)
            for condition, tally in done:
                by_kind[_kind(condition, tally.span)].append(tally)
            if learn:
                self._paces |= {kind: _pace(own) for kind, own in by_kind.items()}
            return done

    def recall(self) -> None:
        """Put the tasks that were handed out back, after their workers died."""
        with self._lock:
            for task in self._out.values():
                self._put_back(task)
            self._out.clear()


def _pace(tallies: list[Tally]) -> tuple[float, float]:
    setup = sum(tally.setup_seconds for tally in tallies) / len(tallies)
    each = sum(tally.seconds for tally in tallies) / sum(tally.span.size for tally in tallies)
    return setup, max(each, 1e-9)
