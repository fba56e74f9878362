"""A regression's y and X, and the rows of a table that it can use."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mcpower.design.coding import cell_codes
from mcpower.design.model import FITTED, Response
from mcpower.errors import InputError
from mcpower.expressions.evaluation import CLUSTER, LAG
from mcpower.expressions.expansion import factors_of
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.readers.table import Table
from mcpower.regression.ols import Ols

EXAMPLE = 'such as "log(y) ~ x + I(x^2) + C(group)"'


@dataclass(frozen=True)
class Regression:
    """The complete rows of a model. `regressors` has full rank; `variables` holds the raw columns used."""

    y: Array
    regressors: dict[str, Array]
    intercept: bool
    variables: dict[str, Array]
    notes: list[str] = field(default_factory=list)
    response: tuple[str, ...] = ()  # the columns that y is made from
    collinear: tuple[str, ...] = ()  # the regressors that were left out
    place: Callable[[int], str] | None = None  # where a row stands in its file
    factors: tuple[Expression, ...] = ()  # the terms that are text, or are marked with C()
    offset: Array | float = 0.0  # what has been taken from the response to give y
    weights: Array | None = None
    dates: frozenset[str] = frozenset()  # the variables that count days
    coded: frozenset[str] = frozenset()  # the variables that are stored as factors, and whose levels are numbers
    rows: Array | None = None  # of its table

    @property
    def X(self) -> Array:
        columns = list(self.regressors.values())
        return np.array([np.ones(len(self.y)), *columns] if self.intercept else columns)

    @property
    def terms(self) -> list[str]:
        return ["intercept", *self.regressors] if self.intercept else list(self.regressors)

    @property
    def own_lags(self) -> list[str]:
        """The regressors that have a lag of a column from which y is made."""
        lags = [name.removeprefix(LAG) for name in self.variables if name.startswith(LAG)]
        own = [text.replace("`", "") for text in lags if set(Expression(text).names) & set(self.response)]
        return [name for name in self.regressors if any(text in name for text in own)]

    @property
    def source_of_y(self) -> Response:
        is_plain = len(self.response) == 1 and np.array_equal(self.variables.get(self.response[0], ()), self.y)
        return Response(self.response, is_plain)

    @property
    def weighted(self) -> "Regression":
        """The model on which OLS is this one's weighted fit. The constant is a column like any other there."""
        if self.weights is None:
            return self
        root = np.sqrt(self.weights)
        constant = {"(constant)": root} if self.intercept else {}
        return Regression(
            self.y * root, constant | {k: x * root for k, x in self.regressors.items()}, False, self.variables
        )

    @property
    def coefficients(self) -> Array:
        weighted = self.weighted
        return Ols(weighted.X).coefficients(weighted.y)

    def taking(self, rows: Array) -> "Regression":
        """These of its rows, in this order."""
        place = self.place
        return replace(
            self,
            y=self.y[rows],
            regressors={name: values[rows] for name, values in self.regressors.items()},
            variables={name: values[rows] for name, values in self.variables.items()},
            place=place and (lambda row: place(int(rows[row]))),
            offset=np.broadcast_to(self.offset, len(self.y))[rows],
            weights=None if self.weights is None else self.weights[rows],
            rows=None if self.rows is None else self.rows[rows],
        )


def complete_rows(table: Table, names: Iterable[str], factors: Sequence[str] = ()) -> tuple[dict[str, Array], Array]:
    """The named columns without the rows where any is missing, or that are not in the subset; and the rows left."""
    columns = {name: _column(table, name, name in factors) for name in names}
    wanted = np.ones(len(table.lines), dtype=bool) if table.wanted is None else table.wanted
    absent = {name: is_absent(values) & wanted for name, values in columns.items()}
    rows = np.flatnonzero(~np.any([~wanted, *absent.values()], axis=0))
    if len(rows) < (count := wanted.sum()):
        gaps = {name.removeprefix(LAG): one.sum() for name, one in absent.items() if one.any()}
        causes, remedy = (
            ", ".join(f"{name}: {many}" for name, many in gaps.items()),
            "".join(map(table.how_to_keep, gaps)),
        )
        if table.is_fitted:
            row = int(np.any(list(absent.values()), axis=0).argmax())
            raise InputError(
                f"{table.where(row)}: a value is missing ({causes}), and a fitted model keeps all its rows. "
                "Fit it again on the complete rows, or pass its data and formula."
            )
        if not len(rows):
            raise InputError(
                f"{table.source}: every row has a missing value ({causes}). Leave out the empty column.{remedy}"
            )
        table.note(f"Dropped {count - len(rows):,} of {count:,} rows with missing values ({causes}).{remedy}")
    return {name: values[rows] for name, values in columns.items()}, rows


