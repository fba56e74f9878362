"""From a formula such as `log(price) ~ area + C(region)` to y and X.

formulaic would evaluate a formula's terms as Python. So it sees only placeholder names and the
operators between them, and we evaluate each term as an expression, which cannot run code.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from mcpower import limits
from mcpower.data.collapse import check_arithmetic
from mcpower.data.table import Table
from mcpower.design.evaluation import LAG
from mcpower.design.expressions import Expression
from mcpower.design.labels import absent_labels
from mcpower.errors import InputError
from mcpower.kernels.bases import orthonormal
from mcpower.kernels.lanes import Array
from mcpower.text import plain, show

_PIECE = re.compile(
    r"\s*(?:(?P<name>`[^`]+`|[^\W\d][\w.]*)(?P<call>\s*\()?|(?P<other>\*\*|\d+(?:\.\d+)?|[-+*/:^().~]))"
)
_EXAMPLE = 'such as "log(y) ~ x + I(x^2) + C(group)"'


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

    @property
    def X(self) -> Array:
        columns = list(self.regressors.values())
        return np.array([np.ones(len(self.y)), *columns] if self.intercept else columns)

    @property
    def terms(self) -> list[str]:
        return ["intercept", *self.regressors] if self.intercept else list(self.regressors)

    @property
    def coefficients(self) -> Array:
        X = self.X
        length = np.linalg.norm(X, axis=1)
        return np.linalg.lstsq(X.T / length, self.y, rcond=1e-15)[0] / length


def complete_rows(table: Table, names: Iterable[str], factors: Sequence[str] = ()) -> tuple[dict[str, Array], Array]:
    """The named columns without the rows where any is missing, and the rows that are left."""
    columns = {name: _column(table, name, name in factors) for name in names}
    absent = {k: np.array([x is None for x in v]) if v.dtype == object else np.isnan(v) for k, v in columns.items()}
    rows = np.flatnonzero(~np.any([np.zeros(len(table.lines), dtype=bool), *absent.values()], axis=0))
    if len(rows) < len(table.lines):
        causes = ", ".join(f"{name.removeprefix(LAG)}: {gaps.sum()}" for name, gaps in absent.items() if gaps.any())
        if not len(rows):
            raise InputError(f"{table.source}: every row has a missing value ({causes}). Leave out the empty column.")
        table.note(
            f"Dropped {len(table.lines) - len(rows):,} of {len(table.lines):,} rows with missing values ({causes})."
        )
    return {name: values[rows] for name, values in columns.items()}, rows


def _column(table: Table, name: str, is_factor: bool) -> Array:
    """A lag is taken from the table's own rows, before any is dropped."""
    if not name.startswith(LAG):
        return table.column(name, is_factor)
    lag = Expression(name.removeprefix(LAG)).among(table)
    return lag.evaluate({one: table.column(one) for one in lag.names}.__getitem__)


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


def regression(table: Table, formula: str, also: Iterable[str] = ()) -> Regression:
    """Build the model. Rows must be complete in the columns named in `also`, too."""
    import formulaic
    import pandas as pd

    response, pieces, terms, from_dot = _parse(formula, table)
    marked = {text: re.fullmatch(r"(?:C|factor)\s*\((.*)\)", text) for text in terms}
    parts = {text: _expression(inner[1] if (inner := marked[text]) else text).among(table) for text in terms}
    used = [name for expression in (response, *parts.values()) for name in expression.inputs(table)]
    factors = [name for text in terms if marked[text] for name in parts[text].names]
    variables, rows = complete_rows(table, dict.fromkeys([*used, *also]), factors)
    check_labels([response, *parts.values()], variables, table)
    y = _numbers(response, variables, table, rows)
    _note_value_labels(response, variables, table, may_be_factor=False)
    unreadable = InputError(f"cannot read the formula {formula!r}. Write one {_EXAMPLE}.")
    try:
        # `y ~ . - y` is a common way to be explicit.
        own = [f"v{k}" for k, text in enumerate(terms) if parts[text].names == response.names]
        check_arithmetic(pieces, terms, own)
        parsed: Any = formulaic.Formula(" ".join(pieces))
        kept = {factor.expr for term in parsed for factor in term.factors}
    except (formulaic.errors.FormulaicError, TypeError, AttributeError):
        raise unreadable from None
    frame = {}
    for k, text in enumerate(terms):
        if f"v{k}" not in kept:
            continue
        values = np.broadcast_to(parts[text].evaluate(variables.__getitem__), y.shape)
        if marked[text] or values.dtype == object:
            frame[f"v{k}"] = _factor(text, values, table, bool(marked[text]))
        else:
            frame[f"v{k}"] = _numbers(parts[text], variables, table, rows)
            _note_value_labels(parts[text], variables, table, may_be_factor=True)
            if text in from_dot and table.numbers_rows(parts[text].names[0]):
                table.note(
                    f"The . in the formula takes in {text}, which seems only to number the rows. To leave it out, "
                    f"write . - {text}; to keep it without this warning, write . + {text}."
                )
    _note_nesting(pieces, terms, frame, table)
    try:
        levels = {name: len(getattr(values, "categories", "1")) for name, values in frame.items()}
        width = sum(math.prod(levels.get(factor.expr, 1) for factor in term.factors) for term in parsed)
        if width > limits.COLUMNS or width * len(y) > limits.DESIGN_ENTRIES:
            raise InputError(
                f"the formula makes about {width:,} columns, which is too many. Use fewer terms or levels."
            )
        matrix = parsed.get_model_matrix(pd.DataFrame(frame, index=range(len(y))), context={})
    except (formulaic.errors.FormulaicError, TypeError, AttributeError):
        raise unreadable from None
    columns = {}
    for name in matrix.columns.drop("Intercept", errors="ignore"):
        label = re.sub(r"(?:^|(?<=:))v(\d+)", lambda found: terms[int(found[1])], name).replace("`", "")
        columns[label] = matrix[name].to_numpy(dtype=float)
    fit = full_rank(y, columns, "Intercept" in matrix.columns, variables, table.notes)
    in_levels = tuple(parts[text] for k, text in enumerate(terms) if isinstance(frame.get(f"v{k}"), pd.Categorical))
    return replace(fit, response=response.names, factors=in_levels, place=lambda row: table.where(rows[row]))


