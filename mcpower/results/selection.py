"""The rows and the columns that a user asks for."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mcpower.basics.text import show
from mcpower.errors import InputError, caution, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels
from mcpower.results.rows import Row, distinct
from mcpower.results.views import R, View


def select(view: View[R], where: str | None) -> list[R]:
    found, columns = view.rows, view.columns
    if not found:
        raise InputError("this study has measures but no tests. Its figures are in measures.csv.")
    if where is None:
        return found
    try:
        condition = Expression.parse(where, list(columns))
        labels = {name: distinct(found, columns[name]) for name in condition.names if columns[name] in view.names}
        notes = absent_labels(condition, labels)
        rows = [row for row in found if condition.single(partial(_column, row, columns)) == 1]
    except InputError as error:
        example = f"{view.method} == '{found[0][view.method]}'"
        hint = "" if "'" in where or '"' in where else f" Put a label in quotes, as in {example}."
        raise InputError(f"--where: {error}{hint}") from None
    if not rows:
        choices = [f"{key}: {', '.join(map(show, distinct(found, columns[key])[:20]))}" for key in condition.names]
        raise InputError(f"--where: no row has {where}. The values are: {'; '.join(choices)}.")
    for note in notes:
        caution(f"--where: {note}")
    return rows


def _column(row: Row, columns: Mapping[str, str], name: str) -> Any:
    return row[columns[name]]


def axis(view: View, name: str) -> str:
    if view.columns.get(name) not in view.names:
        raise unknown("column", name, view.names)
    return view.columns[name]


def varying(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """The axes that tell these rows apart, less those that merely follow from earlier ones."""
    chosen: list[str] = []
    seen = 1
    for name in names:
        count = len({tuple(row[key] for key in (*chosen, name)) for row in rows})
        if count > seen:
            chosen, seen = [*chosen, name], count
    return chosen
