"""P-values from simulated null samples, by any scheme.

A pass draws a few resamples for each of many replications, as one more block, and every test scores that block as it
would any other. Where each replication has a design of its own, a pass has one resample in each replication's lane.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.kernels import resamples
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Tail, on_tail
from mcpower.procedures.prepared import Infeasible, Prepared
from mcpower.procedures.preparing import prepare, view
from mcpower.schemes.scheme import Request

_PASS_ENTRIES = 1 << 18  # Fewer pay more for Python; more fall out of the cache.
_UNITS_IN_A_PASS = 256  # Their residuals stay in the cache.


def sharing(procedure: Procedure) -> int:
    """The most consecutive replications that share one simulated null sample."""
    return max(procedure.scheme.sharing(procedure["draws"]), 1) if procedure.scheme else 1


def shares_null_sample(procedure: Procedure, prepared: Prepared, design: Design) -> bool:
    """Whether one null sample can serve any replication, and need not be drawn around each one's own fit."""
    is_free = prepared.pivotal and not design.lanes and not procedure.uses_fitted
    return is_free and procedure.scheme is not None and procedure.scheme.sharing(procedure["draws"]) > 0


def simulated_p_values(procedure: Procedure, sample: Sample) -> Array:
    """(1 + count) / (1 + B), with ties broken at random."""
    return sample.memo(procedure.key, lambda: _p_values([_Test.of(procedure, sample)], sample)[0])


def resample_together(procedures: Iterable[Procedure], sample: Sample) -> None:
    """Draw once for all the tests that take the same resamples. `simulated_p_values` then finds theirs ready."""
    kinds: dict[Hashable, list[_Test]] = defaultdict(list)
    for procedure in procedures:
        if procedure.resamples and procedure.by_tiles:
            with suppress(Infeasible):
                test = _Test.of(procedure, sample)
                options = tuple(procedure.scheme_options.items())
                null = procedure.null if procedure.null.of_coefficients else None
                kinds[procedure.scheme, options, null, test.group, test.seen.design.lanes].append(test)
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
    if first.procedure.by_tiles:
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
    """A test that takes no tiles gets one unit at a time, on a fixed design, so a call can take many resamples."""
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
    place, procedure = sample.place, test.procedure
    assert procedure.scheme is not None
    most = max(_PASS_ENTRIES // (sample.design.n * len(units)), -(-WIDTH // len(units)))
    step = 1 if test.seen.design.lanes else most
    lanes = padded(min(step, draws) * len(units))
    request = Request(sample, procedure.null, procedure.scheme_options, units, test.group, lanes, test.prepared.pivotal)
    resampler, key = procedure.scheme.resampler(request), (*place.key, "resample", int(units[0]))
    for first in range(0, draws, step):
        count = min(step, draws - first)
        yield first, count, resampler(Place(place.seed, key, first, range(count * len(units))))
