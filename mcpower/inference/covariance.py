"""What a standard error is. A new one makes a `Covariance`, under `@StandardError.define`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts
from mcpower.kernels import sandwich
from mcpower.kernels.lanes import Array
from mcpower.procedures.method import Method
from mcpower.procedures.null_laws import Classical

DEGREES = ("residual", "normal", "bell_mccaffrey")
EXACT_FIT = 1e-10  # A leverage this close to 1 is 1.


@dataclass(frozen=True)
class StandardError(Method):
    """`prepare` takes the fields of a Covariance, and its own options."""

    kind: ClassVar[str] = "standard error"
    register: ClassVar[dict[str, "StandardError"]] = {}


@dataclass(frozen=True)
class Covariance(ABC):
    """A standard error made ready for some contrasts of one fit."""

    fit: Fit
    contrasts: Contrasts
    name: str
    df: str

    @abstractmethod
    def matrices(self, sample: Sample) -> Array:
        """The lower half of each lane's covariance, (terms, terms, lanes), in `units`."""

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
    def usable(self) -> Any:
        """Whether it is defined, by lane."""
        return self.fit.usable

    @property
    def law_needs_fit(self) -> bool:
        """Whether its degrees of freedom depend on more than n and p."""
        return self.df == "bell_mccaffrey"

    @cached_property
    def law(self) -> Classical:
        """Of the t or the F."""
        if (terms := len(self.contrasts)) > 1:
            return Classical("chi2/df", (terms,)) if self.df == "normal" else Classical("F", (terms, self.residual_df))
        return Classical("normal") if self.df == "normal" else Classical("t", (self.degrees(),))

    def degrees(self) -> Any:
        """Of the t, by lane if they differ."""
        return self.residual_df

    def flaw(self, design: Design) -> str:
        """Why it is undefined where the fit is not."""
        return ""

    def understated(self, design: Design) -> str:
        """Why it is too small on this design, if it is."""
        return ""

    def on(self, sample: Sample) -> "Estimate":
        return self._estimate(self.fit.errors(sample, self.contrasts), self.matrices(sample), sample.shift)

    def _estimate(self, errors: Array, covariance: Array, shift: Array | float = 0.0) -> "Estimate":
        if not np.all(self.usable):
            errors, covariance = np.where(self.fit.usable, errors, np.nan), np.where(self.usable, covariance, np.nan)
        return Estimate(self, errors, covariance, shift)


@dataclass(frozen=True)
class Estimate:
    """`errors` is each term's estimate less its true coefficient, by lane. `covariance` is in the source's units."""

    source: Covariance
    errors: Array
    covariance: Array
    shift: Array | float  # the sample's

    @property
    def se(self) -> Array:
        return np.sqrt(self.covariance[0, 0]) * self.source.units[0]

    def margin(self, tail: float) -> Array:
        """How far a nominal interval reaches, to leave this much in one tail."""
        return self.source.law.critical(np.array([tail]), True) * self.se

    def statistic(self, departures: Array) -> Array:
        return sandwich.wald(departures / self.source.units, self.covariance)
