"""What a test and a measure are. A new one is a function under `@Test.define` or `@Measure.define`."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from mcpower import version
from mcpower.basics import fingerprint, limits
from mcpower.design.model import FITTED, Design
from mcpower.design.sample import Sample
from mcpower.design.streams import samplers
from mcpower.errors import InputError
from mcpower.expressions.expansion import Scope
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option, Settings
from mcpower.expressions.terms import each_member
from mcpower.nulls.constant_variance import CONSTANT_VARIANCE
from mcpower.nulls.null import Null
from mcpower.procedures.method import Method
from mcpower.procedures.picking import joined, with_options_of
from mcpower.procedures.quantity import PLAIN, Quantity
from mcpower.schemes import SCHEMES
from mcpower.schemes.scheme import Scheme

ALTERNATIVES = ("increasing", "decreasing", "two_sided")
DRAWS = Option(999, "samples for a simulated p-value", "whole", least=1, most=limits.RESAMPLES)
NOMINAL = Option("nominal", "where the p-value comes from", "choice", ("nominal",))
SIMULATED = replace(NOMINAL, default="monte_carlo", choices=())


@dataclass(frozen=True)
class Definition(Method):
    """A test or a measure, before its options are set. `prepare` takes a Design, and its own options."""

    ordered: bool = False
    alternative: str | None = None
    follows_factor: bool = False  # By default its groups are the levels of the model's factor.
    null: Null = CONSTANT_VARIANCE
    null_declared: bool = True  # Otherwise its author said nothing, and `null` is only the default.
    own_schemes: tuple[str, ...] = ()  # It runs these itself, faster than procedures/resampling.py would.
    picks: Mapping[str, type[Method]] = field(default_factory=dict, compare=False)  # options that name a method
    picked: tuple[Method, ...] = ()  # in a Procedure, one for each of those; before that, users' ones too
    # It refuses a design that is too large, from its sizes alone: a study asks before it draws anything.
    check_size: Callable[[Design, "Procedure"], None] | None = field(default=None, repr=False, compare=False)
    # Until it has been called, its options are not known. This gives the definition that a sample shows, if one does.
    settle: Callable[["Procedure", Sample | None], "Definition"] | None = field(default=None, compare=False)

    def takes(self, option: str, *kinds: str) -> bool:
        """Whether it has this option in its usual sense. A user's own may have the name alone."""
        return option in self.options and self.options[option].kind in kinds

    @property
    def takes_groups(self) -> bool:
        return self.takes("groups", "groups")

    @cached_property
    def made_of(self) -> str | None:
        """The option that lists the tests of which it is made, if it is. Their null is then its own."""
        return next((name for name, option in self.own_options.items() if option.kind == "tests"), None)

    @cached_property
    def needs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        return {name: option.needs for name, option in self.options.items() if option.needs}

    @cached_property
    def specific_options(self) -> dict[str, Option]:
        """Its own, each followed by those of the methods that it can pick."""
        return joined(self.own_options, self.picks, self.picked)

    def is_idle(self, option: str, settings: Mapping[str, Any]) -> bool:
        """Whether the other settings leave it without effect."""
        other, values = self.needs[option]
        chosen = [kind.register.get(settings.get(name, "")) for name, kind in self.picks.items()]
        is_used = any(one is not None and option in one.own_options for one in chosen)
        return not (is_used or (settings[other] in values if values else settings[other]))

    @cached_property
    def options(self) -> dict[str, Option]:
        return self._all_options()

    def _all_options(self) -> dict[str, Option]:
        common = {"order_by": Option(None, "its own ordering of the rows", "rows")} if self.ordered else {}
        if self.alternative:
            common["alternative"] = Option(self.alternative, "how the variance changes", "choice", ALTERNATIVES)
        return self.specific_options | common

    def offering(self, first: Collection[str] = ()) -> Self:
        """With users' methods to pick from too. Where two have an option of one name, those named `first` define it."""
        methods = [one for kind in self.picks.values() for one in kind.register.values()]
        return self.picking(sorted(methods, key=lambda one: (one.name not in first, not one.registered)))

    def picking(self, methods: Iterable[Method]) -> Self:
        return replace(self, picked=tuple(methods)) if self.picks else self

    def using_only(self, picked: list[Method], settings: Mapping[str, Any], stated: Collection[str]) -> "Procedure":
        """Two methods may have an option of one name, so a default is left to the one that is picked."""
        of_methods = self.specific_options.keys() - self.own_options.keys()
        left = of_methods - {name for one in picked for name in one.own_options if name in stated}
        left |= {name for one in picked for name in one.allows if name not in stated}
        return self.picking(picked).using(**{name: value for name, value in settings.items() if name not in left})

    def using(self, **settings: Any) -> "Procedure":
        known = {(one.kind, one.name): one for one in self.picked}
        names = [(kind, settings.get(name, self.own_options[name].default)) for name, kind in self.picks.items()]
        definition = self.picking(known.get((kind.kind, name)) or kind.register[name] for kind, name in names)
        defaults = {name: option.default for name, option in definition.options.items()}
        return Procedure(definition, tuple((defaults | settings).items()))


