"""Ordinary, weighted and feasible weighted least squares."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.catalogue.auxiliary import Auxiliary, Columns
from mcpower.catalogue.residuals import log_squares
from mcpower.design.contrasts import Contrasts
from mcpower.design.expressions import Expression
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels import sandwich
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.regression import regress
from mcpower.text import show

ESTIMATORS = ("ols", "wls", "fgls")


@dataclass(frozen=True, eq=False)
class Fit:
    """Least squares after each row is multiplied by `scale`. `usable` is False where that cannot be done, by lane."""

    X: Array
    scale: Array
    basis: Array
    usable: Any
    _directions: dict[object, Array] = field(default_factory=dict)

    @classmethod
    def ordinary(cls, design: Design) -> "Fit":
        return design.memo(cls, lambda: cls(design.X, design.ones, design.basis, design.independent.all(axis=0)))

    @classmethod
    def weighted(cls, design: Design, weights: Array) -> "Fit":
        X, valid = design.X, ((weights > 0) & (weights < np.inf)).all(axis=0)
        if weights.ndim == X.ndim:  # Each lane has weights of its own, on one X.
            X = np.repeat(X[..., None], weights.shape[1], axis=2)
        scale = np.sqrt(np.where(valid, weights / weights.max(axis=0), 1))
        basis, independent = orthonormal(X, scale)
        if len(basis) < len(X):
            return cls(X, design.ones, design.basis, False)
        return cls(X, scale, basis, valid & independent.all(axis=0))

    @classmethod
    def given(cls, design: Design, weights: Expression) -> "Fit":
        return design.memo((cls, weights), lambda: cls.weighted(design, _weights(design, weights)))

    @classmethod
    def feasible(cls, sample: Sample, z: Columns) -> "Fit":
        return sample.memo((cls, z), lambda: cls.weighted(sample.design, fitted_weights(sample, z)))

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("k...,k...->...", self.basis, self.basis)

    def directions(self, contrasts: Contrasts) -> Array:
        """The weight that each one's estimate gives each row."""
        if (key := tuple(one.weights for one in contrasts)) not in self._directions:
            columns = [k for one in contrasts for k in one.columns]
            found = sandwich.directions(self.basis, self.X, self.scale, columns)
            if not all(one.is_plain for one in contrasts):
                own = dict(zip(columns, found, strict=True))
                found = np.array([sum(weight * own[k] for k, weight in one.weights) for one in contrasts])
            self._directions[key] = found
        return self._directions[key]

    def residuals(self, sample: Sample) -> Array:
        """Times the scale."""
        if self.basis is sample.design.basis:
            return sample.e
        return sample.memo(self, lambda: regress(self.basis, self.scale, sample.e)[0])


def fitted_weights(sample: Sample, z: Columns) -> Array:
    """One over the exponential of the fit of log e^2 on a constant and Z."""
    logs = log_squares(sample)
    return np.exp(regress(Auxiliary.of(sample.design, z).basis, sample.design.ones, logs)[0] - logs)


def _weights(design: Design, weights: Expression) -> Array:
    values = np.asarray(weights.evaluate(design.variable))
    return np.broadcast_to(values, design.shape) if values.dtype.kind == "f" else design.evaluate(weights, ("weights",))


def bad_weight(design: Design, weights: Expression, may_be_zero: bool = False) -> str:
    """A message about the first weight that is not positive, if there is one."""
    values = _weights(design, weights).reshape(design.n, -1)
    is_allowed = values >= 0 if may_be_zero and values.any() else values > 0
    for row, lane in np.argwhere(~(is_allowed & (values < np.inf)))[:1]:
        return (
            f"the weight {weights.source} is {show(values[row, lane])} in {design.place(row, lane)}. "
            "Weights are inverse variances, so keep them positive and finite, or drop the row."
        )
    return ""
