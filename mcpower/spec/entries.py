"""A law, a test or a measure as the spec writes it: a name, or a mapping with the name and its options."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from mcpower.basics import limits
from mcpower.catalogue import MEASURES, TESTS
from mcpower.design import laws
from mcpower.design.variable_kinds import DEPENDENCE
from mcpower.errors import InputError, unknown
from mcpower.expressions.expansion import factors_of
from mcpower.expressions.expression import Expression, Names
from mcpower.expressions.options import Given, Option
from mcpower.plugins.settling import as_settled
from mcpower.plugins.user_functions import current, current_law
from mcpower.procedures import picking
from mcpower.procedures.definition import Definition, Procedure
from mcpower.procedures.method import Method
from mcpower.spec.ranges import several
from mcpower.spec.series import RANGE, Series


def split(raw: Any, key: str) -> tuple[str, str | None, dict[str, Any]]:
    """The entry's name, its label and its options."""
    if isinstance(raw, str):
        return raw, None, {}
    options = dict(raw) if isinstance(raw, dict) else {}
    name, label = take(options, key), take_label(options)
    if not isinstance(name, str):
        raise InputError(f"expected a name, or a mapping such as {{{key}: NAME, option: value}}; this is {raw!r:.60}.")
    return name, label, options


def take(options: dict[str, Any], key: str) -> Any:
    """Remove a key, in any letter case, and give its value or None."""
    return options.pop(next((written for written in options if written.lower() == key), ""), None)


def take_label(options: dict[str, Any]) -> str | None:
    label = take(options, "label")
    if label is not None and (isinstance(label, list | dict) or not str(label).strip()):
        raise InputError("a label is a piece of text. Put it in quotes.", ("label",))
    return None if label is None else " ".join(str(label).split())


def refuse_call(raw: Any, for_errors: bool = False) -> None:
    """t(3) is how a law is printed, and not how it is written."""
    call = re.fullmatch(r"(\w+)\((.*)\)", raw.strip()) if isinstance(raw, str) else None
    family = call and (laws.ERRORS if for_errors else laws.VARIABLES).get(call[1].lower())
    if call and family:
        order = ["low", "high"] if family.name == "uniform" else family.options
        parts = [part.strip() for part in call[2].split(",") if part.strip()]
        if family.name == "uniform":  # R's names for the ends
            parts = [re.sub(r"^min\b", "low", re.sub(r"^max\b", "high", part)) for part in parts]
        named = [
            part.replace("=", ": ") if "=" in part else f"{key}: {part}"
            for key, part in zip(order, parts, strict=False)
        ]
        raise InputError(f"a law's parameters go in braces. Write {{{', '.join([f'law: {family.name}', *named])}}}.")


def each_name(raw: Any, key: str) -> list[Any]:
    """{law: [t, chi2], df: 3} is two entries."""
    for written, names in raw.items() if isinstance(raw, dict) else ():
        if written.lower() == key and isinstance(names, list) and names:
            return [raw | {written: name} for name in names]
    return [raw]


def each_setting(
    options: Mapping[str, Option], raw: Mapping[str, Any], grid: Collection[str], rows: Collection[str] = ()
) -> Iterator[tuple[Given, list[str]]]:
    """Every combination of the options that have several values, and the names of those."""
    own = {key: key if key in options else next((k for k in options if k.lower() == key.lower()), "") for key in raw}
    lists = {key: _several(key, options[own[key]], value) for key, value in raw.items() if own[key]}
    lists = {key: values for key, values in lists.items() if values}
    if math.prod(map(len, lists.values())) > limits.ENTRIES:
        raise InputError(f"its lists make over {limits.ENTRIES:,} entries. Use fewer values.")
    for values in product(*lists.values()):
        yield Given.read(options, {**raw, **dict(zip(lists, values, strict=True))}, grid, rows), [own[k] for k in lists]


def _several(key: str, option: Option, raw: Any) -> list[Any]:
    """The values of an option that has a list where one is due; else nothing."""
    if option.kind in ("any", "outputs"):
        return []
    if option.kind in ("columns", "clusters", "terms", "tests"):
        return raw if isinstance(raw, list) and any(isinstance(item, list) for item in raw) else []
    raw = several(raw) or raw
    if raw == []:
        raise InputError("the list is empty. Give at least one value, or leave the option out.", (key,))
    if isinstance(raw, dict) and raw and {name.lower() for name in raw} <= RANGE.keys():
        try:
            return Series.read(raw, ()).at({})
        except InputError as error:
            raise InputError(f"{error} For a range that depends on the grid, use a grid name.", (key,)) from None
    return raw if isinstance(raw, list) else []


