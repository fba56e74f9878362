"""Take from the checkpoint what it already has, and tell what is left to compute."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mcpower.engine.checkpoint import Checkpoint, Entry
from mcpower.engine.tally import Ledger, Tally, pair_sums

_MOST_RIVALS = 200  # other lists of tests on the same samples that are searched for something useful


@dataclass(frozen=True)
class Gap:
    draw: int
    start: int
    stop: int
    only: frozenset[str] | None = None  # the tests and measures that are missing, if not all


class Shelf:
    """The stored tallies of one kind of sample, by what they hold and by draw."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.by_contents: dict[frozenset[str], dict[int, list[Entry]]] = defaultdict(lambda: defaultdict(list))
        for entry in entries:
            self.by_contents[frozenset(entry.contents.split())][entry.draw].append(entry)

    def within(self, gap: Gap, wanted: frozenset[str], complete: bool) -> list[Entry]:
        """The entries inside the gap that hold all that is wanted, or else those that hold some."""
        kinds = list(self.by_contents) if len(self.by_contents) <= _MOST_RIVALS else [wanted]
        entries = [
            entry
            for kind in kinds
            if (wanted <= kind if complete else wanted & kind and not wanted <= kind)
            for entry in self.by_contents.get(kind, {}).get(gap.draw, ())
            if gap.start <= entry.start < entry.stop <= gap.stop and (complete or entry.has_decisions)
        ]
        return sorted(entries, key=lambda entry: (entry.start, -entry.stop, entry.row))


def recover(store: Checkpoint, shelf: Shelf, ledger: Ledger, span: Gap) -> tuple[list[Gap], list[Gap]]:
    """Add the stored part of `span` to the ledger. Give the gaps to compute, and the spans to come back to.

    Where only some tests are missing, their tallies go to the checkpoint alone. A later call finds
    every test there, and pairs them up from their stored decisions.
    """
    wanted = frozenset([*ledger.tests, *ledger.measures])
    gaps, later = [], []
    for gap in list(_add_complete(store, shelf.within(span, wanted, True), ledger, span)):
        layers, holes = _layers(shelf.within(gap, wanted, False), wanted, gap)
        if not layers:
            gaps.append(gap)
        elif holes or not _join(store, layers, ledger, gap):
            gaps += holes
            later.append(gap)
    return gaps, later


def _add_complete(store: Checkpoint, entries: list[Entry], ledger: Ledger, span: Gap) -> Iterator[Gap]:
    reached = span.start
    for entry in entries:
        if entry.start >= reached and (tally := store.load(entry)) is not None:
            if entry.start > reached:
                yield Gap(span.draw, reached, entry.start)
            ledger.add(tally)
            reached = entry.stop
    if reached < span.stop:
        yield Gap(span.draw, reached, span.stop)


def _layers(entries: list[Entry], wanted: frozenset[str], gap: Gap) -> tuple[list[tuple[Entry, set[str]]], list[Gap]]:
    """The entries to use, each with the keys that it supplies, and what none supplies."""
    reached = dict.fromkeys(wanted, gap.start)
    holes: dict[tuple[int, int], set[str]] = defaultdict(set)
    layers = []
    for entry in entries:
        keys = {key for key in wanted.intersection(entry.contents.split()) if reached[key] <= entry.start}
        for key in keys:
            holes[reached[key], entry.start].add(key)
            reached[key] = entry.stop
        if keys:
            layers.append((entry, keys))
    for key, stop in reached.items():
        holes[stop, gap.stop].add(key)
    edges = sorted({edge for (start, stop) in holes if start < stop for edge in (start, stop)})
    missing = [
        Gap(gap.draw, start, stop, frozenset(key for (a, b), keys in holes.items() if a <= start < b for key in keys))
        for start, stop in pairwise(edges)
    ]
    return layers, [hole for hole in missing if hole.only]


def _join(store: Checkpoint, layers: list[tuple[Entry, set[str]]], ledger: Ledger, gap: Gap) -> bool:
    """Add tallies that together hold every test. False if one is damaged, and then nothing is added."""
    if not all([store.load(entry) is not None for entry, _ in layers]):
        return False
    levels, waiting = len(ledger.pairs), layers[::-1]
    current: dict[str, Tally] = {}
    for start, stop in pairwise(sorted({gap.stop, *(entry.start for entry, _ in layers)})):
        while waiting and waiting[-1][0].start == start:
            entry, keys = waiting.pop()
            tally = store.load(entry)
            assert tally is not None
            ledger.add(tally, keys)
            current |= dict.fromkeys(keys, tally)
        decisions = np.empty((len(ledger.tests), levels, stop - start), dtype=np.uint16)
        for row, key in zip(decisions, ledger.tests, strict=True):
            held = current[key]
            assert held.decisions is not None
            row[:] = held.decisions.unpack(held.tests.index(key), levels, start - held.start, stop - held.start)
        ledger.pairs += pair_sums(decisions)
    return True
