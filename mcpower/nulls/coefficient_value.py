"""The null that some coefficients, or combinations of them, have stated values."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.design.fit import Fit
from mcpower.design.model import Design, Model
from mcpower.design.population import Population
from mcpower.design.sample import Sample
from mcpower.design.sample_source import SampleSource
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast, Contrasts, contrasts_of, solved
from mcpower.kernels.lanes import Array
from mcpower.nulls.null import NULLS, Null


@dataclass(frozen=True)
class CoefficientValue(Null):
    """Each term equals its own value if it is an equation, and else `value`; if that is None, whatever it truly is."""

    name = "coefficient_value"
    true = "the coefficient at its tested value"
    false = "the coefficient off its tested value"
    remedy = "Add the tested value to the coefficient's values"
    to_falsify = "Give `value`."
    of_coefficients = True
    size_ignores = ("value",)

    terms: tuple[str, ...] | None = None
    value: float | None = None

    def of(self, options: Mapping[str, Any], invariant: bool) -> Self:
        return replace(self, invariant=invariant, terms=options["term"], value=options["value"])

    def statement(self, model: Model) -> str:
        names, contrasts = model.names, self.contrasts(model)
        if len({one.value for one in contrasts}) > 1 or not all(one.is_plain for one in contrasts):
            return listed(
                f"the true value for {one.name(names)}" if one.value is None else one.equation(names)
                for one in contrasts
            )
        tested = listed([one.name(names) for one in contrasts] or self.terms or ())
        value = contrasts[0].value if contrasts else self.value
        return f"the true value for {tested}" if value is None else f"a coefficient of {show(value)} on {tested}"

    def follows_truth(self, model: Model) -> bool:
        return all(one.value is None for one in self.contrasts(model))

    def restricted(self, sample: Sample, fit: Fit) -> Array:
        return fit.restricted(sample, self.contrasts(sample.design.model), self.departures(sample, fit))

    def doubt(self, population: SampleSource) -> str:
        return "a generator makes the data, and the spec states no `coefficients`"

    def holds(self, population: SampleSource, design: Design) -> bool | None:
        if not population.knows_coefficients:
            return None
        if self.follows_truth(design.model) or not design.independent.all(axis=0).any():
            return True
        for one in self.contrasts(design.model):
            per_unit = sum(abs(weight) / np.abs(design.X[k]).max() for k, weight in one.weights)
            rounding = np.abs(design.centre).max() * per_unit if design.model.mean else 0.0
            doubt = 1e-12 * max(rounding, abs(one.value or 0))
            if projection := design.model.projection:
                doubt += 4 * sum(abs(weight) * projection.errors[k] for k, weight in one.weights)
            if (np.abs(one.gap(design.coefficients)) > doubt).any():
                return False
        return True

    def twin(self, population: SampleSource) -> SampleSource:
        return _moved(population, self.contrasts(population.model))

    def family(self, population: SampleSource) -> Hashable:
        contrasts = self.contrasts(population.model)
        # The coefficients' values matter only to what reads the mean or the fitted values, and where X has lags of y.
        if (
            not self.invariant
            or population.model.lags
            or not isinstance(population, Population)
            or (population.error_sd is not None and "mean" in population.error_sd.names)
        ):
            return _moved(population, contrasts)
        columns = dict.fromkeys(k for one in contrasts for k in one.columns)
        return _moved(population, tuple(Contrast.of_column(k, 0.0) for k in columns))

    def contrasts(self, model: Model) -> Contrasts:
        try:
            return contrasts_of(model.names, self.terms, self.value)
        except InputError:  # The test itself says so, or is skipped.
            return ()


NULLS["coefficient"] = CoefficientValue()


def _moved(population: SampleSource, contrasts: Contrasts) -> SampleSource:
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
        return population.on(moved)
    own = model.coefficients or (1.0,) * len(model.terms)
    new = moved.moved_from(own)
    return population.on(replace(model, coefficients=tuple(new.get(k, b) for k, b in enumerate(own))))
