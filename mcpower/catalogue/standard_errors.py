"""Classical and heteroskedasticity-consistent covariances of some coefficients, and their degrees of freedom."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.catalogue.estimators import Fit
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast, Contrasts
from mcpower.kernels import sandwich
from mcpower.kernels.lanes import Array
from mcpower.procedures.null_laws import Classical

KINDS = ("classical", "hc0", "hc1", "hc2", "hc3", "hc4", "hc4m", "hc5")
DEGREES = ("residual", "normal", "bell_mccaffrey")
EXACT_FIT = 1e-10  # A leverage this close to 1 is 1.
_WEIGHTS_AT_ONCE = 1 << 22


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
    degrees: float | None = None  # Bell and McCaffrey's, if they are known already

    @classmethod
    def of_each_column(cls, fit: Fit, kind: str, df: str) -> list["Sandwich"]:
        """On a shared X. The columns have much of the work in common."""
        fit.prepare_each_column()
        each = [cls(fit, (Contrast.of_column(k, 0.0),), kind, df) for k in range(len(fit.X))]
        if df != "bell_mccaffrey" or kind == "classical":
            return each
        step, degrees = max(_WEIGHTS_AT_ONCE // len(fit.scale), 1), []
        for start in range(0, len(each), step):
            degrees += fit.hat.satterthwaite(np.array([one.row_weights for one in each[start : start + step]])).tolist()
        return [replace(one, degrees=own) for one, own in zip(each, degrees, strict=True)]

    @property
    def directions(self) -> Array:
        return self.fit.directions(self.contrasts).weights

    @property
    def units(self) -> Array:
        """Of each term, in the directions and the covariance."""
        return self.fit.directions(self.contrasts).units

    @property
    def residual_df(self) -> int:
        return self.fit.basis.shape[1] - len(self.fit.basis)

    @property
    def pooled(self) -> float:
        """The weight of e'e in every row's variance."""
        return 1 / self.residual_df if self.kind == "classical" else 0.0

    @property
    def omega(self) -> Array:
        """The weight of each row's own squared residual."""
        return self.fit.memo(self.kind, self._omega)

    def _omega(self) -> Array:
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
        df = self.fit.hat.satterthwaite(self.row_weights[None])[0] if self.degrees is None else self.degrees
        if np.ndim(df) or df > 0:
            return Classical("t", (df if np.ndim(df) else float(df),))
        if self.usable and self.row_weights @ (1 - self.fit.leverage) > EXACT_FIT * self.row_weights.sum():
            raise InputError("Bell and McCaffrey's degrees of freedom cannot be found here. Set `df` to residual.")
        return Classical("t", (self.residual_df,))  # The standard error is undefined too, so no figure uses this.

    def on(self, sample: Sample) -> "Estimate":
        fit = self.fit
        key = fit, *(one.weights for one in self.contrasts)
        errors = sample.memo(key, lambda: sandwich.estimates(self.directions, fit.scale, sample.errors))
        covariance = sandwich.covariances(self.directions, self.omega, self.pooled, fit.residuals(sample))
        return self._estimate(errors, covariance)

    def on_one(self, errors: Array, e: Array) -> "Estimate":
        """From one replication's errors and this fit's residuals, as vectors: a tile would be 16 times as large."""
        covariance = np.zeros((len(self.contrasts),) * 2)
        sandwich.tile_covariance(self.directions, self.omega, self.pooled, e, 0, covariance, 0)
        return self._estimate((self.directions @ (self.fit.scale * errors))[:, None], covariance[..., None])

    def _estimate(self, errors: Array, covariance: Array) -> "Estimate":
        errors = errors * self.units
        if np.all(self.usable):
            return Estimate(self, errors, covariance)
        return Estimate(self, np.where(self.fit.usable, errors, np.nan), np.where(self.usable, covariance, np.nan))


@dataclass(frozen=True)
class Estimate:
    """`errors` is each term's estimate less its true coefficient, by lane. `covariance` is in the sandwich's units."""

    sandwich: Sandwich
    errors: Array
    covariance: Array

    @property
    def se(self) -> Array:
        return np.sqrt(self.covariance[0, 0]) * self.sandwich.units[0]

    def margin(self, tail: float) -> Array:
        """How far a nominal interval reaches, to leave this much in one tail."""
        return self.sandwich.law.critical(np.array([tail]), True) * self.se

    def statistic(self, departures: Array) -> Array:
        return sandwich.wald(departures / self.sandwich.units, self.covariance)
