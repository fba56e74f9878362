"""The test of a coefficient, and the measures of its interval and its estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.catalogue.auxiliary import Z
from mcpower.catalogue.estimators import ESTIMATORS, Fit
from mcpower.catalogue.inference import SIDES, Inference
from mcpower.catalogue.standard_errors import DEGREES, KINDS, Sandwich
from mcpower.catalogue.wild import SIGNS
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import contrasts_of
from mcpower.expressions.options import Option
from mcpower.expressions.terms import Terms
from mcpower.kernels.lanes import Array
from mcpower.procedures import apply, preparing
from mcpower.procedures.definition import DRAWS, TESTS, Infeasible, Measured, Prepared, Procedure, define, require
from mcpower.procedures.hypotheses import CoefficientValue
from mcpower.procedures.null_laws import Given

_WILD = "critical", ("wild",)
OPTIONS = {
    "term": Option(None, "a regressor, `intercept`, x - w, x = w, or a list; default the last column", "terms"),
    "value": Option(None, "the tested value; default the true coefficient, and on real data 0"),
    "alternative": Option("two_sided", "where the coefficient lies, if not at that value", "choice", tuple(SIDES)),
    "se": Option("hc3", "the standard error", "choice", KINDS),
    "df": Option("residual", "the degrees of freedom", "choice", DEGREES),
    "critical": Option("nominal", "where the p-value comes from", "choice", ("nominal", "wild")),
    "draws": replace(DRAWS, needs=_WILD),
    "signs": Option("rademacher", "the wild bootstrap's multipliers", "choice", tuple(SIGNS), needs=_WILD),
    "estimator": Option("ols", "ordinary, weighted or feasible weighted least squares", "choice", ESTIMATORS),
    "weights": Option(None, "the inverse variances, up to a factor", "rows", needs=("estimator", ("wls",))),
    "z": replace(Z["z"], needs=("estimator", ("fgls",))),
    "pretest": Option(None, "a test of constant variance; where it does not reject, OLS with classical errors", "test"),
    "pretest_level": Option(0.05, "the pretest's level", positive=True, most=1, needs=("pretest", ())),
}
_ONE_TERM = OPTIONS | {"term": Option(None, "a regressor, `intercept`, or x - w; default the last column", "term")}
LEVEL = Option(0.95, "the interval's nominal coverage", least=0.5, most=0.999999)


@dataclass(frozen=True)
class Strategy:
    """An inference; or, where a pretest does not reject, OLS with classical errors."""

    chosen: Inference
    pretest: Procedure | None
    level: float

    @classmethod
    def of(
        cls,
        design: Design,
        *,
        term: Terms,
        value: float | None,
        pretest: Procedure | None,
        pretest_level: float,
        **options: Any,
    ) -> "Strategy":
        if pretest is not None and not pretest.designs_on_fitted:
            try:
                preparing.prepare(pretest, preparing.in_order(pretest, design))
            except InputError as error:
                raise type(error)(str(error), ("pretest",)) from None
        return cls(Inference(design, contrasts_of(design.model.names, term, value), **options), pretest, pretest_level)

    @cached_property
    def plain(self) -> Inference:
        return replace(self.chosen, se="classical", critical="nominal", estimator="ols", weights=None)

    def result(self, sample: Sample, of: Callable[[Inference, Sample], Array]) -> Array:
        """Each lane's figures, from the inference that applies to it."""
        if self.pretest is None:
            return of(self.chosen, sample)
        rejects = apply.rejections(self.pretest, sample, self.level)
        return np.where(rejects == 1, of(self.chosen, sample), np.where(rejects == 0, of(self.plain, sample), np.nan))

    def details(self) -> str:
        one, names = self.chosen, self.chosen.design.model.names
        tested = listed([each.equation(names) for each in one.contrasts], 6)
        if len({each.value for each in one.contrasts}) == 1 and all(each.is_plain for each in one.contrasts):
            tested = f"{listed([each.name(names) for each in one.contrasts], 6)} = {show(one.contrasts[0].value or 0)}"
        estimator = f"wls by {one.weights.source}" if one.weights else one.estimator
        words = f"{'t' if len(one.contrasts) == 1 else 'F'} of {tested}; {estimator} with {one.se} errors"
        if self.pretest is None:
            return words
        return f"{words} if {self.pretest.definition.name} rejects at {self.level:g}, else ols with classical errors"

    def df(self, sample: Sample) -> str:
        one = self.chosen
        if self.pretest is not None and not apply.rejections(self.pretest, sample, self.level)[0]:
            one = self.plain
        return "" if one.critical == "wild" else one.estimate(sample).sandwich.law.df


