"""Null hypotheses: the one place that says whether a cell is a test's null, and what its null twin is.

The engine, the tables, the plots and the report ask here, and assume nothing about what a test tests.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast, Contrasts, contrasts_of, solved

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

    def follows_truth(self, model: "Model") -> bool:
        """Whether it is of whatever the true coefficients are, and so cannot be false."""
        return False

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
        if population.model.is_uneven and not population.pooled:
            return False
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
        return population.model, population.errors, population.new_x, population.processes


@dataclass(frozen=True)
class CoefficientValue(Hypothesis):
    """Each term equals its own value if it is an equation, and else `value`; if that is None, whatever it truly is."""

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
        names, contrasts = model.names, self._contrasts(model)
        if len({one.value for one in contrasts}) > 1 or not all(one.is_plain for one in contrasts):
            return listed(
                f"the true value for {one.name(names)}" if one.value is None else one.equation(names)
                for one in contrasts
            )
        tested = listed([one.name(names) for one in contrasts] or self.terms or ())
        value = contrasts[0].value if contrasts else self.value
        return f"the true value for {tested}" if value is None else f"a coefficient of {show(value)} on {tested}"

    def with_same_size(self, test: "Procedure") -> "Procedure":
        return test.but(value=None)

    def follows_truth(self, model: "Model") -> bool:
        return all(one.value is None for one in self._contrasts(model))

    def holds(self, population: "Population", design: "Design") -> bool:
        if self.follows_truth(design.model) or not design.independent.all(axis=0).any():
            return True
        for one in self._contrasts(design.model):
            per_unit = sum(abs(weight) / np.abs(design.X[k]).max() for k, weight in one.weights)
            rounding = np.abs(design.centre).max() * per_unit if design.model.mean else 0.0
            doubt = 1e-12 * max(rounding, abs(one.value or 0))
            if projection := design.model.projection:
                doubt += 4 * sum(abs(weight) * projection.errors[k] for k, weight in one.weights)
            if (np.abs(one.gap(design.coefficients)) > doubt).any():
                return False
        return True

    def twin(self, population: "Population", test: "Procedure") -> "Population":
        return _moved(population, self._contrasts(population.model))

    def family(self, population: "Population") -> Hashable:
        contrasts = self._contrasts(population.model)
        # The coefficients' values matter only to what reads the mean or the fitted values.
        if self.uses_fitted or (population.error_sd is not None and "mean" in population.error_sd.names):
            return _moved(population, contrasts)
        columns = dict.fromkeys(k for one in contrasts for k in one.columns)
        return _moved(population, tuple(Contrast.of_column(k, 0.0) for k in columns))

    def _contrasts(self, model: "Model") -> "Contrasts":
        try:
            return contrasts_of(model.names, self.terms, self.value)
        except InputError:  # The test itself says so, or is skipped.
            return ()


def _moved(population: "Population", contrasts: "Contrasts") -> "Population":
    """With each contrast at its value. The first coefficient that it names moves, and the others stay."""
    model = population.model
    if not (rows := solved([one for one in contrasts if one.value is not None], model.terms)):
        return population
    moved = replace(
        model,
        moved=tuple((k, value) for k, (value, _) in rows.items()),
        tied=tuple((k, j, weight) for k, (_, free) in rows.items() for j, weight in free.items()),
    )
    if model.mean is not None:
        return replace(population, model=moved)
    own = model.coefficients or (1.0,) * len(model.terms)
    new = moved.moved_from(own)
    return replace(population, model=replace(model, coefficients=tuple(new.get(k, b) for k, b in enumerate(own))))


CONSTANT_VARIANCE = ConstantVariance()
BY_NAME: dict[str, type[Hypothesis]] = {one.name: one for one in (ConstantVariance, CoefficientValue)}
