"""A quantity's figure and its Monte Carlo error, from the sums over each draw of x."""

import math
from dataclasses import dataclass

import numpy as np

from mcpower.engine.tally import BITS, Moments
from mcpower.kernels.lanes import Array
from mcpower.procedures.quantity import Quantity
from mcpower.results import uncertainty

_DIGITS_LOST = 1e13  # Where its terms are so much larger than a variance, rounding decides it.


@dataclass(frozen=True)
class Estimated:
    count: int
    value: float
    mcse: float
    sd: float  # of one replication's contribution
    by_draw: Array


def sums_of(by_draw: list[Moments]) -> dict[str, Array]:
    """For each quantity, the terms of its Moments, each by draw."""
    lengths = {name: len(terms) for moments in by_draw for name, terms in moments.items()}
    terms = {name: [moments.get(name, [0] * length) for moments in by_draw] for name, length in lengths.items()}
    return {name: np.array([(n, *(a / 2**BITS for a in sums)) for n, *sums in own]).T for name, own in terms.items()}


@np.errstate(all="ignore")
def estimated(quantity: Quantity, sums: Array) -> Estimated:
    """By the delta method: near the averages the function is linear, and a linear one is itself an average.

    Under normality this gives the errors of Morris, White and Crowther (2019, table 6). It does not assume it.
    """
    size = len(quantity.of) or 1
    count, totals, products = sums[0], sums[1 : size + 1], sums[size + 1 :]
    n = count.sum()
    averages = totals.sum(axis=1) / n
    value = float(quantity.function(n, *averages))
    if not math.isfinite(value):
        return Estimated(int(n), math.nan, math.nan, math.nan, count * np.nan)
    steps = np.ldexp(1.0, np.frexp(averages)[1] - 100)
    slopes = np.array([quantity.function(n, *(averages + 1j * step)).imag for step in np.diag(steps)]) / steps
    weights = (np.outer(slopes, slopes) * (2 - np.identity(size)))[np.triu_indices(size)]
    linear = uncertainty.mean_of(count, slopes @ totals, weights @ products)
    is_lost = size > 1 and np.abs(weights) @ np.abs(products).sum(axis=1) / n > _DIGITS_LOST * linear.sd**2
    mcse, sd = (math.nan, math.nan) if is_lost else (float(linear.mcse), float(linear.sd))
    return Estimated(int(n), value, mcse, sd, slopes @ totals / count + (value - linear.value))
