"""A user's own regression, fitted; and as a block of one replication."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpower.basics.text import listed
from mcpower.design.fit import bad_weight
from mcpower.design.model import FITTED, Columns, Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.errors import InputError, caution
from mcpower.expressions.contrasts import Contrasts, contrasts_of
from mcpower.expressions.evaluation import LAG, ROW
from mcpower.expressions.expansion import cells_of
from mcpower.expressions.expression import Expression
from mcpower.expressions.terms import Terms
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.kernels.threads import one_thread
from mcpower.kernels.units import unit_of
from mcpower.pickles import class_named
from mcpower.procedures import preparing
from mcpower.procedures.definition import Procedure, Test
from mcpower.readers.opening import FileOptions
from mcpower.regression import clocks, cov_types, sorting
from mcpower.regression.inputs import gather
from mcpower.regression.ols import fitted_with_ties
from mcpower.regression.regression import Regression, check_labels, other_columns, without_zero_weights
from mcpower.regression.timeline import Timeline, lag_of_response, lags_by_file, lags_over_gaps, timeline

_SD = "(the s.d. that the weights imply)"
_NO_USE_FOR_TIME = (
    "The order in time has no effect, as the formula has no lag and these standard errors take the rows as "
    "independent. To allow for autocorrelation, use --se newey_west."
)
_LARGEST_POWER = 260  # of ten, in a slope; that leaves room for its standard error

if not TYPE_CHECKING:  # A type checker would take any name for one of this module's.

    def __getattr__(name: str) -> type:
        """Release 0.2.0 had `Finding` here, and its pickles say so."""
        if name != "Finding":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return class_named(name)


@dataclass(frozen=True)
class Observed:
    """`e` and `fitted` are weighted, in the file's order, and over `unit`. That is 1 unless y is extreme in size."""

    fit: Regression
    design: Design
    e: Array
    fitted: Array
    unit: float
    seed: int
    order_by: Expression | None = None
    factor: Expression | None = None  # the default groups
    time: Expression | None = None  # `order_by`, if the user gave it
    timeline: Timeline | None = None  # if the rows are to be taken as a series
    clusters: tuple[Expression, ...] = ()

    @cached_property
    def sample(self) -> Sample:
        """The data in every lane of one tile."""
        place = Place(self.seed, ("observed",), 0, range(1))
        return Sample.around(self.design, place, self.fitted, np.repeat(self.e[:, None], WIDTH, axis=1))

    @property
    def predicted(self) -> Array:
        """The fitted values without the weights, up to a factor."""
        return self.fitted * (self.design.divisor / unit_of(self.design.divisor))

    @cached_property
    def rescaled(self) -> Regression:
        """The weighted regression, with y over `unit` and each regressor over its own."""
        fit = self.fit.weighted
        return replace(fit, y=fit.y / self.unit, regressors={k: x / unit_of(x) for k, x in fit.regressors.items()})

    @property
    def on_held_lags(self) -> str:
        """A warning for a method that draws new errors on the same X, if X has lags of the response."""
        if not (lags := self.fit.own_lags):
            return ""
        return (
            f"the resamples keep {listed(lags)} as in the data, and do not build y again row by row. "
            "So they miss the bias that a lag of y brings, to its own coefficient and to a test of autocorrelation."
        )

    @cached_property
    def in_time(self) -> "Observed":
        """With the rows in time order. That is the file's, unless the user gave another. Ties keep the file's."""
        fit, clock = self.fit, self.timeline and self.timeline.clock
        if self.time is not None:
            times = clock.times[fit.rows] if clock else self.design.evaluate(self.time)
            fit = fit.taking(np.argsort(times, kind="stable")) if (np.diff(times) < 0).any() else fit
        moved = self if fit is self.fit else _fitted(fit, self.seed)
        model, response = moved.design.model, replace(fit.source_of_y, lagged=lag_of_response(fit))
        if clock and model.data:
            model = replace(model, data=replace(model.data, place=partial(_place_in_time, fit, clock)))
        design = Design(replace(model, response=response), moved.design.variable, holds_fitted=True)
        return replace(self, fit=fit, design=design, e=moved.e, fitted=moved.fitted)

    def ordering(self) -> Expression:
        if self.order_by is None:
            raise InputError("this needs an ordering variable, and the model has no single regressor. Give --order-by.")
        return self.order_by

    def breaks_ties(self, by: Expression) -> bool:
        """Whether the rows that tie in `by` must leave the file's order, as that is related to their residuals."""

        def decide() -> bool:
            return sorting.ties_follow_residuals(self.design.evaluate(by), self.fit.y, self.predicted, self.e)

        return self.sample.memo(("breaks ties", by), decide)

    def contrasts_of(self, terms: Terms) -> Contrasts:
        """With a message for a column that was left out of X."""
        names, left_out = self.design.model.names, self.fit.collinear
        terms = terms or left_out[-1:] or None
        try:
            return contrasts_of(self.design.model.names, terms)
        except InputError:
            if not left_out:
                raise
            wanted = [k for one in contrasts_of((*names, *left_out), terms) for k in one.columns if k >= len(names)]
            if not wanted:
                raise
        raise InputError(
            f"{left_out[wanted[0] - len(names)]} is collinear with the columns before it, so it has no coefficient of "
            "its own. Drop one of those columns, or name another term."
        )

    def seen_by(self, test: Procedure) -> Sample:
        """The sample in the test's order."""
        if test.follows_time:
            return preparing.view(test, self.in_time.sample)
        sample = self.sample
        if any(one["order_by"] and ties_matter(one) and self.breaks_ties(one["order_by"]) for one in test.parts):
            sample = sample.memo("shuffled", lambda: sorting.shuffled(self.sample))
        return preparing.view(test, sample)


