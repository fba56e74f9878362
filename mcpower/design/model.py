"""A regression model, and its X: fixed, or new in every replication."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics import limits
from mcpower.design.clustered_variables import ClusterCorrelated
from mcpower.design.finite import finite_values
from mcpower.design.laws import Law
from mcpower.design.serial_variables import Autoregressive
from mcpower.design.variable_kinds import Correlated, Returned, Values, formula_terms
from mcpower.errors import Field, InputError
from mcpower.expressions.evaluation import LAG, ROW
from mcpower.expressions.expression import Expression
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import stable_order, take_rows
from mcpower.kernels.sandwich import directions

FITTED = "fitted"
Take = Callable[[Array], Array]  # from a column of one design to that column in another
Definition = Law | Expression | Values | Correlated | Autoregressive | ClusterCorrelated | Returned


@dataclass(frozen=True)
class Columns:
    """Variables that come from a data file, and a hash of them."""

    values: Mapping[str, Array] = field(repr=False, compare=False)
    version: str
    place: Callable[[int], str] | None = field(default=None, repr=False, compare=False)  # a row's, in its file
    added: frozenset[str] = field(default=frozenset(), compare=False)  # those that are no column of the file

    @property
    def length(self) -> int:
        return len(next(iter(self.values.values()), ()))


@dataclass(frozen=True)
class Response:
    """The variables that y is made from. If it is plain, y is the only one as it stands."""

    columns: tuple[str, ...] = ()
    is_plain: bool = False
    lagged: str = ""  # a regressor that is made from its past


@dataclass(frozen=True)
class Projection:
    """The population's least squares coefficients for a `mean`, with the standard errors of their simulation."""

    coefficients: tuple[float, ...]
    uneven: bool  # What they leave out has a variance that changes from row to row.
    errors: tuple[float, ...] = field(compare=False)
    unsettled: bool = field(compare=False)  # A few draws decide them, so they may not exist.


@dataclass(frozen=True)
class Model:
    """All that determines X and the expected y in one cell."""

    n: int
    regressors: tuple[Expression, ...]
    intercept: bool = True
    variables: tuple[tuple[str, Definition], ...] = ()
    data: Columns | None = None
    coefficients: tuple[float, ...] | None = None
    divide_by: Expression | None = None
    order_by: Expression | None = None
    mean: Expression | None = None  # the expected y, if it is not X times the coefficients
    resamples_data: bool = False  # Otherwise its rows are repeated until there are n.
    moved: tuple[tuple[int, float], ...] = ()  # columns whose coefficient in `mean` is set to a value
    tied: tuple[tuple[int, int, float], ...] = ()  # (k, j, c): to that value of column k, add c times j's coefficient
    weighted: bool = False  # `divide_by` stands for a user's weights, so Z is by default not divided
    projection: Projection | None = None  # where x is new in each sample, and X lacks part of `mean`
    lags: tuple[tuple[int, int], ...] = ()  # each column of X that is an earlier y, and how many rows earlier
    clusters: Expression | None = None
    response: Response = field(default=Response(), compare=False)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Models key many dictionaries, and one may have hundreds of variables."""
        return hash(tuple(self.__getstate__().values()))

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone: another process hashes text differently."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @property
    def terms(self) -> list[str]:
        """The name of each column of X."""
        names = [column.source for column in self.regressors]
        return ["intercept", *names] if self.intercept else names

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The terms as a user reads them, without their quotes."""
        return tuple(term.replace("`", "") for term in self.terms)

    @property
    def variable_names(self) -> list[str]:
        return [*(self.data.values if self.data else ()), *(name for name, _ in self.variables)]

    @property
    def own_names(self) -> list[str]:
        """The variables that a user would know by name."""
        added = self.data.added if self.data else formula_terms(self.variables)
        return [name for name in self.variable_names if name not in added and not name.startswith(LAG)]

    @property
    def is_uneven(self) -> bool:
        return self.projection is not None and self.projection.uneven

    def moved_from(self, own: Any) -> dict[int, Any]:
        """The coefficient of each column in `moved`, where all had been `own`."""
        return {k: value + sum(c * own[j] for one, j, c in self.tied if one == k) for k, value in self.moved}


