"""The null that the errors have the same variance in every row."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from mcpower.design.model import Design, Model
from mcpower.design.population import Population
from mcpower.design.sample_source import SampleSource
from mcpower.nulls.null import NULLS, Null


@dataclass(frozen=True)
class ConstantVariance(Null):
    name = "constant_variance"
    true = "constant variance"
    false = "changing variance"
    remedy = "Add 1 to error_sd"
    of_variance = True

    def in_plain_words(self, model: Model) -> str:
        return "that the errors have the same variance in every row"

    def holds(self, population: SampleSource, design: Design) -> bool | None:
        if not isinstance(population, Population):
            return None
        if population.model.is_uneven and not population.pooled:
            return False
        sd = np.abs(population.sd(design))
        return bool((sd.min(axis=0) >= sd.max(axis=0) * (1 - 1e-9)).all())

    def twin(self, population: SampleSource) -> SampleSource:
        if not isinstance(population, Population):
            return population
        # Most tests ignore the errors' scale, so cells that differ only in error_sd can share one twin.
        # Under a wrong mean none does: the scale decides how much of the residuals is misfit.
        if self.invariant and population.model.mean is None:
            return replace(population, error_sd=None)
        return replace(population, pooled=True)

    def family(self, population: SampleSource) -> Hashable:
        if not isinstance(population, Population) or population.model.mean is not None:
            return population
        return population.model, population.errors, population.new_x, population.processes


CONSTANT_VARIANCE = NULLS["constant_variance"] = ConstantVariance()
