"""The rows and the columns that a user asks for."""

from collections.abc import Sequence

from mcpower.basics.text import show
from mcpower.errors import InputError, caution, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels
from mcpower.results.manifest import Setup
from mcpower.results.rows import Rate, Row, distinct
from mcpower.results.summary import Summary


def select(summary: Summary, where: str | None) -> list[Rate]:
    rates, setup = summary.rates, summary.setup
    if not rates:
        raise InputError("this study has measures but no tests. Its figures are in measures.csv.")
    if where is None:
        return rates
    try:
        condition = Expression.parse(where, setup.columns)
        labels = {name: distinct(rates, name) for name in condition.names if name in (*setup.names, "measure")}
        notes = absent_labels(condition, labels)
        rows = [row for row in rates if condition.single(row.__getitem__) == 1]
    except InputError as error:
        hint = "" if "'" in where or '"' in where else f" Put a label in quotes, as in test == '{setup.tests[0]}'."
        raise InputError(f"--where: {error}{hint}") from None
    if not rows:
        choices = [f"{name}: {', '.join(map(show, distinct(rates, name)[:20]))}" for name in condition.names]
        raise InputError(f"--where: no row has {where}. The values are: {'; '.join(choices)}.")
    for note in notes:
        caution(f"--where: {note}")
    return rows


def axis(setup: Setup, name: str) -> str:
    if setup.quantity and name == "measure":
        return "test"
    if name not in setup.names:
        raise unknown("column", name, setup.names)
    return name


def figure_column(summary: Summary, value: str) -> str:
    available = [name for name in summary.setup.columns if name not in summary.setup.names]
    if value not in available:
        raise unknown("value", value, [*available, *distinct(summary.averages, "quantity")])
    return value


def varying(rows: Sequence[Row], names: Sequence[str]) -> list[str]:
    """The axes that tell these rows apart, less those that merely follow from earlier ones."""
    chosen: list[str] = []
    seen = 1
    for name in names:
        count = len({tuple(row[key] for key in (*chosen, name)) for row in rows})
        if count > seen:
            chosen, seen = [*chosen, name], count
    return chosen
