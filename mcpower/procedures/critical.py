"""Sort scores into classes by comparing them with critical values, so that no p-value is computed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import Continuous, Given, NullLaw, Tail

# A chance of rejecting is a whole multiple of 1 / ONE. Sums of whole numbers do not depend on their
# order, which is why results are the same for any workers and any interruption.
ONE = 1 << 15
FAILED = (1 << 16) - 1
_SLOTS = 1024

# The p-values at which each test's distribution function is recorded.
RECORDED = np.r_[np.arange(1, 10) / 1000, np.arange(4, 40) / 400, np.arange(10, 101) / 100]
# Size adjustment also needs the far tails: a badly sized test finds its critical value there.
LEVELS = np.unique(
    np.r_[special.ndtr(-np.geomspace(3.16, 37, 84)), RECORDED, special.ndtr(np.geomspace(2.45, 7.5, 18))]
)
_RECORDED_AT = np.searchsorted(LEVELS, RECORDED)


@dataclass(frozen=True, eq=False)
class CriticalValues:
    """A score's class is the number of `cuts` below it; one more class, the last, is for failures."""

    cuts: Array  # with infinity at the end
    centre: float
    width: float
    guesses: Array  # the lowest class that a score can have, by its slot
    chance: Array  # (alphas, classes)
    bins: Array  # each class's place in LEVELS
    spread: Array | None  # for a randomized test, each class's distribution function at RECORDED
    palette: frozenset[int]  # the values in `chance`

    def new_counts(self) -> Array:
        return np.zeros(self.chance.shape[1], dtype=np.int64)

    def classify(self, scores: Array, counts: Array, decisions: Array, at: int) -> Array:
        """Count and give each score's class, and write its chances of rejecting into `decisions` from column `at`."""
        return _classify(scores, self.centre, self.width, self.guesses, self.cuts, self.chance, counts, decisions, at)

    def distributions(self, classes: Array) -> tuple[Array, Array]:
        """As `distribution`, for each row of classes."""
        bins = _count_by_row(np.r_[self.bins, len(LEVELS)][classes], len(LEVELS) + 1)[:, :-1]
        if self.spread is None:
            return bins, np.cumsum(bins, axis=1)[:, _RECORDED_AT] * ONE
        return bins, _count_by_row(classes, self.chance.shape[1])[:, :-1] @ self.spread

    def distribution(self, counts: Array) -> tuple[Array, Array]:
        """The count in each bin of LEVELS, and ONE times the count of p-values up to each of RECORDED."""
        bins = np.bincount(self.bins, counts[:-1], len(LEVELS)).astype(np.int64)
        return bins, np.cumsum(bins)[_RECORDED_AT] * ONE if self.spread is None else counts[:-1] @ self.spread


@kernel
def _classify(
    scores: Array,
    centre: float,
    width: float,
    guesses: Array,
    cuts: Array,
    chance: Array,
    counts: Array,
    decisions: Array,
    at: int,
) -> Array:
    """Squash the line into slots, look the class up by slot, and step over any cut inside the slot."""
    found = np.empty(len(scores), dtype=np.uint32)
    for lane in range(len(scores)):
        squashed = (scores[lane] - centre) / (width + abs(scores[lane] - centre))
        found[lane] = np.int32((squashed + 1) * (_SLOTS / 2) if squashed > -1 else 0.0)
    for lane in range(len(scores)):
        k = np.uint64(guesses[found[lane]])
        k += np.uint64(cuts[k] < scores[lane])
        while cuts[k] < scores[lane]:
            k += np.uint64(1)
        if np.isnan(scores[lane]):
            k = np.uint64(len(cuts))
        found[lane] = k
        counts[k] += 1
        decisions[0, np.uint64(at + lane)] = chance[0, k]
    for level in range(1, len(chance)):
        for lane in range(len(scores)):
            decisions[level, np.uint64(at + lane)] = chance[level, found[lane]]
    return found


