"""P-values from simulated null samples: Monte Carlo and bootstrap.

A pass draws a few resamples for each of many replications, as one more block, and every test scores that block as it
would any other. Where each replication has a design of its own, a pass has one resample in each replication's lane.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.kernels import resamples
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.kernels.least_squares import residualize
from mcpower.kernels.memory import empty
from mcpower.procedures.definition import Infeasible, Prepared, Procedure
from mcpower.procedures.null_laws import Tail, on_tail
from mcpower.procedures.preparing import prepare, view

# Replications that share one simulated null sample are correlated, and their rate's mcse allows for that.
_DRAWS_PER_REPLICATION = 32
_PASS_ENTRIES = 1 << 18  # Fewer pay more for Python; more fall out of the cache.
_UNITS_IN_A_PASS = 256  # Their residuals stay in the cache.


def sharing(procedure: Procedure) -> int:
    """The most consecutive replications that share one simulated null sample."""
    return max((procedure["draws"] + 1) // _DRAWS_PER_REPLICATION, 1) if procedure["critical"] == "monte_carlo" else 1


def shares_null_sample(procedure: Procedure, prepared: Prepared, design: Design) -> bool:
    """Whether one null sample can serve any replication, and need not be drawn around each one's own fit."""
    is_free = prepared.pivotal and not design.lanes and not procedure.uses_fitted
    return procedure["critical"] == "monte_carlo" and is_free


def simulated_p_values(procedure: Procedure, sample: Sample) -> Array:
    """(1 + count) / (1 + B), with ties broken at random.

    The resamples keep the replication's X, fitted values and e'e. Normal residuals are independent
    of all three, so the Monte Carlo test is exact even for a statistic that uses the fitted values.
    """
    return sample.memo(procedure.key, lambda: _p_values([_Test.of(procedure, sample)], sample)[0])


def resample_together(procedures: Iterable[Procedure], sample: Sample) -> None:
    """Draw once for all the tests that take the same resamples. `simulated_p_values` then finds theirs ready."""
    kinds: dict[Hashable, list[_Test]] = defaultdict(list)
    for procedure in procedures:
        if procedure.resamples and procedure.definition.compiled:
            with suppress(Infeasible):
                test = _Test.of(procedure, sample)
                kinds[procedure["critical"], test.group, test.seen.design.lanes].append(test)
    for tests in kinds.values():
        for test, p in zip(tests, _p_values(tests, sample), strict=True):
            sample.memo(test.procedure.key, p.copy)


@dataclass(frozen=True)
class _Test:
    """A test on one block. `group` replications share a null sample; it is 0 where each has its own."""

    procedure: Procedure
    seen: Sample
    prepared: Prepared
    group: int

    @classmethod
    def of(cls, procedure: Procedure, sample: Sample) -> "_Test":
        seen = view(procedure, sample)
        prepared = prepare(procedure, seen.design)
        shares = shares_null_sample(procedure, prepared, seen.design)
        return cls(procedure, seen, prepared, sharing(procedure) if shares else 0)


