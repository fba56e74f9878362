"""How a factor is coded, in a spec's regressors and in a formula: its levels, their order, and the base."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcpower.basics.text import show

Level = float | str


def spelling(level: object) -> str:
    """A long code keeps all its digits."""
    return f"{level:.0f}" if isinstance(level, float) and 1e12 <= abs(level) < 1e16 and level % 1 == 0 else show(level)


@dataclass(frozen=True)
class Levels:
    """A factor's levels in the order of their dummies. The first is the base, which the constant stands for."""

    order: tuple[Level, ...]

    @classmethod
    def of(cls, values: np.ndarray) -> "Levels":
        """Numbers by size, and words by their letters."""
        return cls(tuple(np.unique(values).tolist()))

    @property
    def base(self) -> Level:
        return self.order[0]

    def with_dummies(self, every_level: bool = False) -> tuple[Level, ...]:
        return self.order if every_level else self.order[1:]

    def spelt(self) -> "Levels":
        """As text. Numbers that are spelt alike become one level."""
        return Levels(tuple(dict.fromkeys(map(spelling, self.order))))

    def as_stored(self, stored: Sequence[str]) -> "Levels":
        """In the order that a file gives, where 1.0 stands for 1 too."""
        places: dict[Level, int] = {level: k for k, level in enumerate(stored)}
        for k, level in enumerate(stored):
            if re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", level):
                places.setdefault(spelling(float(level)), k)
        return Levels(tuple(sorted(self.order, key=lambda level: places.get(level, len(stored)))))

    def with_base(self, base: Level) -> "Levels":
        return Levels((base, *(other for other in self.order if other != base)))