def _place_in_time(fit: Regression, clock: clocks.Clock, row: int) -> str:
    assert fit.place is not None and fit.rows is not None
    time = clock.times[fit.rows[row]]
    return fit.place(row) + ("" if np.isnan(time) else f" ({clock.when(time)})")


def ties_matter(test: Procedure) -> bool:
    """Whether the order of tied rows can move the statistic. It always picks the base of BLUS residuals."""
    alike = isinstance(test.definition, Test) and test.definition.ties_alike
    return test.ordered and (not alike or test["residuals"] == "blus")


def warn(notes: Sequence[str]) -> None:
    for note in notes:
        caution(note)


@one_thread()
def observe(
    data: Any,
    formula: Any,
    order_by: Any = None,
    also: Sequence[Expression] = (),
    seed: int = 0,
    *,
    weights: Any = None,
    subset: Any = None,
    cluster: Any = None,
    clusterings: Sequence[Expression] = (),
    every_column: bool = False,
    in_time: bool = False,
    by_is_time: bool = False,
    on_cov_type: Sequence[str] | None = None,
    **file_options: Any,
) -> Observed:
    """Fit the model. `also` lists other expressions that will be evaluated on its rows.

    `clusterings` are those among them that name clusters.

    With `in_time` the rows are a series, whose gaps are warned of. With that or `by_is_time`, lags follow `order_by`.
    `on_cov_type` replaces the warning that a fitted model's own standard errors are not used.
    """
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed is a whole number from 0; this is {seed!r:.60}.")
    by_row = {"order_by": order_by, "weights": weights, "subset": subset}
    source, given = gather(data, formula, FileOptions.of(file_options), by_row, cluster, clusterings)
    table, by = source.table, given.get("order_by")
    ways = table.clusters or ()
    expressions = [*(one.among(table) for one in also), *given.values(), *ways]
    table.expect(expressions)
    names = [name for one in expressions for name in one.inputs(table)]
    names = [name for name in names if name not in ("i", "n", FITTED) or name in table.names]
    for name in {"i", "n", FITTED}.intersection(names):
        table.note(f"`{name}` here is the data's column of that name. For its usual meaning, rename that column.")
    clock = clocks.named(table, by) if by and (in_time or by_is_time) else None
    table.in_time = clock and (np.argsort(clock.times, kind="stable") if ways else clock.order)
    fit = source.regression(names)
    fit = replace(fit, dates=frozenset(name for name in fit.variables if table.find(name) in table.found_dates))
    numeric = [name for name, values in fit.variables.items() if values.dtype != object and name in table]
    fit = replace(fit, coded=frozenset(name for name in numeric if table.levels(name)))
    check_labels(expressions, fit.variables, table)
    warn([*(cov_types.unused(data, None) if on_cov_type is None else on_cov_type), *fit.notes])
    if every_column:
        fit = replace(fit, variables=fit.variables | other_columns(table, fit.rows, fit.variables))
    if "weights" in given:
        fit = _with_weights(fit, given["weights"])
    only = Expression.column(next(iter(fit.regressors))) if len(fit.regressors) == 1 else None
    factors = fit.factors or (groupings(fit) if only else ())
    factor = cells_of(factors) if by is None and factors else None
    observed = replace(_fitted(fit, seed), order_by=by or only, factor=factor, time=by, clusters=ways)
    if in_time:
        warn((line := timeline(table, fit, by, clock)).notes)
        return replace(observed, timeline=line)
    if not any(name.startswith(LAG) for name in fit.variables):
        warn([_NO_USE_FOR_TIME] if by and by_is_time else [])
    elif clock and table.in_time is not None:
        warn([*lags_over_gaps(fit, clock)])
    elif by and table.in_time is None and (by_is_time or by.source.strip("`") in fit.dates):
        warn([*lags_by_file(fit, clock)] if (clock := clocks.named(table, by)) else [])
    return observed


