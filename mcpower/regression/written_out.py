"""A formula as expressions, one for each column of X, so that it serves samples that are not yet drawn."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.errors import InputError
from mcpower.expressions.expansion import LevelsOf, dummies_of
from mcpower.expressions.expression import Expression, Names
from mcpower.expressions.levels import Level, Levels, spelling
from mcpower.regression.dialects import Term
from mcpower.regression.factors import base_of
from mcpower.regression.formula import model_matrix, parse, parse_right_side, read_term


@dataclass(frozen=True)
class WrittenOut:
    """`regressors` has the names that the formula's columns have on data."""

    response: Expression  # less any offset
    left_side: tuple[str, ...]  # the names in it as it was written
    intercept: bool
    regressors: dict[str, Expression]
    factors: dict[Expression, Levels]


class _Header(Names):
    """Names that count only as they are spelt."""

    def __init__(self, columns: list[str], others: Mapping[str, Any]) -> None:
        super().__init__(columns, others)
        self.names = columns

    def find(self, name: str) -> str | None:
        return name if name in self else None


def write_out(
    formula: str, is_factor: Mapping[str, bool], values: Mapping[str, Any], levels_of: LevelsOf
) -> WrittenOut:
    """`is_factor` has every column, and `values` the grid's. `levels_of` must refuse a name that is neither."""
    import pandas as pd

    header = _Header(list(is_factor), values)
    response, pieces, texts, _ = parse(formula, header)
    terms = [read_term(text, header) for text in texts]
    parsed, kept = parse_right_side(formula, response, pieces, dict(zip(texts, terms, strict=True)))
    response = next((Expression.column(name) for name in is_factor if response.source == f"`{name}`"), response)
    # formulaic decides which columns there are. It sees one row, and numbers in place of the levels.
    parts: dict[str, Any] = {}
    meaning: dict[str, tuple[str, str]] = {}  # what it calls a part of a column: our name, and its expression
    factors, offsets, left_side = {}, [], response.names
    for key, text, term in ((f"v{k}", *pair) for k, pair in enumerate(zip(texts, terms, strict=True))):
        if key not in kept:
            continue
        source, parts[key] = term.expression.source, np.ones(1)
        if term.kind == "factor" or (term.kind == "plain" and is_factor.get(term.column or "")):
            factor = term.expression.bind(values)
            factors[factor] = levels = _levels(text, term, levels_of(factor))
            parts[key] = pd.Categorical([0], range(len(levels.order)))
            for k, level in enumerate(levels.order):
                for mark in ("", "T."):
                    meaning[f"{key}[{mark}{k}]"] = f"{text}[{mark}{spelling(level)}]", _dummy(source, level)
        elif term.kind == "poly":
            parts[key] = dict.fromkeys(_degrees(text, term), parts[key])
            meaning |= {f"{key}[{k}]": (f"{text}[{k}]", f"({source}) ^ {k}") for k in parts[key]}
        else:
            meaning[key] = text, source
            offsets += [key] if term.kind == "offset" else []
    columns = list(model_matrix(parsed, parts, 1))
    for key in offsets:
        if [name for name in columns if re.search(rf"(^|:){key}\b", name)] != [key]:
            raise InputError(f"{meaning[key][0]} has no coefficient, so it cannot be crossed. Add it with +.")
        response = Expression(f"({response.source}) - ({meaning[key][1]})")
    regressors = {}
    for column in (name for name in columns if name not in ("Intercept", *offsets)):
        names, sources = zip(*(meaning[part] for part in column.split(":")), strict=True)
        product = " * ".join(f"({one})" for one in sources) if sources[1:] else sources[0]
        regressors[":".join(names).replace("`", "")] = Expression(product).among(header).bind(values)
    return WrittenOut(response.among(header).bind(values), left_side, "Intercept" in columns, regressors, factors)


def _levels(text: str, term: Term, levels: Levels) -> Levels:
    if term.setting is None:
        return levels
    spelt = {spelling(level): level for level in levels.order}
    return levels.with_base(spelt[base_of(text, term.setting, list(spelt))])


def _dummy(source: str, level: Level) -> str:
    return dummies_of(Expression(f"C({source})"), lambda _: Levels((level,)), True)[0].source


def _degrees(text: str, term: Term) -> range:
    degree, raw = term.setting
    if not raw:
        remedy = f"Write poly({term.expression.source}, {degree}, raw = TRUE), which gives the same fit."
        raise InputError(f"the columns of {text} would mean something else in each sample. {remedy}")
    return range(1, degree + 1)
