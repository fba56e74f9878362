"""What a measure reports: the average of a value over the samples, or a function of several averages."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.basics.text import listed
from mcpower.kernels.lanes import Array


@dataclass(frozen=True)
class Quantity:
    """`function` takes the number of samples, and then the average of each value that `of` names.

    Its derivatives give the Monte Carlo error. They are taken by a complex step, so it must use only arithmetic
    and analytic functions. Without `of`, the quantity is the average of the value of its own name.
    """

    words: str
    of: tuple[str, ...] = ()
    function: Callable[..., Any] = lambda count, average: average

    def tallied(self, name: str, values: Mapping[str, Array]) -> Array:
        return np.array([values[one] for one in self.of]) if self.of else values[name]

    def values(self, name: str, tallied: Array) -> dict[str, Array]:
        return dict(zip(self.of, tallied, strict=True)) if self.of else {name: tallied}


PLAIN = Quantity("")  # one that its measure does not declare


def other_quantities(before: Collection[str], now: Collection[str]) -> str:
    """What is wrong, if a measure's quantities are not the same from one sample to the next."""
    if not before or not now or set(before) == set(now):
        return ""
    return (
        f"returned {listed(now)} on one sample, but {listed(before)} on another; "
        "return the same keys every time, with NaN where one is undefined"
    )
