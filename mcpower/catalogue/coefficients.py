"""The test of a coefficient, and the measures of its interval and its estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import contrasts_of
from mcpower.expressions.options import Option
from mcpower.expressions.terms import Terms, default_note
from mcpower.inference.cluster_doubts import on_clusters, on_few_that_count
from mcpower.inference.clustered import OneWay
from mcpower.inference.covariance import StandardError
from mcpower.inference.estimator import Estimator
from mcpower.inference.inference import SIDES, Inference
from mcpower.kernels.lanes import Array
from mcpower.nulls.coefficient_value import CoefficientValue
from mcpower.procedures import apply, preparing
from mcpower.procedures.definition import DRAWS, NOMINAL, TESTS, Measure, Procedure, Test
from mcpower.procedures.null_laws import Given, Tail
from mcpower.procedures.prepared import Infeasible, Measured, Prepared, require
from mcpower.procedures.quantity import Quantity
from mcpower.schemes.wild import WildSigns

_WILD = "critical", ("wild",)
OPTIONS = {
    "term": Option(None, "a regressor, `intercept`, x - w, x = w, or a list; default the last column", "terms"),
    "value": Option(None, "the tested value; default the true coefficient, and on real data 0"),
    "alternative": Option("two_sided", "where the coefficient lies, if not at that value", "choice", tuple(SIDES)),
    "se": Option("hc3", "the standard error", "choice"),
    "df": Option("residual", "the degrees of freedom; each `se` has a default of its own", "choice"),
    "critical": replace(NOMINAL, choices=("nominal", "wild")),
    "draws": replace(DRAWS, needs=_WILD),
    "signs": replace(WildSigns.options["signs"], needs=_WILD),
    "exhaustive": replace(WildSigns.options["exhaustive"], needs=_WILD),
    "estimator": Option("ols", "ordinary, weighted or feasible weighted least squares", "choice"),
    "pretest": Option(None, "a test of the errors; where it does not reject, OLS with classical errors", "test"),
    "pretest_level": Option(0.05, "the pretest's level", positive=True, most=1, needs=("pretest", ())),
}
_ONE_TERM = OPTIONS | {"term": Option(None, "a regressor, `intercept`, or x - w; default the last column", "term")}
LEVEL = Option(0.95, "the interval's nominal coverage", least=0.5, most=0.999999)
_TRAITS: dict[str, Any] = {
    "null": CoefficientValue(),
    "picks": {"se": StandardError, "estimator": Estimator},
    "own_schemes": ("wild",),
    "version": 2,
}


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
        return replace(
            self.chosen, **_classical(self.chosen.df), critical="nominal", estimator=Estimator.register["ols"]
        )

    @property
    def has_one_law(self) -> bool:
        """Whether the design alone gives the statistic's nominal law."""
        one, covariance = self.chosen, self.chosen.estimating.covariance
        if covariance.law_needs_sample or (self.pretest and self.plain.df != one.df):
            return False
        return not (covariance.law_needs_fit and (one.fixed is None or self.pretest))

    def result(self, sample: Sample, of: Callable[[Inference, Sample], Array]) -> Array:
        """Each lane's figures, from the inference that applies to it."""
        if self.pretest is None:
            return of(self.chosen, sample)
        rejects = apply.rejections(self.pretest, sample, self.level)
        return np.where(rejects == 1, of(self.chosen, sample), np.where(rejects == 0, of(self.plain, sample), np.nan))

    def for_resampling(self) -> dict[str, Any]:
        """The fields of Prepared that say how to resample it."""
        one, first = self.chosen, self.pretest.parts if self.pretest else []
        methods = one.se, one.estimator, *(method for part in first for method in part.methods)
        return {
            "pivotal": one.fixed is not None and all(method.invariant for method in methods),
            "alone": self.pretest is not None,
            "fit": lambda sample: one.estimate(sample).source.fit,
            "departures": partial(self.result, of=lambda own, sample: own.departures(own.estimate(sample))),
        }

    def details(self) -> str:
        one, names = self.chosen, self.chosen.design.model.names
        tested = listed([each.equation(names) for each in one.contrasts], 6)
        if len({each.value for each in one.contrasts}) == 1 and all(each.is_plain for each in one.contrasts):
            tested = f"{listed([each.name(names) for each in one.contrasts], 6)} = {show(one.contrasts[0].value or 0)}"
        words = f"{'t' if len(one.contrasts) == 1 else 'F'} of {tested}; {one.estimating.words}"
        if self.pretest is None:
            return words
        return f"{words} if {self.pretest.definition.name} rejects at {self.level:g}, else ols with classical errors"

    def _applied(self, sample: Sample) -> Inference:
        """To the first lane."""
        return self.plain if self.pretest and not apply.rejections(self.pretest, sample, self.level)[0] else self.chosen

    def tuning(self, sample: Sample) -> str:
        one = self._applied(sample)
        return one.estimate(sample).source.tuning_words if one.se.own_options or one.estimator.clustered else ""

    def df(self, sample: Sample) -> str:
        one = self._applied(sample)
        is_nominal = one.critical == "nominal" and self.chosen.critical in OPTIONS["critical"].choices
        return one.estimate(sample).source.law.df if is_nominal else ""


def _classical(df: str) -> dict[str, Any]:
    """The options for classical errors, with this `df` if it suits them."""
    se = StandardError.register["classical"]
    return {"se": se, "df": df if df in se.dfs else se.dfs[0]}


def _of_drawn_clusters(covariance: OneWay, by_size: bool, sample: Sample, lane: int, picks: Array) -> Array:
    found = covariance.of_drawn_clusters(sample, lane, picks)
    return np.abs(found) if by_size else found


