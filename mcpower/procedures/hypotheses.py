"""Null hypotheses: the one place that says whether a cell is a test's null, and what its null twin is.

The engine, the tables, the plots and the report ask here, and assume nothing about what a test tests.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mcpower.errors import InputError
from mcpower.text import listed, show

if TYPE_CHECKING:  # Results are read without numba, and need only the words.
    from mcpower.design.model import Design, Model
    from mcpower.design.population import Population
    from mcpower.procedures.definition import Procedure


class Hypothesis(ABC):
    """`true` and `false` complete "a cell with ..."; `remedy` says how to give a study a cell where it is true."""

    name: ClassVar[str]
    true: ClassVar[str]
    false: ClassVar[str]
    remedy: ClassVar[str]

    def of(self, test: "Procedure") -> "Hypothesis":
        """The hypothesis that a test's options state."""
        return self

    def statement(self, model: "Model") -> str:
        """Tests with the same statement can be compared by their power."""
        return self.true

    def with_same_size(self, test: "Procedure") -> "Procedure":
        """The test, less any option that its size does not depend on."""
        return test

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


@dataclass(frozen=True)
class CoefficientValue(Hypothesis):
    """Each term's coefficient equals `value`; if that is None, whatever it truly is."""

    name = "coefficient_value"
    true = "the coefficient at its tested value"
    false = "the coefficient off its tested value"
    remedy = "Add the tested value to the coefficient's values"

    terms: tuple[str, ...] | None = None
    value: float | None = None
    uses_fitted: bool = False

    def of(self, test: "Procedure") -> Hypothesis:
        return CoefficientValue(test["term"], test["value"], test.uses_fitted)

    def statement(self, model: "Model") -> str:
        names = listed([model.terms[k].replace("`", "") for k in self._columns(model)] or self.terms or ())
        return (
            f"the true value for {names}" if self.value is None else f"a coefficient of {show(self.value)} on {names}"
        )

    def with_same_size(self, test: "Procedure") -> "Procedure":
        return test.but(value=None)

    def holds(self, population: "Population", design: "Design") -> bool:
        if self.value is None or not design.independent.all(axis=0).any():
            return True
        for k in self._columns(design.model):
            rounding = np.abs(design.centre).max() / np.abs(design.X[k]).max() if design.model.mean else 0.0
            if (np.abs(design.coefficients[k] - self.value) > 1e-12 * max(rounding, abs(self.value))).any():
                return False
        return True

    def twin(self, population: "Population", test: "Procedure") -> "Population":
        return self._moved(population, self.value)

    def family(self, population: "Population") -> Hashable:
        # The coefficient's value matters only to what reads the mean or the fitted values.
        follows_mean = self.uses_fitted or (population.error_sd is not None and "mean" in population.error_sd.names)
        return self._moved(population, self.value if follows_mean else 0.0)

    def _moved(self, population: "Population", value: float | None) -> "Population":
        model, columns = population.model, self._columns(population.model)
        if value is None:
            return population
        if model.mean is not None:
            return replace(population, model=replace(model, moved=tuple((k, value) for k in columns)))
        own = model.coefficients or (1.0,) * len(model.terms)
        coefficients = tuple(value if k in columns else b for k, b in enumerate(own))
        return replace(population, model=replace(model, coefficients=coefficients))

    def _columns(self, model: "Model") -> list[int]:
        from mcpower.design.terms import columns_of

        try:
            return columns_of(model, self.terms)
        except InputError:  # The test itself says so, or is skipped.
            return []


CONSTANT_VARIANCE = ConstantVariance()
BY_NAME: dict[str, type[Hypothesis]] = {one.name: one for one in (ConstantVariance, CoefficientValue)}
