"""Users' own tests and error laws."""

import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcpower import fingerprint
from mcpower.catalogue.definition import TESTS, Definition, Prepared
from mcpower.catalogue.nulls import Given, Tail
from mcpower.design import laws
from mcpower.design.model import Design
from mcpower.design.options import Option
from mcpower.design.sample import Place, Sample
from mcpower.errors import InputError, unknown
from mcpower.kernels.lanes import WIDTH, Array

_INPUTS = ("y", "X", "e", "fitted", "d")
_TAILS: dict[str, Tail] = {"upper": "upper", "lower": "lower", "both": "both"}
_RESERVED = ("test", "law", "label", "order_by", "critical", "draws", "design", "shape")
_FUNCTIONS: dict[tuple[str, str], Callable[..., Any]] = {}


class UserTestError(InputError):
    """A user's test raised. `arguments` are those of the call that failed."""

    def __init__(self, message: str, arguments: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.arguments = dict(arguments or {})


def register_test(
    function: Callable[..., Any] | None = None, *, name: str | None = None, tail: str | None = None, block: bool = False
) -> Any:
    """Make a function available to specs as a test. Call it, or use it as a decorator.

    The function names the inputs that it wants: `y`, `X` (n by p, with the constant), the residuals
    `e`, `fitted`, and the ordering variable `d`. Asking for `d` sorts the rows by it. Any further
    parameter has a default, and becomes an option in the spec.

    It returns a p-value, or NaN where it is undefined. With `tail` ("upper", "lower" or "both") it
    returns a statistic instead, and gets Monte Carlo p-values. With `block=True`, `y`, `e` and
    `fitted` have a column for each of many samples, and it returns a value for each.
    """
    if function is None:
        return partial(register_test, name=name, tail=tail, block=block)
    name, parameters = _inspect(function, name, TESTS.get, "test")
    if tail is not None and tail not in _TAILS:
        raise unknown("tail", tail, _TAILS)
    inputs = tuple(key for key in parameters if key in _INPUTS)
    if not {"y", "e"} & set(inputs):
        raise InputError(f"{name} must take `y` or `e`. Name its parameters from: {', '.join(_INPUTS)}.")
    options = _options(name, {key: value for key, value in parameters.items() if key not in inputs}, _INPUTS)
    if tail is not None:
        options["critical"] = Option("monte_carlo", "where the p-value comes from", "choice")
    user = _UserTest(name, function, inputs, options, _TAILS.get(tail or ""), block)
    summary = (inspect.getdoc(function) or "a registered test").splitlines()[0]
    traits = {"ordered": "d" in inputs, "reads_fitted": "fitted" in inputs, "compiled": False}
    TESTS[name] = Definition(name, f"{tail} {block}", user.prepare, summary, options, alternative=None, **traits)
    _FUNCTIONS["test", name] = function
    return function


def register_errors(function: Callable[..., Any] | None = None, *, name: str | None = None) -> Any:
    """Make `function(rng, size, **options)` available to specs as a law of errors.

    `rng` is a NumPy Generator and `size` is (rows, samples). The draws are used as they are, so
    centre and scale them. Further parameters have defaults, and become options in the spec.
    """
    if function is None:
        return partial(register_errors, name=name)
    name, parameters = _inspect(function, name, laws.ERRORS.get, "law")
    if len(parameters) < 2:
        raise InputError(f"{name} must take a generator and a size: def {name}(rng, size).")
    options = _options(name, dict(list(parameters.items())[2:]), ())
    summary = (inspect.getdoc(function) or "a registered law").splitlines()[0]
    laws.ERRORS[name] = laws.Family(name, summary, partial(_draw, name, function, options), options, "registered")
    _FUNCTIONS["law", name] = function
    return function


def current(item: Any) -> Any:
    """A Definition or Family, stamped with the present state of a user's code and of the values that it reads."""
    function = _FUNCTIONS.get(("test" if isinstance(item, Definition) else "law", item.name))
    if function is None or not item.version:
        return item
    version, modules = fingerprint.of_function(function)
    _ship_by_value(modules)
    return replace(item, version=fingerprint.digest(item.version, version))


def _ship_by_value(modules: set[str]) -> None:
    """Workers on other machines cannot import a user's own modules, so their code travels with the task."""
    import cloudpickle

    for name in modules & sys.modules.keys() - {"__main__"}:
        cloudpickle.register_pickle_by_value(sys.modules[name])


def load_plugin(path: Path) -> None:
    """Run a user's file, which registers tests or laws. Only an explicit flag leads here; a spec never does."""
    if not path.is_file():
        raise InputError(f"{path}: no such plugin file. Give the path of a Python file.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        runpy.run_path(str(path), run_name="mcpower_plugin")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path}: the plugin failed to load: {_explain(error)}") from error


def _inspect(function: Any, name: str | None, lookup: Callable[[str], Any], kind: str) -> tuple[str, dict[str, Any]]:
    if not callable(function):
        raise InputError(f"register a function, not {function!r}. To name the {kind}, pass name=...")
    chosen = str(name or getattr(function, "__name__", "")).lower()
    if not re.fullmatch(r"[^\W\d]\w*", chosen):
        raise InputError(f"{chosen!r} cannot name a {kind}. Pass name=..., with letters, digits and underscores.")
    if chosen == "residuals" or (lookup(chosen) is not None and not lookup(chosen).version):
        raise InputError(f"{chosen} is a built-in {kind}. Pass another name=...")
    signature = inspect.signature(getattr(function, "py_func", function))
    return chosen, {key: parameter.default for key, parameter in signature.parameters.items()}


def _options(name: str, defaults: Mapping[str, Any], inputs: tuple[str, ...]) -> dict[str, Option]:
    options = {}
    for key, default in defaults.items():
        if default is inspect.Parameter.empty:
            known = f" or rename it to one of {', '.join(inputs)}" if inputs else ""
            raise InputError(f"{name}: nothing can be passed for {key!r}. Give it a default{known}.")
        if key in _RESERVED:
            raise InputError(f"{name}: a spec already uses the name {key!r}. Rename that parameter.")
        if isinstance(default, bool):
            options[key] = Option(default, "a registered option", "flag")
        else:
            options[key] = Option(
                default, "a registered option", "number" if isinstance(default, int | float) else "any"
            )
    return options


def _typed(options: Mapping[str, Option], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Expressions give floats; an option whose default is an int gets an int where the value is whole."""
    whole = {k for k, v in settings.items() if type(options[k].default) is int and float(v).is_integer()}
    return {key: int(value) if key in whole else value for key, value in settings.items()}


def _explain(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename]
    place = f" (in {frames[-1].name}, line {frames[-1].lineno})" if len(frames) > 1 else ""
    return f"{type(error).__name__}: {error}{place}"


def _draw(
    name: str, function: Any, options: Mapping[str, Option], rng: Any, shape: tuple[int, ...], /, **settings: Any
) -> Array:
    size = shape if len(shape) == 2 else (*shape, 1)
    try:
        values = np.asarray(function(rng, size, **_typed(options, settings)), dtype=float)
    except Exception as error:
        raise InputError(f"the law {name} raised {_explain(error)}") from error
    if values.shape != size:
        raise InputError(f"the law {name} returned shape {values.shape} for size {size}. Return an array of that size.")
    return values.reshape(shape)


@dataclass(frozen=True)
class _UserTest:
    name: str
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    options: Mapping[str, Option]
    tail: Tail | None
    block: bool

    def prepare(self, design: Design, critical: str = "", **settings: Any) -> Prepared:
        settings = _typed(self.options, settings)

        def score(sample: Sample) -> Array:
            out = np.full(sample.e.shape[1], np.nan)
            live = sample.place.live
            step = len(live) if self.block and not design.lanes else 1
            for start in range(live.start, live.stop, max(step, 1)):
                out[start : start + step] = self._call(sample, start, start + step, settings)
            return out

        if self.tail is None:
            return Prepared(score, Given(), "lower", pivotal=False)
        return Prepared(score, None, self.tail, pivotal=not design.lanes and _is_pivotal(design, score))

    def _arguments(self, sample: Sample, start: int, stop: int) -> dict[str, Any]:
        """Copies, so that no function can spoil the sample for the next."""
        design = sample.design
        arguments = {}
        for key in self.inputs:
            if key in ("X", "d"):
                values = getattr(design, key)
                arguments[key] = (values[..., start] if design.lanes else values).T.copy()
            else:
                arguments[key] = getattr(sample, key)[:, slice(start, stop) if self.block else start].copy()
        return arguments

    def _call(self, sample: Sample, start: int, stop: int, settings: dict[str, Any]) -> Array:
        try:
            returned = self.function(**self._arguments(sample, start, stop), **settings)
            if returned is None:
                raise ValueError("it returned None; return a number, or NaN where the test is undefined")
            result = np.asarray(returned, dtype=float)
            if result.size != stop - start:
                raise ValueError(f"it returned {result.size} values for {stop - start} sample(s)")
            if self.tail is None and ((result < 0) | (result > 1)).any():
                raise ValueError("it returned a value outside 0 to 1; for a statistic, register it with tail=...")
        except Exception as error:
            if stop - start > 1:  # Find the very sample, if it fails alone too.
                for lane in range(start, stop):
                    self._call(sample, lane, lane + 1, settings)
            arguments = self._arguments(sample, start, stop) | settings
            raise UserTestError(f"the test {self.name} raised {_explain(error)}", arguments) from error
        return result.reshape(-1)


def _is_pivotal(design: Design, score: Callable[[Sample], Array]) -> bool:
    """Whether the statistic ignores the coefficients and the scale, so that one null sample serves many fits."""
    rng = np.random.default_rng(0)
    place = Place(0, (), 0, range(8))
    e = Sample.simulate(design, place, rng.standard_normal((design.n, WIDTH)), design.ones).e
    fits = rng.standard_normal((3, design.p)) @ design.basis + design.mean / design.divisor
    samples = (Sample.around(design, place, k * fit, k * e) for fit, k in zip(fits, (1, 1e-6, 1e9), strict=True))
    try:
        first, *others = (score(sample)[place.live] for sample in samples)
    except UserTestError:
        return False
    # A statistic that does not even vary between samples has shown nothing.
    return bool(np.ptp(first) > 0 and np.allclose(first, others, rtol=1e-6, atol=0))