def _cautions(test: Procedure, sample: Sample, p_value: float) -> Iterator[str]:
    method = Strategy.of(sample.design, **test.arguments).chosen
    yield method.ties(sample)
    yield method.lost_dependence
    if why := method.understated():
        yield f"the p-value cannot be trusted: {why}"
    else:
        yield on_few_that_count(method.estimating.covariance)
    yield from on_clusters(method.estimating.covariance.clusters)
    if test["term"] is None:
        yield default_note(sample.design.model.names, (), {}, joint=True)


@Test.define(
    "the t test that a coefficient has a value, or the Wald F of several", OPTIONS, cautions=_cautions, **_TRAITS
)
def coefficient(design: Design, **options: Any) -> Prepared:
    strategy = Strategy.of(design, **options)
    one = strategy.chosen

    def statistic(sample: Sample) -> Array:
        return strategy.result(sample, Inference.statistic)

    shared: dict[str, Any] = {"details": strategy.details, "df": strategy.df, "flaw": one.flaw, "doubt": one.doubt}
    shared |= strategy.for_resampling() | {"finding": strategy.tuning, "undefined": one.estimating.covariance.undefined}
    if one.critical != "nominal" and (one.critical != "wild" or design.model.lags):
        score = (lambda sample: np.abs(statistic(sample))) if one.tail == "both" else statistic
        tail: Tail = "lower" if one.tail == "lower" else "upper"
        if isinstance(own := one.fixed, OneWay) and strategy.pretest is None:
            shared["of_drawn_clusters"] = partial(_of_drawn_clusters, own, one.tail == "both")
        return Prepared(score, None, tail, statistic=statistic, statistic_rejects=one.tail, **shared)
    if one.critical == "wild" or not strategy.has_one_law:
        return Prepared(
            lambda sample: strategy.result(sample, Inference.p_values),
            Given(),
            "lower",
            statistic=statistic,
            statistic_rejects=one.tail,
            **shared,
        )
    exact = None if strategy.pretest else one.exact_power
    return Prepared(statistic, one.estimating.covariance.law, one.tail, exact=exact, **shared)


COEFFICIENT = TESTS["coefficient"]  # A user's own test may take the name.


def _empirical_se(count: float, bias: complex, squared_error: complex) -> complex:
    return np.sqrt((squared_error - bias**2) * count / (count - 1))


def _se_error(count: float, bias: complex, squared_error: complex, squared_se: complex) -> complex:
    return np.sqrt(squared_se) / _empirical_se(count, bias, squared_error) - 1


_OF_AN_INTERVAL = {
    "coverage": Quantity("Coverage"),
    "length": Quantity("Mean length of the interval"),
    "se": Quantity("Mean standard error"),
}
_OF_AN_ESTIMATE = {
    "bias": Quantity("Bias"),
    "squared_error": Quantity("Mean squared error"),
    "rmse": Quantity("Root mean squared error", ("squared_error",), lambda count, mean: np.sqrt(mean)),
    "empirical_se": Quantity("Empirical standard error", ("bias", "squared_error"), _empirical_se),
    "mean_se": Quantity("Mean standard error", ("se",)),
    "se_error": Quantity("Relative error of the standard error", ("bias", "squared_error", "squared_se"), _se_error),
}
_REPORTED = Option(("bias", "squared_error"), "what to report", "outputs", tuple(_OF_AN_ESTIMATE))


def _of_one_term(design: Design, options: dict[str, Any]) -> Strategy:
    strategy = Strategy.of(design, **options)
    if len(contrasts := strategy.chosen.contrasts) > 1:
        names = [one.name(design.model.names) for one in contrasts]
        raise Infeasible(f"this is for one coefficient. Give one of {listed(names)}.", ("term",))
    return strategy


@Measure.define(
    "a coefficient's confidence interval: its `coverage`, `length` and `se`",
    _ONE_TERM | {"level": LEVEL},
    quantities=_OF_AN_INTERVAL,
    **_TRAITS,
)
def interval(design: Design, *, level: float, **options: Any) -> Measured:
    strategy, needed = _of_one_term(design, options), round(1 / (1 - level)) - 1
    require(
        options["critical"] != "wild" or not design.model.lags,
        lambda: (
            "with lag(y), there is no wild interval. Use nominal critical values, or the test `coefficient` "
            "with `critical: wild`, whose size is 1 less the coverage of the values that it accepts."
        ),
        ("critical",),
    )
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

    return Measured(quantities, True, {"coverage": level}, strategy.chosen.flaw, strategy.chosen.doubt)


@Measure.define(
    "a coefficient's estimate: its `bias` and `squared_error`, or other `quantities`",
    _ONE_TERM | {"quantities": _REPORTED},
    quantities=_OF_AN_ESTIMATE,
    **_TRAITS,
)
def estimate(design: Design, *, quantities: tuple[str, ...], **options: Any) -> Measured:
    needs_se = any({"se", "squared_se"}.intersection(_OF_AN_ESTIMATE[name].of) for name in quantities)
    strategy = _of_one_term(design, options if needs_se else options | _classical(options["df"]))

    def figures(one: Inference, sample: Sample) -> Array:
        found = one.estimate(sample)
        return np.array([one.departures(found)[0], found.se])

    def tallied(sample: Sample) -> dict[str, Array]:
        error, se = strategy.result(sample, figures)
        values = {"bias": error, "squared_error": error * error, "se": se, "squared_se": se * se}
        return {name: _OF_AN_ESTIMATE[name].tallied(name, values) for name in quantities}

    return Measured(tallied, True, {}, strategy.chosen.flaw)
