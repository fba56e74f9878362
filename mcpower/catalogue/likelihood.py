"""The likelihood ratio test for a variance exp(Z'a)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcpower.catalogue.auxiliary import Auxiliary, Columns, Z
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.variance_fit import deviance
from mcpower.procedures.definition import Test
from mcpower.procedures.prepared import Prepared

_RESTRICTED = Option(False, "use the residual likelihood (REML), whose size is closer in small samples", "flag")
_MOST_STEPS, _SHORTEST_STEP = 300, 1e-7
_FLAT = 1e-10  # a squared gradient; what is then left to gain is about half of it
_UNDEFINED = "the likelihood does not converge, as when the variance can shrink to zero on a few rows"


@Test.define(
    "the likelihood ratio for a variance exp(Z'a); it assumes normal errors",
    Z | {"restricted": _RESTRICTED},
    most_rows_advised=200,
)
def likelihood_ratio(design: Design, *, z: Columns, restricted: bool) -> Prepared:
    auxiliary = Auxiliary.of(design, z)
    reach = 1 / np.sqrt(np.einsum("k...,k...->...", auxiliary.basis, auxiliary.basis).max(axis=0))

    def score(sample: Sample) -> Array:
        def objective(a: Array, wanted: Array) -> tuple[Array, Array]:
            return deviance(design.basis, auxiliary.basis, sample.e, a, restricted, wanted)

        start = np.zeros((len(auxiliary.basis), sample.e.shape[1]))
        return np.maximum(-_minimum(objective, start, 2 * reach, 1e-12 * design.n), 0)

    prepared = auxiliary.chi2(score, f"{'REML' if restricted else 'ML'} of the log variance")
    return replace(prepared, undefined=_UNDEFINED)


def _minimum(
    objective: Callable[[Array, Array], tuple[Array, Array]], a: Array, radius: Array, rounding: float
) -> Array:
    """Each lane's nearest minimum, by BFGS with steps no longer than a radius that adapts. NaN where none is found.

    The expected Hessian at the start is the identity. A lane that has ended stays put, so none depends on another.
    """
    value, gradient = objective(a, np.ones(a.shape[1], dtype=bool))
    inverse = np.repeat(np.identity(len(a))[..., None], a.shape[1], axis=2)
    for _ in range(_MOST_STEPS):
        step = -(inverse * gradient).sum(axis=1)
        converged = np.maximum(_dot(gradient, gradient), -_dot(gradient, step)) < _FLAT
        active = ~converged & np.isfinite(value) & (radius > _SHORTEST_STEP)
        if not active.any():
            break
        length = np.minimum(np.sqrt(_dot(step, step)), radius)
        step = np.where(active, step * (length / np.sqrt(_dot(step, step))), 0)
        trial, slope = objective(a + step, active)
        better = active & (trial <= value + 1e-4 * _dot(gradient, step) + rounding)
        inverse = np.where(better, _updated(inverse, step, slope - gradient), inverse)
        a, value, gradient = (np.where(better, *pair) for pair in ((a + step, a), (trial, value), (slope, gradient)))
        radius = np.where(better, np.maximum(radius, 2 * length), np.where(active, length / 4, radius))
    return np.where(converged & np.isfinite(value), value, np.nan)


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=0)


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The inverse Hessian after a step. Where the objective bends down, it is doubled, for a longer step."""
    curvature, along = _dot(step, change), (inverse * change).sum(axis=1)
    half = (step * (1 + _dot(change, along) / curvature) / 2 - along) / curvature
    return np.where(curvature > 0, inverse + step[:, None] * half + half[:, None] * step, 2 * inverse)
