"""What a standard error is. A new one makes a `Covariance`, under `@StandardError.define`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from mcpower.basics import limits
from mcpower.basics.text import listed
from mcpower.design.clusters import Clusters
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.expressions.contrasts import Contrasts
from mcpower.kernels import sandwich
from mcpower.kernels.hotelling import wishart_degrees
from mcpower.kernels.lanes import Array
from mcpower.kernels.wild_resamples import Drawing
from mcpower.procedures.method import Method
from mcpower.procedures.null_laws import Classical, Continuous
from mcpower.procedures.prepared import Infeasible, require

PLAIN_DFS = ("residual", "normal")  # They suit any standard error.
CLUSTER_DFS = ("clusters", *PLAIN_DFS)  # and any that allows for clusters.
ByLanes = Callable[[Array], Array]  # It gives a row for each of some lanes.
EXACT_FIT = 1e-10  # A leverage this close to 1 is 1.


@dataclass(frozen=True)
class StandardError(Method):
    """`prepare` takes the fields of a Covariance, and its own options."""

    kind: ClassVar[str] = "standard error"
    register: ClassVar[dict[str, "StandardError"]] = {}

    allows: Mapping[str, tuple[str, ...]] = field(default_factory=lambda: {"df": PLAIN_DFS}, repr=False, compare=False)

    @property
    def dfs(self) -> tuple[str, ...]:
        return self.allows["df"]

    def check(self, df: str) -> None:
        if df not in self.dfs:
            others = [name for name, one in self.register.items() if df in one.dfs]
            derived = f"is derived for {listed(sorted(others), 20)}, and " if others else ""
            remedy = f"Set `df` to {listed(self.dfs, last='or')}."
            raise Infeasible(f"`df: {df}` {derived}is not known for the standard error {self.name}. {remedy}", ("df",))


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
    def clusters(self) -> tuple[Clusters, ...]:
        """Each way of clustering that it allows for."""
        return ()

    @property
    def fewest_clusters(self) -> Any:
        counts = [one.count for one in self.clusters]
        return min(counts) if all(one.shared for one in self.clusters) else reduce(np.minimum, counts)

    @property
    def undefined(self) -> str:
        """Why it may be so on a sample, if not for the usual reason."""
        return ""

    @property
    def law_needs_fit(self) -> bool:
        """Whether its degrees of freedom depend on more than n and p."""
        return self.df == "bell_mccaffrey"

    @property
    def law_needs_sample(self) -> bool:
        """Whether only the source of an estimate has the right law."""
        return False

    @property
    def f_factor(self) -> Any:
        """What the Wald F is multiplied by, to have that law."""
        return 1.0

    @property
    def tuning(self) -> dict[str, float]:
        """Its lags or their like, by option. In the source of an estimate, they are the first lane's."""
        return {}

    @property
    def tuning_words(self) -> str:
        tuning = ", ".join(f"{name} = {value:.6g}" for name, value in self.tuning.items())
        return tuning or "; ".join(one.in_words() for one in self.clusters)

    @property
    def law_words(self) -> str:
        if self.df == "normal":
            return "the normal law"
        return f"{self.law.df if self.df == 'clusters' else self.df} degrees of freedom"

    @cached_property
    def law(self) -> Continuous:
        """Of the t or the F."""
        if (terms := len(self.contrasts)) > 1:
            return Classical("chi2/df", (terms,)) if self.df == "normal" else Classical("F", (terms, self.degrees()))
        return Classical("normal") if self.df == "normal" else Classical("t", (self.degrees(),))

    def degrees(self) -> Any:
        """Of the t, or of the F's denominator; by lane if they differ."""
        return self.fewest_clusters - 1 if self.df == "clusters" else self.residual_df

    def flaw(self, design: Design) -> str:
        """Why it is undefined where the fit is not."""
        return ""

    def understated(self, design: Design) -> str:
        """Why it is too small on this design, if it is."""
        return ""

    def fitted_exactly(self) -> Array:
        """By term and row: whether the row has a leverage of 1, and bears on the term."""
        squares = self.directions**2
        return (self.fit.leverage >= 1 - EXACT_FIT) & (squares > 1e-14 * squares.sum(axis=1, keepdims=True))

    def _exact_row(self, design: Design, effect: str) -> str:
        term, row, lane = np.argwhere(np.atleast_3d(self.fitted_exactly()))[0]
        return (
            f"{design.place(row, lane)} has a leverage of 1 and bears on "
            f"{self.contrasts[term].name(design.model.names)}, so its residual is zero whatever its error, "
            f"and {effect}. Drop the row, or merge its level with another; only the classical standard error allows "
            "for it."
        )

    def on(self, sample: Sample) -> "Estimate":
        return self._estimate(self.fit.errors(sample, self.contrasts), self.matrices(sample), sample.shift)

    def _estimate(self, errors: Array, covariance: Array, shift: Array | float = 0.0) -> "Estimate":
        if not np.all(self.usable):
            errors, covariance = np.where(self.fit.usable, errors, np.nan), np.where(self.usable, covariance, np.nan)
        return Estimate(self, errors, covariance, shift)


