"""A formula's term as R, patsy or pandas spell it, in our own expressions. Nothing here evaluates it."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.syntax import Syntax

ELSEWHERE = "For other terms, fit the model with statsmodels, and pass its result to mcpower.diagnose."
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_FACTORS = ("c", "factor", "as.factor", "as_factor", "relevel")
_NUMERIC = ("as.numeric", "as.double", "as.integer")
# By name and number of arguments.
_REWRITES = {
    **{(name, 1): "({0})" for name in ("i", "as.numeric", "as.double", "as.date")},
    ("as.integer", 1): "sign({0}) * floor(abs({0}))",
    **{(name, 2): "({0}) ** ({1})" for name in ("power", "pow")},
    ("square", 1): "({0}) ** 2",
    ("log2", 1): "log({0}) / log(2)",
    ("log", 2): "log({0}) / log({1})",
    ("maximum", 2): "max({0}, {1})",
    ("minimum", 2): "min({0}, {1})",
    ("pmax", 2): "max({0}, {1})",
    ("pmin", 2): "min({0}, {1})",
    ("ifelse", 3): "where({0}, {1}, {2})",
    ("center", 1): "({0}) - mean({0})",
}


@dataclass(frozen=True)
class Term:
    """`setting` is a factor's base level, if one is given; or a polynomial's degree, and whether it is raw."""

    expression: Expression
    kind: Literal["plain", "number", "factor", "poly", "offset"] = "plain"
    setting: Any = None

    @property
    def column(self) -> str | None:
        """The column's name, if the expression is no more than that."""
        syntax = Syntax(self.expression.source)
        word = syntax.word(syntax.tree)
        return word.value if word and self.expression.names else None


def expression_of(text: str, columns: Collection[str]) -> Expression:
    """Arithmetic or a condition. Text that is ours already stays as it is written."""
    text = _operators(text, columns)
    try:
        syntax = Syntax(text)
        rewriter = _Rewriter(syntax)
        tree = rewriter.visit(syntax.tree)
        return Expression(syntax.text(tree) if rewriter.changed else text).among(columns)
    except RecursionError:
        raise InputError(f"{text!r:.80} is nested too deeply. Split it up.") from None


def term_of(text: str, columns: Collection[str]) -> Term:
    syntax = Syntax(_operators(text, columns))
    call = _Call.of(syntax, syntax.tree)
    if call is not None and call.name == "i" and call.arguments and syntax.word(call.arguments[0]):
        return _indicators(call, columns)
    if call is not None and call.name in _NUMERIC and len(call.arguments) == 1:
        value = text if call.name == "as.integer" else syntax.text(call.arguments[0])
        return Term(expression_of(value, columns), "number")
    if call is None or call.name not in (*_FACTORS, "poly", "offset"):
        return Term(expression_of(text, columns))
    if not call.arguments:
        raise InputError(f"{text} names no column. Write {call.name}(x).")
    inner = term_of(syntax.text(call.arguments[0]), columns)
    if call.name == "offset":
        call.settings()
        return Term(inner.expression, "offset")
    if call.name == "poly":
        given = call.settings("degree", "raw")
        degree = _literal(syntax, given["degree"]) if "degree" in given else 1.0
        if not (isinstance(degree, float) and degree.is_integer() and degree >= 1):
            raise InputError(f"in {text}, the degree is a whole number from 1, as in poly(x, 2). {ELSEWHERE}")
        return Term(inner.expression, "poly", (int(degree), call.flag(given, "raw", False)))
    return Term(
        inner.expression, "factor", _base(call) if len(call.arguments) + len(call.keywords) > 1 else inner.setting
    )


def _indicators(call: "_Call", columns: Collection[str]) -> Term:
    """fixest's i(g) and i(g, ref = 2)."""
    syntax, (name, *others) = call.syntax, call.arguments
    given = [*others, *call.keywords.values()]
    base = _literal(syntax, given[0]) if len(given) == 1 and call.keywords.keys() <= {"ref"} else None
    if given and base is None:
        raise InputError(
            f"cannot read {call.text}: here i() takes a column and one level as ref. "
            f"For a slope in each level, write C({syntax.text(name)}):x. {ELSEWHERE}"
        )
    return Term(expression_of(syntax.text(name), columns), "factor", base)


