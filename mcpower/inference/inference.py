"""One way to estimate and test some coefficients, made ready for a design."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mcpower.design.clusters import coarsest
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts, gaps
from mcpower.inference.covariance import Covariance, Estimate, Linear, StandardError
from mcpower.inference.estimator import Estimating, Estimator, Wanted
from mcpower.inference.inverting import Scan
from mcpower.inference.row_weighted import Sandwich
from mcpower.inference.wild_test import PROBES, Wild
from mcpower.kernels.lanes import Array
from mcpower.procedures.exact import chance_positive_around
from mcpower.procedures.null_laws import Tail
from mcpower.procedures.prepared import require
from mcpower.schemes import SCHEMES
from mcpower.schemes.wild import Signs

SIDES = {"two_sided": 0, "greater": 1, "less": -1}
_PROBED_ENTRIES = 10_000_000
_MANY_TIES = 0.005  # as a share of the resamples


@dataclass(frozen=True)
class Inference:
    """The fields after `contrasts` are the options of `coefficient`."""

    design: Design
    contrasts: Contrasts
    alternative: str
    se: StandardError
    df: str
    critical: str
    draws: int
    signs: str
    estimator: Estimator
    exhaustive: bool = False
    estimating: Estimating = field(init=False)

    def __post_init__(self) -> None:
        ready = self.estimator.ready(self.design, Wanted(self.contrasts, self.se, self.df))
        object.__setattr__(self, "estimating", ready)
        single, joint = len(self.contrasts) == 1, "with several terms it is an F test, which has no"
        require(
            single or self.alternative == "two_sided", lambda: f"{joint} direction. Give one term.", ("alternative",)
        )

    @property
    def tail(self) -> Tail:
        if self.alternative == "two_sided" and len(self.contrasts) == 1:
            return "both"
        return "lower" if self.alternative == "less" else "upper"

    @property
    def fixed(self) -> Covariance | None:
        """None where each sample has weights of its own."""
        return None if self.estimating.weights else self.estimating.covariance

    @cached_property
    def _gap(self) -> Array:
        """The true coefficients less the tested value."""
        if all(one.value is None for one in self.contrasts):
            return np.zeros((len(self.contrasts), 1))
        return gaps(self.contrasts, self.design.coefficients)

    @property
    def _wild(self) -> Wild:
        refit, ways = None if isinstance(self.fixed, Linear) else self._refit, self.estimating.covariance.clusters
        signs = Signs(self.signs, self.exhaustive, self.draws, self.design.n, coarsest(ways) if ways else None)
        return Wild(signs, SIDES[self.alternative], refit, self._gap)

    def _refit(self, resamples: Sample) -> Array:
        """With a new x, they may be on the X of one lane."""
        own = self if resamples.design is self.design else replace(self, design=resamples.design)
        return own.statistic(resamples)

    def estimate(self, sample: Sample) -> Estimate:
        return self.estimating.on(sample)

    def departures(self, estimate: Estimate) -> Array:
        """The estimates less the tested value."""
        return estimate.errors + self._gap - estimate.shift

    def statistic(self, sample: Sample) -> Array:
        estimate = self.estimate(sample)
        return estimate.statistic(self.departures(estimate))

    def p_values(self, sample: Sample) -> Array:
        estimate = self.estimate(sample)
        if self.critical == "wild":
            return self._wild.p_values(sample, estimate, self.departures(estimate))
        return self.nominal_p_values(estimate)

    def nominal_p_values(self, estimate: Estimate) -> Array:
        return estimate.source.law.p_values(estimate.statistic(self.departures(estimate)), self.tail)[0]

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

    @property
    def doubt(self) -> Callable[[Sample], str] | None:
        if lost := self.lost_dependence:
            return lambda sample: lost
        is_quick = self.design.n * PROBES <= _PROBED_ENTRIES and isinstance(self.estimating.covariance, Linear)
        return self.ties if self.critical == "wild" and is_quick else None

    @property
    def lost_dependence(self) -> str:
        """A warning, if the standard error allows for what the resamples lack."""
        if (scheme := SCHEMES.get(self.critical)) is None:
            return ""
        if self.estimating.covariance.clusters and not scheme.by_cluster:
            return (
                f"`critical: {self.critical}` does not keep a cluster's rows together, so its resamples lack the "
                "dependence that the standard error allows for. `wild` and `pairs` keep them together."
            )
        if not self.se.in_time or scheme.in_time:
            return ""
        return (
            f"`critical: {self.critical}` draws each row on its own, so its resamples have no autocorrelation, and "
            f"only the standard error {self.se.name} allows for any. A test with `critical: block` keeps "
            "neighbours together."
        )

    def ties(self, sample: Sample) -> str:
        """A warning, if enough of the first lane's resamples tie that breaking them at random shows."""
        if self.critical != "wild":
            return ""
        estimate, signs = self.estimate(sample), self._wild.signs
        units = "clusters" if signs.clusters else "rows"
        if signs.enumerates:
            least = (1 if self.tail != "both" and len(self.contrasts) == 1 else 2) / 2**signs.count
            patterns = f"{signs.count} {units} have only {2**signs.count} patterns of signs"
            remedy = "Leave out `exhaustive`, and use Webb's signs."
            return f"{patterns}, so no p-value is below {least:.3g}. {remedy}" if least > 0.01 else ""
        if (share := self._wild.tied_share(sample, estimate, self.departures(estimate))) < _MANY_TIES:
            return ""
        remedy = (
            "Use nominal critical values" if self.signs == "webb" else "Set `signs` to webb, for more patterns of signs"
        )
        return (
            f"the {units} are too few, or too much alike, for {self.signs} signs: about {share:.1%} of the resamples "
            "give the observed statistic again. These ties are broken at random, so chance moves a p-value by up to "
            f"{share:.3f}, and can decide a verdict or an interval. {remedy}."
        )

    def understated(self) -> str:
        return self.fixed.understated(self.design) if self.fixed else ""

    def exact_power(self, sd: Array, alphas: Sequence[float]) -> list[float] | None:
        """t^2, and the classical F, are ratios of quadratic forms in the errors, once those are shifted along X."""
        own, terms = self.fixed, len(self.contrasts)
        if not isinstance(own, Sandwich) or self.critical == "wild" or self.alternative != "two_sided":
            return None
        if not (own.usable and (terms == 1 or own.pooled)):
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
        if (message := self.estimating.flaw()) or self.fixed is None:
            return message
        if not np.all(self.fixed.fit.usable):
            return "the weights differ so much that the weighted X is singular. Bring them closer together."
        return self.fixed.flaw(design)
