"""Registering a generator of data, calling it, and holding what it returns to the rules."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.text import listed, show
from mcpower.errors import InputError
from mcpower.expressions.levels import Levels
from mcpower.expressions.options import Option, Settings
from mcpower.kernels.lanes import Array
from mcpower.plugins.user_functions import FAILURES, FUNCTIONS, explain, name_and_defaults
from mcpower.plugins.watch import Calling, let_watch

FIELD = ("generator",)
_EXAMPLE = 'as in {"x": x, "y": y}'


@dataclass(frozen=True)
class Generator:
    """A user's function. `version` identifies its code, and the values that it reads."""

    name: str
    batch: bool
    version: str = ""
    summary: str = field(default="", compare=False)
    function: Any = field(default=None, compare=False)
    inputs: tuple[str, ...] = field(default=(), compare=False)
    options: Mapping[str, Option] = field(default_factory=dict, compare=False)


GENERATORS: dict[str, Generator] = {}


@public
def register_generator(
    function: Callable[..., Any] | None = None, *, name: str | None = None, batch: bool = False
) -> Any:
    """Make a function available to specs as a `generator` of data. Call it, or use it as a decorator.

    The function takes `rng`, a NumPy Generator that must be its only source of randomness, and `n`, the
    number of rows. Any further parameter has a default, and becomes an option in the spec.

    It returns one sample: a dict or a DataFrame of columns, the response among them. The spec's `formula`
    says what is fitted. With `batch=True` it also takes `samples`, and returns a dict of (samples, n) arrays.
    """
    if function is None:
        return partial(register_generator, name=name, batch=batch)
    name, parameters = name_and_defaults(function, name, (), "generator")
    known = ("rng", "n", "samples") if batch else ("rng", "n")
    inputs = tuple(key for key in parameters if key in known)
    if lacking := [key for key in known if key != "n" and key not in inputs]:
        raise InputError(f"{name} must take {listed(lacking)}: def {name}({', '.join(known)}).")
    defaults = {key: default for key, default in parameters.items() if key not in inputs}
    for key, default in defaults.items():
        if key == "samples" and default is inspect.Parameter.empty:
            raise InputError(f"{name} takes samples, which only a batch has. Register it with batch=True.")
        if default is inspect.Parameter.empty:
            raise InputError(f"{name}: nothing can be passed for {key!r}. Give it a default, to make it an option.")
        if key.lower() in ("name", "label"):
            raise InputError(f"{name}: a spec already uses the name {key!r}. Rename that parameter.")
    options = {key: Option(default, "a registered option", "any") for key, default in defaults.items()}
    summary = (inspect.getdoc(function) or "a registered generator").splitlines()[0]
    GENERATORS[name] = Generator(name, bool(batch), "", summary, function, inputs, options)
    let_watch(function)
    FUNCTIONS["generator", name] = function, f"{bool(batch)}"
    return function


@dataclass(frozen=True)
class Drawn:
    """Some samples: floats or text, (samples, n), by column. `declared` has the categories of pandas's factors."""

    columns: dict[str, Array]
    declared: dict[str, Levels]

    @property
    def kinds(self) -> dict[str, str]:
        return {name: "text" if one.dtype == object else "numbers" for name, one in self.columns.items()}


