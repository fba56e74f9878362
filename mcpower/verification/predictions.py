"""The law of the figure that an author would print, had they run our design. No printed value enters it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from scipy import special

from mcpower.errors import InputError
from mcpower.verification.simulated import Array, Origin, Simulated

Cdf = Callable[[float], float]
OUTSIDE = 0.01  # the chance that a true cell falls outside its interval
_TAILS = OUTSIDE / 2, 1 - OUTSIDE / 2
_Z = float(-special.ndtri(OUTSIDE / 2))
_MOST_COUNTED = 200_000  # replications; past them a share is as good as continuous


@dataclass(frozen=True)
class Prediction:
    """`low` and `high` hold 99% of the law, before rounding. An exact figure has no `cdf`.

    Its variance has three parts. `noise` is from the errors of both runs. `spread` is from what `repeats` varies,
    which is x or the whole experiment. `doubt` allows for our having estimated `spread`.
    """

    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan
    cdf: Cdf | None = None
    noise: float = 0.0
    spread: float = 0.0
    doubt: float = 0.0
    repeats: Array | None = field(default=None, repr=False)
    is_share: bool = False
    origin: Origin = field(default_factory=Origin)

    @property
    def variance(self) -> float:
        return self.noise + self.spread + self.doubt


@dataclass(frozen=True)
class Comparison:
    """A printed value, the size of its last digit, and our prediction of it."""

    printed: float
    unit: float
    prediction: Prediction

    @property
    def low(self) -> float:
        return max(self.prediction.low - self.unit / 2, 0.0 if self.prediction.is_share else -math.inf)

    @property
    def high(self) -> float:
        return min(self.prediction.high + self.unit / 2, 1.0 if self.prediction.is_share else math.inf)

    @property
    def agrees(self) -> bool:
        return self.low - 1e-12 <= self.printed <= self.high + 1e-12

    @property
    def verdict(self) -> str:
        if math.isnan(self.printed - self.prediction.ours):
            return "unavailable"
        return "agrees" if self.agrees else "differs"

    @property
    def z(self) -> float:
        """The printed value less ours, in standard errors of that difference."""
        return (self.printed - self.prediction.ours) / math.sqrt(self.prediction.variance + self.unit**2 / 12)

    def chances(self) -> tuple[float, float]:
        """Of a figure that would be printed as less than this one, and of one printed as no more."""
        if self.prediction.cdf is None:
            return (0.0, 1.0) if self.agrees else (0.0, 0.0)
        half = self.unit * (0.5 + 1e-6)  # A tie can have been rounded either way.
        return self.prediction.cdf(self.printed - half), self.prediction.cdf(self.printed + half)


def root_mean_square_z(cells: Sequence[Comparison]) -> float:
    """About 1 for a true table."""
    return math.sqrt(sum(cell.z**2 for cell in cells) / len(cells))


def exactly(value: float) -> Prediction:
    return Prediction(float(value), float(value), float(value))


def predict(ours: Simulated, replications: int) -> Prediction:
    """For a mean of so many replications, on one draw of x if our study has several."""
    if math.isnan(ours.value):
        return Prediction()
    spread, doubt = ours.over_x, 0.0
    if ours.draws > 1:
        doubt = ours.mcse**2 * ours.draws * math.sqrt(2 / (ours.draws - 1))
        spread *= (special.stdtrit(ours.draws - 1, OUTSIDE / 2) / _Z) ** 2
    if ours.is_share:
        cdf, noise = _share(ours, replications, spread + doubt)
        low, high = (_quantile(cdf, tail, -1, 1) for tail in _TAILS)
    else:
        own = ours.variance / replications
        noise = own + ours.mcse**2
        if noise + spread == 0:
            return exactly(ours.value)
        truths, weights = _truths(ours, ours.value, ours.mcse**2 + spread + doubt)
        cdf = partial(_mixed_normals, truths, weights, math.sqrt(max(own, noise / 100) if truths[1:].size else noise))
        reach = 100 * math.sqrt(noise + spread + doubt)
        low, high = (_quantile(cdf, tail, ours.value - reach, ours.value + reach) for tail in _TAILS)
    return Prediction(ours.value, low, high, cdf, noise, spread, doubt, ours.by_draw, ours.is_share, ours.origin)


def _quantile(cdf: Cdf, chance: float, low: float, high: float) -> float:
    """The least value at which the distribution function reaches the chance."""
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if cdf(middle) >= chance else (middle, high)
    return high


def _truths(ours: Simulated, mean: float, variance: float) -> tuple[Array, Array]:
    """What the true figure can be on the author's x, and the chances. The law has the shape of our own draws.

    A skewed x makes that far from normal. One more draw lies past each end of our N with chance 1/(N + 1). There we
    let the chance fall as the fourth power of the distance.
    """
    by_draw = ours.by_draw
    if by_draw is None:  # A study keeps no adjusted rate by draw. Student's law on 3 d.f. stands in.
        by_draw = special.stdtrit(3, np.arange(1, ours.draws + 1) / (ours.draws + 1))
    if not np.nanstd(by_draw) > 0:
        return np.array([mean]), np.ones(1)
    gaps, counts = np.unique(by_draw[~np.isnan(by_draw)] - np.nanmean(by_draw), return_counts=True)
    further = 2 ** (np.arange(1, 17) / 4)
    tail = 0.5 ** np.arange(1, 17)
    gaps, weights = np.r_[gaps, gaps[0] * further, gaps[-1] * further], np.r_[counts, tail, tail]
    return mean + gaps * math.sqrt(variance / np.nanvar(by_draw)), weights / weights.sum()


def _mixed_normals(means: Array, weights: Array, sd: float, value: float) -> float:
    return float(weights @ special.ndtr((value - means) / sd))


def _share(ours: Simulated, theirs: int, over_x: float) -> tuple[Cdf, float]:
    """Their count is binomial, given the true share. That has the law of our draws of x, or else a beta law."""
    count = min(ours.count, 1e12)
    mean = (ours.value * count + 0.5) / (count + 1)
    binomial = mean * (1 - mean)
    beyond_binomial = max(ours.variance - binomial, 0) / theirs  # from a simulated critical value
    unknown = max(ours.mcse**2, binomial / (count + 2)) + beyond_binomial
    noise = unknown + binomial / theirs
    truths, weights = _truths(ours, mean, unknown + over_x)
    size = max(binomial / ((noise if theirs > _MOST_COUNTED else unknown) + over_x) - 1, 0.5)
    a, b = mean * size, (1 - mean) * size
    table = cache(partial(_beta_binomial, theirs, a, b))

    def cdf(share: float) -> float:
        k = math.floor(share * theirs)
        if not 0 <= k < theirs:
            return float(k > 0)
        if truths[1:].size:
            return float(weights @ special.betainc(theirs - k, k + 1, 1 - np.clip(truths, 0, 1)))
        return float(special.betainc(a, b, share) if theirs > _MOST_COUNTED else table()[k])

    return cdf, noise


def _beta_binomial(trials: int, a: float, b: float) -> Array:
    """The distribution function at 0, 1, ..., trials, from the ratios of neighbouring chances."""
    k = np.arange(trials)
    logs = np.r_[0, np.cumsum(np.log((trials - k) * (k + a) / ((k + 1) * (trials - k - 1 + b))))]
    sums = np.cumsum(np.exp(logs - logs.max()))
    return sums / sums[-1]


def _two_piece_normal(centre: float, below: float, above: float, value: float) -> float:
    return float(special.ndtr((value - centre) / (below if value < centre else above)))


def from_repeats(repeats: Array, ours: float | None = None, *, samples: object = None) -> Prediction:
    """For a figure that is no plain mean, from N independent repeats of the author's whole experiment.

    The author's figure is one more such repeat, so it falls between the k-th smallest and the k-th largest with
    chance 1 - 2k/(N + 1), whatever the law. That is 99% for k = (N + 1)/200.
    """
    ordered = np.sort(repeats[~np.isnan(repeats)])
    k = int((len(ordered) + 1) * OUTSIDE / 2 + 1e-9)
    if k < 1:
        raise InputError(f"a 99% interval needs 199 repeats of the experiment, not {len(ordered)}. Raise x_draws.")
    low, middle, high = float(ordered[k - 1]), float(np.median(ordered)), float(ordered[-k])
    if low == high:
        return exactly(low)
    below, above = (max(gap, (high - low) / 100) / _Z for gap in (middle - low, high - middle))
    cdf, spread = partial(_two_piece_normal, middle, below, above), float(ordered.var(ddof=1))
    doubt = spread * math.sqrt(2 / (len(ordered) - 1))
    centre = float(ordered.mean() if ours is None else ours)
    return Prediction(centre, low, high, cdf, 0.0, spread, doubt, repeats, False, Origin(samples))
