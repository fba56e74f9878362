"""What a null hypothesis is. The engine, the tables, the plots and the report assume nothing else about one."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from mcpower.design.fit import Fit
from mcpower.design.model import Design, Model
from mcpower.design.sample import Sample
from mcpower.design.sample_source import SampleSource
from mcpower.expressions.contrasts import Contrasts, gaps
from mcpower.kernels.lanes import Array

NULLS: dict[str, "Null"] = {}  # by the name that a registered test gives


@dataclass(frozen=True)
class Null(ABC):
    """`invariant` says that its test ignores the fitted values and the errors' scale."""

    name: ClassVar[str]
    true: ClassVar[str]  # These two complete "a cell with ...".
    false: ClassVar[str]
    remedy: ClassVar[str]  # how to give a study a cell where it is true
    to_falsify: ClassVar[str] = ""  # what to add, where it is true in every cell
    of_variance: ClassVar[bool] = False  # Then the power envelope bounds its tests.
    of_coefficients: ClassVar[bool] = False
    of_correlation: ClassVar[bool] = False  # It is that the errors are not correlated in time.
    can_move: ClassVar[bool] = True  # A resample of rows can test the sample's estimate in place of what it states.
    is_known: ClassVar[bool] = True
    size_ignores: ClassVar[tuple[str, ...]] = ()  # options of its tests

    invariant: bool = True

    def of(self, options: Mapping[str, Any], invariant: bool) -> Self:
        """As a test with these options states it."""
        return replace(self, invariant=invariant)

    def statement(self, model: Model) -> str:
        """Tests with the same statement can be compared by their power."""
        return self.true

    def in_plain_words(self, model: Model) -> str:
        """It completes "The null is ..."."""
        return self.statement(model)

    def contrasts(self, model: Model) -> Contrasts:
        """What it says of the coefficients."""
        return ()

    def follows_truth(self, model: Model) -> bool:
        """Whether it is of whatever the true coefficients are, and so cannot be false."""
        return False

    def restricted(self, sample: Sample, fit: Fit) -> Array:
        """The residuals of the fit under it, times that fit's scale. Resamples are drawn from them."""
        return fit.residuals(sample)

    def at_truth(self, design: Design) -> Array:
        """The `shift` with which a sample meets it, if that has the true coefficients."""
        return gaps(self.contrasts(design.model), design.coefficients)

    def departures(self, sample: Sample, fit: Fit) -> Array:
        """By contrast and lane, the fit's estimates less the values that it states."""
        return fit.errors(sample, self.contrasts(sample.design.model)) + self.at_truth(sample.design) - sample.shift

    def doubt(self, population: SampleSource) -> str:
        """Why `holds` gives None. It completes "mcpower cannot tell, as ..."."""
        return "a generator makes the data"

    @abstractmethod
    def holds(self, population: SampleSource, design: Design) -> bool | None:
        """Whether it is true on this X, in every lane. None if there is no telling."""

    @abstractmethod
    def twin(self, population: SampleSource) -> SampleSource:
        """The nearest population in which it is true. Size adjustment takes its critical value there.

        Where there is no telling whether it holds, there is no twin, and this is not asked.
        """

    @abstractmethod
    def family(self, population: SampleSource) -> Hashable:
        """What a test's size depends on. Any cell of a family in which the null holds gives the size of all."""