def other_columns(table: Table, rows: Array | None, used: Collection[str]) -> dict[str, Array]:
    """Those that no expression uses, in these rows. A gap drops no row, and an unreadable column is left out."""
    found, quiet = {}, replace(table, notes=[], found_dates=set())
    for name in table:
        with suppress(InputError):
            if name not in (*used, "i", "n", "mean", FITTED):
                found[name] = quiet.column(name)[rows]
    return found


def is_absent(values: Array) -> Array:
    return np.array([one is None for one in values], dtype=bool) if values.dtype == object else np.isnan(values)


def _column(table: Table, name: str, is_factor: bool) -> Array:
    """A lag is taken from the table's own rows, before any is dropped."""
    if not name.startswith(LAG):
        return table.column(name, is_factor)
    lag = Expression(name.removeprefix(LAG)).among(table)
    rows = slice(None) if table.in_time is None else table.in_time
    values = np.empty(len(table.lines))
    columns = {one: table.column(one)[rows] for one in lag.names}
    if table.clusters is None:
        remedy = "Give `clusters` a column of the file, or add the lag to the file as a column."
        raise InputError(f"{lag.source} is taken from the file's rows, so it needs clusters that are too. {remedy}")
    if table.clusters:
        columns[CLUSTER] = _cluster_codes(table, by := table.clusters[0])[rows]
        table.note(f"A lag is the row before in the same cluster of {by.source.replace('`', '')}.")
    values[rows] = lag.evaluate(columns.__getitem__)
    return values


def _cluster_codes(table: Table, by: Expression) -> Array:
    """The rows that lack a label are dropped later."""
    count = len(table.lines)
    own = {"i": np.arange(1.0, count + 1), "n": np.full(count, float(count))}
    columns = own | {name: _column(table, name, False) for name in by.names if name in table}
    values = [np.broadcast_to(one.evaluate(columns.__getitem__), count) for one in factors_of(by)]
    return cell_codes(one.astype(str) if one.dtype == object else one for one in values).astype(float)


def without_zero_weights(fit: Regression, weights: Array) -> Regression:
    """The weighted model. As in R, a row of weight 0 is in no fit, and gives no degree of freedom."""
    fit, rows = replace(fit, weights=weights, notes=[]), np.flatnonzero(weights)
    if len(rows) == len(weights):
        return fit
    notes = [f"Dropped {len(weights) - len(rows):,} of {len(weights):,} rows, as their weight is 0."]
    fit = fit.taking(rows)
    left = full_rank(fit.y, fit.regressors, fit.intercept, fit.variables, notes)
    return replace(fit, regressors=left.regressors, notes=notes, collinear=fit.collinear + left.collinear)


def check_labels(expressions: Iterable[Expression], variables: dict[str, Array], table: Table) -> None:
    """Note a comparison with a level that no row has, and refuse a near miss of a real one."""
    for expression in expressions:
        levels = {name: np.unique(variables[name]).tolist() for name, _ in expression.equalities if name in variables}
        try:
            notes = absent_labels(expression, levels)
        except InputError as error:
            raise InputError(f"{table.source}: in {expression.source}, {error}") from None
        for note in notes:
            table.note(note)


def full_rank(
    y: Array, columns: dict[str, Array], intercept: bool, variables: dict[str, Array], notes: list[str]
) -> Regression:
    """The model without the columns that repeat earlier ones."""
    whole = Regression(y, columns, intercept, variables, notes)
    if not len(whole.X):
        raise InputError(f"the model has no regressor and no intercept. Write one {EXAMPLE}.")
    independent = orthonormal(whole.X)[1]
    adds = dict(zip(columns, independent[1:] if intercept else independent, strict=True))
    if repeated := [name for name in columns if not adds[name]]:
        notes.append(
            f"Left out as collinear with earlier columns: {', '.join(repeated[:12])}{', ...' if repeated[12:] else ''}."
        )
    return replace(whole, regressors={name: columns[name] for name in columns if adds[name]}, collinear=tuple(repeated))
