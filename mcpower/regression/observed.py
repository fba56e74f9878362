"""A user's own regression, as a block of one replication."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.data.files import FileOptions, read_table
from mcpower.data.formula import Regression, check_labels, complete_rows, full_rank, regression
from mcpower.data.summaries import without_summaries
from mcpower.data.table import Table, clean
from mcpower.design.evaluation import ROW
from mcpower.design.expressions import Expression
from mcpower.design.model import FITTED, Columns, Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.design.terms import Terms, columns_of, matching, names_of
from mcpower.errors import InputError, unknown
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.kernels.regression import regress
from mcpower.procedures import preparing
from mcpower.procedures.definition import Procedure
from mcpower.regression import sorting
from mcpower.regression.aligning import aligned, index_of, looks_reordered

_TREAT_TIES_ALIKE = ("peak", "trend", "park", "honda", "diblasi_bowman")


@dataclass(frozen=True)
class Finding:
    """The outcome of a method: a `conclusion` for programs, a `summary` for people, and the figures."""

    conclusion: str
    summary: str
    table: Any

    def __repr__(self) -> str:
        from mcpower.tables.frames import format_frame

        return f"{format_frame(self.table)}\n{self.summary}"


@dataclass(frozen=True)
class Observed:
    """`sample` has the data in every lane of one tile, in the file's order."""

    fit: Regression
    sample: Sample
    order_by: Expression | None
    factor: Expression | None = None  # the default groups

    @property
    def design(self) -> Design:
        return self.sample.design

    def ordering(self) -> Expression:
        if self.order_by is None:
            raise InputError("this needs an ordering variable, and the model has no single regressor. Give --order-by.")
        return self.order_by

    def breaks_ties(self, by: Expression) -> bool:
        """Whether the rows that tie in `by` must leave the file's order, as that is related to their residuals."""

        def decide() -> bool:
            fitted, e = self.sample.fitted[:, 0], self.sample.e[:, 0]
            return sorting.ties_follow_residuals(self.design.evaluate(by), self.fit.y, fitted, e)

        return self.sample.memo(("breaks ties", by), decide)

    def columns_of(self, terms: Terms) -> list[int]:
        """Their places in X, with a message for one that was left out of it."""
        left_out = self.fit.collinear
        for term in terms or left_out[-1:]:
            if not matching(term, names_of(self.design.model)) and (own := matching(term, left_out)):
                raise InputError(
                    f"{left_out[own[0]]} is collinear with the columns before it, so it has no coefficient of its own. "
                    "Drop one of those columns, or name another term."
                )
        return columns_of(self.design.model, terms)

    def seen_by(self, test: Procedure) -> Sample:
        """The sample in the test's order."""
        sample = self.sample
        if any(one["order_by"] and ties_matter(one) and self.breaks_ties(one["order_by"]) for one in test.parts):
            sample = sample.memo("shuffled", lambda: sorting.shuffled(self.sample))
        return preparing.view(test, sample)


def ties_matter(test: Procedure) -> bool:
    """Whether the order of tied rows can move the statistic. It always picks the base of BLUS residuals."""
    return test.ordered and (test.definition.name not in _TREAT_TIES_ALIKE or test["residuals"] == "blus")


def warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def observe(
    data: Any, formula: Any, order_by: Any = None, also: Sequence[Expression] = (), seed: int = 0, **file_options: Any
) -> Observed:
    """Fit the model. `also` lists other expressions that will be evaluated on its rows."""
    for name in file_options.keys() - FileOptions.__dataclass_fields__.keys():
        raise unknown("argument", name, FileOptions.__dataclass_fields__)
    by = Expression(order_by.strip()) if isinstance(order_by, str) else None
    table, intercept = _table(data, formula, FileOptions(**file_options))
    if order_by is not None and by is None:
        table, by = _with_ordering(table, order_by), Expression("order_by")
    if not isinstance(data, str | os.PathLike):  # read_table has done this for a file.
        table = without_summaries(table)
    by = by and (Expression.column(by.source) if by.source in table else by.among(table))
    expressions = [*(one.among(table) for one in also), *filter(None, [by])]
    names = [name for one in expressions for name in one.inputs(table)]
    names = [name for name in names if name not in ("i", "n", FITTED) or name in table.names]
    for name in {"i", "n", FITTED}.intersection(names):
        table.note(f"`{name}` here is the data's column of that name. For its usual meaning, rename that column.")
    fit = regression(table, formula, names) if intercept is None else _from_columns(table, *intercept, names)
    check_labels(expressions, fit.variables, table)
    warn(fit.notes)
    only = Expression.column(next(iter(fit.regressors))) if len(fit.regressors) == 1 else None
    factors = fit.factors or (groupings(fit) if only else ())
    return Observed(fit, _sample(fit, seed), by or only, factors[0] if by is None and len(factors) == 1 else None)


def groupings(fit: Regression) -> tuple[Expression, ...]:
    """The model's factors; or, where it has none, its dummies."""
    dummies = (name for name, values in fit.regressors.items() if len(np.unique(values)) == 2)
    return fit.factors or tuple(map(Expression.column, dummies))


def _with_ordering(table: Table, order_by: Any) -> Table:
    if table.index is None and looks_reordered(order_by):
        table.note(
            f"order_by has an index that is out of order, and {table.source} has none, so their rows were matched by "
            "position. If order_by was sorted, pass order_by.sort_index(); if not, order_by.to_numpy()."
        )
    order_by = aligned(order_by, "order_by", table.index, table.source, table.notes, may_have_more=True)
    try:
        values = np.asarray(order_by, dtype=float)
    except (ValueError, TypeError):
        raise InputError("order_by must hold numbers, or be an expression such as 'log(x)'.") from None
    if values.shape != (len(table.lines),):
        raise InputError(f"order_by has shape {values.shape}, and the data have {len(table.lines)} rows.")
    return replace(table, names=[*table.names, "order_by"], columns=[*table.columns, values])


