"""Which order and base a formula's factor asks for, and notes on levels and codes that may mislead."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcpower.basics.text import counted, show
from mcpower.errors import InputError, unknown
from mcpower.expressions.expression import Expression
from mcpower.expressions.levels import Levels, spelling
from mcpower.kernels.lanes import Array
from mcpower.readers.numbers import is_number
from mcpower.readers.table import Table, clean
from mcpower.regression.dialects import Term


def factor_of(text: str, term: Term, values: Array, table: Table) -> Any:
    """pandas's Categorical, with the base first."""
    import pandas as pd

    codes, distinct = pd.factorize(values)
    spelt = np.array(list(map(spelling, distinct)), dtype=object)
    factor, as_text = pd.Categorical(spelt[codes]), Levels.of(spelt)
    stored = table.levels(term.column) if term.column else None
    is_numeric = values.dtype != object or all(map(is_number, spelt))
    _check_levels(text, factor, table, is_marked=term.kind == "factor" or stored is not None)
    # The order in which R and patsy have the levels
    if stored:
        own = as_text.as_stored(list(map(clean, stored)))
    else:
        own = as_text if values.dtype == object else Levels.of(distinct).spelt()
    levels = own if text.startswith("i(") or (term.kind == "plain" and is_numeric) else as_text
    if term.setting is not None:
        levels = levels.with_base(base_of(text, term.setting, list(map(str, own.order))))
    if term.kind == "plain":
        used = f"is used as a factor with {counted(len(levels.order), 'level')}; the base is {levels.base}."
        if term.column and table.stored(term.column).is_digits:
            table.note(f"{text} is stored as text, and {used} For its numbers, write as.numeric({text}).")
        elif not is_numeric:
            table.note(f"{text} holds words, and {used}")
    if term.setting is None and levels.base != own.base:
        table.note(
            f"The base of {text} is {levels.base}, the first level when sorted as text. "
            f"R and statsmodels take {own.base}, the {'first that is stored' if stored else 'smallest'}. "
            f'For that, write relevel({term.expression.source}, ref = "{own.base}").'
        )
    return factor.reorder_categories(list(levels.order))


def base_of(text: str, base: str | float, levels: list[str]) -> str:
    """A number that is no level is a place among them: from 1 in R's relevel, and from 0 in patsy's Treatment."""
    level = spelling(base)
    if level not in levels and isinstance(base, float) and not all(map(is_number, levels)):
        place = int(base) - text.startswith("relevel")
        level = levels[place] if base.is_integer() and 0 <= place < len(levels) else level
    if level not in levels:
        raise InputError(f"in {text}: {unknown('level', level, levels)}")
    return level


def _check_levels(text: str, factor: Any, table: Table, is_marked: bool) -> None:
    levels = list(factor.categories)
    coded = all(re.search(r"\d", level) for level in levels) and len(levels) > len(factor) / 2
    are_identifiers = 3 * sum(bool(re.fullmatch(r"[^\W\d]+-?\d\w*", level)) for level in levels) > len(levels)
    if not (is_marked or are_identifiers) and (
        coded or sum(bool(re.match(r"\W*\d", level)) for level in levels) > len(levels) / 2
    ):
        raise InputError(
            f"{table.source}: {text} holds text such as {levels[0]!r:.40}, which looks like a number but is not. "
            f"Remove the units or symbols, or write C({text}) if it is a factor."
        )
    spellings: dict[str, str] = {}
    for level in levels:
        first = spellings.setdefault(unicodedata.normalize("NFKC", level).casefold().rstrip(".,;"), level)
        if first != level:
            table.note(f"{text} has both {first!r} and {level!r} as levels. If they are one, spell them alike.")
    if single := [level for level, count in factor.value_counts().items() if count == 1]:
        table.note(
            f"{text} has {counted(len(single), 'level')} with one row only, such as {single[0]!r}. "
            "Check for a misspelling."
        )


def note_numbers(term: Expression, variables: Mapping[str, Array], table: Table, may_be_factor: bool) -> None:
    """Say where a column's numbers in a term are not what its own package would use. A comparison is harmless."""
    compared = {one.name for one in table.compared(term)}
    for name in term.names_outside("c"):
        if name in compared or name not in variables or name not in table or variables[name].dtype == object:
            continue
        column = table.stored(name)
        remedy = f"If it is a factor, write C({name})." if may_be_factor else "Check that they measure an amount."
        if column.counts and table.find(name) in table.found_dates:
            table.note(
                f"{name} counts days since 1970 here, and {column.counts} in the program that saved it. "
                "For a coefficient in other units, rescale it inside I()."
            )
        elif column.levels is not None:
            table.note(
                f"{name} is stored as a factor, and its levels are used as the numbers that they spell. {remedy}"
            )
        elif column.is_digits and may_be_factor and table.has_types:
            table.note(f"{name} is stored as text, and is used as numbers. {remedy}")
        elif column.labels:
            _note_labels(name, column.labels, np.unique(variables[name]).tolist(), table, remedy)


def _note_labels(name: str, labels: Mapping[float, str], values: list[float], table: Table, remedy: str) -> None:
    """Stata's labelled codes are read as numbers, which is harmless with two values."""
    labelled = [value for value in values if value in labels]
    if len(values) < 3 or not labelled:
        return
    shown = ", ".join(f"{show(code)} = {labels[code]}" for code in labelled[:5]) + (", ..." if labelled[5:] else "")
    if 2 * len(labelled) <= len(values):
        remedy = f"If such a code marks a missing value, pass it to --missing, as in --missing {show(labelled[-1])}."
    table.note(f"{table.source}: {name} has value labels ({shown}), and its codes are used as numbers. {remedy}")
