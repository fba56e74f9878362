"""P-values from simulated null samples, by any scheme.

A pass draws a few resamples for each of many replications, as one more block, and every test scores that block as it
would any other. Where each replication has a design of its own, a kernel's pass has one resample in each
replication's lane, so that it needs no other design.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpower.design.clusters import Clusters, coarsest
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.kernels import resamples
from mcpower.kernels.lanes import WIDTH, Array, padded
from mcpower.procedures.clustering import clusters_for
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Tail, on_tail
from mcpower.procedures.prepared import Infeasible, Prepared
from mcpower.procedures.preparing import prepare, view, view_in_time, with_fitted
from mcpower.schemes.pairs import Pairs
from mcpower.schemes.scheme import Pieces, Request, Scheme

_PASS_ENTRIES = 1 << 18  # Fewer pay more for Python; more fall out of the cache.
_ENTRIES_OF_X = 1 << 19  # the same, where each resample has an X of its own
_POOLED_SCORES = 1 << 16  # of one part, that are kept at a time
_UNITS_IN_A_PASS = 256  # Their residuals stay in the cache.
_PROBES, _MANY_LEFT_OUT = 199, 0.03  # resamples, in a look for undefined ones; and the share that is worth a warning


def sharing(procedure: Procedure) -> int:
    """The most consecutive replications that share one simulated null sample."""
    return max(procedure.scheme.sharing(procedure["draws"]), 1) if procedure.scheme else 1


def shares_null_sample(procedure: Procedure, prepared: Prepared, design: Design) -> bool:
    """Whether one null sample can serve any replication, and need not be drawn around each one's own fit."""
    is_free = prepared.pivotal and not design.lanes and not procedure.uses_fitted
    return is_free and procedure.scheme is not None and procedure.scheme.sharing(procedure["draws"]) > 0


def resampled_clusters(procedure: Procedure, design: Design) -> Clusters | None:
    """Those whose rows its resamples keep together."""
    if procedure.clustering and procedure.scheme and procedure.scheme.by_cluster:
        return coarsest(clusters_for(design, procedure.clustering["cluster"]))
    return None


def all_resamples(procedure: Procedure, design: Design) -> int:
    """How many there are, if it takes each once; else 0."""
    assert procedure.scheme is not None
    clusters = resampled_clusters(procedure, design)
    return procedure.scheme.all_there_are(procedure.scheme_options, procedure["draws"], design.n, clusters)


def simulated_p_values(procedure: Procedure, sample: Sample) -> Array:
    """(1 + count) / (1 + B), with ties broken at random."""
    return sample.memo(procedure.key, lambda: _p_values([_Test.of(procedure, sample)])[0])


def resample_together(procedures: Iterable[Procedure], sample: Sample) -> None:
    """Draw once for all the tests that take the same resamples. `simulated_p_values` then finds theirs ready."""
    kinds: dict[Hashable, list[_Test]] = defaultdict(list)
    for procedure in procedures:
        if procedure.resamples and procedure.by_tiles:
            with suppress(Infeasible):
                test = _Test.of(procedure, sample)
                kinds[test.resamples].append(test)
    for tests in kinds.values():
        for test, p in zip(tests, _p_values(tests), strict=True):
            sample.memo(test.procedure.key, p.copy)


def left_out(procedure: Procedure, sample: Sample) -> str:
    """A warning, if the rows that are drawn from the first lane often leave the test undefined."""
    if procedure.scheme is None or procedure.scheme.keeps_design:
        return ""
    test = _Test.of(procedure.but(draws=min(procedure["draws"], _PROBES)), sample)
    scores = np.concatenate([one for _, one in _passes([test], np.array([sample.place.first]))], axis=1)
    if (share := np.isnan(scores).any(axis=0).mean()) < _MANY_LEFT_OUT:
        return ""
    return (
        f"some resamples are left out, about {share:.0%} of them, as their X is singular or their statistic undefined. "
        f"That happens where a dummy marks few {'clusters' if test.clusters else 'rows'}. "
        "The p-value rests on the others; `critical: wild` keeps every row."
    )


