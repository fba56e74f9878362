"""An error process as the spec writes it: a value, or a mapping of options."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from mcpower.basics import limits
from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Given, Option
from mcpower.spec.entries import each_setting, entry_label, take_label


@dataclass(frozen=True)
class ProcessEntry:
    """`from_list` if it is one of the entries that an option's list made."""

    kind: type[ErrorProcess]
    label: Any
    given: Given
    from_list: bool = False

    @classmethod
    def read(cls, kind: type[ErrorProcess], grid: Collection[str], raw: Any) -> list["ProcessEntry"]:
        if kind.bare:
            ((name, option),) = kind.options.items()
            given = Given(kind.options, {name: option.read(raw, grid, ())})
            return [cls(kind, raw if isinstance(raw, int | float) else given.expressions[0].source, given)]
        if not isinstance(raw, dict):
            first = next(iter(kind.options))
            remedy = f"For none, write {{{first}: 0}}."
            raise InputError(f"expected a mapping such as {{{first}: value}}; this is {raw!r:.60}. {remedy}")
        label = take_label(written := dict(raw))
        return [
            cls(kind, entry_label(label, given.label(kind.field, False), given, varied), given, bool(varied))
            for given, varied in each_setting(_options(kind, written), written, grid)
        ]

    @property
    def expressions(self) -> list[Expression]:
        return self.given.expressions

    def at(self, point: Mapping[str, Any]) -> ErrorProcess:
        try:
            values = self.given.resolve(point)
            if name := self.kind.numbered:
                later = {_number(name, key): values.pop(key) for key in list(values) if _number(name, key)}
                last = max((number for number, value in later.items() if value), default=1)
                values[name] = (values[name], *(later.get(number, 0) for number in range(2, last + 1)))
            return self.kind(**values)
        except InputError as error:
            raise InputError(str(error), () if self.kind.bare else error.field) from None


def _number(name: str, key: str) -> int:
    """3 for a3, and 0 for an option that is not one of the numbered."""
    found = re.fullmatch(rf"{name}([1-9]\d{{0,8}})", key.lower())
    return int(found[1]) if name and found else 0


def _options(kind: type[ErrorProcess], written: Mapping[str, Any]) -> dict[str, Option]:
    """The process's own, with the numbered ones that are written after their first."""
    name, found = kind.numbered, dict[str, Option]()
    numbers = {_number(name, key): key for key in written if _number(name, key)}
    if 1 in numbers:
        raise InputError(f"the first is written {name}, and later ones {name}2, {name}3 and so on.", (numbers[1],))
    if (last := max(numbers, default=0)) > limits.LAGS:
        raise InputError(f"the last can be {name}{limits.LAGS}. Use fewer.", (numbers[last],))
    for key, option in kind.options.items():
        found |= dict.fromkeys([key, *(f"{name}{k}" for k in sorted(numbers) if key == name)], option)
    return found
