"""From a formula such as `log(price) ~ area + C(region)` to y and X.

formulaic would evaluate a formula's terms as Python. So it sees only placeholder names and the
operators between them, and we evaluate each term as an expression, which cannot run code.
"""

import math
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from mcpower.basics import limits
from mcpower.basics.text import plain, show
from mcpower.errors import InputError
from mcpower.expressions.evaluation import LAG
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.kernels.units import unit_of
from mcpower.readers.table import Table
from mcpower.regression.dialects import ELSEWHERE, Term, term_of
from mcpower.regression.factors import factor_of, note_numbers
from mcpower.regression.lost_arithmetic import check_arithmetic
from mcpower.regression.regression import EXAMPLE, Regression, check_labels, complete_rows, full_rank

_PIECE = re.compile(
    r"\s*(?:(?P<name>`[^`]+`|[^\W\d][\w.]*)(?P<call>\s*\()?|(?P<other>\*\*|\d+(?:\.\d+)?|[-+*/:^().~]))"
)
_HIGHEST_DEGREE = 25


class Header(Collection[str], Protocol):
    """The names that a formula can use. `names` are those that a dot stands for."""

    names: list[str]

    def find(self, name: str) -> str | None: ...


def regression(table: Table, formula: str, also: Iterable[str] = ()) -> Regression:
    """Build the model. Rows must be complete in the columns named in `also`, too."""
    import formulaic

    response, pieces, texts, from_dot = parse(formula, table)
    terms = {text: read_term(text, table) for text in texts}
    parsed, kept = parse_right_side(formula, response, pieces, terms)
    # As in R, a row must be complete in a term that is removed, too. But such a term need not be readable.
    read = [term for k, term in enumerate(terms.values()) if f"v{k}" in kept or _is_readable(term, table)]
    expressions = [response, *(term.expression for term in read)]
    table.expect(expressions)
    used = [name for expression in expressions for name in expression.inputs(table)]
    factors = [name for term in read if _is_factor(term, table) for name in term.expression.names]
    variables, rows = complete_rows(table, dict.fromkeys([*used, *also]), factors)
    check_labels(expressions, variables, table)
    y = _numbers(response, variables, table, rows)
    note_numbers(response, variables, table, may_be_factor=False)
    parts = {
        f"v{k}": _values(text, terms[text], variables, table, rows, text in from_dot)
        for k, text in enumerate(texts)
        if f"v{k}" in kept
    }
    _note_nesting(pieces, texts, parts, table)
    try:
        columns = model_matrix(parsed, parts, len(y))
    except (formulaic.errors.FormulaicError, TypeError, AttributeError):
        raise _unreadable(formula) from None
    offset: Array | float = 0.0
    for key in (key for key in parts if terms[texts[int(key[1:])]].kind == "offset"):
        if [name for name in columns if re.search(rf"(^|:){key}\b", name)] != [key]:
            raise InputError(f"{texts[int(key[1:])]} has no coefficient, so it cannot be crossed. Add it with +.")
        offset = offset + columns.pop(key)
    intercept = columns.pop("Intercept", None) is not None
    named = {
        re.sub(r"(?:^|(?<=:))v(\d+)", lambda found: texts[int(found[1])], name).replace("`", ""): column
        for name, column in columns.items()
    }
    fit = full_rank(y - offset, named, intercept, variables, table.notes)
    in_levels = tuple(terms[texts[int(key[1:])]].expression for key, one in parts.items() if hasattr(one, "categories"))
    return replace(fit, response=response.names, factors=in_levels, offset=offset, place=table.places(rows), rows=rows)


def _unreadable(formula: str) -> InputError:
    return InputError(f"cannot read the formula {formula!r}. Write one {EXAMPLE}. {ELSEWHERE}")


