"""What a test is, and the register of them. A new test is a function under `@define`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mcpower import version
from mcpower.basics import fingerprint, limits
from mcpower.design.model import FITTED, Design
from mcpower.design.sample import Sample
from mcpower.design.streams import samplers
from mcpower.errors import Field, InputError
from mcpower.expressions.expansion import Scope
from mcpower.expressions.expression import Expression
from mcpower.expressions.options import Option, Settings
from mcpower.expressions.terms import each_member
from mcpower.kernels.lanes import Array
from mcpower.procedures.hypotheses import CONSTANT_VARIANCE, Hypothesis
from mcpower.procedures.null_laws import Null, Tail

ALTERNATIVES = ("increasing", "decreasing", "two_sided")
DRAWS = Option(999, "samples for a simulated p-value", "whole", least=1, most=limits.RESAMPLES)
_RESAMPLED = ("monte_carlo", "bootstrap")
_NOMINAL = Option("nominal", "where the p-value comes from", "choice", ("nominal",))
_SIMULATED = replace(_NOMINAL, default="monte_carlo", choices=())


@dataclass(frozen=True)
class Prepared:
    """A test made ready for one design.

    `score` maps a block to one number a lane, NaN where undefined; `null` is its law, or None if
    that has to be simulated. `tail` is where the score goes when the variance increases.
    """

    score: Callable[[Sample], Array]
    null: Null | None
    tail: Tail = "upper"
    details: Callable[[], str] = str
    statistic: Callable[[Sample], Array] | None = None  # what is reported, if not the score
    forms: Callable[[], tuple[Array, Array]] | None = None  # score = y'Ay / y'By
    directional: bool = True
    pivotal: bool = True  # its null law is free of the coefficients and the error variance
    statistic_falls: bool = False  # as the score rises
    cuts: Callable[[], Sequence[Any]] = tuple  # the first row after each cut between groups; by lane, if that varies
    statistic_rejects: Tail | None = None  # where the score is a p-value, and there is a statistic behind it
    exact: Callable[[Array, Sequence[float]], list[float] | None] | None = None  # power, by error s.d. and alphas
    df: Callable[[Sample], str] | None = None  # of the first lane, where `null` does not say
    flaw: Callable[[], str] = str  # why it is undefined in some lanes, if the design shows that
    undefined: str = ""  # why it may be undefined on a sample, if not for the usual reasons
    against: str = "any direction"  # what it rejects, in words, if it has no `alternative`


Quantities = Callable[[Sample], dict[str, Array]]  # a prepared measure; NaN leaves a lane out


@dataclass(frozen=True)
class Measured:
    """A prepared measure of which every sample should give every quantity. `targets` has what some should average."""

    quantities: Quantities
    targets: Mapping[str, float]
    flaw: Callable[[], str]

    def __call__(self, sample: Sample) -> dict[str, Array]:
        return self.quantities(sample)


@dataclass(frozen=True)
class Definition:
    """A test or a measure, before its options are set.

    Raise `version` when its results change. `code` is a hash of a registered test's function.
    """

    name: str
    prepare: Callable[..., Any] = field(repr=False, compare=False)
    summary: str = field(repr=False, compare=False)
    own_options: Mapping[str, Option] = field(default_factory=dict, repr=False, compare=False)
    ordered: bool = False
    alternative: str | None = None
    reads_fitted: bool = False
    follows_factor: bool = False  # By default its groups are the levels of the model's factor.
    simulated: bool = False  # It has no law but a simulated one.
    is_test: bool = True
    compiled: bool = True
    null: Hypothesis = CONSTANT_VARIANCE
    version: int = 1
    code: str = ""
    # It refuses a design that is too large, from its sizes alone: a study asks before it draws anything.
    check_size: Callable[[Design, "Procedure"], None] | None = field(default=None, repr=False, compare=False)

    @property
    def takes_groups(self) -> bool:
        return self.compiled and "groups" in self.own_options

    @cached_property
    def needs(self) -> dict[str, tuple[str, tuple[str, ...]]]:
        return {name: option.needs for name, option in self.options.items() if option.needs}

    @cached_property
    def options(self) -> dict[str, Option]:
        common = {"order_by": Option(None, "its own ordering of the rows", "rows")} if self.ordered else {}
        if self.alternative:
            common["alternative"] = Option(self.alternative, "how the variance changes", "choice", ALTERNATIVES)
        if not self.is_test or self.own_options.get("draws"):
            return {**self.own_options, **common}
        own = self.own_options.get("critical", _SIMULATED if self.simulated else _NOMINAL)
        common["critical"] = replace(own, choices=(*own.choices, *_RESAMPLED))
        common["draws"] = replace(DRAWS, needs=("critical", _RESAMPLED))
        return {**self.own_options, **common}

    def using(self, **settings: Any) -> "Procedure":
        return Procedure(self, tuple(({k: option.default for k, option in self.options.items()} | settings).items()))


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
                elif option.kind == "groups" and isinstance(settings[name], tuple):
                    settings[name] = tuple(map(scope.column, settings[name]))
                elif option.kind in ("term", "terms") and settings[name]:
                    settings[name] = tuple(one for term in settings[name] for one in each_member(term, scope.blocks))
                elif option.kind == "test" and settings[name]:
                    settings[name] = settings[name].within(scope)
            except InputError as error:
                raise InputError(str(error), error.field or (name,)) from None
        return replace(self, settings=tuple(settings.items()))

    @cached_property
    def identity(self) -> fingerprint.Key:
        """Options at their defaults are left out, so that a release can add one."""
        definition = self.definition
        options = definition.options
        given = [(name, self[name]) for name in options if self[name] != options[name].default]
        given = [(name, value.key if isinstance(value, Procedure) else value) for name, value in given]
        causes: dict[str, object] = {"formula": definition.version, "test": definition.code}
        if self.simulates:
            causes |= {"resampling": version.RESAMPLING, "draws": samplers()}
        return fingerprint.Key(fingerprint.digest(definition.name, fingerprint.described(tuple(sorted(given)))), causes)

    @cached_property
    def key(self) -> str:
        return self.identity.text

    @cached_property
    def null(self) -> Hypothesis:
        return self.definition.null.of(self)

    @cached_property
    def size_key(self) -> str:
        return self.null.with_same_size(self).key

    @cached_property
    def parts(self) -> list["Procedure"]:
        """Itself, and any test that it runs first."""
        return [self, *(value for _, value in self.settings if isinstance(value, Procedure))]

    def but(self, **settings: Any) -> "Procedure":
        return replace(self, settings=tuple((dict(self.settings) | settings).items()))

    @cached_property
    def ordered(self) -> bool:
        """Whether it orders the rows. Groups that an expression gives need no order."""
        return self.definition.ordered and not (self.definition.compiled and isinstance(self["groups"], tuple))

    @cached_property
    def designs_on_fitted(self) -> bool:
        """Whether an option uses the fitted values, so that each replication has a design of its own."""
        values = [item for _, value in self.settings for item in (value if isinstance(value, tuple) else [value])]
        return any(isinstance(value, Expression) and FITTED in value.names for value in values)

    @property
    def uses_fitted(self) -> bool:
        return any(one.designs_on_fitted or one.definition.reads_fitted for one in self.parts)

    @cached_property
    def resamples(self) -> bool:
        """Whether procedures/resampling.py gives its p-value."""
        return self["critical"] in _RESAMPLED

    @cached_property
    def simulates(self) -> bool:
        """Whether its p-value is from `draws` samples, of any kind."""
        return self.resamples or (self["critical"] == "wild" and self.definition.compiled)


TESTS: dict[str, Definition] = {}
MEASURES: dict[str, Definition] = {}
Function = TypeVar("Function", bound=Callable[..., Any])


def define(summary: str, options: Mapping[str, Option] | None = None, **traits: Any) -> Callable[[Function], Function]:
    """Register `prepare(design, **options)` under its own name. `traits` are fields of Definition."""

    def register(prepare: Function) -> Function:
        definition = Definition(prepare.__name__, prepare, summary, options or {}, **traits)
        (TESTS if definition.is_test else MEASURES)[definition.name] = definition
        return prepare

    return register


class Infeasible(InputError):
    """A test is undefined on a design. In a later draw of x, its replications count as failures."""


def require(holds: Any, message: Callable[[], str], field: Field = ()) -> None:
    """Refuse a design on which the test is undefined. Where only some lanes are, they count as failures."""
    if not np.any(holds):
        raise Infeasible(message(), field)


def of_variance() -> list[str]:
    """The names of the tests of constant variance."""
    return [name for name, definition in TESTS.items() if definition.null == CONSTANT_VARIANCE]
