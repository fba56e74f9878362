"""Power free of simulation error, for ratios of quadratic forms under normal errors."""

from collections.abc import Sequence

import numpy as np

from mcpower.design.model import Design
from mcpower.kernels.imhof import chance_positive
from mcpower.kernels.lanes import Array
from mcpower.procedures import preparing
from mcpower.procedures.definition import Infeasible, Prepared, Procedure
from mcpower.procedures.nulls import Continuous


def exact_rates(procedure: Procedure, design: Design, sd: Array, alphas: Sequence[float]) -> list[float] | None:
    """The test's power at each alpha, or None if it is not such a ratio on this design."""
    definition = procedure.definition
    if procedure.resamples or procedure.uses_fitted or not (definition.ordered and definition.compiled):
        return None
    if procedure["order_by"] != design.order_by:
        design, rows = design.ordered(procedure["order_by"])
        sd = sd[rows]
    try:
        prepared: Prepared = preparing.prepare(procedure, design)
    except Infeasible:
        return None
    return None if prepared.forms is None else power_of_ratio(prepared, sd, alphas)


def power_of_ratio(prepared: Prepared, sd: Array, alphas: Sequence[float]) -> list[float]:
    null = prepared.null
    assert prepared.forms is not None and isinstance(null, Continuous)
    scale = np.outer(sd, sd) / sd.max() ** 2
    top, bottom = (form * scale for form in prepared.forms())

    def beyond(level: float, upper: bool) -> float:
        critical = null.root(level, upper)
        return chance_positive(np.linalg.eigvalsh(top - critical * bottom) * (1 if upper else -1))

    if prepared.tail == "both":
        return [beyond(alpha / 2, True) + beyond(alpha / 2, False) for alpha in alphas]
    return [beyond(alpha, prepared.tail == "upper") for alpha in alphas]
