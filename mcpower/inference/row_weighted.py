"""Covariances that weight each row's squared residual. They have exact power, and a compiled wild bootstrap."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrasts
from mcpower.inference.covariance import EXACT_FIT, ByLanes, Estimate, Linear, OfResiduals
from mcpower.kernels import sandwich, wild_resamples
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.wild_resamples import Drawing

_WEIGHTS_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Sandwich(OfResiduals, Linear):
    """A squared residual has the weight `factor(n, p)`, over 1 - h to the `power(h, p)`.

    Without either, every row has the pooled variance.
    """

    factor: Callable[[int, int], float] | None = None
    power: Callable[[Array, int], Any] | None = None
    known_degrees: float | None = None  # Bell and McCaffrey's

    def _with_degrees(self, each: Sequence["Sandwich"]) -> Sequence["Sandwich"]:
        fit = self.fit
        if not self.law_needs_fit:
            return each
        step, degrees = max(_WEIGHTS_AT_ONCE // len(fit.scale), 1), []
        for start in range(0, len(each), step):
            degrees += fit.hat.satterthwaite(np.array([one.row_weights for one in each[start : start + step]])).tolist()
        return [replace(one, known_degrees=own) for one, own in zip(each, degrees, strict=True)]

    @property
    def pooled(self) -> float:
        """The weight of e'e in every row's variance."""
        return 0.0 if self.factor or self.power else 1 / self.residual_df

    @property
    def omega(self) -> Array:
        """The weight of each row's own squared residual."""
        return self.fit.memo(self.name, self._omega)

    def _omega(self) -> Array:
        n, p = self.fit.basis.shape[1], len(self.fit.basis)
        if self.power is None:
            return np.full(n, self.factor(n, p) if self.factor else 0.0)
        h = self.fit.leverage
        omega = 1 - h  # In place, as each resample of rows has its own.
        np.reciprocal(omega, out=omega)[h >= 1 - EXACT_FIT] = 0
        omega **= self.power(h, p)
        return omega

    @cached_property
    def usable(self) -> Any:
        if self.power is None or self.fit.leverage.max() < 1 - EXACT_FIT:
            return self.fit.usable
        return self.fit.usable & ~self.fitted_exactly().any(axis=(0, 1))

    @property
    def row_weights(self) -> Array:
        """The d for which a single term's variance is sum d e^2."""
        squares = self.directions[0] ** 2
        omega = self.omega if self.omega.ndim == squares.ndim else self.omega[:, None]
        return squares * omega + self.pooled * squares.sum(axis=0)

    @property
    def law_needs_fit(self) -> bool:
        return super().law_needs_fit and not self.pooled

    def wishart_parts(self) -> tuple[Array, Array]:
        adjusted = self.directions * np.sqrt(
            self.omega if self.omega.ndim == self.directions.ndim - 1 else self.omega[:, None]
        )
        return adjusted[:, None] * adjusted, adjusted[:, None] * self.fit.basis

    def degrees(self) -> Any:
        if not self.law_needs_fit or len(self.contrasts) > 1:
            return super().degrees()
        df = self.fit.hat.satterthwaite(self.row_weights[None])[0] if self.known_degrees is None else self.known_degrees
        if np.ndim(df) or df > 0:
            return df if np.ndim(df) else float(df)
        if self.usable and self.row_weights @ (1 - self.fit.leverage) > EXACT_FIT * self.row_weights.sum():
            raise InputError("Bell and McCaffrey's degrees of freedom cannot be found here. Set `df` to residual.")
        return self.residual_df  # The standard error is undefined too, so no figure uses this.

    def matrices(self, sample: Sample) -> Array:
        return sandwich.covariances(self.directions, self.omega, self.pooled, self.fit.residuals(sample))

    def of_each(self, each: Sequence[Contrasts], errors: Array, e: Array) -> Iterator[Estimate]:
        for one in self._with_degrees([replace(self, contrasts=contrasts) for contrasts in each]):
            covariance = np.zeros((len(one.contrasts),) * 2)
            sandwich.tile_covariance(one.directions, one.omega, one.pooled, e, 0, covariance, 0)
            yield one._of_one(errors, covariance)

    def wild_statistics(self, drawing: Drawing, draws: int, residuals: Array) -> ByLanes:
        basis, a, omega, own = (
            np.ascontiguousarray(np.atleast_3d(one))
            for one in (self.fit.basis, self.directions, self.omega[None], residuals[None])
        )

        def statistics(lanes: Array) -> Array:
            out = np.empty((len(lanes), padded(draws)))
            wild_resamples.statistics(drawing, lanes, (basis, a, omega, own), self.pooled, out)
            return out

        return statistics

    def wild_moments(self, drawing: Drawing, draws: int, e: Array, g: Array) -> ByLanes:
        weights = np.atleast_3d([self.directions[0], self.row_weights])
        fit = np.ascontiguousarray(np.atleast_3d(self.fit.basis)), weights, np.array([e, g])

        def moments(lanes: Array) -> Array:
            wild_resamples.moments(drawing, lanes, fit, out := np.empty((len(lanes), 5, padded(draws))))
            return out

        return moments

    def flaw(self, design: Design) -> str:
        return "" if np.all(self.usable) else self._exact_row(design, f"{self.name} is undefined")

    def understated(self, design: Design) -> str:
        if self.factor is None or not self.fitted_exactly().any():
            return ""
        return self._exact_row(design, f"{self.name} leaves that error out")
