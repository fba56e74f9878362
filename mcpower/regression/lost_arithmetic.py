"""Refuse arithmetic that a formula would read as an operation on terms, and so silently drop.

A formula arrives as pieces: operators, brackets, numbers, and a placeholder v0, v1, ... for each term.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any

from mcpower.errors import InputError

Pieces = Sequence[str]


def check_arithmetic(pieces: Pieces, terms: Sequence[str], harmless: Collection[str]) -> None:
    """Check a sum of products, and each bracket in it. Removing a placeholder in `harmless` need have no effect."""
    for start, product in _split(pieces, ("+", "-")):
        factors = [factor for _, factor in _split(product, ("*", "/", ":"))]
        bare = [[piece for piece in factor if piece not in "()"] for factor in factors]
        single = [factor[0] for factor in bare if len(factor) == 1]
        is_intercept = bare in ([["0"]], [["1"]])
        if not is_intercept and any(piece[0].isdigit() for piece in single):
            raise _refusal(product if len(factors) > 1 else pieces, terms, "does no arithmetic")
        if len(set(single)) < len(single):
            raise _refusal(product, terms, "crosses a term with itself, which adds nothing")
        for factor in factors:
            _check_power(factor, terms, harmless)
        removes = start > 0 and pieces[start - 1] == "-" and not is_intercept and product[0] not in harmless
        if removes and not _expanded(product) & _expanded(pieces[: start - 1]):
            raise _refusal(pieces[: start + len(product)], terms, "removes a term that is not there")


def _check_power(factor: Pieces, terms: Sequence[str], harmless: Collection[str]) -> None:
    parts = [part for _, part in _split(factor, ("**",))]
    if len(parts) > 1 and (len(base := _expanded(parts[0])) < 2 or _expanded(factor) == base):
        raise _refusal(factor, terms, "is no power, and adds no term")
    if factor[0] == "(":
        check_arithmetic(parts[0][1:-1], terms, harmless)


def _split(pieces: Pieces, operators: Collection[str]) -> list[tuple[int, list[str]]]:
    """The parts between the operators that are outside any bracket, each with its start."""
    parts: list[tuple[int, list[str]]] = [(0, [])]
    depth = 0
    for k, piece in enumerate(pieces):
        depth += (piece == "(") - (piece == ")")
        if piece in operators and not depth:
            parts.append((k + 1, []))
        else:
            parts[-1][1].append(piece)
    return [part for part in parts if part[1]]


def _expanded(pieces: Pieces) -> set[frozenset[str]]:
    """The terms that the pieces stand for, without the intercept."""
    import formulaic

    parsed: Any = formulaic.Formula(" ".join(pieces) or "1")
    return {frozenset(factor.expr for factor in term.factors) - {"1"} for term in parsed} - {frozenset()}


def _refusal(pieces: Pieces, terms: Sequence[str], effect: str) -> InputError:
    text = "".join(f" {piece} " if piece in "+-" else piece for piece in pieces).strip().replace("**", "^")
    text = re.sub(r"v(\d+)", lambda found: terms[int(found[1])], text)
    return InputError(f"in a formula, {text} {effect}. For arithmetic, write I({text.replace(':', '*')}).")