def parse_right_side(
    formula: str, response: Expression, pieces: list[str], terms: dict[str, Term]
) -> tuple[Any, set[str]]:
    """As formulaic reads it, and the placeholders that it keeps."""
    import formulaic

    try:
        # `y ~ . - y` is a common way to be explicit.
        own = [f"v{k}" for k, term in enumerate(terms.values()) if term.expression.names == response.names]
        check_arithmetic(pieces, list(terms), own)
        parsed: Any = formulaic.Formula(" ".join(pieces))
        return parsed, {factor.expr for term in parsed for factor in term.factors}
    except (formulaic.errors.FormulaicError, TypeError, AttributeError):
        raise _unreadable(formula) from None


def read_term(text: str, table: Collection[str]) -> Term:
    try:
        term = term_of(text, table)
        _ = term.expression.names
    except InputError as error:
        raise InputError(str(error) if ELSEWHERE in str(error) else f"{error} {ELSEWHERE}") from None
    return term


def _is_readable(term: Term, table: Table) -> bool:
    """A name that is no column counts as readable, so that reading it reports the slip."""
    if term.column is None or term.column not in table:
        return True
    with suppress(InputError):
        table.column(term.column, _is_factor(term, table))
        return True
    return False


def _is_factor(term: Term, table: Table) -> bool:
    """Whether it is one by the formula or by its column's type, whatever its values are."""
    if term.kind != "plain" or (name := term.column) is None:
        return term.kind == "factor"
    return table.levels(name) is not None or table.holds_labels(name)


def _values(text: str, term: Term, variables: dict[str, Array], table: Table, rows: Array, from_dot: bool) -> Any:
    """A factor, an array, or a polynomial's columns by degree."""
    expression = term.expression
    values = np.broadcast_to(expression.evaluate(variables.__getitem__), rows.shape)
    if _is_factor(term, table) or (term.kind == "plain" and values.dtype == object):
        return factor_of(text, term, values, table)
    values = _numbers(expression, variables, table, rows)
    if term.kind != "number" or not (term.column and table.stored(term.column).is_digits):
        note_numbers(expression, variables, table, may_be_factor=True)
    if text.startswith("i(") and len(np.unique(values)) > 2:
        table.note(f"{text} is used as a number, as I{text[1:]} is. For fixest's factor, write C{text[1:]}.")
    if from_dot and table.numbers_rows(expression.names[0]):
        table.note(
            f"The . in the formula takes in {text}, which seems only to number the rows. To leave it out, "
            f"write . - {text}; to keep it without this warning, write . + {text}."
        )
    return _polynomial(text, values, *term.setting) if term.kind == "poly" else values


def _polynomial(text: str, values: Array, degree: int, raw: bool) -> dict[int, Array]:
    from formulaic.transforms import poly

    if degree >= (distinct := min(len(np.unique(values)), _HIGHEST_DEGREE + 1)):
        raise InputError(f"in {text}, the degree can be at most {distinct - 1}. Lower it.")
    # The orthogonal polynomials do not depend on the origin or the units, and these keep their powers in range.
    values = values if raw else values / unit_of(values)
    columns = np.asarray(poly(values if raw else (values - values.mean()) / values.std(), degree=degree, raw=raw))
    return dict(enumerate(columns.reshape(len(values), degree).T, 1))


def model_matrix(parsed: Any, parts: dict[str, Any], n: int) -> dict[str, Array]:
    import pandas as pd

    blocks = {key: one for key, one in parts.items() if isinstance(one, dict)}
    widths = {key: len(blocks.get(key) or getattr(one, "categories", "1")) for key, one in parts.items()}
    width = sum(math.prod(widths.get(factor.expr, 1) for factor in term.factors) for term in parsed)
    if width > limits.COLUMNS or width * n > limits.DESIGN_ENTRIES:
        raise InputError(f"the formula makes about {width:,} columns, which is too many. Use fewer terms or levels.")
    frame = pd.DataFrame({key: one for key, one in parts.items() if key not in blocks}, index=range(n))
    return {
        name: column.to_numpy(dtype=float) for name, column in parsed.get_model_matrix(frame, context=blocks).items()
    }


