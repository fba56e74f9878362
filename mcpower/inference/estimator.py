"""What an estimator is. A new one is a function under `@Estimator.define`, from a design and a `Wanted`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from mcpower.design.fit import Fit
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts
from mcpower.inference.covariance import Covariance, Estimate, StandardError
from mcpower.kernels.lanes import Array
from mcpower.procedures.method import Method


@dataclass(frozen=True)
class Wanted:
    """What to estimate, with which standard error and degrees of freedom."""

    contrasts: Contrasts
    se: StandardError
    df: str

    def covariance(self, fit: Fit) -> Covariance:
        self.se.check(self.df)
        return self.se.ready(fit, self.contrasts, self.se.name, self.df)


@dataclass(frozen=True)
class Estimating:
    """An estimator made ready for one design.

    If each sample has `weights` of its own, `covariance` is that of OLS, and serves only for its law.
    """

    on: Callable[[Sample], Estimate]
    covariance: Covariance
    words: str
    flaw: Callable[[], str] = str  # why it is undefined in some lanes, if the design shows that
    weights: Callable[[Sample], Array] | None = None

    @classmethod
    def by(cls, covariance: Covariance, words: str, flaw: Callable[[], str] = str) -> "Estimating":
        return cls(covariance.on, covariance, f"{words} with {covariance.name} errors", flaw)


@dataclass(frozen=True)
class Estimator(Method):
    kind: ClassVar[str] = "estimator"
    register: ClassVar[dict[str, "Estimator"]] = {}
