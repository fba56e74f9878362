"""Find a model's columns by the names that a user gives them."""

import re
from collections.abc import Sequence

from mcpower.design.model import Model
from mcpower.errors import InputError, unknown

Terms = tuple[str, ...] | None  # None is the last regressor


def names_of(model: Model) -> list[str]:
    return [term.replace("`", "") for term in model.terms]


def columns_of(model: Model, terms: Terms) -> list[int]:
    """Their places in X. A factor stands for all its dummies."""
    names = names_of(model)
    if terms is None:
        return [len(names) - 1]
    found = []
    for term in terms:
        if not (own := matching(term, names)):
            raise unknown("term", term, names, ("term",))
        found += own
    if not found:
        raise InputError("the term has no columns here. Give its block a count of 1 or more.", ("term",))
    if len(set(found)) < len(found):
        raise InputError(f"{names[max(found, key=found.count)]} is given twice. Keep one.", ("term",))
    return found


def matching(term: str, names: Sequence[str]) -> list[int]:
    """By the exact name; else whatever the spaces and the letter case; else as a factor."""
    for same in (str, _bare, lambda name: _bare(name).lower()):
        if own := [k for k, name in enumerate(names) if same(name) == same(term)]:
            return own[-1:]  # A user's own column named intercept comes after the constant.
    marked = re.fullmatch(r"(?:C|factor|as\.factor)\((.*)\)", _bare(term))
    factor = re.escape(marked[1] if marked else _bare(term))
    dummy = rf"((relevel\()?(C|factor|as\.factor|relevel)\({factor}\)?(,.*)?\)|{factor})\[((?!\]:).)*\]"
    dummy += rf"|({factor}|\({factor}\))==('.*'|[-+.\de]+)" if marked else ""
    return [k for k, name in enumerate(names) if re.fullmatch(dummy, _bare(name), re.IGNORECASE)]


def _bare(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace("**", "^").replace('"', "'")