def parse(formula: str, table: Header) -> tuple[Expression, list[str], list[str], set[str]]:
    """The response; the right-hand side, with a placeholder for each term; the terms; and those that only . names."""
    left, tilde, text = plain(formula).strip().partition("~")
    if not (tilde and left.strip() and text.strip()) or len(formula) > limits.EXPRESSION_LENGTH:
        raise InputError(f"a formula has a response, a ~ and regressors, {EXAMPLE}; this is {formula!r:.80}.")
    response = read_term(f"`{left.strip()}`" if left.strip() in table else left, table)
    if response.kind not in ("plain", "number"):
        raise InputError(f"the response is one column of numbers, and {left.strip()} is none. Write one {EXAMPLE}.")
    terms: list[str] = []
    numbers: dict[str, int] = {}
    written: set[str] = set()
    pieces: list[str] = []

    def placeholder(term: str) -> str:
        # By the column's own name, so that `. - ID` removes id.
        key = term if term.endswith(")") else table.find(term.strip("`")) or term
        if key not in numbers:
            numbers[key] = len(terms)
            terms.append(term)
        return f"v{numbers[key]}"

    at = 0
    while at < len(text):
        found = _PIECE.match(text, at)
        if found is None:
            raise InputError(
                f"cannot read the formula from {text[at:].strip()!r:.40} on. Write one {EXAMPLE}. {ELSEWHERE}"
            )
        at = _closing(text, found.end(), formula) if found["call"] else found.end()
        if found["name"]:
            if pieces and pieces[-1].startswith("v"):
                raise InputError(
                    f"the formula lacks a + before {found['name']!r}. Put a name with spaces in `backticks`."
                )
            pieces.append(placeholder(text[found.start() : at].strip()))
            written.add(pieces[-1])
        elif found["other"] == ".":
            others = [name for name in table.names if name and name not in map(table.find, response.expression.names)]
            pieces += ["(", *" + ".join(placeholder(Expression.column(name).source) for name in others).split(), ")"]
        elif found["other"] in ("^", "**") and pieces[-1:] != [")"]:
            raise InputError("in a formula, x^2 means x crossed with itself, which is x. For a square, write I(x^2).")
        else:
            pieces.append("**" if found["other"] == "^" else found["other"])
    powers = [int(after) if after.isdecimal() else 9 for before, after in pairwise(pieces) if before == "**"]
    if pieces.count("*") > 10 or len(terms) ** min(math.prod(powers), 9) > 20_000 or math.prod(powers) > 8:
        raise InputError("the formula crosses too many terms. Write out the interactions that you need, with `:`.")
    return response.expression, pieces, terms, {term for k, term in enumerate(terms) if f"v{k}" not in written}


def _note_nesting(pieces: list[str], terms: list[str], frame: dict[str, Any], table: Table) -> None:
    for left, operator, right in zip(pieces, pieces[1:], pieces[2:], strict=False):
        if operator == "/" and all(isinstance(frame.get(side), np.ndarray) for side in (left, right)):
            a, b = terms[int(left[1:])], terms[int(right[1:])]
            table.note(f"In a formula, {a}/{b} means {a} + {a}:{b}. For the ratio, write I({a}/{b}).")


def _closing(text: str, start: int, formula: str) -> int:
    depth = 1
    for found in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[()]", text[start:]):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if not depth:
            return start + found.end()
    raise InputError(f"a bracket is not closed in the formula {formula!r}.")


def _numbers(expression: Expression, variables: dict[str, Array], table: Table, rows: Array) -> Array:
    values = np.broadcast_to(expression.evaluate(variables.__getitem__), rows.shape)
    if values.dtype.kind != "f":
        raise InputError(
            f"{table.where(rows[0])}: {expression.source} is text, such as {values[0]!r:.40}. Use numbers."
        )
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        inputs = ", ".join(
            f"{name.removeprefix(LAG)} = {show(variables[name][row])}" for name in expression.inputs(table)
        )
        raise InputError(
            f"{table.where(rows[row])}: {expression.source} is not finite, as {inputs}. "
            "Change the term or drop the row."
        )
    return values.copy()