def _without_idle(given: Given, varied: list[str], definition: Definition) -> Given:
    """In `{estimator: [ols, wls], weights: w}`, the weights belong to one entry only.

    An idle `draws` stays, as released labels have it.
    """
    idle = [
        name
        for name, (other, _) in definition.needs.items()
        if (name in definition.specific_options or name != "draws") and other in varied
        if not isinstance(given.values[other], Expression)
        if definition.is_idle(name, given.values)
    ]
    return replace(given, values={name: value for name, value in given.values.items() if name not in idle})


def _as_it_stands(definition: Definition, written: Mapping[str, Any]) -> Definition:
    """With the present state of a user's code. The methods that the entry names come first."""
    named = re.findall(r"\w+", str([raw for key, raw in written.items() if key.lower() in definition.picks]).lower())
    return current(as_settled(definition)).offering(named)


def _take_null_at(written: dict[str, Any], definition: Definition, is_allowed: bool) -> Any:
    """It changes no decision, so it is no part of a test's settings, label or key. An own option of that name wins."""
    if "null_at" in definition.options or "null_at" not in map(str.lower, written):
        return None
    if not is_allowed:
        raise InputError("it is for the entries of a study's `tests`. Remove it here.", ("null_at",))
    if (raw := take(written, "null_at")) is None:
        raise InputError("it has no value. Write one as in `null_at: {delta: 0}`.", ("null_at",))
    return raw


def _with_null_of_members(definition: Definition, given: Given) -> Definition:
    members = [one.definition for one in given.values.get(definition.made_of or "", ())]
    if not members:
        return definition
    return replace(definition, null=members[0].null, null_declared=any(one.null_declared for one in members))


def entry_label(own: str | None, default: str, given: Given, varied: list[str]) -> str:
    """A user's label stands for several entries, so what tells them apart is added to it."""
    if own is None:
        return default
    return Given(given.options, {name: given.values[name] for name in varied}).label(own, hide_defaults=False)