@define(
    "the t test that a coefficient has a value, or the Wald F of several", OPTIONS, null=CoefficientValue(), version=2
)
def coefficient(design: Design, **options: Any) -> Prepared:
    strategy = Strategy.of(design, **options)
    one = strategy.chosen

    def statistic(sample: Sample) -> Array:
        return strategy.result(sample, Inference.statistic)

    shared: dict[str, Any] = {"details": strategy.details, "df": strategy.df, "flaw": one.flaw}
    known_df = one.df != "bell_mccaffrey" or (one.prepared is not None and strategy.pretest is None)
    if one.critical == "wild" or not known_df:
        return Prepared(
            lambda sample: strategy.result(sample, Inference.p_values),
            Given(),
            "lower",
            statistic=statistic,
            statistic_rejects=one.tail,
            **shared,
        )
    law = (one.prepared or Sandwich(Fit.ordinary(design), one.contrasts, one.se, one.df)).law
    return Prepared(statistic, law, one.tail, exact=None if strategy.pretest else one.exact_power, **shared)


COEFFICIENT = TESTS["coefficient"]  # A user's own test may take the name.


def inference_of(procedure: Procedure, design: Design) -> Inference:
    """What the test `coefficient`, or one of its measures, does where no pretest stops it."""
    return Strategy.of(design, **{name: procedure[name] for name in OPTIONS}).chosen


def _of_one_term(design: Design, options: dict[str, Any]) -> Strategy:
    strategy = Strategy.of(design, **options)
    if len(contrasts := strategy.chosen.contrasts) > 1:
        names = [one.name(design.model.names) for one in contrasts]
        raise Infeasible(f"this is for one coefficient. Give one of {listed(names)}.", ("term",))
    return strategy


@define(
    "a coefficient's confidence interval: its `coverage`, `length` and `se`",
    _ONE_TERM | {"level": LEVEL},
    is_test=False,
    null=CoefficientValue(),
    version=2,
)
def interval(design: Design, *, level: float, **options: Any) -> Measured:
    strategy, needed = _of_one_term(design, options), round(1 / (1 - level)) - 1
    enough = options["critical"] != "wild" or options["draws"] >= needed
    require(enough, lambda: f"with so few draws the interval has no ends. Use {needed} or more.", ("draws",))

    def figures(one: Inference, sample: Sample) -> Array:
        estimate = one.estimate(sample)
        (departure,), (below, above) = one.departures(estimate), one.reaches(sample, estimate, level)
        covers = np.where(np.isnan(below + above), np.nan, (-above <= departure) & (departure <= below))
        return np.array([covers, below + above, estimate.se])

    def quantities(sample: Sample) -> dict[str, Array]:
        covers, length, se = strategy.result(sample, figures)
        found = {"coverage": covers if np.isnan(covers).any() else covers == 1, "length": length, "se": se}
        return {name: one for name, one in found.items() if name != "length" or options["alternative"] == "two_sided"}

    return Measured(quantities, {"coverage": level}, strategy.chosen.flaw)


@define(
    "a coefficient's estimate: its `bias` and `squared_error`",
    _ONE_TERM,
    is_test=False,
    null=CoefficientValue(),
    version=2,
)
def estimate(design: Design, **options: Any) -> Measured:
    strategy = _of_one_term(design, options | {"se": "classical"})

    def quantities(sample: Sample) -> dict[str, Array]:
        error = strategy.result(sample, lambda one, sample: one.departures(one.estimate(sample))[0])
        return {"bias": error, "squared_error": error * error}

    return Measured(quantities, {}, strategy.chosen.flaw)
