"""Turn the allowed nodes of a syntax tree into nested functions, and note what they need."""

import ast
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from mcpower.basics import limits
from mcpower.errors import InputError, unknown
from mcpower.expressions import functions
from mcpower.expressions.functions import OF_A_COLUMN, ROW_WISE, Rows
from mcpower.expressions.portable import portable
from mcpower.expressions.syntax import Syntax, Word

Lookup = Callable[[str], Any]  # It raises KeyError for a name that it lacks, and gives a block as its members' names.
_Node = Callable[[Lookup], Any]
# No column can have a backtick in its name.
ROW = "`i`"  # the row number
CLUSTER = "`cluster`"  # the number of the row's cluster, in which a lag starts again
LAG = "`"  # before the text of a lag that was taken from a file's own rows

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: portable(np.power),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda a: np.logical_not(a) * 1.0,
    ast.And: lambda *values: reduce(np.logical_and, values) * 1.0,
    ast.Or: lambda *values: reduce(np.logical_or, values) * 1.0,
    ast.Eq: lambda a, b: a == b,
    ast.NotEq: lambda a, b: a != b,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def lag_name(text: str) -> str:
    """One spelling for lag(y), lag(y,1) and lag(y, 1)."""
    return re.sub(r",1\)$", ")", "".join(text.split()))


