"""A method and its options in one line, as on a command line: NAME:KEY=VALUE,KEY=VALUE."""

import re
from collections.abc import Mapping
from typing import Any

from mcpower.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_CONSTANTS = {"none": None, "null": None, "true": True, "false": False}


class AnyName(list[str]):
    """It stands for the data's columns, which are checked when the data are read."""

    def __contains__(self, name: object) -> bool:
        return True


class Word(str):
    """A value from such a line. Unlike one from YAML, it does not say whether it is text."""

    def meant(self, default: Any) -> Any:
        """For an option that takes anything. Where the default is text, only a number is taken for more."""
        if _NUMBER.fullmatch(self) and not (isinstance(default, str) and _NUMBER.fullmatch(default)):
            return int(self) if self.lstrip("+-").isdigit() else float(self)
        return str(self) if isinstance(default, str) else _CONSTANTS.get(self.lower(), str(self))


def as_mapping(choice: str | Mapping[str, Any], key: str) -> dict[str, Any]:
    """As a spec would write it, with the name under `key`."""
    if not isinstance(choice, str):
        return dict(choice)
    name, colon, text = choice.partition(":")
    raw: dict[str, Any] = {key: name}
    for option in _outside_brackets(text) if colon else ():
        own, equals, value = (part.strip() for part in option.partition("="))
        if not equals:
            raise InputError(f"cannot read the {key} {choice!r}. Write NAME:KEY=VALUE,KEY=VALUE, and a list as [a,b].")
        raw[own] = (
            [Word(one.strip()) for one in _outside_brackets(value[1:-1])] if value.startswith("[") else Word(value)
        )
    return raw


def each_as_mapping(items: list[Any], key: str) -> list[Any]:
    """The methods in a list such as [a:x=1,y=2,b], which was split at every comma."""
    joined: list[Any] = []
    for item in items:
        if joined and isinstance(item, str) and re.match(r"\s*\w+\s*=", item):
            joined[-1] = f"{joined[-1]},{item}"
        else:
            joined.append(item)
    return [as_mapping(one, key) if isinstance(one, str) else one for one in joined]


def _outside_brackets(text: str) -> list[str]:
    parts, depth, start = [], 0, 0
    for found in re.finditer(r"[][(),]", text):
        depth += (found[0] in "[(") - (found[0] in "])")
        if found[0] == "," and not depth:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]
