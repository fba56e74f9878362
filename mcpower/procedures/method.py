"""What all methods share, be they tests, measures, standard errors or estimators, and built in or registered."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

from mcpower.expressions.options import Option, Settings

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Method:
    """Raise `version` when its results change. Each kind has a `register` of its methods, by name."""

    kind: ClassVar[str]
    register: ClassVar[dict[str, Any]]

    name: str
    prepare: Callable[..., Any] = field(repr=False, compare=False)
    summary: str = field(repr=False, compare=False)
    own_options: Mapping[str, Option] = field(default_factory=dict, repr=False, compare=False)
    version: int = 1
    registered: bool = False  # It is a user's function,
    code: str = ""  # and this is its hash.
    by_tiles: bool = True  # It takes whole tiles of samples, at a kernel's pace.
    alone: bool = False  # It takes one replication's resamples at a time: it draws by their place, or needs one X.
    invariant: bool = True  # Neither the coefficients nor the errors' scale can move its size,
    reads_fitted: bool = False  # but for this.
    reads_data: bool = False  # It needs every column of a file, whether the model uses it or not.
    in_time: bool = False  # It takes the rows in the order of `i`; on data, in the file's or that of --order-by.
    clustered: bool = False  # It has the option `cluster`, and its resamples keep a cluster's rows together.
    replaces: tuple[str, ...] = ()  # options of a test that picks it, which then have no effect
    # For options of a test that picks it, the values that suit it. The first is then the default.
    allows: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False, compare=False)
    keeps_name: bool = False  # A user's own method cannot take its name.
    settings: Settings = ()  # of its options, once it is chosen

    @classmethod
    def define(
        cls, summary: str, options: Mapping[str, Option] | None = None, **traits: Any
    ) -> Callable[[Function], Function]:
        """Register a `prepare` function under its own name. `traits` are fields of the class."""

        def add(prepare: Function) -> Function:
            cls.register[prepare.__name__] = cls(prepare.__name__, prepare, summary, options or {}, **traits)
            return prepare

        return add

    def given(self, settings: Mapping[str, Any]) -> Self:
        """With its options taken from these, or else at their defaults."""
        return replace(self, settings=tuple((k, settings.get(k, one.default)) for k, one in self.own_options.items()))

    def ready(self, *arguments: Any) -> Any:
        return self.prepare(*arguments, **dict(self.settings))
