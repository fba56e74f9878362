"""Try a registered generator in one cell, and make the cell's model from its columns and the formula."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mcpower.basics import fingerprint
from mcpower.basics.text import listed
from mcpower.design.model import FITTED, Definition, Model, Response
from mcpower.design.streams import block_lanes
from mcpower.design.variable_kinds import Returned
from mcpower.errors import Field, InputError
from mcpower.expressions.evaluation import ROW
from mcpower.expressions.expansion import cells_of
from mcpower.expressions.expression import Expression
from mcpower.expressions.levels import Levels
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.plugins import randomness
from mcpower.plugins.generated import Generated
from mcpower.plugins.own_generators import Drawn, GeneratorCall
from mcpower.procedures.definition import Measure, Procedure
from mcpower.regression.written_out import write_out

_ROWS_FOR_LEVELS = 5000  # Then a level with a chance of 1 in 500 is all but sure to be seen.
_EVERY_TIME = "So every replication would be alike. Draw from rng, and do not seed a Generator of your own."


class Pilot:
    """A few samples, on streams that no seed changes. Its errors have their whole field. `values` are the grid's."""

    def __init__(self, call: GeneratorCall, formula: str, values: Mapping[str, Any]) -> None:
        self.call, self.values = call, values
        self._for_levels = max(math.ceil(_ROWS_FOR_LEVELS / call.n), WIDTH)  # samples
        self.drawn, self.reseeds = randomness.repeated(call, partial(self._draw, 0, WIDTH))
        for name in (one for one in self.drawn.columns if one == FITTED or one in values):
            raise call.refusal(f"returns a column {name}, and the spec has that name too. Rename one of them.")
        is_factor = {name: kind == "text" or name in self.drawn.declared for name, kind in self.drawn.kinds.items()}
        try:
            self.formula = write_out(formula, is_factor, values, self.levels_of)
            self._check_formula()
        except InputError as error:
            raise InputError(str(error), error.field or ("formula",)) from error.__cause__

    def _draw(self, number: int, samples: int) -> Drawn:
        # A batch costs the same whatever is kept of it.
        most = block_lanes(self.call.n)
        with np.errstate(all="ignore"):
            return randomness.draw(
                self.call, (0, "pilot", number), range(most if self.call.generator.batch else samples)
            )

    def _check_formula(self) -> None:
        response = self.formula.response
        for expression in (response, *self.formula.regressors.values()):
            self.check_names([expression], ("formula",))
            if any(set(names) & set(response.names) for names in expression.lags.values()):
                remedy = "Return the lagged response as a column of its own."
                raise InputError(f"{expression.source} has no value in the first row. {remedy}")
        if response.source in self.formula.regressors:
            raise InputError(f"the response {response.source} is a regressor too. Remove it from the right side.")
        if not set(response.names) & self.drawn.columns.keys():
            raise InputError(f"the response {response.source} uses none of the generator's columns. Name one.")

    def check_names(self, expressions: Iterable[Expression], field: Field) -> None:
        """A spec is read before its generator is called, so any name has passed for a column so far."""
        columns = self.drawn.columns
        known = {*columns, *self.values, "i", *(() if field == ("formula",) else (FITTED,))}
        for one in expressions:
            if one.has_pi and "pi" in columns:
                raise self.call.refusal(f"returns a column pi, and in {one.source} that is the number. Rename it.")
            if lacking := [name for name in one.names if name not in known]:
                found = f"returns no column {lacking[0]}, only {listed(columns, 40)}"
                raise InputError(
                    f"the generator {self.call.generator.name} {found}. Return it, or use one of those.", field
                )

    @cached_property
    def _many(self) -> Drawn:
        drawn = self._draw(1, self._for_levels)
        self.call.check_alike(self.drawn.kinds, drawn)
        return drawn

    def _evaluate(self, expression: Expression, drawn: Drawn) -> Array:
        columns = {name: one.T for name, one in drawn.columns.items()}
        rows = np.broadcast_to(np.arange(1.0, self.call.n + 1)[:, None], next(iter(columns.values())).shape)
        return np.broadcast_to(expression.evaluate(({"i": rows, ROW: rows} | columns).__getitem__), rows.shape)

    def levels_of(self, factor: Expression) -> Levels:
        self.check_names([factor], ())
        declared = {Expression.column(name).source: levels for name, levels in self.drawn.declared.items()}
        return declared.get(factor.source) or Levels.of(self._evaluate(factor, self._many)[:, : self._for_levels])

    @property
    def default_groups(self) -> Expression | None:
        return cells_of(list(self.formula.factors)) if self.formula.factors else None

    def model(self) -> Model:
        """Without the spec's other fields."""
        generator, terms = self.call.generator, self.formula.regressors
        variables: dict[str, Definition] = dict.fromkeys(
            self.drawn.columns, Returned(generator.name, self.call.settings)
        )
        variables |= {name: one for name, one in terms.items() if name not in (*variables, *self.values, "i")}
        fitted = {name for one in terms.values() for name in one.names}
        made_of = tuple(name for name in self.formula.left_side if name in self.drawn.columns and name not in fitted)
        is_plain = [self.formula.response] == list(map(Expression.column, made_of))
        regressors, response = tuple(map(Expression.column, terms)), Response(made_of, is_plain)
        return Model(self.call.n, regressors, self.formula.intercept, tuple(variables.items()), response=response)

    def source(self, model: Model) -> Generated:
        """With no coefficients stated the model has zeros, which lose no digit of the response."""
        truth, formula = model.coefficients, self.formula
        self._check_random(truth)
        model = replace(model, coefficients=truth or (0.0,) * len(model.terms))
        seen = self.drawn.kinds, formula.factors, self.reseeds, self._imprint(model, truth) if truth else ""
        return Generated(model, self.call, formula.response, truth, *seen)

    def _errors(self, truth: tuple[float, ...], drawn: Drawn) -> Array:
        columns = [Expression("1")] * self.formula.intercept + list(self.formula.regressors.values())
        mean = sum(b * self._evaluate(x, drawn) for b, x in zip(truth, columns, strict=True))
        return self._evaluate(self.formula.response, drawn) - mean

    def _imprint(self, model: Model, truth: tuple[float, ...]) -> str:
        """A hash of the errors, of X, and of every column but the response."""
        others = [one for name, one in self.drawn.columns.items() if name not in model.response.columns]
        with np.errstate(all="ignore"):
            terms = [self._evaluate(one, self.drawn) for one in self.formula.regressors.values()]
            arrays = [self._errors(truth, self.drawn), *terms, *others]
            hashes = [one.tolist() if one.dtype == object else fingerprint.of_draws(one) for one in arrays]
        return fingerprint.digest(self.call.generator.name, model.names, hashes)

    def _check_random(self, truth: tuple[float, ...] | None) -> None:
        """A batch with a seed of its own varies within itself, so this takes a second call."""
        response = self.formula.response
        pair = [self.drawn, self._draw(2, WIDTH)]
        self.call.check_alike(self.drawn.kinds, pair[1])
        ys = [self._evaluate(response, drawn) for drawn in pair]
        if ys[0].dtype == object:
            raise InputError(f"the response {response.source} is text. Return numbers.", ("formula",))
        if not np.isfinite(ys).all():  # The trial of the design says so.
            return
        self._check_varies(ys, 0, f"values of {response.source}")
        if truth is not None:
            errors = [self._errors(truth, drawn) for drawn in pair]
            self._check_varies(errors, 1e-14 * np.abs(ys).max(), "errors, y less X times `coefficients`,")

    def _check_varies(self, pair: list[Array], rounding: float, what: str) -> None:
        first, second = pair
        if np.abs(first - second).max() <= rounding:
            raise self.call.refusal(f"gave the same {what} from another state of rng. {_EVERY_TIME}")
        if all(np.ptp(one, axis=1).max() <= rounding for one in pair):
            raise self.call.refusal(f"gave the same {what} in every sample of a batch. Draw with size=(samples, n).")


def check_procedure(procedure: Procedure, source: Generated) -> None:
    for part in procedure.parts:
        stale = [name for one in part.expressions for name in one.names if name in source.model.response.columns]
        if stale:
            remedy = "Use another column, or `fitted`."
            raise InputError(f"its options use the response {stale[0]}, and must not depend on the errors. {remedy}")
    _check_truth(procedure, source)


def _check_truth(procedure: Procedure, source: Generated) -> None:
    """Refuse what is measured against the true coefficients, where the spec does not state them."""
    null, is_measure = procedure.null, isinstance(procedure.definition, Measure)
    if source.knows_coefficients or not null.of_coefficients:
        return
    if is_measure or any(one.value is None for one in null.contrasts(source.model)):
        other = "" if is_measure else " Or give the `value` to test."
        raise InputError(
            f"it needs the true coefficients, which mcpower cannot tell from a generator. State them in "
            f"`coefficients`, one for each of {listed(source.model.names, 40)}.{other}"
        )
