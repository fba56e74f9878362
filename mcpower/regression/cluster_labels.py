"""From what a user gives as `cluster`, be it names or arrays, to columns of the table."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.expressions.expansion import factors_of
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import clustering
from mcpower.expressions.terms import split
from mcpower.readers.columns import Columns
from mcpower.readers.frame_columns import as_pandas, from_series
from mcpower.readers.table import Table
from mcpower.regression.aligning import aligned

_NAME = r"\s*(`[^`]+`|[^\W\d][\w.]*)\s*"


def with_clusters(table: Table, given: Any) -> tuple[Table, tuple[Expression, ...]]:
    """The table with any new columns, and an expression for each way of clustering."""
    ways = []
    for one in _each_way(table, given):
        if isinstance(one, str) and (one in table or one not in getattr(table.index, "names", ())):
            ways.append(Expression.column(one) if one in table else _expression(table, one))
            continue
        labels = table.index.get_level_values(one).to_series() if isinstance(one, str) else _labels(table, one)
        name = str(labels.name or "the given labels")
        while name in table:
            name = f"({name})"
        table = table.plus([name], Columns.of([from_series(labels)]))
        ways.append(Expression.column(name))
    if len(ways) not in (1, 2) or len(set(ways)) < len(ways):
        raise InputError("cluster is one column, or two different ones to cluster two ways.")
    return table, tuple(ways)


def labels_in(ways: Iterable[Expression]) -> set[str]:
    """The columns that name the clusters as they stand, and so may be any mix of digits and letters."""
    return {name for way in ways for one in factors_of(way) for name in one.names if one.source.strip("`") == name}


def _expression(table: Table, text: str) -> Expression:
    for name in re.findall(f"^{_NAME}$", text):
        table.stored(name.strip("`"))  # It names the nearest column.
    try:
        return clustering(text, [*table, "i", "n"])
    except InputError as error:
        raise InputError(f"cluster: {error}") from None


def _each_way(table: Table, given: Any) -> list[Any]:
    if isinstance(given, str):
        text = given.strip().removeprefix("~").strip()  # as in R's ~firm + year
        if text in table:
            return [text]
        text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        both = re.fullmatch(rf"{_NAME}\+{_NAME}", text)
        return [one.strip() for one in (both.groups() if both else split(text, ","))]
    if isinstance(given, list | tuple) and len(given) < min(len(table.lines), 4):
        return [way for one in given for way in _each_way(table, one)]
    if np.ndim(given := as_pandas(given)) != 2:
        return [given]
    return [one for _, one in given.items()] if hasattr(given, "columns") else list(np.asarray(given).T)


def _labels(table: Table, given: Any) -> Any:
    import pandas as pd

    values = aligned(given, "cluster", table.index, table.source, table.notes, may_have_more=True)
    if np.ndim(values) != 1 or len(values) != len(table.lines):
        raise InputError(
            f"cluster names a column, or has a label for each of the {len(table.lines):,} rows; this is {given!r:.60}."
        )
    return pd.Series(values)
