"""An expression's text as a syntax tree, and back. Nothing here evaluates it."""

import ast
import re
import warnings
from typing import NamedTuple

from mcpower.basics import limits
from mcpower.errors import InputError

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*') | `(?P<quoted>[^`]+)` | (?P<number>(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d][\w.]*) | (?P<power>\^)""",
    re.VERBOSE,
)


class Word(NamedTuple):
    kind: str  # name, text or number
    value: str
    written: str


class Syntax:
    """Each word is swapped for a plain identifier, so that `lambda` and `Sepal.Length` are names too."""

    def __init__(self, source: str) -> None:
        if len(source) > limits.EXPRESSION_LENGTH:
            raise InputError(
                f"the expression has over {limits.EXPRESSION_LENGTH:,} characters. Split it into variables."
            )
        self._words: dict[str, Word] = {}
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(_TOKEN.sub(self._hide, source).replace("#", "?").strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = "Write products with *, equality as ==, and a name with spaces in `backticks`."
            if source.count("(") != source.count(")"):
                hint = "Its brackets do not match. Inside [...] or {...}, put an expression with commas in quotes."
            raise InputError(f"cannot read the expression {source!r:.80}. {hint}") from None

    def _hide(self, token: re.Match[str]) -> str:
        kind = token.lastgroup or ""
        if kind == "power":
            return "**"
        if kind == "name" and token[0].lower() in ("and", "or", "not"):
            return token[0].lower()
        return f" {self._add(Word('name' if kind == 'quoted' else kind, token[kind], token[0]))} "

    def _add(self, word: Word) -> str:
        key = f"w{len(self._words)}"
        self._words[key] = word
        return key

    def word(self, node: ast.AST) -> Word | None:
        return self._words.get(node.id) if isinstance(node, ast.Name) else None

    def called(self, node: ast.AST) -> str | None:
        """The function's name, if the node is a call."""
        word = self.word(node.func) if isinstance(node, ast.Call) and not node.keywords else None
        return None if word is None else word.value.lower().removeprefix("np.")

    def verbatim(self, text: str) -> ast.Name:
        """A node that `text` writes as it is given."""
        return ast.Name(self._add(Word("name", text, text)))

    def text(self, node: ast.AST) -> str:
        return re.sub(r"\bw\d+\b", lambda found: self._words[found[0]].written, ast.unparse(node))
