"""Glejser's (1969) method beyond his test: the form of the heteroskedasticity, and the weighted fit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mcpower.catalogue.auxiliary import Auxiliary
from mcpower.catalogue.omission import OMIT
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import SIZES, decompose
from mcpower.kernels.units import unit_of
from mcpower.procedures import apply, preparing
from mcpower.procedures.definition import TESTS, Measure
from mcpower.procedures.prepared import Measured, require

POWERS = (1.0, 0.5, -0.5, -1.0)
LEVEL = 0.11  # Only a positive slope counts, so two-tailed tests at 11% have a size near 5%.
FORM = {
    "power": Option(1, "|e| is regressed on d to this power"),
    "level": Option(LEVEL, "the level of the two-tailed t tests", most=1, positive=True),
}
_NEGATIVE = Option(
    "pure", "what a significantly negative intercept beside a positive slope means", "choice", ("pure", "none")
)


@dataclass(frozen=True)
class SizeFit:
    """The regression |e| = intercept + slope z, in each lane."""

    intercept: Array
    slope: Array
    t_intercept: Array
    t_slope: Array
    correlation: Array

    def forms(self, n: int, level: float, negative_intercept: str = "pure") -> dict[str, Array]:
        """Mixed: the slope and the intercept are both significantly positive. Pure: the slope alone is."""
        critical = -special.stdtrit(n - 2, level / 2)
        detected = self.t_slope > critical
        if negative_intercept == "none":
            detected &= self.t_intercept >= -critical
        mixed = detected & (self.t_intercept > critical)
        return {"none": ~detected, "pure": detected & ~mixed, "mixed": mixed}


def power_of_d(design: Design, power: float) -> Array:
    if power != 1 and design.d.min() <= 0:
        raise InputError(f"the power {power:g} needs a positive variable; this one goes down to {design.d.min():.4g}.")
    return design.d**power


def fit_sizes(sample: Sample, power: float) -> SizeFit:
    design = sample.design

    def on_z() -> tuple[Array, Array, Array]:
        z = power_of_d(design, power)
        length = (z / unit_of(z)).std(axis=0) * unit_of(z) * design.n**0.5
        return Auxiliary.on(design, z[None], "a power of d").basis, z.mean(axis=0), length

    def fit() -> SizeFit:
        basis, centre, length = design.memo(("power of d", power), on_z)
        mean, total, explained, projection = decompose(basis, sample.e, SIZES)
        s = np.sqrt(np.maximum(total - explained, 0) / (design.n - 2))
        intercept = mean - projection / length * centre
        t_intercept = intercept / (s * np.sqrt(1 / design.n + (centre / length) ** 2))
        return SizeFit(intercept, projection / length, t_intercept, projection / s, projection / np.sqrt(total))

    return sample.memo(("size fit", power), fit)


def weighted_fit(design: Design, sd: Array, y: Array) -> Array:
    """Weighted least squares coefficients, (k, lanes), where the errors' s.d. is proportional to `sd`."""
    weighted = np.moveaxis((design.X / sd).reshape(len(design.X), design.n, -1), (0, 2), (2, 0))
    length = np.linalg.norm(weighted, axis=1, keepdims=True)
    solver = np.linalg.pinv(weighted / length) / length.mT
    scaled = y / sd.reshape(design.n, -1)
    return (solver @ scaled.T[..., None])[..., 0].T


@Measure.define(
    "Glejser's classification: the shares found `none`, `pure` and `mixed`",
    {**FORM, "negative_intercept": _NEGATIVE},
    ordered=True,
)
def glejser_form(design: Design, *, power: float, level: float, negative_intercept: str) -> Measured:
    power_of_d(design, power)
    return Measured(lambda sample: fit_sizes(sample, power).forms(design.n, level, negative_intercept))


@Measure.define("how often each power of d has the highest correlation with |e|", ordered=True)
def glejser_power(design: Design) -> Measured:
    power_of_d(design, -1)

    def quantities(sample: Sample) -> dict[str, Array]:
        best = np.argmax([fit_sizes(sample, power).correlation for power in POWERS], axis=0)
        return {f"d^{power:g}": best == k for k, power in enumerate(POWERS)}

    return Measured(quantities)


@Measure.define(
    "squared errors of the OLS coefficients, and of the weighted ones where Glejser's test fires",
    FORM,
    ordered=True,
    version=2,
)
def glejser_estimators(design: Design, *, power: float, level: float) -> Measured:
    sd = power_of_d(design, power)
    require(np.all(sd > 0), lambda: "the weights need a positive variable. Order by one.")
    names = design.model.terms

    def quantities(sample: Sample) -> dict[str, Array]:
        fired = ~fit_sizes(sample, power).forms(design.n, level)["none"]
        ols, wls = (weighted_fit(design, weights, sample.errors) ** 2 for weights in (np.ones(design.shape), sd))
        return (
            {"fired": fired}
            | {f"ols {name}": row for name, row in zip(names, ols, strict=True)}
            | {f"wls {name}": np.where(fired, row, np.nan) for name, row in zip(names, wls, strict=True)}
        )

    return Measured(quantities)


@Measure.define(
    "how often Glejser's rule and the Goldfeld-Quandt test at 5% both, singly or neither find heteroskedasticity",
    {**FORM, "omit": OMIT},
    ordered=True,
)
def glejser_beside_goldfeld_quandt(design: Design, *, power: float, level: float, omit: float | str) -> Measured:
    power_of_d(design, power)
    by: Expression | None = design.order_by
    direction = "increasing" if power > 0 else "decreasing"
    f_test = TESTS["goldfeld_quandt"].using(omit=omit, order_by=by, alternative=direction)
    preparing.prepare(f_test, design)

    def quantities(sample: Sample) -> dict[str, Array]:
        glejser, f = ~fit_sizes(sample, power).forms(design.n, level)["none"], apply.p_values(f_test, sample) <= 0.05
        return {
            "both": glejser & f,
            "glejser": glejser & ~f,
            "goldfeld_quandt": f & ~glejser,
            "neither": ~(glejser | f),
        }

    return Measured(quantities)
