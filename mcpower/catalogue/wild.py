"""The wild bootstrap around the fit under the null, and the interval that inverts it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcpower.catalogue.standard_errors import Estimate
from mcpower.design.sample import Sample
from mcpower.design.streams import key_words
from mcpower.kernels import wild
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.memory import empty
from mcpower.procedures.resampling import from_counts, tie_breakers

_ROOT_5 = math.sqrt(5)
SIGNS = {
    "rademacher": np.array([[0, 0.5], [-1, 1]]),
    "mammen": np.array([[0, (1 + 1 / _ROOT_5) / 2], [(1 - _ROOT_5) / 2, (1 + _ROOT_5) / 2]]),
    "webb": np.array([np.arange(6) / 6, np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]]),
}
_SCORES_AT_ONCE = 1 << 15
_DOUBLINGS, _HALVINGS = 20, 10


@dataclass(frozen=True)
class Wild:
    """`side` is 1 or -1 for the tail that rejects, or 0 for the size of t. `refit` estimates the weights anew."""

    draws: int
    signs: str
    side: int
    refit: Callable[[Sample], Estimate] | None

    def p_values(self, sample: Sample, estimate: Estimate, departures: Array, wanted: Array | bool = True) -> Array:
        """For estimates that lie `departures` above the tested values. NaN in the lanes that are not wanted."""
        observed, live = estimate.statistic(departures), np.array(sample.place.live)
        lanes = live[(np.isfinite(observed) & wanted)[live]]
        p = np.full(len(observed), np.nan)
        if len(lanes):
            residuals = _under_null(sample, estimate, departures)
            counts = self._counts(sample, estimate, residuals, lanes, observed[lanes])
            p[lanes] = from_counts(counts.T, tie_breakers(sample.place, lanes), "upper")
        return p

    def _counts(self, sample: Sample, estimate: Estimate, residuals: Array, lanes: Array, observed: Array) -> Array:
        design, place, own, law = sample.design, sample.place, estimate.sandwich, SIGNS[self.signs]
        key, counts = key_words(place.seed, "wild", *place.key), np.zeros((len(lanes), 3), dtype=np.int64)
        if self.refit is not None:
            signs, unweighted = empty(*residuals.shape), residuals / own.fit.scale
            for number in range(self.draws):
                wild.signs(key, place.first, number, law, signs)
                again = self.refit(Sample.simulate(design, place, signs, unweighted))
                wild.count_beyond(again.statistic(again.errors)[lanes, None], 1, self.side, observed, counts)
            return counts
        fit = np.atleast_3d(own.fit.basis), np.atleast_3d(own.directions), own.omega.reshape(1, design.n, -1)
        basis, directions, omega, own_residuals = map(np.ascontiguousarray, (*fit, residuals[None]))
        arrays = basis, directions, omega, own_residuals
        step = max(_SCORES_AT_ONCE // self.draws, 1)
        for part in (slice(start, start + step) for start in range(0, len(lanes), step)):
            scores = np.empty((len(lanes[part]), padded(self.draws)))
            wild.statistics(key, place.first, lanes[part], law, arrays, own.pooled, scores)
            wild.count_beyond(scores, self.draws, self.side, observed[part], counts[part])
        return counts

    def reach(self, sample: Sample, estimate: Estimate, alpha: float, sign: int) -> Array:
        """How far below the estimate (sign 1) or above it (sign -1) the test first rejects, by bisection."""

        def accepts(distance: Array, wanted: Array | bool = True) -> Array:
            return self.p_values(sample, estimate, sign * distance[None], wanted) > alpha * (1 + 1e-9)

        near, far = 0 * estimate.se, 2 * estimate.se
        going = accepts(far)
        for _ in range(_DOUBLINGS):
            near, far = np.where(going, far, near), np.where(going, 2 * far, far)
            going = accepts(far, going)
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            inside = accepts(middle, ~going)
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return np.where(going, np.inf, (near + far) / 2)


def _under_null(sample: Sample, estimate: Estimate, departures: Array) -> Array:
    """The residuals of the fit with the terms held at their tested values: e + A'(AA')^-1 departures."""
    own = estimate.sandwich
    a = np.atleast_3d(own.directions)
    gram = np.einsum("jil,kil->ljk", a, a)
    if len(a) == 1:
        return own.fit.residuals(sample) + a[0] * (departures[0] / gram[:, 0, 0])
    gram[~np.broadcast_to(own.fit.usable, len(gram))] = np.identity(len(a))
    amounts = np.linalg.solve(gram, departures.T[..., None])[..., 0]
    return own.fit.residuals(sample) + np.einsum("jil,lj->il", a, amounts)