@dataclass(frozen=True)
class _Test:
    """A test on one block. `group` replications share a null sample; it is 0 where each has its own.

    Resamples are drawn from `source`, and `seen` is that as the test sees it.
    """

    procedure: Procedure
    scheme: Scheme
    source: Sample
    seen: Sample
    prepared: Prepared
    group: int

    @classmethod
    def of(cls, procedure: Procedure, sample: Sample) -> "_Test":
        assert procedure.scheme is not None
        source = with_fitted(sample) if any(one.designs_on_fitted for one in procedure.parts) else sample
        if procedure.clustering or any(one.in_time and one.null.of_coefficients for one in procedure.parts):
            source = view_in_time(source)  # The test's own fit imposes the null, and has its rows in that order.
        seen = view(procedure, source)
        if not (procedure.by_tiles or procedure.null.of_coefficients or sample.design.model.lags):
            source = seen  # A user's test has always had its resamples drawn in its own order.
        prepared = prepare(procedure, seen.design)
        shares = shares_null_sample(procedure, prepared, seen.design)
        return cls(procedure, procedure.scheme, source, seen, prepared, sharing(procedure) if shares else 0)

    @cached_property
    def fit(self) -> Fit:
        return self.prepared.fit(self.seen) if self.prepared.fit else Fit.ordinary(self.source.design)

    @cached_property
    def clusters(self) -> Clusters | None:
        return resampled_clusters(self.procedure, self.source.design)

    @cached_property
    def all_there_are(self) -> int:
        return all_resamples(self.procedure, self.source.design)

    @property
    def draws(self) -> int:
        return self.all_there_are or self.procedure["draws"]

    @property
    def from_sums(self) -> bool:
        """Whether it scores resamples of its clusters by itself."""
        return bool(self.clusters and not self.scheme.keeps_design and self.prepared.of_drawn_clusters)

    @property
    def resamples(self) -> Hashable:
        """All that decides them, and how they are laid out."""
        procedure, null = self.procedure, self.procedure.null
        if self.prepared.pooled or self.from_sums:
            return procedure.key
        imposed = (null, self.fit) if null.of_coefficients and self.scheme.keeps_design else None
        drawn = self.scheme, *procedure.scheme_options.items(), self.source, imposed, self.prepared.pivotal
        return drawn, self.clusters, self.all_there_are, self.group, self.alone, self.keeps_lanes

    @property
    def alone(self) -> bool:
        return self.prepared.alone or any(one.alone for part in self.procedure.parts for one in part.methods)

    @property
    def keeps_lanes(self) -> bool:
        """Whether a pass has one resample in each lane of the sample's own design."""
        is_plain = self.procedure.by_tiles and not (self.alone or self.prepared.pooled)
        return bool(self.source.design.lanes) and self.scheme.keeps_design and is_plain

    @property
    def lanes_in_a_pass(self) -> int:
        design = self.source.design
        has_one_x = self.scheme.keeps_design and not design.lanes
        return _PASS_ENTRIES // design.n if has_one_x else _ENTRIES_OF_X // (design.n * max(design.p, 2))

    def units_in_a_pass(self, draws: int) -> int:
        if self.alone:
            return 1
        if self.keeps_lanes:
            return self.source.design.lanes
        if self.from_sums:
            return max(_POOLED_SCORES // draws, 1)
        # Rows are gathered faster from few units. Otherwise, what is made ready for many serves pass after pass.
        most = _UNITS_IN_A_PASS if self.scheme.keeps_design else self.lanes_in_a_pass // draws
        return max(min(most, _POOLED_SCORES // draws) if self.prepared.pooled else most, 1)

    @property
    def _parts(self) -> int:
        return len(self.procedure.members) if self.prepared.pooled else 1

    def scores(self, block: Sample | Pieces) -> Array:
        """By part and lane. There is one part, unless they are to be pooled."""
        if isinstance(block, Pieces):
            found = np.full((self._parts, block.lanes), np.nan)
            for lanes, piece in block.each():
                found[:, lanes] = self.scores(piece)[:, : len(lanes)]
            return found
        seen = self.seen if block is self.source else view(self.procedure, block)
        try:
            prepared = self.prepared if seen.design is self.seen.design else prepare(self.procedure, seen.design)
        except Infeasible:
            return np.full((self._parts, block.e.shape[1]), np.nan)
        return prepared.pooled.parts(seen) if prepared.pooled else prepared.score(seen)[None]


def _p_values(tests: list[_Test]) -> list[Array]:
    """A unit is what has resamples of its own: a replication, or a group of them."""
    first, place, width = tests[0], tests[0].source.place, tests[0].source.e.shape[1]
    lanes = np.arange(width) if first.keeps_lanes else np.array(place.live)
    numbers, size = place.first + lanes, max(first.group, 1)
    units = np.arange(numbers[0] // size, numbers[-1] // size + 1)
    slots = numbers % size, numbers // size - units[0]
    scores = np.concatenate([test.scores(test.source) for test in tests])[:, lanes]
    observed = np.full((len(scores), size, len(units)), np.nan)
    observed[:, *slots] = scores
    step = first.units_in_a_pass(max(test.draws for test in tests))
    parts = [slice(start, start + step) for start in range(0, len(units), step)]
    counts = [_counts(tests, units[part], observed[..., part]) for part in parts]
    chance, found = None if first.all_there_are else tie_breakers(place, lanes), []
    undefined = np.isnan(scores).reshape(len(tests), -1, len(lanes)).any(axis=1)
    for test, failed, by_unit in zip(tests, undefined, np.concatenate(counts, axis=3), strict=True):
        p = np.full(width, np.nan)
        p[lanes] = from_counts(by_unit[:, *slots], chance, test.prepared.tail)
        p[lanes[failed]] = np.nan
        found.append(p)
    return found


def tie_breakers(place: Place, lanes: Array, purpose: str = "ties") -> Array:
    """A uniform number for the replication in each of these lanes."""
    chance = np.empty(len(lanes))
    resamples.tie_breakers(key_words(place.seed, purpose, *place.key), place.first + lanes, chance)
    return chance


def from_counts(counts: Array, chance: Array | None, tail: Tail) -> Array:
    """P-values, from the resamples that reach the observed score, that pass it, and that are defined.

    `chance` breaks the ties. Without it they count in both tails.
    """
    reached, above, defined = counts
    if chance is not None:
        reached = above = above + np.floor(chance * (reached - above + 1))
    total = np.where(defined > 0, 1 + defined, np.nan)
    return on_tail((1 + reached) / total, (total - above) / total, tail)


def _counts(tests: list[_Test], units: Array, observed: Array) -> Array:
    """By test, member and unit: the resamples that reach the observed score, that pass it, and that are defined."""
    counts = np.zeros((len(tests), 3, *observed.shape[1:]), dtype=np.int64)
    if np.isnan(observed).all():
        return counts
    if (pooled := tests[0].prepared.pooled) is None:
        bounds = list(map(_bounds, observed))
        for k, (scores,) in _passes(tests, units):
            resamples.count_beyond(scores, bounds[k], counts[k])
        return counts
    parts = np.concatenate([observed[:, :1], *(scores for _, scores in _passes(tests, units))], axis=1)
    for member in range(observed.shape[1]):
        parts[:, 0] = observed[:, member]
        scores, own = pooled.together(parts), np.zeros((3, 1, len(units)), dtype=np.int64)
        resamples.count_beyond(scores[1:], _bounds(scores[:1]), own)
        counts[0, :, member] = own[:, 0]
    return counts


def _bounds(observed: Array) -> Array:
    """A score between these ties with the observed one."""
    margin = 1e-10 * np.abs(np.nan_to_num(observed))
    return np.array([observed - margin, observed + margin])


def _passes(tests: list[_Test], units: Array) -> Iterator[tuple[int, Array]]:
    """A test's number, and its scores by part, resample and unit, until each test has had its draws."""
    lead, draws = tests[0], [test.draws for test in tests]
    procedure, place = lead.procedure, lead.source.place
    step = 1 if lead.keeps_lanes else max(lead.lanes_in_a_pass // len(units), -(-WIDTH // len(units)))
    step = math.ceil(max(draws) / math.ceil(max(draws) / step))  # The last pass costs as much as any, so fill it.
    lanes, options = padded(step * len(units)), procedure.scheme_options
    request = Request(
        lead.source,
        procedure.null,
        options,
        units,
        lead.group,
        lanes,
        procedure["draws"],
        lead.prepared.pivotal,
        lead.fit,
        lead.clusters,
    )
    if lead.from_sums:
        yield from ((0, scores) for scores in _from_sums(lead, request))
        return
    resampler, key = lead.scheme.resampler(request), (*place.key, "resample", int(units[0]))
    for first in range(0, max(draws), step):
        block = resampler(Place(place.seed, key, first, range(min(step, max(draws) - first) * len(units))))
        for k, test in enumerate(tests):
            if (own := min(step, draws[k] - first)) > 0:
                yield k, test.scores(block)[:, : own * len(units)].reshape(-1, own, len(units))
        del block  # If it survived the sweep before the next one, only a full collection could free its design.


def _from_sums(test: _Test, request: Request) -> Iterator[Array]:
    scheme, scores = test.scheme, test.prepared.of_drawn_clusters
    assert isinstance(scheme, Pairs) and scores is not None and test.clusters is not None
    step = padded(_ENTRIES_OF_X // test.clusters.most + 1)
    for first in range(0, test.draws, step):
        count = min(step, test.draws - first)
        each = [scores(test.seen, k, scheme.drawn_clusters(request, k, first, count)) for k in request.own.tolist()]
        yield np.ascontiguousarray(np.array(each).T[None, :count])
