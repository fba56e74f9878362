"""The null that y has the same mean in every group."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mcpower.basics.text import listed
from mcpower.design.coding import cell_codes, factor_values
from mcpower.design.fit import Fit
from mcpower.design.model import Design, Model
from mcpower.design.population import Population
from mcpower.design.sample import Sample
from mcpower.design.sample_source import SampleSource
from mcpower.expressions.expression import Expression
from mcpower.kernels import groups
from mcpower.kernels.lanes import Array
from mcpower.nulls.null import Null


@dataclass(frozen=True)
class EqualMeans(Null):
    """Without `groups`, they are the distinct rows of X."""

    name = "equal_means"
    true = "equal means"
    false = "unequal means"
    remedy = "Add 0 to the values of the groups' coefficients"
    to_falsify = "Give the groups different means."
    of_coefficients = True
    can_move = False

    groups: tuple[Expression, ...] | None = None

    def of(self, options: Mapping[str, Any], invariant: bool) -> Self:
        groups = options["groups"]
        return replace(self, invariant=invariant, groups=groups if isinstance(groups, tuple) else None)

    def statement(self, model: Model) -> str:
        return f"equal means by {listed(one.source.strip('`') for one in self.groups)}" if self.groups else self.true

    def at_truth(self, design: Design) -> Array:
        return design.centre.reshape(design.n, -1)

    def restricted(self, sample: Sample, fit: Fit) -> Array:
        y = response(sample)
        return y - y.mean(axis=0)

    def doubt(self, population: SampleSource) -> str:
        if not isinstance(population, Population):
            return super().doubt(population)
        return "the expected y varies within the groups, and a test of their means ignores what it varies with"

    def holds(self, population: SampleSource, design: Design) -> bool | None:
        if not isinstance(population, Population) or design.model.lags:
            return None
        mean = design.mean.reshape(design.n, -1)
        rounding = 1e-12 * np.abs(mean).max()
        if np.ptp(mean, axis=0).max() <= rounding:
            return True
        if not (factors := self.groups or design.model.regressors):
            return None
        codes = cell_codes(factor_values(design, factors, "groups").values()).reshape(design.n, -1)
        totals, sizes = (groups.sums(codes, one, codes.max() + 1) for one in (mean, np.ones(mean.shape)))
        own = np.take_along_axis(totals / np.maximum(sizes, 1), codes, axis=0)
        return False if np.abs(mean - own).max() <= design.n * rounding else None

    def twin(self, population: SampleSource) -> SampleSource:
        """Every row gets the intercept, or the average of the spec's `mean`."""
        model = population.model
        if model.mean is not None:
            average = replace(model.mean, source=f"mean({model.mean.source})")
            return population.on(replace(model, mean=average, projection=None))
        first = (model.coefficients or (1.0,))[: model.intercept]
        return population.on(replace(model, coefficients=first + (0.0,) * len(model.regressors)))

    def family(self, population: SampleSource) -> Hashable:
        return self.twin(population) if isinstance(population, Population) else population


def response(sample: Sample) -> Array:
    """y up to a constant, less any means that a resample is tested against. A large level rounds nothing away."""
    centre = sample.design.centre.reshape(sample.design.n, -1) - sample.shift
    return sample.errors + (centre - centre[0])
