"""What the papers record in each replication besides a rejection. Glejser's are in his own module."""

from dataclasses import replace

import numpy as np
from scipy import special

from mcpower.catalogue import apply, peak_law
from mcpower.catalogue.definition import TESTS, Prepared, Procedure, Quantities, define, require
from mcpower.catalogue.nulls import Classical
from mcpower.catalogue.omission import OMIT, group_sizes
from mcpower.catalogue.residuals import RESIDUALS
from mcpower.design.expressions import Expression
from mcpower.design.model import Design
from mcpower.design.options import Option
from mcpower.design.sample import Sample
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import take_rows

_LEVEL = Option(0.05, "the level of the test", most=1, positive=True)


def ratio_sample(sample: Sample) -> Sample:
    """The same y in the ratio model: all is divided by d, and the rows are ordered by 1/d."""
    linear = sample.design

    def build() -> tuple[Design, Array]:
        by = linear.order_by
        assert by is not None
        name = by.source
        require(linear.model.divide_by is None, lambda: "it starts from the linear model. Remove `divide_by`.")
        require(np.all(linear.d[0] > 0), lambda: f"the ratio model divides by {name}, which must be positive.")
        ratio = Design(replace(linear.model, divide_by=by), linear.variable, linear.lanes, None, linear.holds_fitted)
        return ratio.ordered(Expression(f"1 / ({name})", by.bound))

    design, rows = linear.memo("ratio model", build)
    return Sample.simulate(design, sample.place, take_rows(sample.e, rows), design.d)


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


@define(
    "Goldfeld and Quandt's choice of model: the shares `linear`, `ratio`, `undecided` and `neither`",
    {"omit": OMIT, "level": _LEVEL},
    ordered=True,
    is_test=False,
)
def model_choice(design: Design, *, omit: float | str, level: float) -> Quantities:
    test = TESTS["goldfeld_quandt"].using(omit=omit)

    def quantities(sample: Sample) -> dict[str, Array]:
        linear, ratio = choice_p_values(test, sample)
        outcomes, undefined = choice_outcomes(linear, ratio, level), np.isnan(linear + ratio)
        return {k: np.where(undefined, np.nan, v) for k, v in outcomes.items()} if undefined.any() else outcomes

    return quantities


def power_at_observed(ratio: Array, null: Classical, level: float, two_sided: bool = False) -> Array:
    """The F test's power, were the true variance ratio the observed one. It restates the p-value."""
    side = level / 2 if two_sided else level
    pairs, which = np.unique(np.broadcast_arrays(*null.degrees, ratio)[:2], axis=1, return_inverse=True)
    power = null.tail(1 / special.fdtri(pairs[1], pairs[0], side)[which] / ratio, True)
    return power + null.tail(special.fdtri(*pairs, side)[which] / ratio, False) if two_sided else power


@define(
    "the Goldfeld-Quandt test's smaller-tail `p`, its observed `power` and the rows `removed`",
    {"omit": OMIT, "level": _LEVEL},
    ordered=True,
    is_test=False,
)
def observed_power(design: Design, *, omit: float | str, level: float) -> Quantities:
    test: Prepared = apply.prepare(TESTS["goldfeld_quandt"].using(omit=omit, order_by=design.order_by), design)
    null, removed = test.null, design.n - sum(group_sizes(design, omit))
    assert isinstance(null, Classical)

    def quantities(sample: Sample) -> dict[str, Array]:
        ratio = test.score(sample)
        upper = null.tail(ratio, True)
        power = power_at_observed(ratio, null, level)
        return {"p": np.minimum(upper, 1 - upper), "power": power, "removed": removed + np.zeros(len(ratio))}

    return quantities


@define("the share of samples with 0, 1, 2, ... peaks", {"residuals": RESIDUALS}, ordered=True, is_test=False)
def peak_counts(design: Design, *, residuals: str) -> Quantities:
    test: Prepared = apply.prepare(TESTS["peak"].using(residuals=residuals, order_by=design.order_by), design)
    # The last count stands for itself and all above; independent errors reach it once in 1e9 samples.
    most = int(np.argmax(peak_law.at_least(peak_law.probabilities(design.n)) < 1e-9))

    def quantities(sample: Sample) -> dict[str, Array]:
        count = test.score(sample)
        return {f"peaks={k}": count == k for k in range(most)} | {f"peaks>={most}": count >= most}

    return quantities