@dataclass(frozen=True)
class Test(Definition):
    """`prepare` returns a Prepared."""

    __test__ = False
    kind: ClassVar[str] = "test"
    register: ClassVar[dict[str, "Test"]] = {}

    simulated: bool = False  # It has no law but a simulated one.
    ties_alike: bool = False  # The order of rows that tie does not move it.
    battery: int = 0  # its place among the tests that `diagnose` runs by default
    most_rows_advised: float = math.inf  # On more, `advise` would take too long to simulate it.
    is_slow: Callable[[Design], bool] = field(default=lambda design: False, compare=False)  # even on one sample
    # Warnings about its p-value on real data.
    cautions: Callable[["Procedure", Sample, float], Iterable[str]] | None = field(default=None, compare=False)

    def offers(self, scheme: Scheme) -> bool:
        return scheme.serves(self.null)

    def _all_options(self) -> dict[str, Option]:
        schemes = sorted(filter(self.offers, SCHEMES.values()), key=lambda one: one.rank)
        names = tuple(one.name for one in schemes)
        own = self.own_options.get("critical", SIMULATED if self.simulated else NOMINAL)
        options = super()._all_options()
        if self.registered:  # Released labels and keys have it after `order_by`.
            options.pop("critical", None)
        options |= {
            "critical": replace(own, choices=tuple(dict.fromkeys((*own.choices, *names)))),
            "draws": replace(DRAWS, needs=("critical", names)),
        }
        return with_options_of(options, "critical", [(one.name, one.options) for one in schemes])


@dataclass(frozen=True)
class Measure(Definition):
    """`prepare` returns a Measured."""

    kind: ClassVar[str] = "measure"
    register: ClassVar[dict[str, "Measure"]] = {}

    keeps_name: bool = True
    quantities: Mapping[str, Quantity] = field(default_factory=dict, compare=False)  # Any other is a plain average.