@dataclass(frozen=True)
class GeneratorCall:
    """A generator with its options' values in one cell."""

    generator: Generator
    settings: Settings
    n: int = field(compare=False)  # The model has it.

    def refusal(self, what: str) -> InputError:
        return InputError(f"the generator {self.generator.name} {what}", FIELD)

    def each(self, rng_of: Callable[[int], np.random.Generator], samples: int) -> Drawn:
        """One call for each sample."""
        first = self._called(rng_of(0), (self.n,))
        drawn = self._as_arrays(first, (self.n,))
        columns = {name: np.empty((samples, self.n), one.dtype) for name, one in drawn.columns.items()}
        for k in range(samples):
            returned = self._called(rng_of(k), (self.n,)) if k else first
            if not _copied(returned, columns, k):
                self.check_alike(drawn.kinds, own := self._as_arrays(returned, (self.n,)))
                _copied(own.columns, columns, k, checked=True)
        return self._finite(Drawn(columns, drawn.declared))

    def together(self, rng: np.random.Generator, samples: int) -> Drawn:
        return self._finite(self._as_arrays(self._called(rng, (samples, self.n)), (samples, self.n)))

    def check_alike(self, kinds: Mapping[str, str], drawn: Drawn) -> None:
        if (now := drawn.kinds) == kinds:
            return
        if now.keys() == kinds.keys():
            name = next(name for name in now if now[name] != kinds[name])
            change = f"{kinds[name]} as {name} in one call, and {now[name]}"
        else:
            change = f"the columns {listed(kinds, 40)} in one call, and {listed(now, 40)}"
        raise self.refusal(f"returned {change} in another. Return the same columns every time.")

    def _called(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        generator = self.generator
        offered = {"rng": rng, "n": self.n, "samples": shape[0]}
        arguments = {key: offered[key] for key in generator.inputs}
        arguments |= {key: _as_default(value, generator.options[key].default) for key, value in self.settings}
        try:
            with Calling(f"the generator {generator.name}"):
                return generator.function(**arguments)
        except FAILURES as error:
            remedy = "" if isinstance(error, SystemExit) else " Mend the function, or its options."
            raise self.refusal(f"raised {explain(error)}.{remedy}") from error

    def _as_arrays(self, returned: Any, shape: tuple[int, ...]) -> Drawn:
        if not (isinstance(returned, Mapping) or hasattr(returned, "columns")):
            what = "None" if returned is None else f"a value of type {type(returned).__name__}"
            raise self.refusal(f"returned {what}. Return a dict or a DataFrame of columns, {_EXAMPLE}.")
        names = list(returned if isinstance(returned, Mapping) else returned.columns)
        is_named = all(isinstance(name, str) and name and "`" not in name for name in names)
        if not (names and is_named and len(set(names)) == len(names)):
            raise self.refusal(f"returned the columns {names!r:.80}. Give each a name of its own, {_EXAMPLE}.")
        columns, declared = {}, {}
        for name in names:
            given = returned[name]
            if hasattr(getattr(given, "dtype", None), "ordered"):
                given, declared[name] = _uncoded(given)
            columns[name] = self._column(name, given, shape)
        return Drawn(columns, declared)

    def _column(self, name: str, given: Any, shape: tuple[int, ...]) -> Array:
        try:
            values = np.asarray(given)
        except ValueError:
            raise self.refusal(
                f"returned rows of unequal length as {name}. Return an array of shape {shape}."
            ) from None
        if values.shape != shape and values.shape not in (shape[1:] and (shape[1:], (1, self.n))):
            raise self.refusal(f"returned {name} with {self._misshapen(values.shape, shape)}")
        kind = values.dtype.kind
        if np.ma.is_masked(given):
            raise self.refusal(f"returned masked values in {name}. Return complete rows.")
        if kind in "UT" or (kind == "O" and all(isinstance(one, str) for one in values.flat)):
            return np.broadcast_to(_shared_words(values) if kind == "U" else values.astype(object), shape)
        strange = [one for one in values.flat if not isinstance(one, int | float | np.bool_)] if kind == "O" else []
        if strange or kind not in "biufO":
            what = "a mixture, or missing values," if kind == "O" else f"values of type {values.dtype}"
            raise self.refusal(f"returned {what} as {name}. Return real numbers, booleans or text, in every row.")
        return np.broadcast_to(values.astype(float), shape)

    def _misshapen(self, found: tuple[int, ...], shape: tuple[int, ...]) -> str:
        if self.generator.batch:
            return f"shape {found}. A batch has a row for each sample: return (samples, n), here {shape}."
        if len(found) == 1:
            return f"{found[0]:,} rows, and n is {self.n:,}. Return n rows in every column."
        return f"shape {found}, and n is {self.n:,}. Return each column under a name of its own, with shape (n,)."

    def _finite(self, drawn: Drawn) -> Drawn:
        for name, values in drawn.columns.items():
            if values.dtype != object and not (finite := np.isfinite(values)).all():
                sample, row = np.argwhere(~finite)[0]
                found = f"{show(float(values[sample, row]))} in row {row + 1} of {name}"
                raise self.refusal(
                    f"returned {found}. Return finite numbers: look for an overflow, or a log or root of a negative."
                )
        return drawn


def _shared_words(text: Array) -> Array:
    """As objects. One for each level, and not one for each row, makes all later work on them faster."""
    words = np.unique(text.flat[:1000])
    codes = np.minimum(np.searchsorted(words, text), len(words) - 1)
    return words.astype(object)[codes] if np.array_equal(words[codes], text) else text.astype(object)


def _uncoded(factor: Any) -> tuple[Array, Levels]:
    """A pandas Categorical's values and categories. Those that are no numbers, such as intervals, become text."""
    categories, codes = factor.dtype.categories, np.asarray(getattr(factor, "cat", factor).codes)
    levels = [float(one) if categories.dtype.kind in "biuf" else str(one) for one in categories]
    return np.array([*levels, None], dtype=object)[codes], Levels(tuple(levels))


def _copied(returned: Any, columns: dict[str, Array], sample: int, checked: bool = False) -> bool:
    """Copy a sample in, if it is `checked` or is plainly right: a dict of arrays of numbers, like the first."""
    if type(returned) is not dict or len(returned) != len(columns):
        return False
    for name, column in columns.items():
        values = returned.get(name)
        is_plain = type(values) is np.ndarray and values.shape == column.shape[1:] and values.dtype.kind in "biuf"
        if not (checked or (is_plain and column.dtype != object)):
            return False
        column[sample] = values
    return True


def _as_default(value: Any, default: Any) -> Any:
    """A spec's list is kept as a tuple. The function gets a new one, of its default's type."""
    if not isinstance(value, tuple) or isinstance(default, tuple):
        return value
    return np.array(value) if isinstance(default, np.ndarray) else [_as_default(one, None) for one in value]