class Compiled:
    """`evaluate` gives the value. The other attributes say what the text holds."""

    def __init__(self, source: str) -> None:
        self._source, self._syntax = source, Syntax(source)
        self._uses: list[tuple[str, tuple[str, ...]]] = []  # each name, with the calls around it
        self.equalities: list[tuple[str, str | float]] = []
        self.calls: set[str] = set()  # of the functions that do not work row by row
        self.lags: dict[str, tuple[str, ...]] = {}  # the outermost, with their names
        self.evaluate = self._build(self._syntax.tree, 0, ())
        self.names = self.names_outside()

    def names_outside(self, *calls: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, around in self._uses if not set(calls) & set(around)))

    def _build(self, node: ast.expr, depth: int, around: tuple[str, ...]) -> _Node:
        if depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"the expression is over {limits.EXPRESSION_DEPTH} operations deep. Split it up.")
        if (word := self._syntax.word(node)) is not None:
            if word.kind == "name":
                self._uses.append((word.value, around))
                return lambda lookup: lookup(word.value)
            value = _constant(word)
            return lambda lookup: value
        if isinstance(node, ast.Call) and (name := self._syntax.called(node)) is not None:
            return self._call(node, name, depth, around)
        function, operands = self._operation(node)
        return _applied(function, [self._build(operand, depth + 1, around) for operand in operands])

    def _call(self, node: ast.Call, name: str, depth: int, around: tuple[str, ...]) -> _Node:
        whole = name in OF_A_COLUMN and (name not in ROW_WISE or len(node.args) == 1)
        function = (OF_A_COLUMN if whole else ROW_WISE).get(name)
        if function is None and name not in ("row_sum", "c"):
            raise unknown("function", self._syntax.text(node.func), functions.NAMES)
        fewest, most = (1, 1) if function is None else function[1:]
        if not fewest <= len(node.args) <= most:
            count = f"{fewest} to {most}" if most > fewest else fewest
            raise InputError(f"{self._syntax.text(node.func)}() takes {count} argument{'s' if most > 1 else ''}.")
        first = len(self._uses)
        children = [self._build(one, depth + 1, (*around, name)) for one in node.args]
        if function is not None and not whole:
            return _applied(_on_numbers(function.compute), children)
        self.calls.add(name)
        names, text = tuple(dict.fromkeys(used for used, _ in self._uses[first:])), self._syntax.text(node)
        if function is None:
            return partial(_row_sum, children[0], names) if name == "row_sum" else partial(_misplaced_factor, text)
        of_column = partial(_of_column, function.compute, children)
        if name not in ("lag", "diff"):
            return of_column
        if not {"lag", "diff"} & set(around):
            self.lags[text] = names
        return partial(_stored_or, LAG + text, of_column)

    def _note_equality(self, *sides: ast.expr) -> None:
        words = list(filter(None, map(self._syntax.word, sides)))
        names = [word.value for word in words if word.kind == "name"]
        self.equalities += zip(names, [_constant(word) for word in words if word.kind != "name"], strict=False)

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _on_numbers(_OPERATORS[type(op)]), [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _on_numbers(_OPERATORS[type(op)]), [operand]
            case ast.BoolOp(op, values):
                return _on_numbers(_OPERATORS[type(op)]), values
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                for relation, before, after in zip(ops, [left, *rest], rest, strict=False):
                    if isinstance(relation, ast.Eq | ast.NotEq):
                        self._note_equality(before, after)

                def chain(*values: Any) -> Any:
                    values = _comparable(values)
                    return reduce(np.logical_and, [test(*values[k : k + 2]) for k, test in enumerate(tests)]) * 1.0

                return chain, [left, *rest]
        raise InputError(
            f"{self._source!r:.80} is not allowed. An expression has numbers, names, + - * / ** ^, comparisons, "
            f"and/or/not, and the functions {', '.join(functions.NAMES)}. Write decimals with a point."
        )


def number_in(text: str) -> float | None:
    """What text stands for beside a column of numbers: 'TRUE' is 1, and '2021-01-03' its days since 1970."""
    if text.lower() in ("true", "false") or text in ("T", "F"):
        return float(text[0] in "tT")
    if re.fullmatch(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?", text):
        with suppress(ValueError):
            return float((np.datetime64(text) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))
    return None


def _comparable(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not any(isinstance(one, np.ndarray) and one.dtype.kind == "f" for one in values):
        return values
    numbers = [number_in(one) if isinstance(one, str) else None for one in values]
    return tuple(one if number is None else number for one, number in zip(values, numbers, strict=True))


def _constant(word: Word) -> str | float:
    return word.value[1:-1] if word.kind == "text" else float(word.value.replace("_", ""))


def _applied(function: Callable[..., Any], children: list[_Node]) -> _Node:
    return lambda lookup: function(*[child(lookup) for child in children])


def _on_numbers(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*values: Any) -> Any:
        if any(np.asarray(value).dtype.kind not in "fb" for value in values):
            raise TypeError
        return function(*values)

    return checked


def _stored_or(name: str, compute: _Node, lookup: Lookup) -> Any:
    try:
        return lookup(name)
    except KeyError:
        return compute(lookup)


def _of_column(function: Callable[..., Any], children: list[_Node], lookup: Lookup) -> Any:
    rows = Rows(_stored_or(ROW, lambda lookup: None, lookup), partial(_stored_or, CLUSTER, lambda lookup: None, lookup))
    return _applied(_on_numbers(partial(function, rows)), children)(lookup)


def _row_sum(term: _Node, names: tuple[str, ...], lookup: Lookup) -> Any:
    """The term for each member of the blocks in it, added up. Any other variable is a block of one."""
    blocks = {name: members for name in names if isinstance(members := lookup(name), tuple)}
    if len(counts := set(map(len, blocks.values()))) > 1:
        raise InputError(f"the blocks {' and '.join(blocks)} differ in their count. Give each a row_sum() of its own.")

    def at_member(k: int, name: str) -> Any:
        return lookup(blocks[name][k] if name in blocks else name)

    add = _on_numbers(np.add)
    return reduce(add, (term(partial(at_member, k)) for k in range(max(counts, default=1))), np.float64(0))


def _misplaced_factor(text: str, lookup: Lookup) -> Any:
    raise InputError(
        f"{text} stands for several dummies, so it belongs in `regressors`, `z` or a formula. "
        "Here, compare with one level, as in g == 1."
    )