@dataclass(frozen=True)
class Procedure:
    """A definition with every option set."""

    definition: Definition
    settings: Settings

    def __getitem__(self, option: str) -> Any:
        return dict(self.settings).get(option)

    def within(self, scope: Scope) -> "Procedure":
        """With the blocks and the factors in its options written out."""
        settings = dict(self.settings)
        for name, option in self.definition.options.items():
            try:
                if option.kind == "columns" and settings[name]:
                    settings[name] = tuple(one for written in settings[name] for one in scope.columns(written))
                elif option.kind == "rows" and settings[name]:
                    settings[name] = scope.column(settings[name])
                elif option.kind in ("groups", "clusters") and isinstance(settings[name], tuple):
                    settings[name] = tuple(map(scope.column, settings[name]))
                elif option.kind in ("term", "terms") and settings[name]:
                    settings[name] = tuple(one for term in settings[name] for one in each_member(term, scope.blocks))
                else:
                    settings[name] = _each_test(settings[name], lambda test: test.within(scope))
            except InputError as error:
                raise InputError(str(error), error.field or (name,)) from None
        return replace(self, settings=tuple(settings.items()))

    @cached_property
    def identity(self) -> fingerprint.Key:
        """Options at their defaults are left out, so that a release can add one."""
        definition = self.definition
        options = definition.options
        given = [(name, self[name]) for name in options if self[name] != options[name].default]
        given = [(name, _each_test(value, lambda test: test.key)) for name, value in given]
        causes: dict[str, object] = {
            "formula": sum(one.version - 1 for one in self.methods) + 1,
            "test": "".join(one.code for one in self.methods),
        }
        if self.simulates:
            causes |= {"resampling": version.RESAMPLING, "draws": samplers()}
        return fingerprint.Key(fingerprint.digest(definition.name, fingerprint.described(tuple(sorted(given)))), causes)

    @cached_property
    def key(self) -> str:
        return self.identity.text

    @property
    def methods(self) -> tuple[Method, ...]:
        """Its definition, and those that its options pick."""
        return self.definition, *self.definition.picked

    @property
    def arguments(self) -> dict[str, Any]:
        """For the definition's `prepare`. An option that picks a method gives that method, with its own options."""
        settings, definition = dict(self.settings), self.definition
        picked = {name: one.given(settings) for name, one in zip(definition.picks, definition.picked, strict=True)}
        return {name: settings[name] for name in definition.own_options} | picked

    @cached_property
    def by_tiles(self) -> bool:
        return all(one.by_tiles for part in self.parts for one in part.methods)

    @cached_property
    def null(self) -> Null:
        invariant = all(one.invariant for part in self.parts for one in part.methods) and not self.uses_fitted
        return self.stating.definition.null.of(dict(self.stating.settings), invariant)

    @property
    def members(self) -> tuple["Procedure", ...]:
        """The tests of which it is made, if it is."""
        return self[self.definition.made_of or ""] or ()

    @property
    def stating(self) -> "Procedure":
        """The test whose options state its null."""
        return self.members[0].stating if self.members else self

    def restated(self, **settings: Any) -> "Procedure":
        """With these among the options that state its null."""
        if name := self.definition.made_of:
            return self.but(**{name: tuple(one.restated(**settings) for one in self.members)})
        return self.but(**settings)

    def quantity(self, name: str) -> Quantity:
        """Of a measure."""
        assert isinstance(self.definition, Measure)
        return self.definition.quantities.get(name, PLAIN)

    @cached_property
    def size_key(self) -> str:
        return self.restated(**dict.fromkeys(self.null.size_ignores)).key

    @cached_property
    def parts(self) -> list["Procedure"]:
        """Itself, and every test that it runs."""
        return [self, *(part for one in self._items if isinstance(one, Procedure) for part in one.parts)]

    def with_each_test(self, change: Callable[["Procedure"], "Procedure"]) -> "Procedure":
        """With the tests in its options changed."""
        return self.but(**{name: _each_test(value, change) for name, value in self.settings})

    def for_dynamic_model(self) -> "Procedure":
        """A test's own schemes keep X as it is, and that is wrong where X has lags of y."""
        inner = self.with_each_test(Procedure.for_dynamic_model)
        return replace(inner, definition=replace(self.definition, own_schemes=())) if self.simulates else inner

    def but(self, **settings: Any) -> "Procedure":
        return replace(self, settings=tuple((dict(self.settings) | settings).items()))

    @cached_property
    def ordered(self) -> bool:
        """Whether it orders the rows. Groups that an expression gives need no order."""
        return self.definition.ordered and not (self.definition.takes_groups and isinstance(self["groups"], tuple))

    @cached_property
    def in_time(self) -> bool:
        """Whether it, or a method that it picks, takes the rows in time order. The tests within it order their own."""
        return any(one.in_time for one in self.methods)

    @cached_property
    def clustering(self) -> "Procedure | None":
        """Itself or a test within it, if that is of a coefficient and allows for clusters."""
        clustered = (one for one in self.parts if any(method.clustered for method in one.methods))
        return next((one for one in clustered if one.null.of_coefficients), None)

    @property
    def ways(self) -> int:
        """Of clustering."""
        return max(len(self.clustering["cluster"] or ()), 1) if self.clustering else 0

    @property
    def follows_time(self) -> bool:
        """Whether the order in time matters to any part of it, or to its resamples."""
        return any(one.in_time or (one.scheme and one.scheme.in_time) for one in self.parts)

    @property
    def _items(self) -> list[Any]:
        return [item for _, value in self.settings for item in (value if isinstance(value, tuple) else [value])]

    @property
    def expressions(self) -> list[Expression]:
        """Those of the rows, in its options."""
        return [one for one in self._items if isinstance(one, Expression)]

    @cached_property
    def designs_on_fitted(self) -> bool:
        """Whether an option uses the fitted values, so that each replication has a design of its own."""
        return any(FITTED in one.names for one in self.expressions) or any(
            one.designs_on_fitted for one in self.members
        )

    @property
    def uses_fitted(self) -> bool:
        return any(one.designs_on_fitted or one.definition.reads_fitted for one in self.parts)

    @cached_property
    def scheme(self) -> Scheme | None:
        return SCHEMES.get(self["critical"])

    @property
    def scheme_options(self) -> dict[str, Any]:
        """Where a user's own option has taken the name of one, that one stays at its default."""
        options = self.scheme.options.items() if self.scheme else ()
        return {name: self[name] if self.definition.takes(name, one.kind) else one.default for name, one in options}

    @property
    def simulates(self) -> bool:
        """Whether its p-value is from `draws` samples, of any kind."""
        return self.scheme is not None

    @cached_property
    def resamples(self) -> bool:
        """Whether procedures/resampling.py gives its p-value."""
        return self.simulates and self["critical"] not in self.definition.own_schemes


def _each_test(value: Any, change: Callable[[Procedure], Any]) -> Any:
    """An option's value, with any tests in it changed."""
    if type(value) is tuple:
        return tuple(_each_test(one, change) for one in value)
    return change(value) if isinstance(value, Procedure) else value


TESTS, MEASURES = Test.register, Measure.register


def of_variance() -> list[str]:
    """The names of the tests of constant variance that need no order in time."""
    return [name for name, one in TESTS.items() if one.null.of_variance and not (one.made_of or one.in_time)]