def _p_values(tests: list[_Test], sample: Sample) -> list[Array]:
    """A unit is what has resamples of its own: a replication, or a group of them."""
    first, place = tests[0], sample.place
    lanes = np.arange(sample.e.shape[1]) if first.seen.design.lanes else np.array(place.live)
    numbers, size = place.first + lanes, max(first.group, 1)
    units = np.arange(numbers[0] // size, numbers[-1] // size + 1)
    slots = numbers % size, numbers // size - units[0]
    observed = np.full((len(tests), size, len(units)), np.nan)
    for scores, test in zip(observed, tests, strict=True):
        scores[slots] = test.prepared.score(test.seen)[lanes]
    if first.procedure.definition.compiled:
        step = len(units) if first.seen.design.lanes else _UNITS_IN_A_PASS
        parts = [slice(start, start + step) for start in range(0, len(units), step)]
        counts = [_counts(tests, sample, units[part], observed[..., part]) for part in parts]
    else:
        counts = [_counts_alone(first, units[k : k + 1], observed[..., k : k + 1]) for k in range(len(units))]
    chance, found = tie_breakers(place, lanes), []
    for test, scores, by_unit in zip(tests, observed, np.concatenate(counts, axis=3), strict=True):
        p = np.full(sample.e.shape[1], np.nan)
        p[lanes] = from_counts(by_unit[:, *slots], chance, test.prepared.tail)
        p[lanes[np.isnan(scores[slots])]] = np.nan
        found.append(p)
    return found


def tie_breakers(place: Place, lanes: Array, purpose: str = "ties") -> Array:
    """A uniform number for the replication in each of these lanes."""
    chance = np.empty(len(lanes))
    resamples.tie_breakers(key_words(place.seed, purpose, *place.key), place.first + lanes, chance)
    return chance


def from_counts(counts: Array, chance: Array, tail: Tail) -> Array:
    """P-values, from the resamples that reach the observed score, that pass it, and that are defined."""
    reached, above, defined = counts
    count, total = above + np.floor(chance * (reached - above + 1)), np.where(defined > 0, 1 + defined, np.nan)
    return on_tail((1 + count) / total, (total - count) / total, tail)


def _counts_alone(test: _Test, unit: Array, observed: Array) -> Array:
    """A registered test gets one unit at a time, on a fixed design, so that a call can take many resamples."""
    seen = test.seen
    if np.isnan(observed).all():
        return np.zeros((1, 3, *observed.shape[1:]), dtype=np.int64)
    if seen.design.lanes:
        seen = seen.on(seen.design.lane(int(unit[0]) - seen.place.first))
        test = replace(test, seen=seen, prepared=prepare(test.procedure, seen.design))
    return _counts([test], seen, unit, observed)


def _counts(tests: list[_Test], sample: Sample, units: Array, observed: Array) -> Array:
    """By test, member and unit: the resamples that reach the observed score, that pass it, and that are defined."""
    margin = 1e-10 * np.abs(np.nan_to_num(observed))
    bounds = np.ascontiguousarray(np.stack([observed - margin, observed + margin], axis=1))
    counts = np.zeros((len(tests), 3, *observed.shape[1:]), dtype=np.int64)
    draws = [test.procedure["draws"] for test in tests]
    for first, count, block in _passes(tests[0], sample, units, max(draws)):
        views = {id(sample): block}
        for k, test in enumerate(tests):
            if (own := min(count, draws[k] - first)) > 0:
                if id(test.seen) not in views:
                    views[id(test.seen)] = block.on(test.seen.design, test.seen.rows)
                scores = test.prepared.score(views[id(test.seen)])[: own * len(units)]
                resamples.count_beyond(scores.reshape(own, -1), bounds[k], counts[k])
    return counts


def _passes(test: _Test, sample: Sample, units: Array, draws: int) -> Iterator[tuple[int, int, Sample]]:
    """Blocks of resamples, each with the number of its first, and with how many it has of each unit."""
    design, place = sample.design, sample.place
    own = units - place.first  # the units' lanes, unless they are groups
    step = 1 if test.seen.design.lanes else max(_PASS_ENTRIES // (design.n * len(units)), -(-WIDTH // len(units)))
    draw = _drawer(test.procedure["critical"], sample, units, test.group)
    e = empty(design.n, padded(min(step, draws) * len(units)))

    @cache
    def fitted() -> Array:
        if test.group:
            return np.repeat(design.centre[:, None], e.shape[1], axis=1)
        return np.take(sample.fitted, np.resize(own, e.shape[1]), axis=1)

    for first in range(0, draws, step):
        count = min(step, draws - first)
        draw(first, e)
        residualize(design.basis, design.ones, e)
        if not test.prepared.pivotal:
            e *= np.linalg.norm(sample.e[:, own[0]]) / np.linalg.norm(e, axis=0)
        where = Place(place.seed, (*place.key, "resample", int(units[0])), first, range(count * len(units)))
        yield first, count, Sample(design, where, e, fitted)


def _drawer(critical: str, sample: Sample, units: Array, group: int) -> Callable[[int, Array], None]:
    """What fills a block with errors, from a resample's number on."""
    key = key_words(sample.place.seed, critical, group, *sample.place.key)
    if critical == "monte_carlo":
        return lambda first, out: resamples.normal(key, units, first, out)
    pools = np.take(sample.e, units - sample.place.first, axis=1)
    pools = (pools - pools.mean(axis=0)).T.ravel()
    return lambda first, out: resamples.bootstrap(key, units, first, pools, out)
