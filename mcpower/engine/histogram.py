"""A statistic's distribution in bounded space. It is the same in whatever parts and order the values come."""

from dataclasses import dataclass, field

import numpy as np

from mcpower.kernels.lanes import Array

_MOST_BINS = 2048
_MAGNITUDE = (1 << 63) - 1


@dataclass(frozen=True)
class Histogram:
    """A value's bin is its bits, less the last `shift`: the fewest that leave at most _MOST_BINS bins in use.

    So a statistic with few distinct values is held exactly, and any other to about 1% of a value or better.
    """

    shift: int = 0
    bins: Array = field(default_factory=lambda: np.empty(0, np.int64))
    counts: Array = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def from_list(cls, numbers: list[int]) -> "Histogram":
        return cls(numbers[0], *np.array(numbers[1:], dtype=np.int64).reshape(2, -1))

    def to_list(self) -> list[int]:
        return [self.shift, *self.bins.tolist(), *self.counts.tolist()]

    def with_values(self, values: Array) -> "Histogram":
        keys = _keys(values[~np.isnan(values)])
        return self + Histogram(0, keys, np.ones(len(keys), np.int64))

    def __add__(self, other: "Histogram") -> "Histogram":
        shift = max(self.shift, other.shift)
        bins = np.concatenate([one.bins >> (shift - one.shift) for one in (self, other)])
        if not len(bins):
            return self
        order = np.argsort(bins)
        bins, counts = bins[order], np.concatenate([self.counts, other.counts])[order]
        while len(starts := np.flatnonzero(np.r_[True, bins[1:] != bins[:-1]])) > _MOST_BINS:
            shift, bins = shift + 1, bins >> 1
        return Histogram(shift, bins[starts], np.add.reduceat(counts, starts))

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def beside(self, other: "Histogram") -> tuple[Array, Array]:
        """The counts of both in the same classes, ascending. A bin's values count as evenly spread."""
        edges = np.unique(np.concatenate([(one.bins + end) << one.shift for one in (self, other) for end in (0, 1)]))
        return np.diff(self._below(edges)), np.diff(other._below(edges))

    def share_below(self, values: Array) -> Array:
        return self._below(_keys(values)) / self.total

    def _below(self, edges: Array) -> Array:
        k = np.searchsorted(self.bins, own := edges >> self.shift)
        inside = np.r_[self.counts, 0][k] * (np.r_[self.bins, 0][k] == own)
        return np.r_[0, np.cumsum(self.counts)][k] + inside * ((edges - (own << self.shift)) / 2.0**self.shift)

    def critical(self, share: float, upper: bool) -> float:
        """The innermost value that has at most this share of all beyond it. A bin's values count as evenly spread."""
        bins, counts = (self.bins[::-1], self.counts[::-1]) if upper else (self.bins, self.counts)
        beyond, reached = min(int(max(share, 0) * self.total * (1 + 1e-12)), self.total - 1), np.cumsum(counts)
        k = int(np.searchsorted(reached, beyond, side="right"))
        inwards = (beyond - (reached[k] - counts[k]) + 0.5) / counts[k]
        key = (int(bins[k]) << self.shift) + int((1 - inwards if upper else inwards) * (1 << self.shift))
        return float(np.sign(key) * np.int64(abs(key)).view(float))


def _keys(values: Array) -> Array:
    """Whole numbers in the order of the values."""
    bits = np.ascontiguousarray(values, dtype=float).view(np.int64)
    return np.where(bits < 0, -(bits & _MAGNITUDE), bits)
