"""Null hypotheses: the one place that says whether a cell is a test's null, and what its null twin is.

The engine, the tables, the plots and the report ask here, and assume nothing about what a test tests.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

if TYPE_CHECKING:  # Results are read without numba, and need only the words.
    from mcpower.design.model import Design
    from mcpower.design.population import Population
    from mcpower.procedures.definition import Procedure


class Hypothesis(ABC):
    """`true` and `false` complete "a cell with ..."; `remedy` says how to give a study a cell where it is true."""

    name: ClassVar[str]
    true: ClassVar[str]
    false: ClassVar[str]
    remedy: ClassVar[str]

    @abstractmethod
    def holds(self, population: "Population", design: "Design") -> bool:
        """Whether it is true on this X, in every lane."""

    @abstractmethod
    def twin(self, population: "Population", test: "Procedure") -> "Population":
        """The nearest population in which it is true. Size adjustment takes its critical value there."""

    @abstractmethod
    def family(self, population: "Population") -> Hashable:
        """What a test's size depends on. Any cell of a family in which the hypothesis holds gives the size of all."""


@dataclass(frozen=True)
class ConstantVariance(Hypothesis):
    name = "constant_variance"
    true = "constant variance"
    false = "changing variance"
    remedy = "Add 1 to error_sd"

    def holds(self, population: "Population", design: "Design") -> bool:
        sd = np.abs(population.sd(design))
        return bool((sd.min(axis=0) >= sd.max(axis=0) * (1 - 1e-9)).all())

    def twin(self, population: "Population", test: "Procedure") -> "Population":
        # Most tests ignore the errors' scale, so cells that differ only in error_sd can share one twin.
        # Under a wrong mean none does: the scale decides how much of the residuals is misfit.
        if test.definition.compiled and not test.uses_fitted and population.model.mean is None:
            return replace(population, error_sd=None)
        return replace(population, pooled=True)

    def family(self, population: "Population") -> Hashable:
        if population.model.mean is not None:
            return population
        return population.model, population.errors, population.new_x, population.autocorrelation


CONSTANT_VARIANCE = ConstantVariance()
BY_NAME: dict[str, type[Hypothesis]] = {ConstantVariance.name: ConstantVariance}
