"""Goldfeld and Quandt's choice between the linear and the ratio model."""

from dataclasses import replace

import numpy as np

from mcpower.catalogue.omission import OMIT, TEST_LEVEL
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import take_rows
from mcpower.kernels.units import unit_of
from mcpower.procedures import apply
from mcpower.procedures.definition import TESTS, Measure, Procedure
from mcpower.procedures.prepared import Measured, require


def ratio_sample(sample: Sample) -> Sample:
    """The same y in the ratio model: all is divided by d, and the rows are ordered by 1/d."""
    linear = sample.design

    def build() -> tuple[Design, Array]:
        by = linear.order_by
        assert by is not None
        name = by.source
        is_linear = linear.model.divide_by is None or linear.model.weighted  # The latter is data of extreme size.
        require(is_linear, lambda: "it starts from the linear model. Remove `divide_by`.")
        require(np.all(linear.d[0] > 0), lambda: f"the ratio model divides by {name}, which must be positive.")
        model = replace(linear.model, divide_by=by, weighted=False)
        ratio = Design(model, linear.variable, linear.lanes, None, linear.holds_fitted)
        return ratio.ordered(replace(by, source=f"1 / ({name})"))

    design, rows = linear.memo("ratio model", build)
    return Sample.simulate(design, sample.place, take_rows(sample.e, rows), design.d / unit_of(design.d))


def choice_p_values(test: Procedure, sample: Sample) -> tuple[Array, Array]:
    """The p-values of the linear and of the ratio model, each against a variance that rises in its own order."""
    linear, ratio = (
        apply.p_values(test.definition.using(**dict(test.settings) | {"order_by": one.design.order_by}), one)
        for one in (sample, ratio_sample(sample))
    )
    return linear, ratio


def choice_outcomes(linear: Array, ratio: Array, level: float) -> dict[str, Array]:
    """Goldfeld and Quandt's rule: accept one model when the other alone is rejected."""
    return {
        "linear": (linear > level) & (ratio <= level),
        "ratio": (linear <= level) & (ratio > level),
        "undecided": (linear > level) & (ratio > level),
        "neither": (linear <= level) & (ratio <= level),
    }


@Measure.define(
    "Goldfeld and Quandt's choice of model: the shares `linear`, `ratio`, `undecided` and `neither`",
    {"omit": OMIT, "level": TEST_LEVEL},
    ordered=True,
)
def model_choice(design: Design, *, omit: float | str, level: float) -> Measured:
    test = TESTS["goldfeld_quandt"].using(omit=omit)

    def quantities(sample: Sample) -> dict[str, Array]:
        linear, ratio = choice_p_values(test, sample)
        outcomes, undefined = choice_outcomes(linear, ratio, level), np.isnan(linear + ratio)
        return {k: np.where(undefined, np.nan, v) for k, v in outcomes.items()} if undefined.any() else outcomes

    return Measured(quantities)
