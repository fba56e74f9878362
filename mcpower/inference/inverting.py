"""The values that a bootstrap test accepts. Its p-value need not fall steadily, so they may form several pieces.

A distance is in standard errors from the estimate, on one side of it. Arrays are (lanes, distances).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcpower.kernels.lanes import Array

Accepts = Callable[[Array], Array]  # It takes NaN for a distance that is not wanted.
FINE = 2 ** (np.arange(-16, 161) / 16)  # from 1/2 to 1,024
COARSE = 2 ** (np.arange(13) / 2)  # from 1 to 64, where each distance takes new fits
_UNBOUNDED = 2.0**16  # Further out, rounding would split the ties that keep an interval from ending.
_HALVINGS = 10


@dataclass(frozen=True)
class Scan:
    distances: Array
    accepted: Array
    accepts: Accepts

    @classmethod
    def of(cls, accepts: Accepts, grid: Array, tested: Array) -> "Scan":
        """The tested value is among the distances, so that the scan agrees with its p-value."""
        own = np.where(tested > 0, tested, grid[0])
        distances = np.sort(np.c_[np.broadcast_to(grid, (len(own), len(grid))), own], axis=1)
        accepted = np.c_[np.ones(len(own), dtype=bool), accepts(distances)]
        return cls(np.c_[np.zeros(len(own)), distances], accepted, accepts)

    @property
    def _last(self) -> Array:
        return self.accepted.shape[1] - 1 - self.accepted[:, ::-1].argmax(axis=1)[:, None]

    def reach(self) -> Array:
        """The furthest distance that is accepted, in each lane."""
        inside = np.take_along_axis(self.distances, self._last, axis=1)
        outside = np.take_along_axis(np.c_[self.distances, 2 * self.distances[:, -1]], self._last + 1, axis=1)
        going = self.accepted[:, -1:]
        while (going := going & (inside < _UNBOUNDED)).any():
            going = self.accepts(np.where(going, outside, np.nan))
            inside, outside = np.where(going, outside, inside), np.where(going, 2 * outside, outside)
        is_endless = (inside >= _UNBOUNDED) & self.accepted[:, -1:]
        return np.where(is_endless, np.inf, self._edge(inside, np.where(is_endless, np.nan, outside)))[:, 0]

    def gaps(self) -> Array:
        """Where each run of rejected distances starts and ends, short of the reach. It is for a scan of one lane."""
        accepted, distances = self.accepted[0, : self._last.item() + 1], self.distances[0]
        before = np.flatnonzero(accepted[1:] != accepted[:-1])
        inside, outside = distances[before + ~accepted[before]], distances[before + accepted[before]]
        return self._edge(inside[None], outside[None]).reshape(-1, 2)

    def _edge(self, inside: Array, outside: Array) -> Array:
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            accepted = self.accepts(middle)
            inside, outside = np.where(accepted, middle, inside), np.where(accepted, outside, middle)
        return (inside + outside) / 2