def _with_weights(fit: Regression, weights: Expression) -> Regression:
    """In the weights, `fitted` is from OLS."""
    design = _fitted(fit, 0).design
    if message := bad_weight(design, weights, may_be_zero=True):
        raise InputError(message)
    weighted = without_zero_weights(fit, design.evaluate(weights))
    warn(weighted.notes)
    if not orthonormal(weighted.weighted.X)[1].all():
        raise InputError("the weights differ so much that the weighted X is singular. Bring them closer together.")
    return weighted


def groupings(fit: Regression) -> tuple[Expression, ...]:
    """The model's factors; or, where it has none, its dummies."""
    dummies = (name for name, values in fit.regressors.items() if len(np.unique(values)) == 2)
    return fit.factors or tuple(map(Expression.column, dummies))


def _fitted(fit: Regression, seed: int) -> Observed:
    n, p = len(fit.y), len(fit.terms)
    if n < p + 2:
        raise InputError(f"{n} complete rows are too few for a fit with {p} coefficients. It takes at least {p + 2}.")
    level = np.average(fit.y, weights=None if fit.weights is None else fit.weights / fit.weights.max()) * fit.intercept
    unit = float(unit_of((fit.y - level) * (1 if fit.weights is None else np.sqrt(fit.weights))))
    values = dict.fromkeys(("i", ROW), np.arange(1.0, n + 1)) | fit.regressors | fit.variables
    design = _design(fit, values, unit)
    e = (fit.y - level) / design.divisor
    fitted = fitted_with_ties(design.basis, e)
    e -= fitted
    fitted += level / design.divisor
    y, sizes = fit.y / design.divisor, [np.abs(column).max() for column in design.X]
    rounding = 2e-15 * (np.abs(y).max() + np.abs(design.coefficients) @ sizes)
    if np.abs(e).max() <= max(4 * rounding, 1e-11 * np.ptp(y)):
        raise InputError("the fit is perfect: the residuals are only rounding error, so there is no variance to test.")
    e[np.abs(e) <= rounding] = 0
    values.setdefault(FITTED, fit.offset + (fitted * unit if fit.weights is None else design.mean))
    return Observed(fit, design, e, fitted, unit, seed)


def _design(fit: Regression, values: dict[str, Array], unit: float) -> Design:
    """The model is divided by the errors' s.d. that the weights imply, and by the unit. The coefficients stay."""
    n, scale = len(fit.y), unit_of(fit.y)
    for name, column in fit.regressors.items():
        if abs(np.log10(scale) - np.log10(unit_of(column))) > _LARGEST_POWER:
            raise InputError(f"y and {name} differ so much in size that no number can hold the slope. Rescale one.")
    regressors, constants = tuple(map(Expression.column, fit.regressors)), {"n": float(n), "pi": np.pi}
    columns = Columns(values, "", fit.place, frozenset({*values, _SD, FITTED} - fit.variables.keys()))
    model = Model(n, regressors, fit.intercept, (), columns, tuple(fit.coefficients), response=fit.source_of_y)
    if fit.weights is not None or unit != 1:
        values[_SD] = unit * (np.ones(n) if fit.weights is None else fit.weights**-0.5)
        model = replace(model, divide_by=Expression.column(_SD), weighted=True)
    return Design(
        model, lambda name: values[name] if name in values else np.full(n, constants[name]), holds_fitted=True
    )
