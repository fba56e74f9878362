"""Classical and heteroskedasticity-consistent covariances of some coefficients, and their degrees of freedom."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.catalogue.estimators import Fit
from mcpower.design.contrasts import Contrasts
from mcpower.design.sample import Sample
from mcpower.kernels import sandwich
from mcpower.kernels.lanes import Array
from mcpower.procedures.nulls import Classical

KINDS = ("classical", "hc0", "hc1", "hc2", "hc3", "hc4", "hc4m", "hc5")
DEGREES = ("residual", "normal", "bell_mccaffrey")
EXACT_FIT = 1e-10  # A leverage this close to 1 is 1.


def _power(kind: str, h: Array, p: int) -> Any:
    """Of 1 / (1 - h), in the weight of a squared residual."""
    if kind in ("hc2", "hc3"):
        return 1 if kind == "hc2" else 2
    r = h * (len(h) / p)
    if kind == "hc4":
        return np.minimum(r, 4)
    if kind == "hc4m":
        return np.minimum(r, 1) + np.minimum(r, 1.5)
    return np.minimum(r, np.maximum(4, 0.7 * r.max(axis=0))) / 2


@dataclass(frozen=True)
class Sandwich:
    """All of a covariance that depends on X and the weights alone."""

    fit: Fit
    contrasts: Contrasts
    kind: str
    df: str

    @property
    def directions(self) -> Array:
        return self.fit.directions(self.contrasts)

    @property
    def residual_df(self) -> int:
        return self.fit.basis.shape[1] - len(self.fit.basis)

    @property
    def pooled(self) -> float:
        """The weight of e'e in every row's variance."""
        return 1 / self.residual_df if self.kind == "classical" else 0.0

    @cached_property
    def omega(self) -> Array:
        """The weight of each row's own squared residual."""
        n, p = self.fit.basis.shape[1], len(self.fit.basis)
        if self.kind in ("classical", "hc0", "hc1"):
            return np.full(n, {"classical": 0.0, "hc0": 1.0, "hc1": n / (n - p)}[self.kind])
        h = self.fit.leverage
        return np.where(h < 1 - EXACT_FIT, 1 / (1 - h), 0) ** _power(self.kind, h, p)

    def fitted_exactly(self) -> Array:
        """By term and row: whether the row has a leverage of 1, and bears on the term."""
        squares = self.directions**2
        return (self.fit.leverage >= 1 - EXACT_FIT) & (squares > 1e-14 * squares.sum(axis=1, keepdims=True))

    @cached_property
    def usable(self) -> Any:
        if self.kind in ("classical", "hc0", "hc1") or self.fit.leverage.max() < 1 - EXACT_FIT:
            return self.fit.usable
        return self.fit.usable & ~self.fitted_exactly().any(axis=(0, 1))

    @property
    def row_weights(self) -> Array:
        """The d for which a single term's variance is sum d e^2."""
        squares = self.directions[0] ** 2
        omega = self.omega if self.omega.ndim == squares.ndim else self.omega[:, None]
        return squares * omega + self.pooled * squares.sum(axis=0)

    @cached_property
    def law(self) -> Classical:
        """Of the t or the F."""
        if (terms := len(self.contrasts)) > 1:
            return Classical("chi2/df", (terms,)) if self.df == "normal" else Classical("F", (terms, self.residual_df))
        if self.df == "normal":
            return Classical("normal")
        if self.df == "residual" or self.kind == "classical":
            return Classical("t", (self.residual_df,))
        df = sandwich.satterthwaite(self.fit.basis, self.fit.leverage, self.row_weights)
        return Classical("t", (df if df.ndim else float(df) if df > 0 else 1.0,))

    def on(self, sample: Sample) -> "Estimate":
        fit = self.fit
        key = fit, *(one.weights for one in self.contrasts)
        errors = sample.memo(key, lambda: sandwich.estimates(self.directions, fit.scale, sample.errors))
        covariance = sandwich.covariances(self.directions, self.omega, self.pooled, fit.residuals(sample))
        if np.all(self.usable):
            return Estimate(self, errors, covariance)
        return Estimate(self, np.where(fit.usable, errors, np.nan), np.where(self.usable, covariance, np.nan))


@dataclass(frozen=True)
class Estimate:
    """`errors` is each term's estimate less its true coefficient, by lane."""

    sandwich: Sandwich
    errors: Array
    covariance: Array

    @property
    def se(self) -> Array:
        return np.sqrt(self.covariance[0, 0])

    def statistic(self, departures: Array) -> Array:
        return sandwich.wald(departures, self.covariance)
