"""Free the designs that are no longer used, before they pile up.

A design and what is prepared on it refer to each other, so only the garbage collector can free them. It counts objects
and not bytes, and at its own pace it would let gigabytes wait.
"""

import gc
from weakref import finalize

from mcpower.design.model import Design

# In entries of X and of variables. A sweep of the young objects takes microseconds, and a full one a tenth of a second.
_YOUNG, _FULL = 250_000, 4_000_000


class Sweeper:
    def __init__(self) -> None:
        self._held = 0  # by the designs that are not yet freed
        self._after_young = self._after_full = 0  # the least that was held since each kind of sweep

    def make_room(self) -> None:
        """Call it before any part of the next design exists: what survives a sweep is no longer young."""
        if self._held > self._after_young + _YOUNG:
            gc.collect(1)
            if self._held > self._after_full + _FULL:
                gc.collect()
                self._after_full = self._held
            self._after_young = self._held

    def watch(self, design: Design) -> None:
        model = design.model
        entries = model.n * max(design.lanes, 1) * (1 + len(model.variables) + len(model.regressors))
        self._held += entries
        finalize(design, self._release, entries)

    def _release(self, entries: int) -> None:
        self._held -= entries
        self._after_young, self._after_full = min(self._after_young, self._held), min(self._after_full, self._held)


SWEEPER = Sweeper()