@dataclass(frozen=True)
class OfResiduals(Covariance):
    """One that needs only a fit's residuals. On data it takes them as a vector: a tile would be 16 times as large."""

    @abstractmethod
    def of_each(self, each: Sequence[Contrasts], errors: Array, e: Array) -> Iterable["Estimate"]:
        """From one replication's errors and this fit's residuals. The columns have much of the work in common."""

    def _of_one(self, errors: Array, covariance: Array) -> "Estimate":
        found = (self.directions @ (self.fit.scale * errors))[:, None] * self.units
        return self._estimate(found, covariance[..., None])


@dataclass(frozen=True)
class Linear(Covariance):
    """A sum of squares of linear functions of the residuals. It has a compiled wild bootstrap, and Hotelling's law."""

    @abstractmethod
    def wild_statistics(self, drawing: Drawing, draws: int, residuals: Array) -> ByLanes:
        """The t or F of each resample, from the residuals under the null."""

    @abstractmethod
    def wild_moments(self, drawing: Drawing, draws: int, e: Array, g: Array) -> ByLanes:
        """As `kernels.wild_resamples.moments` gives them."""

    @abstractmethod
    def wishart_parts(self) -> tuple[Array, Array]:
        """The arguments of `wishart_degrees`."""

    @cached_property
    def _wishart(self) -> Any:
        terms, p = len(self.contrasts), len(self.fit.basis)
        entries = max(terms * p, self.clusters[0].most if self.clusters else len(self.fit.scale)) * terms * p
        too_many = f"{terms} terms are too many for `df: bell_mccaffrey` here. Test fewer, or use `critical: wild`."
        require(terms == 1 or entries <= limits.DESIGN_ENTRIES, lambda: too_many, ("df",))
        found = wishart_degrees(*self.wishart_parts())
        too_few = (
            f"the variance of {terms} terms has only {np.fmax(found, 0).max():.3g} degrees of freedom here, and "
            f"Hotelling's test needs over {terms - 1}. Test fewer terms, or use `critical: wild`."
        )
        require(terms == 1 or (found > terms - 1) | np.logical_not(self.usable), lambda: too_few, ("df",))
        return np.where(found > terms - 1, found, np.nan) if np.ndim(found) else float(found)

    def degrees(self) -> Any:
        return self._wishart - (len(self.contrasts) - 1) if self.law_needs_fit else super().degrees()

    @property
    def f_factor(self) -> Any:
        return self.degrees() / self._wishart if self.law_needs_fit and len(self.contrasts) > 1 else 1.0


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
        return sandwich.wald(departures / self.source.units, self.covariance) * self.source.f_factor
