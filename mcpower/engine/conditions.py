"""What there is to simulate: conditions, and spans of their replications."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

from mcpower.design.sample import Sample
from mcpower.design.sample_source import SampleSource
from mcpower.design.streams import block_lanes
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.procedures import apply, resampling
from mcpower.procedures.definition import Procedure

Purpose = Literal["errors", "null", "exact"]  # The first two key random streams, so their names stay.
ENVELOPE = "envelope"


@dataclass(frozen=True, eq=False)
class Condition:
    """Samples from one population, and what is computed on them. Cells that need the same share one.

    `errors` is a cell itself. `null` is its twin in which the tests' null holds, on streams of its own.
    `exact` is no simulation: its one replication is the exact power of the tests in `measures`.
    """

    number: int
    purpose: Purpose
    population: SampleSource
    tests: tuple[Procedure, ...]
    measures: tuple[Procedure, ...]
    draws: int
    skipped: frozenset[str] = frozenset()  # the keys of the tests and measures that cannot run here
    keeps_statistics: bool = False
    draws_alike: bool = False  # It has only tests, each with one null law for all draws, so draws can be lanes.
    cell: str = ""  # the labels of a cell that uses it, for messages
    # Tests whose samples are ranked in a histogram for each draw, each with whether all of them have one null law.
    ranked: tuple[tuple[Procedure, bool], ...] = ()

    @property
    def n(self) -> int:
        return self.population.model.n

    @cached_property
    def test_keys(self) -> list[str]:
        return [test.key for test in self.tests]

    @cached_property
    def measure_keys(self) -> list[str]:
        keys = [measure.key for measure in self.measures]
        return [*keys, ENVELOPE] if self.purpose == "exact" else keys

    @cached_property
    def histograms(self) -> dict[str, "Binned"]:
        """By the key that each is stored under."""
        found = {statistic_key(test): Binned(test, apply.statistics, 1) for test in self.tests if self.keeps_statistics}
        for test, one_law in self.ranked:
            found[rank_key(test, one_law)] = Binned(test, partial(apply.ranks, one_law=one_law), self.draws)
        return found

    @cached_property
    def keys(self) -> frozenset[str]:
        """Of all that is computed."""
        return frozenset([*self.test_keys, *self.measure_keys, *self.histograms])

    @cached_property
    def parts(self) -> list[Procedure]:
        """All that is run on a sample."""
        procedures = *self.tests, *self.measures, *(test for test, _ in self.ranked)
        return [part for one in procedures if self.purpose != "exact" for part in one.parts]

    @cached_property
    def slow(self) -> bool:
        """Whether a replication may take far longer than a microsecond."""
        return self.population.is_slow or any(one.simulates or not one.by_tiles for one in self.parts)

    @cached_property
    def grain(self) -> int:
        """The fewest replications worth a span: fewer would cost as much."""
        if not self.slow:
            return block_lanes(self.n)
        tile = WIDTH if all(one.by_tiles for one in self.parts) else 1
        shares_x = self.population.shares_x
        by_lane = not shares_x or any(one.simulates and not one.resamples for one in self.parts)
        return max(tile if by_lane else 1, *(resampling.sharing(one) if shares_x else 1 for one in self.parts))


class Binned(NamedTuple):
    """Values of a test to keep in so many `histograms`: one for each draw of x, or one for all."""

    test: Procedure
    values: Callable[[Procedure, Sample], Array]
    histograms: int


def statistic_key(test: Procedure) -> str:
    return f"statistic:{test.key}"


def rank_key(test: Procedure, one_law: bool) -> str:
    return f"{'score' if one_law else 'odds'}:{test.key}"


class Span(NamedTuple):
    """Replications `start` to `stop` of one draw of x, or of each of so many `draws` from that one on."""

    draw: int
    start: int
    stop: int
    only: frozenset[str] | None = None  # the keys of its tests and measures, if not all of the condition's
    keeps_decisions: bool = False
    draws: int = 1

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def size(self) -> int:
        return self.length * self.draws


# What a worker gets at one time. The conditions beside a span share their error draws.
Task = list[tuple[Span, tuple[Condition, ...]]]