def _table(data: Any, formula: Any, options: FileOptions) -> tuple[Table, tuple[int, bool] | None]:
    """The data; and where no formula describes them, how many columns after y are regressors, and the intercept."""
    import pandas as pd

    if hasattr(data, "model") and hasattr(data.model, "exog"):
        return _from_statsmodels(data.model, formula)
    if isinstance(formula, str):
        if isinstance(data, str | os.PathLike):
            return replace(read_table(Path(data), options), index=None), None
        try:
            frame = pd.DataFrame(data)
        except (ValueError, TypeError):
            raise InputError("with a formula, the data are a file's path, a DataFrame or a dict of columns.") from None
        table = Table.from_frame(frame, decimal=options.decimal, missing=options.missing)
        parts = data.values() if isinstance(data, Mapping) else [data]
        return (table if any(index_of(part) is not None for part in parts) else replace(table, index=None)), None
    if formula is None or isinstance(data, str | os.PathLike):
        raise InputError('give data and a formula such as "y ~ x", or arrays y and X, or a fitted statsmodels OLS.')
    return _from_arrays(data, formula)


def _from_arrays(response: Any, regressors: Any) -> tuple[Table, tuple[int, bool]]:
    notes: list[str] = []
    index = index_of(response if index_of(regressors) is None else regressors)
    response = aligned(response, "y", index, "X", notes)
    try:
        y, X = np.asarray(response, dtype=float).squeeze(), np.asarray(regressors, dtype=float)
    except (ValueError, TypeError):
        raise InputError("y and X must hold numbers. For factors, pass a DataFrame and a formula.") from None
    X = X[:, None] if X.ndim == 1 else X
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y):
        raise InputError(f"y has shape {y.shape} and X has shape {X.shape}. Pass y (n,) first, then X (n, k).")
    varying = [k for k in range(X.shape[1]) if not _is_constant(X[:, k])]
    given = getattr(regressors, "columns", None)
    names = [f"x{j + 1}" if given is None else clean(given[k]) for j, k in enumerate(varying)]
    table = Table(
        "the data", ["<y>", *names], [y, *X.T[varying]], range(1, len(y) + 1), "row", index=index, notes=notes
    )
    return table, (len(names), True)


def _is_constant(column: Array) -> bool:
    present = column[~np.isnan(column)]
    return bool(len(present) and present[0] != 0 and (present == present[0]).all())


def _from_statsmodels(model: Any, formula: Any) -> tuple[Table, tuple[int, bool]]:
    if type(model).__name__ != "OLS" or formula is not None:
        raise InputError(f"pass the result of an OLS fit, with no formula; this is {type(model).__name__}.")
    X = np.asarray(model.exog, dtype=float)
    varying = [k for k in range(X.shape[1]) if not _is_constant(X[:, k])]
    names, columns = ["<y>", *(clean(model.exog_names[k]) for k in varying)], [model.endog.astype(float), *X.T[varying]]
    frame: Any = getattr(model.data, "frame", None)
    if hasattr(frame, "loc") and frame.index.is_unique:  # A formula's other columns can order the rows too.
        others = Table.from_frame(
            frame.loc[model.data.row_labels, [name for name in frame if clean(name) not in names]]
        )
        names, columns = names + others.names, columns + others.columns
    table = Table("the model's data", names, columns, range(1, len(X) + 1), "row", index=model.data.row_labels)
    return table, (len(varying), len(varying) < X.shape[1])


def _from_columns(table: Table, count: int, intercept: bool, also: Sequence[str]) -> Regression:
    values, rows = complete_rows(table, dict.fromkeys([*table.names[: count + 1], *also]))
    y = values.pop(table.names[0])
    fit = full_rank(y, {name: values[name] for name in table.names[1 : count + 1]}, intercept, values, table.notes)
    return replace(fit, place=lambda row: table.where(rows[row]))


def _sample(fit: Regression, seed: int) -> Sample:
    n, p = len(fit.y), len(fit.X)
    if n < p + 2:
        raise InputError(f"{n} complete rows are too few for a fit with {p} coefficients. It takes at least {p + 2}.")
    values = dict.fromkeys(("i", ROW), np.arange(1.0, n + 1)) | {"n": np.full(n, float(n)), "pi": np.full(n, np.pi)}
    values |= fit.regressors | fit.variables
    regressors = tuple(map(Expression.column, fit.regressors))
    model = Model(n, regressors, fit.intercept, (), Columns(values, "", fit.place), tuple(fit.coefficients))
    design = Design(model, values.__getitem__, holds_fitted=True)
    offset = fit.y.mean() if fit.intercept else 0.0
    e, coefficients = regress(design.basis, design.ones, np.repeat((fit.y - offset)[:, None], WIDTH, axis=1))
    # Row by row, so that rows with the same X get the very same fitted value, and tie.
    fitted = offset + (coefficients[:, :1] * design.basis).sum(axis=0)
    rounding = 2e-15 * (np.abs(fit.y).max() + np.abs(fit.coefficients) @ np.abs(fit.X).max(axis=1))
    if np.abs(e).max() <= max(4 * rounding, 1e-11 * np.ptp(fit.y)):
        raise InputError("the fit is perfect: the residuals are only rounding error, so there is no variance to test.")
    e[np.abs(e) <= rounding] = 0
    values.setdefault(FITTED, fitted)
    return Sample.around(design, Place(seed, ("observed",), 0, range(1)), fitted, e)
