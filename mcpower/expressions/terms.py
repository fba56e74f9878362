"""Find a model's columns by the names that a user gives them."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from mcpower.errors import InputError

Terms = tuple[str, ...] | None  # None is the last regressor
_QUOTED = r"""`[^`]*`|(?<!\w)'[^']*'|(?<!\w)"[^"]*\""""
_LOOSER_THAN_A_PRODUCT = r"(?<![*/^])[-+]|[=<>%]|//"


def matching(term: str, names: Sequence[str]) -> list[int]:
    """By the exact name; else whatever the spaces and the letter case; else as a factor; else as a product."""
    for same in (str, _bare, lambda name: _bare(name).lower()):
        if own := [k for k, name in enumerate(names) if same(name) == same(term)]:
            return own[-1:]  # A user's own column named intercept comes after the constant.
    if own := [k for k, name in enumerate(names) if _is_dummy(_bare(term), _bare(name), _marked(_bare(term)) != "")]:
        return own
    parts, products = _parts(_bare(term)), [_parts(_bare(name)) for name in names]
    for alike in (str.__eq__, _is_same, lambda part, other: _is_same(part, other) or _is_dummy(part, other, True)):
        if own := [k for k, product in enumerate(products) if _pair_off(parts, product, alike)]:
            return own
    return []


def default_note(
    names: Sequence[str], written: Sequence[str], blocks: Mapping[str, tuple[str, ...]], joint: bool
) -> str:
    """Say so, if the last column is one of several from a factor or a block. `written` has the spec's regressors."""
    in_formula = ":".join(re.sub(r"\[.*\]$", "", part) for part in split(names[-1], ":"))
    for whole in (in_formula, *written):
        columns = [k for member in each_member(whole, blocks) for k in matching(member, names)]
        if len(columns) > 1 and len(names) - 1 in columns:
            remedy = f"To test them all jointly, set `term` to {whole}." if joint else "For another, give `term`."
            return f"with no `term`, this takes only {names[-1]}, the last of the columns of {whole}. {remedy}"
    return ""


def each_member(term: str, blocks: Mapping[str, tuple[str, ...]]) -> list[str]:
    """For a block w, x:w gives x:w1, x:w2, and so on. Within row_sum(), a block stays whole."""
    pieces = re.split(rf"({_QUOTED}|row_sum\((?:[^()]|\([^()]*\))*\)|[\w.]+\(?)", term)
    if len(counts := {len(blocks[piece]) for piece in pieces if piece in blocks}) > 1:
        raise InputError(f"the blocks in {term} differ in their count. Name their members.")
    return [
        "".join(blocks[piece][k] if piece in blocks else piece for piece in pieces)
        for k in range(max(counts, default=1))
    ]


@lru_cache(maxsize=2048)  # Each level of a nested term asks about all the levels inside it.
def masked(text: str) -> str:
    """With an underscore for each character inside brackets or quotes."""
    depth, kept = 0, []
    for character in re.sub(_QUOTED, lambda found: "_" * len(found[0]), text):
        depth -= character in ")]"
        kept.append("_" if depth > 0 else character)
        depth += character in "(["
    return "".join(kept)


def split(text: str, pattern: str) -> list[str]:
    """At each match that is outside brackets and quotes."""
    edges = [0, *(edge for found in re.finditer(pattern, masked(text)) for edge in found.span()), len(text)]
    return [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _parts(text: str) -> list[str]:
    """What a product multiplies, whether it is written x:w, x*w or I(x*w)."""
    parts, waiting = [], [text]
    while waiting:
        one = waiting.pop()
        outside = masked(one)
        if re.fullmatch(r"I?\(_+\)", outside):
            waiting.append(one[one.index("(") + 1 : -1])
        elif ":" in outside:
            waiting += split(one, ":")
        elif "*" in outside and not re.search(_LOOSER_THAN_A_PRODUCT, outside):
            waiting += split(one, r"\*")
        else:
            parts.append(one)
    return parts


def _pair_off(parts: list[str], others: list[str], alike: Callable[[str, str], bool]) -> bool:
    left = list(others)
    for part in parts:
        if (partner := next((other for other in left if alike(part, other)), None)) is None:
            return False
        left.remove(partner)
    return not left


def _is_same(part: str, other: str) -> bool:
    return part.lower() == other.lower()


def _marked(term: str) -> str:
    """The g of C(g), or nothing."""
    return term[term.index("(") + 1 : -1] if re.fullmatch(r"(C|factor|as\.factor)\(_+\)", masked(term)) else ""


def _is_dummy(term: str, name: str, or_comparison: bool) -> bool:
    """A formula calls a dummy g[T.b], and `regressors` calls it g == 'b'."""
    factor = re.escape(_marked(term) or term)
    dummy = rf"((relevel\()?(C|factor|as\.factor|relevel)\({factor}\)?(,.*)?\)|{factor})\[((?!\]:).)*\]"
    dummy += rf"""|({factor}|\({factor}\))==('.*'|[-+.\de]+)""" if or_comparison else ""
    return bool(re.fullmatch(dummy, name, re.IGNORECASE))


def _bare(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace("**", "^").replace('"', "'")
