"""A spec's expression as TeX that both LaTeX and Matplotlib's mathtext read."""

import ast
import re
from collections.abc import Callable

from mcpower.basics.markup import GREEK
from mcpower.errors import InputError
from mcpower.expressions.syntax import Syntax

_COMPARISON, _SUM, _QUOTIENT, _PRODUCT, _POWER, _ATOM = range(6)  # how tightly each binds
_RELATIONS = {ast.Lt: "<", ast.LtE: r"\leq", ast.Gt: ">", ast.GtE: r"\geq", ast.Eq: "=", ast.NotEq: r"\neq"}
_OPERATORS = ("exp", "log", "ln", "sin", "cos", "min", "max")
_LETTERS = {letter: name for name, letter in GREEK.items()}


def letter(name: str) -> str | None:
    """A name such as n, gamma, x1 or sigma_u as mathematics; None for a word."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([a-zA-Z]))?", name)
    base = _LETTERS.get(found[1], found[1]) if found else ""
    if not found or not (base in GREEK or re.fullmatch("[a-zA-Z]", base)):
        return None
    index = found[2] or found[3]
    return (f"\\{base}" if base in GREEK else base) + (f"_{{{index}}}" if index else "")


def typeset(source: str, symbol: Callable[[str], str | None]) -> str | None:
    """None if it has something that reads better as it was written, such as a label or an `and`."""
    try:
        syntax = Syntax(source)
        return _Setter(syntax, symbol).set(syntax.tree)[0]
    except (InputError, _Unsuited, RecursionError):
        return None


class _Unsuited(Exception):
    pass


class _Setter:
    def __init__(self, syntax: Syntax, symbol: Callable[[str], str | None]) -> None:
        self.syntax, self.symbol = syntax, symbol

    def within(self, node: ast.expr, binding: int) -> str:
        tex, own = self.set(node)
        return tex if own >= binding else f"({tex})"

    def set(self, node: ast.expr) -> tuple[str, int]:
        match node:
            case ast.Name():
                return self._word(node)
            case ast.UnaryOp(ast.USub(), operand):
                return "-" + self.within(operand, _QUOTIENT), _SUM
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                between = "+" if isinstance(sign, ast.Add) else "-"
                return f"{self.within(left, _SUM)} {between} {self.within(right, _QUOTIENT)}", _SUM
            case ast.BinOp(left, ast.Mult(), right):
                return self._product(self._leading(left), self.within(right, _PRODUCT))
            case ast.BinOp(left, ast.Div(), right):
                top = self._leading(left)
                return f"{top}/{self.within(right, _POWER)}", _SUM if top[0] == "-" else _QUOTIENT
            case ast.BinOp(left, ast.Pow(), right):
                return f"{self.within(left, _ATOM)}^{{{self.set(right)[0]}}}", _POWER
            case ast.Compare(left, signs, rest) if all(type(sign) in _RELATIONS for sign in signs):
                pairs = zip(signs, rest, strict=True)
                tail = "".join(f" {_RELATIONS[type(sign)]} {self.within(one, _SUM)}" for sign, one in pairs)
                return self.within(left, _SUM) + tail, _COMPARISON
            case ast.Call(_, arguments) if name := self.syntax.called(node):
                inside = ", ".join(self.set(one)[0] for one in arguments)
                if name in ("sqrt", "abs"):
                    return (rf"\sqrt{{{inside}}}", _POWER) if name == "sqrt" else (f"|{inside}|", _ATOM)
                head = f"\\{name}" if name in _OPERATORS else "C" if name == "c" else _upright(name)
                return f"{head}({inside})", _ATOM
        raise _Unsuited

    def _leading(self, node: ast.expr) -> str:
        """A first factor keeps its minus sign without brackets."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return "-" + self.within(node.operand, _PRODUCT)
        return self.within(node, _PRODUCT)

    @staticmethod
    def _product(left: str, right: str) -> tuple[str, int]:
        # A word before a bracket would read as a function.
        needs_dot = right[0] in "0123456789." or right.startswith(r"\mathrm") or re.search(r"\\mathrm\{[^{}]*\}$", left)
        return left + (r" \cdot " if needs_dot else " ") + right, _SUM if left[0] == "-" else _PRODUCT

    def _word(self, node: ast.Name) -> tuple[str, int]:
        word = self.syntax.word(node)
        if word is None or word.kind == "text":
            raise _Unsuited
        if word.kind == "number":
            digits, _, power = word.value.replace("_", "").lower().partition("e")
            return (rf"{digits} \times 10^{{{int(power)}}}", _QUOTIENT) if power else (digits, _ATOM)
        if own := self.symbol(word.value):
            return own, _ATOM if re.fullmatch(r"\\?[a-zA-Z]+(_(\w|\{[^{}]*\}))?|\\[a-z]+\{[^{}]*\}", own) else _SUM
        return letter(word.value) or _upright(word.value), _ATOM


def _upright(name: str) -> str:
    if not re.fullmatch(r"[a-zA-Z0-9_.]+", name):
        raise _Unsuited
    return r"\mathrm{" + name.replace("_", r"\_") + "}"
