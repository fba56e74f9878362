"""From what a user passes, be it a file, a frame, arrays or a fitted model, to one table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.data.columns import Column, Columns, as_pandas, from_series
from mcpower.data.dates import days
from mcpower.data.dialects import expression_of
from mcpower.data.files import FileOptions, read_table
from mcpower.data.formula import regression
from mcpower.data.regression import Regression, check_labels, complete_rows, full_rank, is_absent
from mcpower.data.summaries import without_summaries
from mcpower.data.table import Table, clean
from mcpower.design.expressions import Expression
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.regression.aligning import aligned, index_of, looks_reordered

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
        y, regressors = values.pop(table.names[0]), table.names[1 : self.count + 1]
        fit = full_rank(y, {name: values[name] for name in regressors}, self.intercept, values, table.notes)
        return replace(fit, place=lambda row: table.where(rows[row]))


def gather(
    data: Any, formula: Any, options: FileOptions, by_row: Mapping[str, Any]
) -> tuple[Source, dict[str, Expression]]:
    """`by_row` has `order_by`, `weights` and `subset`. Each that is given becomes an expression of the table."""
    source = _source(data, formula, options)
    if source.weights is not None:
        if by_row["weights"] is not None:
            raise InputError("the fitted model has weights of its own. Leave out `weights`, or pass an OLS fit.")
        by_row = {**by_row, "weights": source.weights}
    table, found = source.table, {}
    for name, given in by_row.items():
        if isinstance(given, list | tuple) and len(given) == 1 and isinstance(given[0], str):
            given = given[0]
        if isinstance(given, str):
            text = given.strip()
            found[name] = Expression.column(text) if text in table else expression_of(text, table)
        elif given is not None:
            own = name if name not in table else f"({name})"
            table, found[name] = table.plus(own, _by_row(table, name, given)), Expression.column(own)
    if not isinstance(data, str | os.PathLike):  # read_table has done this for a file.
        table = without_summaries(table)
    table.expect(found.values())
    if "subset" in found:
        table = replace(table, wanted=_subset(table, found.pop("subset")))
    return replace(source, table=table), found


def _by_row(table: Table, name: str, given: Any) -> Column:
    import pandas as pd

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
        column = from_series(pd.Series(values))
        column = (
            column if isinstance(column, np.ndarray) else Table.from_frame(pd.DataFrame({name: column})).column(name)
        )
    except (ValueError, TypeError):
        raise wrong from None
    if column.dtype == object:
        raise wrong
    if len(column) != len(table.lines):
        raise InputError(f"{name} has shape {column.shape}, and the data have {len(table.lines)} rows.")
    return column


def _subset(table: Table, condition: Expression) -> Array:
    """A row in which the condition cannot be decided is left out, as in R."""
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

    if not hasattr(data, "columns") and hasattr(getattr(data, "model", None), "exog"):
        return _from_statsmodels(data.model, formula)
    if isinstance(formula, str):
        if isinstance(data, str | os.PathLike):
            return Source(replace(read_table(Path(data), options), index=None), formula)
        try:
            frame = pd.DataFrame(as_pandas(data))
        except (ValueError, TypeError):
            frame = pd.DataFrame()
        if not frame.shape[1]:
            raise InputError(
                f"with a formula, the data are a file's path, a DataFrame or a dict of columns; this is {data!r:.60}."
            )
        table = Table.from_frame(frame, **options.for_cells)
        parts = data.values() if isinstance(data, Mapping) else [data]
        return Source(
            table if any(index_of(part) is not None for part in parts) else replace(table, index=None), formula
        )
    if formula is None or isinstance(data, str | os.PathLike):
        raise InputError(
            'give data and a formula such as "y ~ x", or arrays y and X, or a fitted statsmodels OLS or WLS.'
        )
    return _from_arrays(data, formula)


def _numbers(values: Any) -> Array:
    """Dates count as days."""
    import pandas as pd

    if isinstance(values, pd.Series | pd.DataFrame) or np.asarray(values).dtype.kind == "M":
        columns = [from_series(one) for _, one in pd.DataFrame(values).items()]
        numeric = [days(one) if isinstance(one, np.ndarray) and one.dtype.kind == "M" else one for one in columns]
        if all(isinstance(one, np.ndarray) for one in numeric):
            return np.array(numeric).T.reshape(np.shape(values))
    return np.asarray(values, dtype=float)


def _from_arrays(response: Any, regressors: Any) -> Source:
    notes: list[str] = []
    index = index_of(response if index_of(regressors) is None else regressors)
    response, regressors = as_pandas(aligned(response, "y", index, "X", notes)), as_pandas(regressors)
    try:
        y, X = _numbers(response).squeeze(), _numbers(regressors)
    except (ValueError, TypeError):
        raise InputError("y and X must hold numbers. For factors, pass a DataFrame and a formula.") from None
    X = X[:, None] if X.ndim == 1 else X
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y):
        raise InputError(f"y has shape {y.shape} and X has shape {X.shape}. Pass y (n,) first, then X (n, k).")
    varying = [k for k in range(X.shape[1]) if not _is_constant(X[:, k])]
    given = getattr(regressors, "columns", None)
    names = [f"x{j + 1}" if given is None else clean(given[k]) for j, k in enumerate(varying)]
    columns, rows = Columns.of([y, *X.T[varying]]), range(1, len(y) + 1)
    return Source(Table("the data", ["<y>", *names], columns, rows, "row", index=index, notes=notes), count=len(names))


def _is_constant(column: Array) -> bool:
    present = column[~np.isnan(column)]
    return bool(len(present) and present[0] != 0 and (present == present[0]).all())


def _from_statsmodels(model: Any, formula: Any) -> Source:
    kind = type(model).__name__
    if kind not in ("OLS", "WLS") or formula is not None:
        raise InputError(f"pass the result of an OLS or a WLS fit, with no formula; this is {kind}.")
    X = np.asarray(model.exog, dtype=float)
    varying = [k for k in range(X.shape[1]) if not _is_constant(X[:, k])]
    names = ["<y>", *(clean(model.exog_names[k]) for k in varying)]
    columns = Columns.of([model.endog.astype(float), *X.T[varying]])
    frame: Any = getattr(model.data, "frame", None)
    if hasattr(frame, "loc") and frame.index.is_unique:  # A formula's other columns can order the rows too.
        others = Table.from_frame(
            frame.loc[model.data.row_labels, [name for name in frame if clean(name) not in names]]
        )
        own, count = columns, len(names)
        names = names + others.names
        columns = Columns(len(names), lambda part: [own[k] if k < count else others.columns[k - count] for k in part])
    table = Table("the model's data", names, columns, range(1, len(X) + 1), "row", index=model.data.row_labels)
    weights = np.broadcast_to(model.weights, len(X)).astype(float) if kind == "WLS" else None
    return Source(table, None, len(varying), len(varying) < X.shape[1], weights)
