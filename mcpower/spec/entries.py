"""A law, a test or a measure as the spec writes it: a name, or a mapping with the name and its options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from mcpower.catalogue import MEASURES, TESTS
from mcpower.design import laws
from mcpower.design.expressions import Expression, Names
from mcpower.design.options import Given
from mcpower.errors import InputError, unknown
from mcpower.plugins.functions import current_law, current_test
from mcpower.procedures.definition import Definition, Procedure


def split(raw: Any, key: str) -> tuple[str, str | None, dict[str, Any]]:
    """The entry's name, its label and its options."""
    if isinstance(raw, str):
        return raw, None, {}
    options = dict(raw) if isinstance(raw, dict) else {}
    name, label = (options.pop(next((k for k in options if k.lower() == want), ""), None) for want in (key, "label"))
    if not isinstance(name, str):
        raise InputError(f"expected a name, or a mapping such as {{{key}: NAME, option: value}}; this is {raw!r:.60}.")
    if label is not None and (isinstance(label, list | dict) or not str(label).strip()):
        raise InputError("a label is a piece of text. Put it in quotes.", ("label",))
    return name, None if label is None else " ".join(str(label).split()), options


@dataclass
class _Entry:
    label: str
    given: Given
    _resolved: dict[object, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.names = sorted(self.given.names)

    def _key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(point.get(name) for name in self.names)


@dataclass
class LawEntry(_Entry):
    family: laws.Family

    @classmethod
    def read(cls, raw: Any, grid: Collection[str], for_errors: bool) -> "LawEntry":
        name, label, options = split(raw, "law")
        family = current_law(laws.find(name, for_errors))
        given = Given.read({**family.options, **({} if for_errors else laws.TRUNCATION)}, options, grid)
        return cls(label or given.label(family.name, hide_defaults=False), given, family)

    def at(self, point: Mapping[str, Any]) -> laws.Law:
        key = self._key(point)
        if key not in self._resolved:
            self._resolved[key] = laws.Law.of(self.family, self.given.resolve(point))
        return self._resolved[key]


@dataclass
class TestEntry(_Entry):
    __test__ = False
    definition: Definition

    @property
    def kind(self) -> str:
        return "test" if self.definition.is_test else "measure"

    @classmethod
    def read(cls, raw: Any, kind: str, grid: Collection[str], rows: Collection[str]) -> "TestEntry":
        name, label, options = split(raw, kind)
        register, key = TESTS if kind == "test" else MEASURES, name.strip().lower().replace("-", "_")
        if key not in register:
            own = " To use a test of your own, register it or pass --plugin FILE." if kind == "test" else ""
            raise InputError(f"{unknown(kind, name, sorted(register))}{own}")
        given = Given.read(register[key].options, options, grid, Names(rows, ["fitted"]))
        return cls(label or given.label(key), given, current_test(register[key]))

    def at(self, point: Mapping[str, Any], order_by: Expression | None) -> Procedure:
        key = self._key(point), order_by
        if key not in self._resolved:
            settings = self.given.resolve(point)
            if self.definition.ordered:
                settings["order_by"] = settings["order_by"] or order_by
            procedure = self.definition.using(**settings)
            if "draws" in self.given.values and not procedure.resamples:
                raise InputError("`draws` needs `critical: monte_carlo` or `critical: bootstrap`. Add one.", ("draws",))
            self._resolved[key] = procedure
        return self._resolved[key]
