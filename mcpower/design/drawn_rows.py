"""The design of resamples that are made of a sample's rows."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcpower.design.model import Design, Take
from mcpower.errors import Field
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.kernels.memory import empty


class DrawnRows(Design):
    """Every column is evaluated on `whole`, and then its rows are taken. So a row keeps its lag() and its rank().

    There are `n` of them, if not as many as before. `own` has variables that are not taken, but new.
    """

    def __init__(
        self,
        whole: Design,
        take: Take,
        lanes: int,
        order_by: Expression | None = None,
        *,
        n: int = 0,
        own: Mapping[str, Array] | None = None,
    ) -> None:
        def source(name: str) -> Array:
            return own[name] if own and name in own else take(whole.variable(name))

        super().__init__(
            whole.model if n in (0, whole.n) else replace(whole.model, n=n), source, lanes, order_by, whole.holds_fitted
        )
        self._whole, self._take = whole, take

    def values(self, expression: Expression) -> Array:
        return self._take(self._whole.values(expression))

    def evaluate(self, expression: Expression, field: Field = ()) -> Array:
        return self.memo(expression, lambda: self._take(self._whole.evaluate(expression, field)))

    def ordering(self, by: Expression, field: Field = ()) -> Array:
        """To order by `i` is to leave the rows as they were drawn. As a column, `i` stays with its row."""
        return self.variable("i") if by.source.strip("`") == "i" else self.evaluate(by, field)

    def taking(self, take: Take, lanes: int, order_by: Expression | None) -> Design:
        return DrawnRows(self, take, lanes, order_by)

    @cached_property
    def X(self) -> Array:
        self.check_room(len(self._whole.X))
        X = empty(len(self._whole.X), *self.shape)
        for own, column in zip(X, self._whole.X, strict=True):
            own[:] = self._take(column)
        return X

    @cached_property
    def undivided(self) -> Array:
        return self.X if self.model.divide_by is None else np.array(list(map(self._take, self._whole.undivided)))

    @cached_property
    def mean(self) -> Array:
        return self._take(self._whole.mean)

    @cached_property
    def centre(self) -> Array:
        return self._take(self._whole.centre)

    @cached_property
    def coefficients(self) -> Array:
        whole = self._whole
        if whole.coefficients.ndim == 1:
            return whole.coefficients
        return np.array([self._take(np.tile(b, (whole.n, 1)))[0] for b in whole.coefficients])
