"""The null that the errors have the same variance in every row."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mcpower.basics.text import listed
from mcpower.design.left_out import changes_variance, left_out
from mcpower.design.model import Design, Model
from mcpower.design.population import Population
from mcpower.design.sample_source import SampleSource
from mcpower.expressions.evaluation import ROW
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

    def doubt(self, population: SampleSource) -> str:
        return _doubt_on_mean(population.model, population.new_x) or super().doubt(population)

    def holds(self, population: SampleSource, design: Design) -> bool | None:
        if not isinstance(population, Population):
            return None
        if population.model.is_uneven and not population.pooled:
            return False
        if design.misfit is not None and _doubt_on_mean(population.model, population.new_x):
            return None
        sd = np.abs(population.sd(design))
        return bool((sd.min(axis=0) >= sd.max(axis=0) * (1 - 1e-9)).all())

    def twin(self, population: SampleSource) -> SampleSource:
        assert isinstance(population, Population)
        # Most tests ignore the errors' scale, so cells that differ only in error_sd can share one twin.
        # Under a wrong mean none does: the scale decides how much of the residuals is misfit.
        # Nor with lags of y, where it decides how much of them is noise.
        if self.invariant and population.model.mean is None and not population.model.lags:
            return replace(population, error_sd=None)
        return replace(population, pooled=True)

    def family(self, population: SampleSource) -> Hashable:
        if not isinstance(population, Population) or population.model.mean is not None:
            return population
        return population.model, population.errors, population.new_x, population.processes


@lru_cache(maxsize=64)
def _doubt_on_mean(model: Model, new_x: bool) -> str:
    """Why the part of the mean that the model leaves out may or may not count as a changing variance."""
    if model.mean is None:
        return ""
    independent, entangled = left_out(model)
    if new_x and entangled:
        names = listed(["columns of the data" if name == ROW else name for name in entangled])
        return f"`mean` uses {names}, which the regressors show only in part"
    if not new_x and changes_variance(model):
        return (
            f"{listed(independent)} in `mean` acts as a random coefficient, but is drawn once with x "
            "(`x_draws: each` makes it a changing variance)"
        )
    return ""


CONSTANT_VARIANCE = NULLS["constant_variance"] = ConstantVariance()