def full_rank(
    y: Array, columns: dict[str, Array], intercept: bool, variables: dict[str, Array], notes: list[str]
) -> Regression:
    """The model without the columns that repeat earlier ones."""
    whole = Regression(y, columns, intercept, variables, notes)
    if not len(whole.X):
        raise InputError(f"the model has no regressor and no intercept. Write one {_EXAMPLE}.")
    independent = orthonormal(whole.X)[1]
    adds = dict(zip(columns, independent[1:] if intercept else independent, strict=True))
    if repeated := [name for name in columns if not adds[name]]:
        notes.append(f"Left out as collinear with earlier columns: {', '.join(repeated)}.")
    return replace(whole, regressors={name: columns[name] for name in columns if adds[name]}, collinear=tuple(repeated))


def _parse(formula: str, table: Table) -> tuple[Expression, list[str], list[str], set[str]]:
    """The response; the right-hand side, with a placeholder for each term; the terms; and those that only . names."""
    left, tilde, text = plain(formula).strip().partition("~")
    if not (tilde and left.strip() and text.strip()) or len(formula) > limits.EXPRESSION_LENGTH:
        raise InputError(f"a formula has a response, a ~ and regressors, {_EXAMPLE}; this is {formula!r:.80}.")
    response = _expression(f"`{left.strip()}`" if left.strip() in table else left).among(table)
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
            raise InputError(f"cannot read the formula from {text[at:].strip()!r:.40} on. Write one {_EXAMPLE}.")
        at = _closing(text, found.end(), formula) if found["call"] else found.end()
        if found["name"]:
            if pieces and pieces[-1].startswith("v"):
                raise InputError(
                    f"the formula lacks a + before {found['name']!r}. Put a name with spaces in `backticks`."
                )
            pieces.append(placeholder(text[found.start() : at].strip()))
            written.add(pieces[-1])
        elif found["other"] == ".":
            others = [name for name in table.names if name and name not in map(table.find, response.names)]
            pieces += ["(", *" + ".join(placeholder(Expression.column(name).source) for name in others).split(), ")"]
        elif found["other"] in ("^", "**") and pieces[-1:] != [")"]:
            raise InputError("in a formula, x^2 means x crossed with itself, which is x. For a square, write I(x^2).")
        else:
            pieces.append("**" if found["other"] == "^" else found["other"])
    powers = [int(after) if after.isdecimal() else 9 for before, after in pairwise(pieces) if before == "**"]
    if pieces.count("*") > 10 or len(terms) ** min(math.prod(powers), 9) > 20_000 or math.prod(powers) > 8:
        raise InputError("the formula crosses too many terms. Write out the interactions that you need, with `:`.")
    return response, pieces, terms, {term for k, term in enumerate(terms) if f"v{k}" not in written}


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


def _expression(text: str) -> Expression:
    text = re.sub(r"""\bQ\(\s*(["'])(.*?)\1\s*\)""", r"`\2`", text.strip())
    return Expression(re.sub(r"(?<![\w.`])I\s*\(", "(", text))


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


def _note_value_labels(term: Expression, variables: dict[str, Array], table: Table, may_be_factor: bool) -> None:
    """Stata's labelled codes are read as numbers. That is harmless with two values, or in a comparison."""
    for name in term.names:
        labels = table.value_labels.get(table.find(name) or "")
        if not labels or name in dict(term.equalities) or name not in variables:
            continue
        values = np.unique(variables[name]).tolist()
        labelled = [value for value in values if value in labels]
        if len(values) < 3 or not labelled:
            continue
        shown = ", ".join(f"{show(code)} = {labels[code]}" for code in labelled[:5]) + (", ..." if labelled[5:] else "")
        if 2 * len(labelled) <= len(values):
            remedy = (
                f"If such a code marks a missing value, pass it to --missing, as in --missing {show(labelled[-1])}."
            )
        elif may_be_factor:
            remedy = f"If it is a factor, write C({name})."
        else:
            remedy = "Check that they measure an amount."
        table.note(f"{table.source}: {name} has value labels ({shown}), and its codes are used as numbers. {remedy}")


def _factor(text: str, values: Array, table: Table, declared: bool) -> Any:
    import pandas as pd

    factor = pd.Categorical([show(value) for value in values])
    levels = list(factor.categories)
    coded = all(re.search(r"\d", level) for level in levels) and len(levels) > len(values) / 2
    marked = declared or table.find(text.strip("`")) in table.factors
    if not marked and (coded or sum(bool(re.match(r"\W*\d", level)) for level in levels) > len(levels) / 2):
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
            f"{text} has {len(single)} level(s) with one row only, such as {single[0]!r}. Check for a misspelling."
        )
    if not declared:
        table.note(f"{text} holds words, and is used as a factor with {len(levels)} levels.")
    return factor
