"""Write out an expression that stands for several columns: one for each member of a block, or level of a factor."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mcpower.basics import limits
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.levels import Level, Levels
from mcpower.expressions.syntax import Syntax

LevelsOf = Callable[[Expression], Levels]


@dataclass(frozen=True)
class Scope:
    """What the names in a cell's expressions stand for: grid values, and blocks with their members."""

    values: Mapping[str, Any]
    blocks: Mapping[str, tuple[str, ...]]
    levels_of: LevelsOf

    def column(self, expression: Expression) -> Expression:
        """Bind an expression that must be one column."""
        for name in expression.names_outside("row_sum") if self.blocks else ():
            if name in self.blocks:
                raise InputError(f"{name} is a block of columns, and one is due here. Use {name}1, or row_sum({name}).")
        return self._bound(expression)

    def columns(self, expression: Expression, every_level: bool = False) -> list[Expression]:
        """Bind an expression that may stand for any number of columns."""
        members = map(self._bound, members_of(expression, self.blocks))
        return [self._bound(one) for member in members for one in dummies_of(member, self.levels_of, every_level)]

    def _bound(self, expression: Expression) -> Expression:
        for name in expression.names:
            for block, members in self.blocks.items():
                if name not in members and is_member(name, block):
                    raise InputError(f"there is no {name}, as the block {block} has count = {len(members)}.")
        return expression.bind({**self.values, **self.blocks})


def is_member(name: str, block: str) -> bool:
    """Whether it is one of w1, w2 and so on."""
    return name.startswith(block) and bool(re.fullmatch(r"[1-9][0-9]*", name.removeprefix(block)))


def members_of(expression: Expression, blocks: Mapping[str, tuple[str, ...]]) -> list[Expression]:
    """w^2 gives w1^2, w2^2, and so on. Within row_sum(), a block stays whole."""
    used = {name: blocks[name] for name in expression.names_outside("row_sum") if name in blocks}
    if not used:
        return [expression]
    if len(set(map(len, used.values()))) > 1:
        raise InputError(f"the blocks {' and '.join(used)} differ in their count. Give each an entry of its own.")
    found = []
    for members in zip(*used.values(), strict=True):
        syntax = Syntax(expression.source)
        tree = _Renamer(syntax, dict(zip(used, members, strict=True))).visit(syntax.tree)
        found.append(replace(expression, source=syntax.text(tree)))
    return found


def dummies_of(expression: Expression, levels_of: LevelsOf, every_level: bool = False) -> list[Expression]:
    """x * C(g) gives x * (g == 1), x * (g == 2), and so on. The lowest level is left out."""
    found, waiting = [], [expression]
    while waiting:
        one = waiting.pop(0)
        if not one.has_factor:
            found.append(one)
            continue
        syntax = Syntax(one.source)
        levels = levels_of(replace(one, source=syntax.text(_first_factor(syntax).args[0])))
        waiting += [_at_level(one, level) for level in levels.with_dummies(every_level)]
        if len(found) + len(waiting) > limits.COLUMNS:
            raise InputError(f"{expression.source} makes over {limits.COLUMNS} columns. Use fewer levels.")
    return found


def is_factor(expression: Expression) -> bool:
    """Whether it is C(...) and nothing more."""
    syntax = Syntax(expression.source)
    return syntax.called(syntax.tree) == "c"


def factors_of(expression: Expression) -> tuple[Expression, ...]:
    """C(a) * C(b) gives a and b, and so does C(a) * b. An expression without C() is itself the one factor."""
    if not expression.has_factor:
        return (expression,)
    syntax = Syntax(expression.source)
    if isinstance(syntax.tree, ast.Call) and syntax.called(syntax.tree) == "c":
        return factors_of(replace(expression, source=syntax.text(syntax.tree.args[0])))
    if len(parts := multiplied_in(expression)) == 1:
        raise InputError(f"{expression.source} is no factor. Write C(a), or C(a) * C(b) for the cells of two.")
    return tuple(factor for part in parts for factor in factors_of(part))


def multiplied_in(expression: Expression) -> list[Expression]:
    """a * b * c gives a, b and c. Any other expression gives itself."""
    syntax = Syntax(expression.source)
    if not (isinstance(tree := syntax.tree, ast.BinOp) and isinstance(tree.op, ast.Mult)):
        return [expression]
    sides = (replace(expression, source=syntax.text(side)) for side in (tree.left, tree.right))
    return [part for side in sides for part in multiplied_in(side)]


def cells_of(factors: Sequence[Expression]) -> Expression:
    """One expression that `factors_of` takes apart into these."""
    if len(factors) == 1:
        return factors[0]
    bound = dict(pair for one in factors for pair in one.bound)
    source = " * ".join(f"C({one.source})" for one in factors)
    return Expression(source, tuple(bound.items()), any(one.has_pi for one in factors))


def _first_factor(syntax: Syntax) -> ast.Call:
    return next(node for node in ast.walk(syntax.tree) if isinstance(node, ast.Call) and syntax.called(node) == "c")


def _at_level(expression: Expression, level: Level) -> Expression:
    syntax = Syntax(expression.source)
    call = _first_factor(syntax)
    dummy = ast.Compare(call.args[0], [ast.Eq()], [syntax.verbatim(_literal(level))])
    return replace(expression, source=syntax.text(_Swapper(call, dummy).visit(syntax.tree)))


def _literal(level: Level) -> str:
    if not isinstance(level, str):
        return repr(float(level)).removesuffix(".0")
    if "'" in level and '"' in level:
        raise InputError(f"the level {level} has both kinds of quotes. Rename it.")
    return f'"{level}"' if "'" in level else f"'{level}'"


class _Renamer(ast.NodeTransformer):
    def __init__(self, syntax: Syntax, names: Mapping[str, str]) -> None:
        self.syntax, self.names = syntax, names

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if self.syntax.called(node) != "row_sum":
            node.args = list(map(self.visit, node.args))
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        word = self.syntax.word(node)
        is_block = word is not None and word.kind == "name" and word.value in self.names
        return self.syntax.verbatim(self.names[word.value]) if word and is_block else node


class _Swapper(ast.NodeTransformer):
    def __init__(self, old: ast.Call, new: ast.expr) -> None:
        self.old, self.new = old, new

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return self.new if node is self.old else self.generic_visit(node)