def _operators(text: str, columns: Collection[str]) -> str:
    """Q('a b'), I(), R's and pandas's logical operators, and the names of the truth values."""
    text = re.sub(r"""\bQ\(\s*(["'])(.*?)\1\s*\)""", r"`\2`", text.strip())

    def ours(found: re.Match[str]) -> str:
        word = found[0]
        if word in ("TRUE", "FALSE", "True", "False"):
            return word if word in columns else str(int(word[0] == "T"))
        return {"&": " and ", "|": " or ", "!": " not ", "~": " not ", "I": "("}.get(word[0], word)

    words = r"&&?|\|\|?|!(?!=)|~|(?<![\w.])(?:I\s*\(|(?:TRUE|FALSE|True|False)(?![\w.]))"
    return re.sub(f"{_QUOTED}|{words}", ours, text).strip()


@dataclass(frozen=True)
class _Call:
    syntax: Syntax
    text: str
    name: str
    arguments: list[ast.expr]
    keywords: dict[str, ast.expr]

    @classmethod
    def of(cls, syntax: Syntax, node: ast.AST) -> "_Call | None":
        if not isinstance(node, ast.Call) or (word := syntax.word(node.func)) is None:
            return None
        keywords = {syntax.text(ast.Name(one.arg or "")).lower(): one.value for one in node.keywords}
        return cls(syntax, syntax.text(node), re.sub(r"^(np|numpy)\.", "", word.value.lower()), node.args, keywords)

    def settings(self, *names: str, after: int = 1) -> dict[str, ast.expr]:
        """The arguments after the first, by name."""
        if len(self.arguments) - after > len(names) or self.keywords.keys() - set(names):
            takes = f"a column and {' and '.join(names)}" if names else "only a column"
            raise InputError(f"cannot read {self.text}: here {self.name}() takes {takes}. {ELSEWHERE}")
        return dict(zip(names, self.arguments[after:], strict=False)) | self.keywords

    def flag(self, given: dict[str, ast.expr], name: str, default: bool) -> bool:
        word = self.syntax.text(given[name]).upper() if name in given else str(int(default))
        if word not in ("1", "0", "T", "F"):
            raise InputError(f"in {self.text}, {name} is TRUE or FALSE. {ELSEWHERE}")
        return word in ("1", "T")


def _literal(syntax: Syntax, node: ast.expr) -> str | float | None:
    text = syntax.text(node)
    if re.fullmatch(r"-?[\d.]*\d", text) and text.count(".") < 2:
        return float(text)
    return text[1:-1] if text[0] in "'\"" and syntax.word(node) else None


def _base(call: _Call) -> str | float | None:
    """The reference of relevel(g, ref) or of C(g, Treatment(reference))."""
    syntax = call.syntax
    (node,) = call.settings("ref" if call.name == "relevel" else "contrast").values()
    if call.name != "relevel":
        contrast = _Call.of(syntax, node)
        if (contrast.name if contrast else syntax.text(node).lower()) not in ("treatment", "contr.treatment"):
            raise InputError(f"in {call.text}, the only coding is Treatment('level'). {ELSEWHERE}")
        given = contrast.settings("reference", "base", after=0) if contrast else {}
        if not given:
            return None
        node = next(iter(given.values()))
    if (level := _literal(syntax, node)) is None:
        raise InputError(f"in {call.text}, give the level as a number or in quotes.")
    return level


class _Rewriter(ast.NodeTransformer):
    def __init__(self, syntax: Syntax) -> None:
        self.syntax, self.changed = syntax, False

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        call = _Call.of(self.syntax, node)
        text = call and self._rewritten(call)
        if not text:
            return node
        Syntax(text)  # Nested rewrites must not outgrow the limit on length.
        self.changed = True
        return self.syntax.verbatim(f"({text})")

    def _rewritten(self, call: _Call) -> str | None:
        parts = [self.syntax.text(one) for one in (*call.arguments, *call.keywords.values())]
        owner, _, method = call.text.partition("(")[0].rpartition(".")
        if method in ("shift", "diff") and owner and owner != "np" and len(parts) < 2:
            lagged = f"lag({owner}, {parts[0] if parts else 1})"
            return lagged if method == "shift" else f"{owner} - {lagged}"
        if call.name in ("scale", "standardize") and call.arguments:
            given, x = call.settings("center", "scale"), f"({parts[0]})"
            centred = f"({x} - mean{x})" if call.flag(given, "center", True) else x
            # patsy's standardize divides by n, and R's scale by n - 1.
            count = f"sum({x} * 0 + 1)" + (" - 1" if call.name == "scale" else "")
            return f"{centred} / sqrt(sum({centred} ** 2) / ({count}))" if call.flag(given, "scale", True) else centred
        if call.name == "lag" and call.keywords:
            return f"lag({', '.join(parts)})" if call.keywords.keys() <= {"n", "k"} else None
        form = _REWRITES.get((call.name, len(parts))) if call.keywords.keys() <= {"base"} else None
        return form.format(*parts) if form else None
