"""Least squares on one data set. On a block of samples it is in kernels/least_squares.py."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.units import in_units, unit_of


@dataclass(frozen=True)
class Ols:
    """Regressions on X, which is (k, n). A response is (n,), or (samples, n)."""

    X: Array

    @cached_property
    def basis(self) -> Array:
        return orthonormal(self.X)[0]

    def coefficients(self, y: Array) -> Array:
        length = np.linalg.norm(in_units(self.X), axis=1) * unit_of(self.X, 1)
        return np.linalg.lstsq(self.X.T / length, y.T, rcond=1e-15)[0].T / length

    def fitted(self, y: Array) -> Array:
        return (y @ self.basis.T) @ self.basis

    def residuals(self, y: Array) -> Array:
        return y - self.fitted(y)

    def adjusted_residuals(self, y: Array) -> Array:
        """Over sqrt(1 - leverage). NaN in a row that is always fitted exactly."""
        share = 1 - (self.basis**2).sum(axis=0)
        return self.residuals(y) / np.sqrt(np.where(share > 1e-9, share, np.nan))

    def standard_errors(self, y: Array) -> Array:
        """The classical ones, of one response."""
        e, (k, n) = self.residuals(y / unit_of(y)), self.X.shape
        inverse = np.linalg.inv(np.triu(self.basis @ in_units(self.X).T))
        return unit_of(y) / unit_of(self.X, 1) * np.sqrt(e @ e / (n - k) * (inverse**2).sum(axis=1))


def fitted_with_ties(basis: Array, y: Array) -> Array:
    """Fitted values to sort by. Rows with the same X get the very same one, which BLAS does not promise."""
    fitted = np.zeros(len(y))
    for column in basis:
        fitted += column * np.einsum("i,i", column, y)
    return fitted