class Design:
    """One X with its variables, in the order of `order_by`, or else of `i`.

    Where `lanes` is 0 all replications share it, and a variable has shape (n,). Otherwise each lane
    has its own, and a variable has shape (n, lanes). Code that reduces over axis 0 serves both.
    """

    def __init__(
        self,
        model: Model,
        source: Callable[[str], Array],
        lanes: int = 0,
        order_by: Expression | None = None,
        holds_fitted: bool = False,
    ) -> None:
        self.model, self.lanes, self.order_by, self.holds_fitted = model, lanes, order_by, holds_fitted
        self.n, self.used_once = model.n, False
        self.shape = (model.n, lanes) if lanes else (model.n,)
        self._source = source
        self._memo: dict[object, Any] = {}

    def memo(self, key: object, compute: Callable[[], Any]) -> Any:
        """Do once what depends on X alone."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    def forget(self, key: object) -> None:
        self._memo.pop(key, None)

    def variable(self, name: str) -> Array:
        if name == "mean" and name not in self.model.variable_names:
            return self.mean
        return self.memo(name, lambda: self._source(name))

    def values(self, expression: Expression) -> Array:
        """The expression in every row, unchecked. It may be text."""
        return np.broadcast_to(expression.evaluate(self.variable), self.shape)

    def evaluate(self, expression: Expression, field: Field = ()) -> Array:
        """The expression in every row; `field` is where it was written."""
        try:
            return self.memo(expression, lambda: finite_values(expression, self.variable, self.shape))
        except InputError as error:
            raise InputError(str(error), error.field or field) from None

    @cached_property
    def divisor(self) -> Array | float:
        if self.model.divide_by is None:
            return 1.0
        values = self.evaluate(self.model.divide_by, ("divide_by",))
        if not values.all():
            raise InputError(f"{self.model.divide_by.source} is 0 in some rows. Keep it away from 0.", ("divide_by",))
        return values

    @cached_property
    def undivided(self) -> Array:
        self.check_room(len(self.model.regressors) + 1)
        columns = [self.evaluate(column, ("regressors", k)) for k, column in enumerate(self.model.regressors)]
        return np.array([np.ones(self.shape), *columns] if self.model.intercept else columns)

    @cached_property
    def X(self) -> Array:
        """The columns that are fitted, (k, n) or (k, n, lanes), the constant first."""
        return self.undivided if self.model.divide_by is None else self.undivided / self.divisor

    @property
    def default_z(self) -> Array:
        return self.undivided if self.model.weighted else self.X

    @cached_property
    def mean(self) -> Array:
        """The expected y, before any division."""
        if self.model.mean is None:
            return np.asarray(sum(b * column for b, column in zip(self.coefficients, self.undivided, strict=True)))
        mean = self.evaluate(self.model.mean, ("mean",))
        if not self.model.moved:
            return mean
        own = self.model.projection.coefficients if self.model.projection else self._coefficients_of(mean)
        return mean + sum((value - own[k]) * self.undivided[k] for k, value in self.model.moved_from(own).items())

    @cached_property
    def coefficients(self) -> Array:
        """The true ones. Under a `mean` they are its projection, or else what OLS estimates without bias on this X."""
        if self.model.projection:
            own = self.model.projection.coefficients
            return np.array([*(dict(enumerate(own)) | self.model.moved_from(own)).values()])
        if self.model.mean is None:
            return np.array(self.model.coefficients or (1.0,) * len(self.model.terms))
        return self._coefficients_of(self.mean)

    def _coefficients_of(self, mean: Array) -> Array:
        rows = directions(self.basis, self.X, self.ones, list(range(self.p)))
        return np.einsum("kn...,n...->k...", rows, mean / self.divisor)

    @cached_property
    def centre(self) -> Array:
        """X times the true coefficients."""
        if self.model.projection:
            return np.tensordot(self.coefficients, self.X, 1)
        mean = self.mean / self.divisor
        if self.model.mean is None:
            return mean
        return np.einsum("kn...,k...->n...", self.basis, np.einsum("kn...,n...->k...", self.basis, mean))

    @cached_property
    def misfit(self) -> Array | None:
        """The mean less the centre, or None if the fitted model has the right mean."""
        if self.model.mean is None:
            return None
        mean = self.mean / self.divisor
        left = mean - self.centre
        is_real = np.abs(left).max(axis=0) > 1e-12 * np.abs(mean).max(axis=0)
        return left * is_real if is_real.any() else None

    @cached_property
    def _orthonormal(self) -> tuple[Array, Array]:
        return orthonormal(self.X)

    @property
    def basis(self) -> Array:
        return self._orthonormal[0]

    @property
    def independent(self) -> Array:
        """1 for each column of X that adds to the rank, else 0."""
        return self._orthonormal[1]

    @property
    def p(self) -> int:
        return len(self.basis)

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("k...,k...->...", self.basis, self.basis)

    @cached_property
    def ones(self) -> Array:
        return np.ones(self.n)

    @property
    def rows(self) -> Array:
        """Each row's number, from 1, as it was drawn or read."""
        return self.variable(ROW)

    def place(self, row: int, lane: int = 0) -> str:
        """Where a user finds this row."""
        number, data = int(self.rows.reshape(self.n, -1)[row, lane]), self.model.data
        return data.place(number - 1) if data and data.place else f"row {number}"

    @property
    def d(self) -> Array:
        """The ordering variable, ascending."""
        assert self.order_by is not None
        return self.ordering(self.order_by)

    def ordering(self, by: Expression, field: Field = ()) -> Array:
        return self.evaluate(by, field)

    def error_sd(self, expression: Expression, field: Field = ()) -> Array:
        """The errors' s.d. in the model that is fitted."""

        def checked() -> Array:
            sd = self.evaluate(expression, field)
            if sd.min() < 0:
                hint = "Keep it positive, for instance with `min:` on the variable's law, or with abs()."
                raise InputError(f"{expression.source} is negative in some rows, down to {sd.min():.4g}. {hint}", field)
            if not 1e-60 < sd.max() < 1e60:
                hint = "Give a positive s.d. of ordinary size."
                raise InputError(f"the largest value of {expression.source} is {sd.max():.4g}. {hint}", field)
            return sd / self.divisor

        return self.memo(("error_sd", expression), checked)

    def check_room(self, columns: int) -> None:
        if columns * self.n * max(self.lanes, 1) > limits.DESIGN_ENTRIES:
            at_once = f", for {self.lanes} samples at once," if self.lanes else ""
            raise InputError(
                f"{columns:,} columns of {self.n:,} rows{at_once} are too many to hold: the most is "
                f"{limits.DESIGN_ENTRIES:,} entries. Use fewer of either."
            )

    def ordered(self, by: Expression) -> tuple["Design", Array]:
        """The design sorted by an expression, and where its rows came from."""

        def sort() -> tuple[Design, Array]:
            is_default = (by,) == self.model.regressors
            rows = stable_order(self.ordering(by, ("regressors",) if is_default else ("order_by",)))
            return self.taking(lambda values: take_rows(values, rows), self.lanes, by), rows

        return self.memo(("ordered", by), sort)

    def with_fitted(self, fitted: Array) -> "Design":
        """The design with `fitted` as one more variable. It has a lane for each column of `fitted`."""

        def source(name: str) -> Array:
            if name == FITTED:
                return fitted
            values = self.variable(name)
            return values if values.ndim == fitted.ndim else np.repeat(values[:, None], fitted.shape[1], axis=1)

        return Design(self.model, source, fitted.shape[1] if fitted.ndim == 2 else 0, self.order_by, True)

    def lane(self, index: int) -> "Design":
        """One lane's X, as a fixed design."""
        return self.taking(lambda values: values[:, index].copy(), 0, self.order_by) if self.lanes else self

    def taking(self, take: Take, lanes: int, order_by: Expression | None) -> "Design":
        """The same rows in another order, or the same lanes in another layout."""
        return Design(self.model, lambda name: take(self.variable(name)), lanes, order_by, self.holds_fitted)
