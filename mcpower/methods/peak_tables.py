"""Goldfeld and Quandt's law of the peak count, and Balcerak and Tomaszewicz's critical values."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mcpower.basics import limits
from mcpower.basics.arguments import public
from mcpower.catalogue import peak_law
from mcpower.design.model import Model
from mcpower.engine.workers import Workers
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.regression.ols import Ols
from mcpower.running.running import run_study
from mcpower.spec.dataset import columns_of
from mcpower.study import build

POWERS_OF_N = (-2, -1, 0, 1, 2)


@public
def peak_distribution(n: int) -> Array:
    """P(0 peaks), P(1 peak), ... among n independent values. Counts too rare for a float are left off."""
    try:
        return peak_law.probabilities(Option(0, "", "whole", least=1, most=limits.ROWS).resolve(n, {})).copy()
    except InputError as error:
        raise InputError(f"n: {error}") from None


def _law(distribution: int | ArrayLike) -> Array:
    law = peak_distribution(distribution) if np.ndim(distribution) == 0 else np.asarray(distribution, dtype=float)  # type: ignore[arg-type]
    if law.ndim != 1 or law.min(initial=0) < 0 or not abs(law.sum() - 1) < 1e-6:
        raise InputError("give n, or the chances of 0, 1, 2, ... peaks, which sum to 1.")
    return law


@public
def peak_quantile(distribution: int | ArrayLike, alpha: float) -> float:
    """The interpolated critical value q, for n independent values or for a given distribution.

    Reject from ceil(q) peaks up, and at one fewer with chance ceil(q) - q. The size is then alpha.
    """
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha:g}. A level lies between 0 and 1; write 0.05 for 5%.")
    return float(peak_law.interpolated_quantile(_law(distribution), alpha))


@public
def peak_size(distribution: int | ArrayLike, quantile: float) -> float:
    """The size of the peak test with this interpolated critical value; the inverse of `peak_quantile`."""
    return float(peak_law.size_at(_law(distribution), quantile))


@public
def fit_peak_quantiles(n: ArrayLike, quantiles: ArrayLike) -> Array:
    """The least-squares coefficients of the quantiles on 1/n^2, 1/n, 1, n and n^2."""
    sizes = np.asarray(n, dtype=float)
    if sizes.ndim != 1 or len(np.unique(sizes)) < len(POWERS_OF_N) or np.shape(quantiles)[:1] != sizes.shape:
        raise InputError("give a quantile for each n, and at least five different n.")
    if not (sizes > 0).all():
        raise InputError("each n is a number of rows, above 0.")
    return Ols(sizes ** np.array(POWERS_OF_N)[:, None]).coefficients(np.asarray(quantiles, dtype=float).T).T


@public
def simulate_peak_distribution(
    X: ArrayLike, *, residuals: str = "ols", replications: int = 100_000, seed: int = 0
) -> Array:
    """The chances of 0, 1, 2, ... peaks among the residuals of a fit on X, under normal errors.

    X is (n, k), with its rows in the test's order and its constant column, if any, included. Pass
    the result to `peak_quantile` for a critical value that allows for the residuals' correlation.
    """
    matrix = np.asarray(X, dtype=float)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError(f"X has shape {matrix.shape}. Give a finite array with a row for each observation.")
    columns = {f"x{k + 1}": column.copy() for k, column in enumerate(matrix.T)}
    spec = {
        "grid": {"n": len(matrix)},
        "variables": {"x": "i"},
        "order_by": "i",
        "seed": seed,
        "replications": replications,
    }
    study = build.load(spec | {"measures": [{"measure": "peak_counts", "residuals": residuals}]})
    model = Model(
        len(matrix), tuple(map(Expression, columns)), False, (), columns_of(columns), order_by=Expression("i")
    )
    summary = run_study(replace(study, cells=[study.cells[0].on(model)]), Workers())
    return np.array([row.average for row in summary.averages])