def _count_by_row(values: Array, size: int) -> Array:
    offsets = np.arange(len(values))[:, None] * size
    return np.bincount((values + offsets).ravel(), minlength=len(values) * size).reshape(-1, size)


def values_for(scores: Array, null: NullLaw, tail: Tail, alphas: tuple[float, ...]) -> tuple[Array, CriticalValues]:
    """What to classify, which is the scores or else their p-values, and the critical values for that."""
    if null.shared:
        return scores, _for_shared_law(null, tail, alphas)
    low, high = null.p_values(scores, tail)
    if low is high:
        return low, _for_shared_law(Given(), "lower", alphas)
    pairs, classes = np.unique(np.nan_to_num([low, high]), axis=1, return_inverse=True)
    classes = classes.reshape(-1)  # NumPy 2.0.0 keeps the other axis.
    return np.where(np.isnan(low), np.nan, classes), _from_classes(
        np.arange(pairs.shape[1] - 1) + 0.5, pairs[0], pairs[1], alphas
    )


@lru_cache(maxsize=512)
def _for_shared_law(null: NullLaw, tail: Tail, alphas: tuple[float, ...]) -> CriticalValues:
    support = null.support()
    if support is not None:
        return _from_classes(support[:-1] + 0.5, *null.p_values(support, tail), alphas)
    levels = np.union1d(LEVELS, alphas)
    if not isinstance(null, Continuous):
        return _from_classes(levels[:-1], levels, levels, alphas)
    share = 0.5 if tail == "both" else 1.0

    def critical(upper: bool) -> Array:
        """From the middle of the law outwards, made monotone where SciPy's far tails are not."""
        sign = 1 if upper else -1
        values = sign * null.critical(levels[-2::-1] * share, upper, [alpha * share for alpha in alphas])
        return sign * np.maximum.accumulate(np.nan_to_num(values, nan=np.inf, posinf=np.inf, neginf=-np.inf))

    if tail == "both":
        cuts, p = np.r_[critical(False)[::-1], critical(True)], np.r_[levels, levels[-2::-1]]
        return _from_classes(np.maximum.accumulate(cuts), p, p, alphas)
    cuts, p = (critical(True), levels[::-1]) if tail == "upper" else (critical(False)[::-1], levels)
    return _from_classes(cuts, p, p, alphas)


def _from_classes(cuts: Array, low: Array, high: Array, alphas: tuple[float, ...]) -> CriticalValues:
    """Each class has a p-value that is uniform from `low` to `high`."""

    def chances(levels: Array) -> Array:
        with np.errstate(all="ignore"):
            part = np.clip((levels[:, None] - low) / (high - low), 0, 1)
        # The margin keeps a p-value that is exactly alpha, such as 1/20, from being lost to rounding.
        return np.rint(ONE * np.where(high > low, part, high <= levels[:, None] * (1 + 1e-12))).astype(np.int64)

    chance = np.c_[chances(np.array(alphas)), np.full(len(alphas), FAILED)].astype(np.uint16)
    finite = cuts[np.isfinite(cuts)]
    below, centre, above = finite[len(finite) * np.array([1, 2, 3]) // 4] if len(finite) else (0, 0, 0)
    width = float(min(above - centre, centre - below)) * 2 or 1.0
    edges = (np.arange(1, _SLOTS + 1) - 1e-6) / (_SLOTS / 2) - 1
    guesses = np.r_[0, np.searchsorted(cuts, centre + width * edges / (1 - np.abs(edges)))].astype(np.uint16)
    bins = np.searchsorted(LEVELS * (1 + 1e-12), np.minimum(high, 1))
    spread = np.c_[chances(RECORDED[:-1]).T, np.full(len(low), ONE)] if (high > low).any() else None
    return CriticalValues(
        np.r_[cuts, np.inf], float(centre), width, guesses, chance, bins, spread, frozenset(chance.ravel().tolist())
    )
