"""A model with lags of y among its regressors: y[i] = the sum of b_k y[i - k], plus the other terms, plus an error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mcpower.design.model import FITTED, Design, Model
from mcpower.design.sweeping import SWEEPER
from mcpower.errors import InputError
from mcpower.expressions.evaluation import LAG, lag_name
from mcpower.kernels.feedback import feed_back
from mcpower.kernels.lanes import Array
from mcpower.kernels.memory import empty

MOST_BURN_IN = 2000
_FORGOTTEN = 1e-4  # what a burn-in leaves of the start
_MOST_OVER_ERRORS = 1e13  # Past it, adding an error to y is mostly rounding.


@dataclass(frozen=True)
class Dynamics:
    """`root` is the size of the largest root: the share of a shock that is left a row later, in the long run."""

    lags: Array
    weights: Array
    root: float

    @staticmethod
    @lru_cache(maxsize=1024)
    def of(model: Model) -> "Dynamics":
        coefficients = model.coefficients or (1.0,) * len(model.terms)
        lags = np.array([rows for _, rows in model.lags], dtype=np.intp)
        weights = np.array([coefficients[column] for column, _ in model.lags], dtype=float)
        polynomial = np.bincount(lags, -weights)
        polynomial[0] = 1
        # Rounded, so that a unit root is one, and so that the burn-in's length is the same on every processor.
        return Dynamics(lags, weights, round(float(np.abs(np.roots(polynomial)).max(initial=0)), 7))

    @property
    def is_stationary(self) -> bool:
        return self.root < 1

    @property
    def rows_to_forget(self) -> int:
        return int(self.lags.max()) + (math.ceil(math.log(_FORGOTTEN) / math.log(self.root)) if self.root else 0)

    @property
    def burn_in(self) -> int:
        """Without a stationary law to reach, a burn-in would only move the start. So y then starts from 0."""
        return min(self.rows_to_forget, MOST_BURN_IN) if self.is_stationary else 0

    def series(self, others: Sequence[Array], errors: Array) -> Array:
        """y, with max(lags) rows before it. `others` has the other terms' sum in any burn-in, and then after it."""
        first = int(self.lags.max())
        y = empty(first + len(errors), errors.shape[1])
        y[:first] = others[0].mean(axis=0) / (1 - self.weights.sum()) if self.burn_in else 0
        np.add(np.concatenate([one.reshape(len(one), -1) for one in others]), errors, out=y[first:])
        if not grows_within_bounds(y, self.lags, self.weights, errors):
            cause = (
                f"the lags of y have a root of {self.root:.4g}" if self.root > 1 else "the coefficients are so large"
            )
            raise InputError(
                f"the series overflows: {cause}, and y passes {_MOST_OVER_ERRORS:g} times its errors, which are then "
                "lost in rounding. Use smaller `coefficients`, or a smaller n.",
                ("coefficients",),
            )
        return y

    def lagged(self, series: Array, n: int) -> list[Array]:
        """Each lag, in the last n rows."""
        return [series[len(series) - n - rows : len(series) - rows] for rows in self.lags]


def grows_within_bounds(series: Array, lags: Array, weights: Array, errors: Array) -> bool:
    """Feed the series back, in place, and say whether the errors can still be told from its rounding."""
    return not (feed_back(series, lags, weights) > _MOST_OVER_ERRORS * max(errors.max(), -errors.min())).any()


def other_terms(design: Design, coefficients: Array) -> Array:
    """The part of y that the constant and the variables give."""
    model, lags = design.model, dict(design.model.lags)
    total = np.full(design.shape, coefficients[0] if model.intercept else 0.0)
    for k, regressor in enumerate(model.regressors):
        if (column := k + model.intercept) not in lags:
            total += coefficients[column] * design.evaluate(regressor, ("regressors", k))
    return total


class WithLags(Design):
    """The variables of `given`, and in each lane that lane's own lags of y, in the order of `Model.lags`."""

    def __init__(self, given: Design, lagged: Sequence[Array]) -> None:
        model, lanes = given.model, lagged[0].shape[1]
        self._lagged = {column: values for (column, _), values in zip(model.lags, lagged, strict=True)}
        by_name = {lag_name(model.terms[column]): values for column, values in self._lagged.items()}

        def source(name: str) -> Array:
            if name.startswith(LAG) and (own := lag_name(name.removeprefix(LAG))) in by_name:
                return by_name[own]
            if name == FITTED and given.holds_fitted:  # They are of another y.
                raise KeyError(name)
            values = given.variable(name)
            return values if given.lanes else np.repeat(values[:, None], lanes, axis=1)

        SWEEPER.make_room()
        super().__init__(model, source, lanes)
        self._given = given
        SWEEPER.watch(self)

    @cached_property
    def undivided(self) -> Array:
        model = self.model
        self.check_room(len(model.terms))
        X = empty(len(model.terms), *self.shape)
        X[0] = 1
        for k, regressor in enumerate(model.regressors):
            values = self._lagged.get(column := k + model.intercept)
            values = self._given.evaluate(regressor, ("regressors", k)) if values is None else values
            X[column] = values.reshape(self.n, -1)
        return X
