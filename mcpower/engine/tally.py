"""What is kept of a run of replications. All of it is whole numbers, so tallies add up exactly."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from mcpower.engine.conditions import Condition, Span
from mcpower.engine.histogram import Histogram
from mcpower.errors import InputError
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array
from mcpower.procedures.critical import FAILED, LEVELS, ONE, RECORDED
from mcpower.procedures.quantity import other_quantities

# For each quantity: its count; then, times 2^BITS, the sums of its values and of each product of two of them.
Moments = dict[str, list[int]]
BITS = 300
_DIGITS = (1024 + BITS) // 32 + 2
HISTOGRAM = "histogram"  # A tally holds one among its measures, as a quantity of this name.


@dataclass
class Decisions:
    """Each replication's chances of rejecting, as a bit plane for each (test, alpha, value) in `owners`.

    They let a test that is added later be paired with these ones, without running these again.
    """

    owners: Array
    planes: Array

    @classmethod
    def pack(cls, decisions: Array, palettes: Sequence[Iterable[int]]) -> "Decisions":
        owners, planes = [], []
        for test, palette in enumerate(palettes):
            for value in sorted(set(palette) - {0}):
                for level, plane in enumerate(np.packbits(decisions[test] == value, axis=-1)):
                    if plane.any():
                        owners.append((test, level, value))
                        planes.append(plane)
        shape = -1, *decisions.shape[2:-1], (decisions.shape[-1] + 7) // 8
        return cls(np.array(owners, dtype=np.int64).reshape(-1, 3), np.array(planes, dtype=np.uint8).reshape(shape))

    def unpack(self, test: int, levels: int, start: int, stop: int) -> Array:
        decisions = np.zeros((levels, stop - start), dtype=np.uint16)
        for (owner, level, value), plane in zip(self.owners, self.planes, strict=True):
            if owner == test:
                bits = np.unpackbits(plane[start // 8 : (stop + 7) // 8])[start % 8 :][: stop - start]
                decisions[level] += bits * np.uint16(value)
        return decisions


@dataclass
class Tally:
    """The counts over one span of one condition.

    If the span has several draws, `pairs`, `bins`, `below` and each plane of decisions start with an axis for them.
    """

    span: Span
    tests: list[str]
    pairs: Array  # (alphas, 4, tests, tests): see pair_sums
    bins: Array  # (tests, LEVELS)
    below: Array  # (tests, RECORDED)
    measures: dict[str, Moments]
    decisions: Decisions | None = None
    setup_seconds: float = 0.0
    seconds: float = 0.0  # on the replications themselves

    def of_draw(self, draw: int) -> "Tally":
        if self.span.draws == 1:
            return self
        k, kept = draw - self.span.draw, self.decisions
        pairs, bins, below = (one[k].astype(np.int64) for one in (self.pairs, self.bins, self.below))
        decisions = kept and Decisions(kept.owners, kept.planes[:, k])
        return Tally(self.span._replace(draw=draw, draws=1), self.tests, pairs, bins, below, {}, decisions)


def pair_sums(decisions: Array) -> Array:
    """For (tests, alphas, replications) of chances: over the replications where both a and b are
    defined, their number and the sums of a, of a^2 and of a b.
    """
    tests, levels, length = decisions.shape
    sums = np.zeros((levels, 4, tests, tests), dtype=np.int64)
    if tests and decisions.max() < FAILED:
        _defined_pair_sums(decisions, sums)
        return sums
    for level, start in product(range(levels), range(0, length if tests else 0, 4096)):
        part = decisions[:, level, start : start + 4096]
        defined = (part != FAILED).astype(float)
        a = part * defined  # These sums stay far below 2^53, so floats hold them exactly.
        sums[level] += np.array([defined @ defined.T, a @ defined.T, (a * a) @ defined.T, a @ a.T], dtype=np.int64)
    return sums


@kernel
def _defined_pair_sums(decisions: Array, sums: Array) -> None:
    tests, levels, length = decisions.shape
    for level in range(levels):
        for a in range(tests):
            first, total = decisions[a, level], np.int64(0)
            for k in range(length):
                total += np.int64(first[k])
            for b in range(a + 1):
                second, both = decisions[b, level], np.int64(0)
                for k in range(length):
                    both += np.int64(first[k]) * np.int64(second[k])
                sums[level, 3, a, b] = sums[level, 3, b, a] = both
            for b in range(tests):
                sums[level, 0, a, b], sums[level, 1, a, b], sums[level, 2, a, b] = length, total, sums[level, 3, a, a]


def add_values(moments: Moments, name: str, values: Array) -> None:
    """`values` is by lane, or (k, lanes) for a quantity of k averages. A lane counts where all k are defined."""
    if values.dtype == bool:
        total = int(np.count_nonzero(values)) << BITS
        terms = [len(values), total, total]
    else:
        rows = np.atleast_2d(values).astype(float, copy=False)
        rows = rows[:, (np.abs(rows) < 1e100).all(axis=0)]
        products = (a * b for a, b in combinations_with_replacement(rows, 2))
        terms = [rows.shape[1], *map(_exact_sum, (*rows, *products))]
    add_moments(moments, {name: terms})


def _exact_sum(values: Array) -> int:
    """Of the whole parts of the values times 2^BITS."""
    digits = np.zeros(_DIGITS, dtype=np.int64)
    _add_digits(np.ascontiguousarray(values).view(np.int64), digits)
    return sum(digit << 32 * k for k, digit in enumerate(digits.tolist()) if digit)


@kernel
def _add_digits(floats: Array, digits: Array) -> None:
    """The floats come as their bits. The digits are in base 2^32, and have room to leave the carries undone."""
    for bits in floats:
        mantissa, shift = (bits & (1 << 52) - 1) | 1 << 52, (bits >> 52 & 0x7FF) - 1075 + BITS
        if shift < 0:
            mantissa, shift = mantissa >> min(-shift, 63), 0
        sign, k, within = -1 if bits < 0 else 1, shift >> 5, shift & 31
        high = mantissa >> 32 - within
        digits[k] += sign * (mantissa - (high << 32 - within) << within)
        digits[k + 1] += sign * (high & 0xFFFFFFFF)
        digits[k + 2] += sign * (high >> 32)


def check_names(condition: Condition, key: str, before: Collection[str], now: Collection[str]) -> None:
    """A user's measure can change its quantities where no one call of it would see that: in another block or worker."""
    for measure in condition.measures:
        if measure.key == key and measure.definition.registered and (fault := other_quantities(before, now)):
            error = InputError(f"the measure {measure.definition.name} {fault}.")
            error.condition = condition.number
            raise error


