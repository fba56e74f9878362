"""One way to estimate and test some coefficients, made ready for a design."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcpower.catalogue.auxiliary import Auxiliary, Columns
from mcpower.catalogue.estimators import Fit, bad_weight
from mcpower.catalogue.inverting import Scan
from mcpower.catalogue.standard_errors import EXACT_FIT, Estimate, Sandwich
from mcpower.catalogue.wild import Wild
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrasts
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.procedures.definition import require
from mcpower.procedures.exact import chance_positive_around
from mcpower.procedures.null_laws import Tail

SIDES = {"two_sided": 0, "greater": 1, "less": -1}
_MANY_TIES = 0.005  # as a share of the resamples


@dataclass(frozen=True)
class Inference:
    """The fields after `contrasts` are the options of `coefficient`."""

    design: Design
    contrasts: Contrasts
    alternative: str
    se: str
    df: str
    critical: str
    draws: int
    signs: str
    estimator: str
    weights: Expression | None
    z: Columns

    def __post_init__(self) -> None:
        if self.estimator == "wls" and self.weights is None:
            raise InputError("`estimator: wls` needs `weights`, the inverse variances, such as 1 / x.", ("estimator",))
        if self.estimator == "fgls":
            Auxiliary.of(self.design, self.z)
        single, joint = len(self.contrasts) == 1, "with several terms it is an F test, which has no"
        require(
            single or self.alternative == "two_sided", lambda: f"{joint} direction. Give one term.", ("alternative",)
        )
        require(
            single or self.df != "bell_mccaffrey",
            lambda: f"{joint} degrees of freedom of Bell and McCaffrey. Give one term, or use `critical: wild`.",
            ("df",),
        )

    @property
    def tail(self) -> Tail:
        if self.alternative == "two_sided" and len(self.contrasts) == 1:
            return "both"
        return "lower" if self.alternative == "less" else "upper"

    @cached_property
    def prepared(self) -> Sandwich | None:
        """None where each sample has weights of its own."""
        if self.estimator == "fgls":
            return None
        fit = Fit.ordinary(self.design) if self.weights is None else Fit.given(self.design, self.weights)
        return Sandwich(fit, self.contrasts, self.se, self.df)

    @cached_property
    def _gap(self) -> Array:
        """The true coefficients less the tested value."""
        if all(one.value is None for one in self.contrasts):
            return np.zeros((len(self.contrasts), 1))
        return np.array([one.gap(self.design.coefficients) for one in self.contrasts]).reshape(len(self.contrasts), -1)

    @property
    def _wild(self) -> Wild:
        return Wild(self.draws, self.signs, SIDES[self.alternative], None if self.prepared else self.estimate)

    def estimate(self, sample: Sample) -> Estimate:
        return (self.prepared or Sandwich(Fit.feasible(sample, self.z), self.contrasts, self.se, self.df)).on(sample)

    def departures(self, estimate: Estimate) -> Array:
        """The estimates less the tested value."""
        return estimate.errors + self._gap

    def statistic(self, sample: Sample) -> Array:
        estimate = self.estimate(sample)
        return estimate.statistic(self.departures(estimate))

    def p_values(self, sample: Sample) -> Array:
        estimate = self.estimate(sample)
        if self.critical == "wild":
            return self._wild.p_values(sample, estimate, self.departures(estimate))
        return self.nominal_p_values(estimate)

    def nominal_p_values(self, estimate: Estimate) -> Array:
        return estimate.sandwich.law.p_values(estimate.statistic(self.departures(estimate)), self.tail)[0]

    def reaches(self, sample: Sample, estimate: Estimate, level: float) -> list[Array]:
        """How far the interval reaches below the estimate, and above it: to the furthest values that are accepted."""
        side = SIDES[self.alternative]
        reach = {sign: np.inf * estimate.se for sign in (1, -1)}
        signs = [side] if side else [1, -1]
        if self.critical == "wild":
            for lanes, scans in self.scans(sample, estimate, level, signs):
                for sign, scan in zip(signs, scans, strict=True):
                    reach[sign][lanes] = scan.reach() * estimate.se[lanes]
        else:
            reach |= dict.fromkeys(signs, estimate.margin((1 - level) / len(signs)))
        return list(reach.values())

    def scans(
        self, sample: Sample, estimate: Estimate, level: float, signs: Sequence[int]
    ) -> Iterator[tuple[Array, list[Scan]]]:
        return self._wild.scans(sample, estimate, self.departures(estimate)[0], 1 - level, signs)

    def ties(self, sample: Sample) -> str:
        """A warning, if enough of the first lane's resamples tie that breaking them at random shows."""
        if self.critical != "wild":
            return ""
        estimate = self.estimate(sample)
        if (share := self._wild.tied_share(sample, estimate, self.departures(estimate))) < _MANY_TIES:
            return ""
        remedy = (
            "Use nominal critical values" if self.signs == "webb" else "Set `signs` to webb, for more patterns of signs"
        )
        return (
            f"the rows are too few, or too much alike, for {self.signs} signs: about {share:.1%} of the resamples give "
            "the observed statistic again. These ties are broken at random, so chance moves a p-value by up to "
            f"{share:.3f}, and can decide a verdict or an interval. {remedy}."
        )

    def understated(self) -> str:
        """A warning, if hc0 or hc1 leaves out the error of a row that is fitted exactly."""
        own = self.prepared
        if own is None or self.se not in ("hc0", "hc1") or not own.fitted_exactly().any():
            return ""
        return self._fitted_exactly(own, f"{self.se} leaves that error out")

    def _fitted_exactly(self, own: Sandwich, effect: str) -> str:
        term, row, lane = np.argwhere(np.atleast_3d(own.fitted_exactly()))[0]
        return (
            f"{self.design.place(row, lane)} has a leverage of 1 and bears on "
            f"{self.contrasts[term].name(self.design.model.names)}, so its residual is zero whatever its error, "
            f"and {effect}. Drop the row, or merge its level with another; only the classical standard error allows "
            "for it."
        )

    def exact_power(self, sd: Array, alphas: Sequence[float]) -> list[float] | None:
        """t^2, and the classical F, are ratios of quadratic forms in the errors, once those are shifted along X."""
        own, terms = self.prepared, len(self.contrasts)
        is_ratio = self.alternative == "two_sided" and (terms == 1 or self.se == "classical")
        if own is None or self.critical == "wild" or not (is_ratio and own.usable):
            return None
        sd = np.abs(sd) * own.fit.scale
        if sd.min() < 1e-6 * sd.max():
            return None
        a, maker = own.directions, np.identity(self.design.n) - own.fit.basis.T @ own.fit.basis
        inverse = np.linalg.solve(a @ a.T, a)
        d = own.row_weights / (a[0] @ a[0]) if terms == 1 else own.pooled
        top, bottom = (form * np.outer(sd, sd) for form in (a.T @ inverse / terms, maker * d @ maker))
        bars = [own.law.root(alpha / 2, True) ** 2 if terms == 1 else own.law.root(alpha, True) for alpha in alphas]
        shift = (self._gap / own.units)[:, 0] @ inverse / sd
        return [chance_positive_around(top - bar * bottom, shift) for bar in bars]

    def flaw(self) -> str:
        """Why the design leaves it undefined, in the first lane where it does; or nothing."""
        design, names = self.design, self.design.model.names
        for column, _ in np.argwhere(design.independent.reshape(len(names), -1) == 0)[:1]:
            return f"{names[column]} is zero, or collinear with the columns before it. Drop it, or make it vary."
        if self.weights is not None and (message := bad_weight(design, self.weights)):
            return message
        if self.prepared is None:
            for row, lane in np.argwhere(design.leverage.reshape(design.n, -1) >= 1 - EXACT_FIT)[:1]:
                return (
                    f"{design.place(row, lane)} has a leverage of 1, so its residual is zero, and fgls cannot take "
                    "its log. Drop the row or the column that singles it out, or use another estimator."
                )
        elif not np.all(self.prepared.fit.usable):
            return "the weights differ so much that the weighted X is singular. Bring them closer together."
        elif not np.all(self.prepared.usable):
            return self._fitted_exactly(self.prepared, f"{self.se} is undefined")
        return ""
