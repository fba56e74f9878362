"""From what a user passes, be it a file, a frame, arrays or a fitted model, to one table."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.readers.columns import Cells, Column, Columns
from mcpower.readers.frame_columns import as_pandas, from_array, from_series
from mcpower.readers.opening import FileOptions, read_table
from mcpower.readers.table import Table, clean
from mcpower.readers.total_rows import without_summaries
from mcpower.regression.aligning import aligned, index_of, looks_reordered
from mcpower.regression.cluster_labels import labels_in, with_clusters
from mcpower.regression.cov_types import is_fitted
from mcpower.regression.dialects import expression_of
from mcpower.regression.factors import note_numbers
from mcpower.regression.formula import regression
from mcpower.regression.regression import Regression, check_labels, complete_rows, full_rank, is_absent

_EXAMPLES = {"order_by": "log(x)", "weights": "1 / x", "subset": "year >= 2000"}


@dataclass(frozen=True)
class Source:
    """The data, and the model: a formula, or else y and the next `count` columns."""

    table: Table
    formula: str | None = None
    count: int = 0
    intercept: bool = True
    weights: Array | None = None  # a fitted model's

    def regression(self, also: Sequence[str]) -> Regression:
        table = self.table
        if self.formula is not None:
            return regression(table, self.formula, also)
        values, rows = complete_rows(table, dict.fromkeys([*table.names[: self.count + 1], *also]))
        for name in table.names[1 : self.count + 1]:
            note_numbers(Expression.column(name), values, table, may_be_factor=False)
        y, regressors = values.pop(table.names[0]), table.names[1 : self.count + 1]
        fit = full_rank(y, {name: values[name] for name in regressors}, self.intercept, values, table.notes)
        return replace(fit, place=table.places(rows), rows=rows)


def gather(
    data: Any,
    formula: Any,
    options: FileOptions,
    by_row: Mapping[str, Any],
    cluster: Any = None,
    clusterings: Sequence[Expression] = (),
) -> tuple[Source, dict[str, Expression]]:
    """`by_row` has `order_by`, `weights` and `subset`. Each that is given becomes an expression of the table.

    The table gets the `clusters`. Their columns are read as labels, and so are those of `clusterings`.
    """
    source = _source(data, formula, options)
    if source.weights is not None:
        if by_row["weights"] is not None:
            raise InputError("the fitted model has weights of its own. Leave out `weights`, or pass an OLS fit.")
        by_row = {**by_row, "weights": source.weights}
    table, found = source.table, {}
    for name, given in by_row.items():
        if isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], str):
            given = given[0]
        if isinstance(given, str) and given not in table and given == getattr(table.index, "name", None):
            table, found[name] = _plus_index(table, given), Expression.column(given)
        elif isinstance(given, str):
            text = given.strip()
            found[name] = Expression.column(text) if text in table else expression_of(text, table)
        elif given is not None:
            own = name if name not in table else f"({name})"
            table, found[name] = table.plus([own], Columns.of([_by_row(table, name, given)])), Expression.column(own)
    if cluster is not None:
        table, ways = with_clusters(table, cluster)
        table = replace(table, clusters=ways)
    table = replace(table, labels=labels_in((*(table.clusters or ()), *clusterings)))
    if not (isinstance(data, str | os.PathLike) or table.is_fitted):  # read_table has done this for a file.
        table = without_summaries(table)
    if "subset" in found:
        # A count of months stays one in the model, though the subset compares it with a date.
        apart = replace(table, on_calendar=set(), found_dates=set())
        table = replace(table, wanted=_subset(apart, found.pop("subset")))
    table.expect(found.values())
    return replace(source, table=table), found


def _plus_index(table: Table, name: str) -> Table:
    return table.plus([name], Columns.of([from_series(table.index.to_series())]))


def _by_row(table: Table, name: str, given: Any) -> Column:
    if table.index is None and looks_reordered(given):
        table.note(
            f"{name} has an index that is out of order, and {table.source} has none, so their rows were matched by "
            f"position. If {name} was sorted, pass {name}.sort_index(); if not, {name}.to_numpy()."
        )
    values = as_pandas(aligned(given, name, table.index, table.source, table.notes, may_have_more=True))
    wrong = InputError(
        f"{name} is one expression, such as {_EXAMPLES[name]!r}, or has a number for each row; this is {given!r:.60}."
    )
    try:
        if np.ndim(values) != 1:
            raise wrong
        column = _numeric(_columns(values)[0])
    except (ValueError, TypeError):
        raise wrong from None
    if len(column.cells) != len(table.lines):
        raise InputError(f"{name} has shape {np.shape(values)}, and the data have {len(table.lines)} rows.")
    return column


def _subset(table: Table, condition: Expression) -> Array:
    """A row in which the condition cannot be decided is left out, as in R."""
    table.expect([condition])
    count = len(table.lines)
    own = {"i": np.arange(1.0, count + 1), "n": np.full(count, float(count))}
    values = {name: own[name] if name in own and name not in table else table.column(name) for name in condition.names}
    known = ~np.any([np.zeros(count, dtype=bool), *map(is_absent, values.values())], axis=0)
    check_labels([condition], {name: column[known] for name, column in values.items()}, table)
    holds = np.broadcast_to(condition.evaluate(values.__getitem__), count)
    if holds.dtype.kind != "f" or not np.isin(holds[known], (0, 1)).all():
        raise InputError(f"the subset {condition.source} is no condition. Write one such as year >= 2000.")
    if not (wanted := known & (holds == 1)).any():
        raise InputError(f"{table.source}: no row is in the subset {condition.source}. Loosen it.")
    if not known.all():
        table.note(f"Dropped {count - known.sum():,} of {count:,} rows, as the subset's columns are missing there.")
    return wanted


def _source(data: Any, formula: Any, options: FileOptions) -> Source:
    import pandas as pd

    if is_fitted(data):
        return _from_statsmodels(data, formula)
    if isinstance(formula, str):
        if isinstance(data, str | os.PathLike):
            return Source(replace(read_table(Path(data), options), index=None), formula)
        try:
            parts = list(data.values()) if isinstance(data, Mapping) else [data]
            is_records = isinstance(data, np.ma.MaskedArray) and data.dtype.names
            given = {name: data[name] for name in data.dtype.names} if is_records else as_pandas(data)
            frame = pd.DataFrame({k: as_pandas(v) for k, v in given.items()} if type(given) is dict else given)
        except (ValueError, TypeError):
            frame = pd.DataFrame()
        if not frame.shape[1]:
            raise InputError(
                f"with a formula, the data are a file's path, a DataFrame or a dict of columns; this is {data!r:.60}."
            )
        table = Table.from_frame(frame, **options.for_cells)
        return Source(
            table if any(index_of(part) is not None for part in parts) else replace(table, index=None), formula
        )
    if formula is None or isinstance(data, str | os.PathLike):
        raise InputError(
            'give data and a formula such as "y ~ x", or arrays y and X, or a fitted statsmodels OLS or WLS.'
        )
    return _from_arrays(data, formula, options)


def _columns(values: Any) -> list[Column]:
    """Those of a Series, a DataFrame, or an array of one or two dimensions."""
    import pandas as pd

    if isinstance(values, pd.Series | pd.DataFrame):
        return [from_series(one) for _, one in pd.DataFrame(values).items()]
    if isinstance(values, list | tuple) and np.ndim(values) == 1:
        return [from_series(pd.Series(values))]
    array = np.ma.asarray(values if isinstance(values, np.ma.MaskedArray | list | tuple) else np.asarray(values))
    return [from_array(one) for one in array.reshape(len(array), -1).T]


def _numeric(column: Column) -> Column:
    """With text read as numbers or dates. A ValueError if it is neither."""
    if isinstance(column.cells, np.ndarray) and not column.unusable:
        return column
    with suppress(InputError):
        values = Table.of("the data", ["it"], Columns.of([column]), len(column.cells)).column("it")
        if values.dtype != object:
            return Column(values) if column.levels is None else column
    raise ValueError


def _from_arrays(response: Any, regressors: Any, options: FileOptions) -> Source:
    notes: list[str] = []
    index = index_of(response if index_of(regressors) is None else regressors)
    response, regressors = as_pandas(aligned(response, "y", index, "X", notes)), as_pandas(regressors)
    try:
        rows, shape = tuple(size for size in np.shape(response) if size != 1), np.shape(regressors)
        if len(rows) != 1 or len(shape) > 2 or shape[:1] != rows:
            raise InputError(f"y has shape {rows} and X has shape {shape}. Pass y (n,) first, then X (n, k).")
        response = response if len(response) > 1 else np.ma.ravel(response)
        y, *X = map(_numeric, [*_columns(response), *_columns(regressors)])
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError("y and X must hold real numbers. For factors, pass a DataFrame and a formula.") from None
    varying = [k for k, column in enumerate(X) if not _is_constant(column.cells)]
    given = getattr(regressors, "columns", None)
    names = ["<y>", *(f"x{j + 1}" if given is None else given[k] for j, k in enumerate(varying))]
    columns = Columns.of([y, *(X[k] for k in varying)])
    table = Table.of("the data", names, columns, rows[0], index=index, notes=notes, **options.for_cells)
    return Source(table, count=len(varying))


def _is_constant(cells: Cells) -> bool:
    if isinstance(cells, list) or cells.dtype.kind == "M":
        return False
    present = cells[~np.isnan(cells)]
    return bool(len(present) and present[0] != 0 and (present == present[0]).all())


def _from_statsmodels(result: Any, formula: Any) -> Source:
    model, kind = result.model, type(result.model).__name__
    if kind not in ("OLS", "WLS") or formula is not None:
        raise InputError(f"pass the result of an OLS or a WLS fit, with no formula; this is {kind}.")
    if "Regularized" in type(result).__name__ or getattr(result, "regularized", False):
        raise InputError("this fit has a penalty, and only least squares can be tested or reported. Pass model.fit().")
    if model.exog is None or np.ndim(model.endog) != 1:
        raise InputError("this fit has several responses, or its data were removed. Fit one response again.")
    X = np.asarray(model.exog, dtype=float)
    varying = [k for k in range(X.shape[1]) if not _is_constant(X[:, k])]
    names = ["<y>", *(clean(model.exog_names[k]) for k in varying)]
    columns = Columns.of([Column(model.endog.astype(float)), *(Column(X[:, k]) for k in varying)])
    table = Table.of("the model's data", names, columns, len(X), index=model.data.row_labels, is_fitted=True)
    frame: Any = getattr(model.data, "frame", None)
    if hasattr(frame, "loc") and frame.index.is_unique:  # A formula's other columns can order the rows too.
        others = Table.from_frame(
            frame.loc[model.data.row_labels, [name for name in frame if clean(name) not in names]]
        )
        table = table.plus(others.names, others.columns)
    weights = np.broadcast_to(model.weights, len(X)).astype(float) if kind == "WLS" else None
    return Source(table, None, len(varying), len(varying) < X.shape[1], weights)
