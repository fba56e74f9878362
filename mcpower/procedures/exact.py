"""Power free of simulation error, for ratios of quadratic forms under normal errors."""

from collections.abc import Sequence

import numpy as np

from mcpower.design.model import Design
from mcpower.kernels.imhof import chance_positive
from mcpower.kernels.lanes import Array
from mcpower.procedures import preparing
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import Continuous
from mcpower.procedures.prepared import Infeasible, Prepared


def exact_rates(procedure: Procedure, design: Design, sd: Array, alphas: Sequence[float]) -> list[float] | None:
    """The test's power at each alpha, or None if it is not such a ratio on this design.

    For correlated errors, `sd` is the matrix that makes them from independent ones. It serves only tests of that.
    """
    if sd.ndim == 2 and not procedure.null.of_correlation:
        return None
    if procedure.resamples or procedure.uses_fitted or not procedure.by_tiles:
        return None
    design, rows = preparing.reordered(procedure, design)
    sd = sd if rows is None else sd[rows]
    try:
        prepared: Prepared = preparing.prepare(procedure, design)
    except Infeasible:
        return None
    if prepared.exact is not None:
        return prepared.exact(sd, alphas)
    return None if prepared.forms is None else power_of_ratio(prepared, sd, alphas)


def power_of_ratio(prepared: Prepared, sd: Array, alphas: Sequence[float]) -> list[float]:
    null = prepared.null
    assert prepared.forms is not None and isinstance(null, Continuous)
    root = sd / np.abs(sd).max()
    top, bottom = (form * np.outer(root, root) if sd.ndim == 1 else root.T @ form @ root for form in prepared.forms())

    def beyond(level: float, upper: bool) -> float:
        critical = null.root(level, upper)
        return chance_positive(np.linalg.eigvalsh(top - critical * bottom) * (1 if upper else -1))

    if prepared.tail == "both":
        return [beyond(alpha / 2, True) + beyond(alpha / 2, False) for alpha in alphas]
    return [beyond(alpha, prepared.tail == "upper") for alpha in alphas]


def chance_positive_around(form: Array, means: Array) -> float:
    """P(z' form z > 0) for independent normal z with unit variance, by Imhof's integral over log u."""
    weights, axes = np.linalg.eigh(form)
    weights /= np.abs(weights).max()
    kept = np.abs(weights) > 1e-13
    weights, shifts = weights[kept], (means @ axes)[kept] ** 2
    mean, variance = weights @ (1 + shifts), 2 * weights**2 @ (1 + 2 * shifts)
    if mean**2 > 1600 * variance:
        return float(mean > 0)

    def log_size(logs: Array) -> Array:
        squares = np.outer(np.exp(logs), weights) ** 2
        return -np.log1p(squares).sum(axis=1) / 4 - squares / (1 + squares) @ shifts / 2

    def integrand(logs: Array) -> Array:
        scaled = np.outer(np.exp(logs), weights)
        return np.sin(np.arctan(scaled).sum(axis=1) / 2 + scaled / (1 + scaled**2) @ shifts / 2) * np.exp(
            log_size(logs)
        )

    coarse = np.arange(-24.0, 30) - np.log1p(abs(mean))
    end = coarse[log_size(coarse) > -24][-1] + 1
    # The phase turns at most a few times the largest mean for each unit of log u, before the integrand has died.
    step = 0.3 / np.clip(np.sqrt(shifts.sum() + mean**2 / variance), 2, 1000)
    nodes = np.arange(coarse[0], end, step)
    total = sum(integrand(part).sum() for part in np.array_split(nodes, len(nodes) * len(weights) // 100_000 + 1))
    return float(np.clip(0.5 + total * step / np.pi, 0, 1))
