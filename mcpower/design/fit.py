"""Least squares on a design, with or without weights."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mcpower.basics.text import show
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrast, Contrasts
from mcpower.expressions.expression import Expression
from mcpower.kernels import sandwich
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.degrees import Hat
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import regress
from mcpower.kernels.units import in_units, units_of


class Directions(NamedTuple):
    """The weight that each estimate gives each row, over its unit. `units` is (terms, 1), and 1 on ordinary data."""

    weights: Array
    units: Array

    @classmethod
    def of(cls, weights: Array) -> "Directions":
        return cls(in_units(weights), units_of(weights)[:, None])


@dataclass(frozen=True, eq=False)
class Fit:
    """Least squares after each row is multiplied by `scale`. `usable` is False where that cannot be done, by lane."""

    design: Design
    X: Array
    scale: Array
    basis: Array
    usable: Any
    _memo: dict[object, Any] = field(default_factory=dict)

    @classmethod
    def ordinary(cls, design: Design) -> "Fit":
        def fit() -> Fit:
            return cls(design, design.X, design.ones, design.basis, design.independent.all(axis=0))

        return design.memo(cls, fit)

    @classmethod
    def weighted(cls, design: Design, weights: Array) -> "Fit":
        X, valid = design.X, ((weights > 0) & (weights < np.inf)).all(axis=0)
        if weights.ndim == X.ndim:  # Each lane has weights of its own, on one X.
            X = np.repeat(X[..., None], weights.shape[1], axis=2)
        scale = np.sqrt(np.where(valid, weights / weights.max(axis=0), 1))
        basis, independent = orthonormal(X, scale)
        if len(basis) < len(X):
            return cls(design, X, design.ones, design.basis, False)
        return cls(design, X, scale, basis, valid & independent.all(axis=0))

    @classmethod
    def given(cls, design: Design, weights: Expression) -> "Fit":
        return design.memo((cls, weights), lambda: cls.weighted(design, _weights(design, weights)))

    @property
    def intercept(self) -> bool:
        """Whether its first column is one."""
        return self.design.model.intercept

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("k...,k...->...", self.basis, self.basis)

    @cached_property
    def hat(self) -> Hat:
        return Hat(self.X, self.scale, self.basis, self.leverage)

    def memo(self, key: object, compute: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def directions(self, contrasts: Contrasts) -> Directions:
        def compute() -> Directions:
            columns = [k for one in contrasts for k in one.columns]
            found = sandwich.directions(self.basis, self.X, self.scale, columns)
            if not all(one.is_plain for one in contrasts):
                own = dict(zip(columns, found, strict=True))
                found = np.array([sum(weight * own[k] for k, weight in one.weights) for one in contrasts])
            return Directions.of(found)

        return self.memo(tuple(one.weights for one in contrasts), compute)

    def prepare_each_column(self) -> None:
        """Their directions are found faster together."""
        found = sandwich.directions(self.basis, self.X, self.scale, list(range(len(self.X))))
        for k in range(len(found)):
            self._memo[(Contrast.of_column(k).weights,)] = Directions.of(found[k : k + 1])

    def residuals(self, sample: Sample) -> Array:
        """Times the scale."""
        if self.basis is sample.design.basis:
            return sample.e
        return sample.memo(self, lambda: regress(self.basis, self.scale, sample.e)[0])

    def errors(self, sample: Sample, contrasts: Contrasts) -> Array:
        """Each contrast's estimate less its true value."""
        a, units = self.directions(contrasts)
        key = self, *(one.weights for one in contrasts)
        return sample.memo(key, lambda: sandwich.estimates(a, self.scale, sample.errors)) * units

    def restricted(self, sample: Sample, contrasts: Contrasts, departures: Array) -> Array:
        """The residuals with the contrasts held at `departures` below their estimates: e + A'(AA')^-1 departures."""
        weights, units = self.directions(contrasts)
        a, departures = np.atleast_3d(weights), departures / units
        gram = np.einsum("jil,kil->ljk", a, a)
        if len(a) == 1:
            return self.residuals(sample) + a[0] * (departures[0] / gram[:, 0, 0])
        gram[~np.broadcast_to(self.usable, len(gram))] = np.identity(len(a))
        amounts = np.linalg.solve(gram, departures.T[..., None])[..., 0]
        return self.residuals(sample) + np.einsum("jil,lj->il", a, amounts)


def _weights(design: Design, weights: Expression) -> Array:
    values = design.values(weights)
    return values if values.dtype.kind == "f" else design.evaluate(weights, ("weights",))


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
