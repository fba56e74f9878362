"""The power envelope: no invariant test can do better against a known variance."""

from collections.abc import Sequence

from mcpower.catalogue.quadratic import point_optimal
from mcpower.design.model import Design
from mcpower.kernels.lanes import Array
from mcpower.procedures.exact import power_of_ratio


def envelope(design: Design, sd: Array, alphas: Sequence[float]) -> list[float] | None:
    """The power of the most powerful invariant test against this very sd."""
    if sd.max() - sd.min() <= 1e-9 * sd.max():
        return list(alphas)
    if sd.min() < 1e-6 * sd.max():  # The weighted fit would lose every digit.
        return None
    return power_of_ratio(point_optimal(design, (sd / sd.max()) ** 2), sd, alphas)
