"""The wild bootstrap around the fit under the null, and the interval that inverts it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.inference.covariance import Estimate, Linear
from mcpower.inference.inverting import COARSE, FINE, Scan
from mcpower.kernels import wild_resamples
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.memory import empty
from mcpower.procedures.resampling import from_counts, tie_breakers
from mcpower.schemes.wild import Signs

_SCORES_AT_ONCE = 1 << 15
_ENTRIES_AT_ONCE = 1 << 18
PROBES = 999  # resamples, in a look for ties
_PValuesAt = Callable[[Array], Array]  # It takes (lanes, distances) of the estimate above a value, in standard errors.


@dataclass(frozen=True)
class Wild:
    """`side` is 1 or -1 for the tail that rejects, or 0 for the size of t. `refit` serves where no kernel does."""

    signs: Signs
    side: int
    refit: Callable[[Sample], Array] | None
    gap: Array  # the true coefficients less the stated value

    @property
    def draws(self) -> int:
        return self.signs.draws

    def _chance(self, place: Place, lanes: Array) -> Array:
        """With every pattern of signs nothing is left to chance, and a tie counts as beyond."""
        return np.full(len(lanes), 1 - 1e-9) if self.signs.enumerates else tie_breakers(place, lanes)

    def p_values(self, sample: Sample, estimate: Estimate, departures: Array) -> Array:
        """For estimates that lie `departures` above the tested values."""
        observed, live = estimate.statistic(departures), np.array(sample.place.live)
        lanes = live[np.isfinite(observed[live])]
        p = np.full(len(observed), np.nan)
        if len(lanes):
            counts = self._counts(sample, estimate, departures, lanes, observed[lanes])
            p[lanes] = from_counts(counts.T, self._chance(sample.place, lanes), "upper")
        return p

    def _refitted(self, sample: Sample, estimate: Estimate, departures: Array, lanes: Array, observed: Array) -> Array:
        """Each resample is the fit under the null plus new errors, and is estimated afresh."""
        design, place, refit = sample.design, sample.place, self.refit
        counts = np.zeros((len(lanes), 3), dtype=np.int64)
        residuals = _under_null(sample, estimate, departures) / estimate.source.fit.scale.reshape(design.n, -1)
        offset, shift = sample.errors - residuals, estimate.errors + self.gap - departures

        def scores(on: Design, signs: Array, own: slice, where: Place) -> Array:
            assert refit is not None
            again = Sample.simulate(on, where, offset[:, own] + signs * residuals[:, own], on.ones)
            again.shift = shift[:, own]
            return refit(again)

        if isinstance(estimate.source, Linear) and (design.lanes or len(lanes) > 1):
            signs, units = empty(*residuals.shape), place.first + np.arange(residuals.shape[1])
            for number in range(self.draws):
                self.signs.by_row(place, units, number, signs)
                found = scores(design, signs, slice(None), replace(place, key=(*place.key, "resample", number)))
                wild_resamples.count_beyond(found[lanes, None], 1, self.side, observed, counts)
            return counts
        step = padded(max(_ENTRIES_AT_ONCE // (design.n * len(design.X)), 1))
        for (k, lane), number in product(enumerate(lanes.tolist()), range(0, self.draws, step)):
            signs = empty(design.n, padded(count := min(step, self.draws - number)))  # The resamples are the lanes.
            self.signs.by_row(place, np.array([place.first + lane]), number, signs)
            where = Place(place.seed, (*place.key, "resample", place.first + lane), number, range(count))
            found = scores(design.lane(lane), signs, slice(lane, lane + 1), where)
            wild_resamples.count_beyond(found[None], count, self.side, observed[k : k + 1], counts[k : k + 1])
        return counts

    def _counts(self, sample: Sample, estimate: Estimate, departures: Array, lanes: Array, observed: Array) -> Array:
        if self.refit is not None:
            return self._refitted(sample, estimate, departures, lanes, observed)
        own, counts = estimate.source, np.zeros((len(lanes), 3), dtype=np.int64)
        assert isinstance(own, Linear)
        draws, residuals = self.draws, _under_null(sample, estimate, departures)
        statistics = own.wild_statistics(self.signs.drawing(sample.place), draws, residuals)
        observed = observed / np.broadcast_to(own.f_factor, residuals.shape[1])[lanes]
        step = max(_SCORES_AT_ONCE // draws, 1)
        for part in (slice(start, start + step) for start in range(0, len(lanes), step)):
            wild_resamples.count_beyond(statistics(lanes[part]), draws, self.side, observed[part], counts[part])
        return counts

    def tied_share(self, sample: Sample, estimate: Estimate, departures: Array) -> float:
        """Of the first lane's resamples, those that give the observed statistic again."""
        probe = replace(
            self,
            signs=replace(self.signs, asked=PROBES),
            refit=None if isinstance(estimate.source, Linear) else self.refit,
        )
        observed = estimate.statistic(departures)[:1]
        ((reached, above, _),) = probe._counts(sample, estimate, departures, np.array([0]), observed)
        return float(reached - above) / PROBES

    def scans(
        self, sample: Sample, estimate: Estimate, departure: Array, alpha: float, signs: Sequence[int]
    ) -> Iterator[tuple[Array, list[Scan]]]:
        """Some lanes at a time, with a scan below the estimate (sign 1) or above it (sign -1) for each sign."""
        live = np.array(sample.place.live)
        live, tested = live[np.isfinite(estimate.se[live])], departure / estimate.se
        grid, step = (COARSE, len(tested)) if self.refit else (FINE, max(_ENTRIES_AT_ONCE // self.draws, 1))
        parts = [live[start : start + step] for start in range(0, len(live), step)]
        for lanes, p_at in zip(parts, self._p_functions(sample, estimate, parts), strict=True):
            accepts = [partial(_accepts, p_at, alpha, sign) for sign in signs]
            yield lanes, [Scan.of(one, grid, sign * tested[lanes]) for one, sign in zip(accepts, signs, strict=True)]

    def _p_functions(self, sample: Sample, estimate: Estimate, parts: list[Array]) -> Iterator[_PValuesAt]:
        if self.refit is not None:
            yield from (partial(self._by_refitting, sample, estimate, lanes) for lanes in parts)
            return
        own, place = estimate.source, sample.place
        assert isinstance(own, Linear)
        a = own.directions[0].reshape(sample.design.n, -1)
        g = a * (estimate.se / own.units[0] / (a * a).sum(axis=0))
        moments = own.wild_moments(self.signs.drawing(place), self.draws, own.fit.residuals(sample), g)
        for lanes in parts:
            yield partial(self._from_moments, moments(lanes), self._chance(place, lanes))

    def _from_moments(self, moments: Array, chance: Array, distances: Array) -> Array:
        counts = np.zeros((*distances.shape, 3), dtype=np.int64)
        wild_resamples.count_at(moments, self.draws, self.side, np.ascontiguousarray(distances), counts)
        return from_counts(np.moveaxis(counts, 2, 0), chance[:, None], "upper")

    def _by_refitting(self, sample: Sample, estimate: Estimate, lanes: Array, distances: Array) -> Array:
        p, departures = np.empty(distances.shape), np.full(estimate.errors.shape, np.nan)
        for k, own in enumerate(distances.T):
            departures[0, lanes] = own * estimate.se[lanes]
            p[:, k] = self.p_values(sample, estimate, departures)[lanes]
        return p


def _accepts(p_at: _PValuesAt, alpha: float, sign: int, distances: Array) -> Array:
    return p_at(sign * distances) > alpha * (1 + 1e-9)


def _under_null(sample: Sample, estimate: Estimate, departures: Array) -> Array:
    """A user's estimator has no fit under the null, so that of least squares serves."""
    fit, contrasts = estimate.source.fit, estimate.source.contrasts
    return fit.restricted(sample, contrasts, departures + (fit.errors(sample, contrasts) - estimate.errors))