@dataclass
class _Entry:
    """`from_list` if it is one of the entries that an option's list made."""

    label: str
    given: Given
    from_list: bool
    _resolved: dict[object, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.names = sorted(self.given.names)

    @property
    def expressions(self) -> list[Expression]:
        return self.given.expressions

    def _key(self, point: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(point.get(name) for name in self.names)


@dataclass
class LawEntry(_Entry):
    family: laws.Family

    @classmethod
    def read(cls, raw: Any, grid: Collection[str], for_errors: bool) -> list["LawEntry"]:
        found = []
        for one in each_name(raw, "law"):
            name, label, written = split(one, "law")
            refuse_call(name, for_errors)
            family = current_law(laws.find(name, for_errors))
            options = {**family.options, **({} if for_errors else laws.TRUNCATION | DEPENDENCE)}
            for given, varied in each_setting(options, written, grid):
                text = entry_label(label, given.label(family.name, hide_defaults=False), given, varied)
                found.append(cls(text, given, bool(varied) or one is not raw, family))
        return found

    @property
    def resolved(self) -> list[laws.Law]:
        """Those that it has stood for so far."""
        return list(self._resolved.values())

    def at(self, point: Mapping[str, Any]) -> laws.Law:
        key = self._key(point)
        if key not in self._resolved:
            self._resolved[key] = laws.Law.of(self.family, self.given.resolve(point))
        return self._resolved[key]


@dataclass
class TestEntry(_Entry):
    __test__ = False
    definition: Definition
    null_at: Any = None  # as it is written

    @property
    def kind(self) -> str:
        return self.definition.kind

    @property
    def parts(self) -> list["TestEntry"]:
        """Itself, and the tests in its options."""
        values = [one for value in self.given.values.values() for one in (value if type(value) is tuple else [value])]
        return [self, *(part for one in values if isinstance(one, TestEntry) for part in one.parts)]

    @property
    def clusterings(self) -> list[Expression]:
        return [one for part in self.parts for one in part.given.clusterings]

    @property
    def definitions(self) -> list[Definition]:
        return [one.definition for one in self.parts]

    @property
    def methods(self) -> list[Method]:
        """All that it may run. A grid name can pick any."""
        written = [self.given.values.get(name) for name in self.definition.picks]
        by_grid = any(isinstance(one, Expression) for one in written)
        picked = [one for one in self.definition.picked if by_grid or one.name in written]
        return [self.definition, *picked, *(one for part in self.parts[1:] for one in part.methods)]

    @classmethod
    def read(
        cls, raw: Any, kind: str, grid: Collection[str], rows: Collection[str], takes_null_at: bool = False
    ) -> list["TestEntry"]:
        found: list[TestEntry] = []
        for one in each_name(raw, kind):
            name, label, written = split(one, kind)
            register, key = TESTS if kind == "test" else MEASURES, name.strip().lower().replace("-", "_")
            if key not in register:
                hint = f" To use a {kind} of your own, register it or pass --plugin FILE."
                raise InputError(f"{unknown(kind, name, sorted(register))}{hint}")
            definition = _as_it_stands(register[key], written)
            null_at = _take_null_at(written, definition, takes_null_at)
            for given, varied in each_setting(definition.options, written, grid, Names(rows, ["fitted"])):
                for own, more in cls._with_tests_within(given, grid, rows):
                    own, apart = _without_idle(own, varied, definition), [*varied, *more]
                    default = picking.label(key, own, definition.picks)
                    text = entry_label(label, default, own, [name for name in apart if name in own.values])
                    is_repeat = own.values.keys() != given.values.keys() and text in (entry.label for entry in found)
                    found += (
                        []
                        if is_repeat
                        else [cls(text, own, bool(apart), _with_null_of_members(definition, own), null_at)]
                    )
        return found

    @classmethod
    def _with_tests_within(
        cls, given: Given, grid: Collection[str], rows: Collection[str]
    ) -> list[tuple[Given, list[str]]]:
        """An option that is itself a test is read as one. With lists of its own it makes several entries.

        In an option that lists tests, those lists make more tests.
        """
        name = next((name for name in given.values if given.options[name].kind in ("test", "tests")), None)
        if name is None:
            return [(given, [])]
        raw = given.values[name]
        try:
            if given.options[name].kind == "tests":
                members = tuple(cls._members(raw, grid, rows))
                return [(replace(given, values={**given.values, name: members}), [])]
            tests = [None] if str(raw).lower() == "none" else cls.read(raw, "test", grid, rows)
            for definition in (test.definition for test in tests if test):
                if definition.null.of_coefficients or not definition.null.is_known:
                    why = "tests a coefficient" if definition.null.is_known else "has an unknown null"
                    raise InputError(f"expected a test of the errors, such as koenker; {definition.name} {why}.")
        except InputError as error:
            raise InputError(str(error), (name, *error.field)) from None
        apart = [name] if len(tests) > 1 else []
        return [(replace(given, values={**given.values, name: test}), apart) for test in tests]

    @classmethod
    def _members(cls, raw: Any, grid: Collection[str], rows: Collection[str]) -> Iterator["TestEntry"]:
        for k, one in enumerate(raw if isinstance(raw, list | tuple) else [raw]):
            try:
                yield from cls.read(one, "test", grid, rows)
            except InputError as error:
                raise InputError(str(error), (k, *error.field) if isinstance(raw, list) else error.field) from None

    def at(self, point: Mapping[str, Any], order_by: Expression | None, factor: Expression | None = None) -> Procedure:
        """`order_by` and `factor` are the model's: the defaults for a test that orders or groups the rows."""
        key = self._key(point), order_by, factor
        if key not in self._resolved:
            settings = self.given.resolve(point)
            if factor and self.definition.follows_factor and not (settings["groups"] or settings.get("order_by")):
                settings["groups"] = factors_of(factor)
            if self.definition.takes_groups and isinstance(settings["groups"], tuple):
                if settings.get("order_by"):
                    raise InputError(
                        "these groups need no order. Leave it out, or give `groups` a count.", ("order_by",)
                    )
            elif self.definition.ordered:
                settings["order_by"] = settings["order_by"] or order_by
            within = {name: _tests_at(name, one, point, order_by, factor) for name, one in settings.items()}
            picked = [current(kind.register[settings[name]]) for name, kind in self.definition.picks.items()]
            self._resolved[key] = self.definition.using_only(picked, within | self._idle(settings), self.given.values)
        return self._resolved[key]

    def passes_over(self, factor: Expression | None) -> str:
        """A warning, if it cuts runs by default where levene would take the model's factor."""
        runs = self.definition.takes_groups and self.definition.options["groups"].default
        if not (factor and runs) or self.given.values.keys() & {"groups", "order_by"}:
            return ""
        return (
            f"the groups are {runs} runs of the ordered rows, which is this test's default. "
            f"To compare the levels of {factor.source}, set `groups` to {factor.source}."
        )

    def _idle(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults of the options that others leave without effect. To give one is a mistake, unless those vary."""
        idle = {}
        for name, (other, values) in self.definition.needs.items():
            if name not in self.given.values or not self.definition.is_idle(name, settings):
                continue
            written = self.given.values.get(other)
            may_vary = isinstance(written, Expression) or (self.from_list and other in self.given.values)
            if not (may_vary or self.definition.settle):
                needed = " or ".join(f"`{other}: {value}`" for value in values) or f"`{other}`"
                raise InputError(f"`{name}` needs {needed}. Add {'one' if len(values) > 1 else 'that'}.", (name,))
            if name in self.definition.specific_options:
                idle[name] = self.definition.options[name].default
        return idle


def _tests_at(option: str, value: Any, *place: Any) -> Any:
    """An option's value, with any tests in it resolved at a place."""
    if type(value) is tuple:
        return tuple(_tests_at(option, one, *place) for one in value)
    try:
        return value.at(*place) if isinstance(value, TestEntry) else value
    except InputError as error:
        raise InputError(f"in {value.label}, {error}", (option,)) from None
