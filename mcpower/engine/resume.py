"""Take from the checkpoint what it already has. Tell what is left to compute, and why if it once was computed."""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcpower.basics.fingerprint import Key
from mcpower.engine.checkpoint import Checkpoint, Row
from mcpower.engine.conditions import Condition, Span
from mcpower.engine.keys import change
from mcpower.engine.tally import Tally, Total, pair_sums

_MOST_RIVALS = 200  # other lists of tests on the same samples that are searched for something useful
_UNPAIRED = "tests were added to a study too large to keep each decision, and have to be paired with the others"
Layer = tuple[Row, Span, set[str]]  # a stored row, and the tests and measures that are taken from it


class StoredWork:
    """The tallies under one key, by what they hold and by draw."""

    def __init__(self, checkpoint: Checkpoint, key: Key) -> None:
        self.checkpoint, self.key = checkpoint, key
        self.rows: dict[frozenset[str], dict[int, list[tuple[Row, Span]]]] = defaultdict(lambda: defaultdict(list))
        for row, span in checkpoint.spans(key).items():
            self.rows[span.only or frozenset()][span.draw].append((row, span))

    def recover(self, total: Total, span: Span) -> tuple[list[Span], list[Span]]:
        """Add the stored part of `span` to the total. Give the gaps to compute, and the spans to come back to.

        Where only some tests are missing, their tallies go to the checkpoint alone. A later call finds
        every test there, and pairs them up from their stored decisions.
        """
        if not self.rows:
            return [span], []
        wanted = total.keys
        gaps, later = [], []
        for gap in self._add_complete(total, wanted, span):
            partial = [(row, one) for row, one in self._within(gap, wanted, complete=False) if one.keeps_decisions]
            layers, holes = _layers(partial, wanted, gap)
            if not layers:
                gaps.append(gap)
            elif holes or not self._join(layers, total, gap):
                gaps += holes
                later.append(gap)
        return gaps, later

    def reasons(self, condition: Condition, gap: Span) -> list[str]:
        """Why earlier work on this condition leaves a gap. There is no reason where the gap is simply new."""
        if not self.rows:
            found = [change(self.key, self.checkpoint.alike(self.key), str(condition.population.stream[0]))]
            return list(filter(None, found))
        found = []
        for procedure in (*condition.tests, *condition.measures):
            if procedure.key not in self._held:
                earlier = [key for key in self.checkpoint.alike(procedure.identity) if key.text in self._held]
                found.append(change(procedure.identity, earlier, procedure.definition.name))
        if gap.only is None and self._within(gap, condition.keys, complete=False):
            found.append(_UNPAIRED)
        return list(filter(None, found))

    @cached_property
    def _held(self) -> frozenset[str]:
        return frozenset().union(*self.rows)

    def _within(self, gap: Span, wanted: frozenset[str], complete: bool) -> list[tuple[Row, Span]]:
        """The rows inside the gap that hold all that is wanted, or else those that hold only some."""
        kinds = list(self.rows) if len(self.rows) <= _MOST_RIVALS else [wanted]
        useful = [kind for kind in kinds if kind in self.rows and wanted & kind and (wanted <= kind) == complete]
        rows = [
            (row, span)
            for kind in useful
            for row, span in self.rows[kind].get(gap.draw, ())
            if gap.start <= span.start < span.stop <= gap.stop
        ]
        return sorted(rows, key=lambda found: (found[1].start, -found[1].stop, found[0]))

    def _add_complete(self, total: Total, wanted: frozenset[str], span: Span) -> list[Span]:
        gaps, reached = [], span.start
        for row, stored in self._within(span, wanted, complete=True):
            if stored.start >= reached and (tally := self.checkpoint.load(self.key, row)) is not None:
                gaps.append(Span(span.draw, reached, stored.start))
                total.add(tally)
                reached = stored.stop
        gaps.append(Span(span.draw, reached, span.stop))
        return [gap for gap in gaps if gap.length]

    def _join(self, layers: list[Layer], total: Total, gap: Span) -> bool:
        """Add tallies that together hold every test. False if one is damaged, and then nothing is added."""
        if not all([self.checkpoint.load(self.key, row) is not None for row, _, _ in layers]):
            return False
        levels, waiting = len(total.pairs), layers[::-1]
        current: dict[str, Tally] = {}
        for start, stop in pairwise(sorted({gap.stop, *(span.start for _, span, _ in layers)})):
            while waiting and waiting[-1][1].start == start:
                row, _, keys = waiting.pop()
                tally = self.checkpoint.load(self.key, row)
                assert tally is not None
                total.add(tally, keys)
                current |= dict.fromkeys(keys, tally)
            decisions = np.empty((len(total.tests), levels, stop - start), dtype=np.uint16)
            for chances, key in zip(decisions, total.tests, strict=True):
                held, first = current[key], current[key].span.start
                assert held.decisions is not None
                chances[:] = held.decisions.unpack(held.tests.index(key), levels, start - first, stop - first)
            total.pairs += pair_sums(decisions)
        return True


def _layers(rows: list[tuple[Row, Span]], wanted: frozenset[str], gap: Span) -> tuple[list[Layer], list[Span]]:
    """The rows to use, and what none supplies."""
    reached = dict.fromkeys(wanted, gap.start)
    holes: dict[tuple[int, int], set[str]] = defaultdict(set)
    layers = []
    for row, span in rows:
        keys = {key for key in wanted.intersection(span.only or ()) if reached[key] <= span.start}
        for key in keys:
            holes[reached[key], span.start].add(key)
            reached[key] = span.stop
        if keys:
            layers.append((row, span, keys))
    for key, stop in reached.items():
        holes[stop, gap.stop].add(key)
    edges = sorted({edge for (start, stop) in holes if start < stop for edge in (start, stop)})
    missing = [
        Span(gap.draw, start, stop, frozenset(key for (a, b), keys in holes.items() if a <= start < b for key in keys))
        for start, stop in pairwise(edges)
    ]
    return layers, [hole for hole in missing if hole.only]
