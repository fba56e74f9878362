"""An error process as the spec writes it: a value, or a mapping of options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Given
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
            raise InputError(f"expected a mapping such as {{{next(iter(kind.options))}: value}}; this is {raw!r:.60}.")
        label = take_label(written := dict(raw))
        return [
            cls(kind, entry_label(label, given.label(kind.field, False), given, varied), given, bool(varied))
            for given, varied in each_setting(kind.options, written, grid)
        ]

    @property
    def expressions(self) -> list[Expression]:
        return self.given.expressions

    def at(self, point: Mapping[str, Any]) -> ErrorProcess:
        try:
            return self.kind(**self.given.resolve(point))
        except InputError as error:
            raise InputError(str(error), () if self.kind.bare else error.field) from None
