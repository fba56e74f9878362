"""Ordinary, weighted and feasible weighted least squares."""

from functools import partial

import numpy as np

from mcpower.catalogue.auxiliary import Auxiliary, Columns, Z
from mcpower.catalogue.residuals import log_squares
from mcpower.design.fit import Fit, bad_weight
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option
from mcpower.inference.covariance import EXACT_FIT, Estimate
from mcpower.inference.estimator import Estimating, Estimator, Wanted
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import regress


@Estimator.define("ordinary least squares", keeps_name=True)
def ols(design: Design, wanted: Wanted) -> Estimating:
    return Estimating.by(wanted.covariance(Fit.ordinary(design)), "ols")


@Estimator.define(
    "weighted least squares",
    {"weights": Option(None, "the inverse variances, up to a factor", "rows")},
    keeps_name=True,
)
def wls(design: Design, wanted: Wanted, *, weights: Expression | None) -> Estimating:
    if weights is None:
        raise InputError("`estimator: wls` needs `weights`, the inverse variances, such as 1 / x.", ("estimator",))
    covariance = wanted.covariance(Fit.given(design, weights))
    return Estimating.by(covariance, f"wls by {weights.source}", partial(bad_weight, design, weights))


@Estimator.define("weighted least squares, with the log variance fitted on Z", Z, keeps_name=True)
def fgls(design: Design, wanted: Wanted, *, z: Columns) -> Estimating:
    auxiliary = Auxiliary.of(design, z)

    def weights(sample: Sample) -> Array:
        """One over the exponential of the fit of log e^2 on a constant and Z."""
        logs = log_squares(sample)
        return np.exp(regress(auxiliary.basis, design.ones, logs)[0] - logs)

    def on(sample: Sample) -> Estimate:
        return wanted.covariance(sample.memo((fgls, z), lambda: Fit.weighted(design, weights(sample)))).on(sample)

    def flaw() -> str:
        for row, lane in np.argwhere(design.leverage.reshape(design.n, -1) >= 1 - EXACT_FIT)[:1]:
            return (
                f"{design.place(row, lane)} has a leverage of 1, so its residual is zero, and fgls cannot take "
                "its log. Drop the row or the column that singles it out, or use another estimator."
            )
        return ""

    return Estimating(on, wanted.covariance(Fit.ordinary(design)), f"fgls with {wanted.se.name} errors", flaw, weights)
