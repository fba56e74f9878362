"""Budka, Kachlicka and Kozlowska's observed power of the Goldfeld-Quandt test."""

import numpy as np
from scipy import special

from mcpower.catalogue.omission import OMIT, TEST_LEVEL, group_sizes
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels.lanes import Array
from mcpower.procedures import preparing
from mcpower.procedures.definition import TESTS, Measure
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Measured, Prepared


def power_at_observed(ratio: Array, null: Classical, level: float, two_sided: bool = False) -> Array:
    """The F test's power, were the true variance ratio the observed one. It restates the p-value."""
    side = level / 2 if two_sided else level
    pairs, which = np.unique(np.broadcast_arrays(*null.degrees, ratio)[:2], axis=1, return_inverse=True)
    which = which.reshape(-1)  # NumPy 2.0.0 keeps the other axis.
    power = null.tail(1 / special.fdtri(pairs[1], pairs[0], side)[which] / ratio, True)
    return power + null.tail(special.fdtri(*pairs, side)[which] / ratio, False) if two_sided else power


@Measure.define(
    "the Goldfeld-Quandt test's smaller-tail `p`, its observed `power` and the rows `removed`",
    {"omit": OMIT, "level": TEST_LEVEL},
    ordered=True,
)
def observed_power(design: Design, *, omit: float | str, level: float) -> Measured:
    test: Prepared = preparing.prepare(TESTS["goldfeld_quandt"].using(omit=omit, order_by=design.order_by), design)
    null, removed = test.null, design.n - sum(group_sizes(design, omit))
    assert isinstance(null, Classical)

    def quantities(sample: Sample) -> dict[str, Array]:
        ratio = test.score(sample)
        upper = null.tail(ratio, True)
        power = power_at_observed(ratio, null, level)
        return {"p": np.minimum(upper, 1 - upper), "power": power, "removed": removed + np.zeros(len(ratio))}

    return Measured(quantities)