def add_moments(total: Moments, more: Moments) -> None:
    for name, terms in more.items():
        total[name] = [a + b for a, b in zip(total[name], terms, strict=True)] if name in total else terms


class Total:
    """The sum of a condition's tallies. Its size does not depend on the number of replications."""

    def __init__(self, condition: Condition, levels: int, keep_bins: bool) -> None:
        self.condition, self.tests, self.keys = condition, condition.test_keys, condition.keys
        count, draws = len(self.tests), condition.draws
        self.replications = 0  # complete in every draw
        self.pairs = np.zeros((levels, 4, count, count), dtype=np.int64)
        self.sums = np.zeros((draws, levels, 3, count), dtype=np.int64)  # the pairs' diagonal, by draw
        self.below = np.zeros((count, len(RECORDED)), dtype=np.int64)
        self.bins = np.zeros((draws, count, len(LEVELS)), dtype=np.uint32) if keep_bins else None
        self.measures: dict[str, list[Moments]] = {key: [{} for _ in range(draws)] for key in condition.measure_keys}
        self.histograms = {key: [Histogram()] * one.histograms for key, one in condition.histograms.items()}

    def add(self, tally: Tally, only: Iterable[str] | None = None) -> None:
        """Add a tally that has all of this total's tests; or `only` some, and leave the pairs to the caller."""
        if tally.span.draws > 1:
            return self._add_draws(tally)
        wanted = self.keys if only is None else frozenset(only)
        ours = [k for k, key in enumerate(self.tests) if key in wanted]
        theirs = [tally.tests.index(self.tests[k]) for k in ours]
        if only is None:
            self.pairs += tally.pairs if tally.tests == self.tests else tally.pairs[:, :, theirs][:, :, :, theirs]
        self.sums[tally.span.draw][:, :, ours] += tally.pairs[:, :3, theirs, theirs]
        self.below[ours] += tally.below[theirs]
        if self.bins is not None:
            self.bins[tally.span.draw, ours] += tally.bins[theirs].astype(np.uint32)
        for key in wanted & self.measures.keys():
            check_names(self.condition, key, next(filter(None, self.measures[key]), {}), tally.measures[key])
            add_moments(self.measures[key][tally.span.draw], tally.measures[key])
        for key in wanted & self.histograms.keys():
            own = self.histograms[key]
            own[tally.span.draw % len(own)] += Histogram.from_list(tally.measures[key][HISTOGRAM])

    def _add_draws(self, tally: Tally) -> None:
        draws = slice(tally.span.draw, tally.span.draw + tally.span.draws)
        self.pairs += tally.pairs.sum(axis=0)
        self.sums[draws] += np.diagonal(tally.pairs[:, :, :3], axis1=3, axis2=4)
        self.below += tally.below.sum(axis=0, dtype=np.int64)
        if self.bins is not None:
            self.bins[draws] += tally.bins

    @property
    def rejections(self) -> tuple[Array, Array, Array]:
        """By (draw, alpha, test): the defined replications, and the sums of the chances and of their squares."""
        return self.sums[:, :, 0].astype(float), self.sums[:, :, 1] / ONE, self.sums[:, :, 2] / ONE**2
