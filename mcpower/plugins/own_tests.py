"""Registering a test, and calling it on the samples."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.fingerprint import digest
from mcpower.basics.text import counted
from mcpower.catalogue import TESTS
from mcpower.catalogue.auxiliary import Columns, Z, columns_of_z
from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.errors import InputError, unknown
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.plugins.user_functions import (
    FAILURES,
    FUNCTIONS,
    REGISTERED,
    as_numbers,
    explain,
    name_and_defaults,
    options_from,
    typed,
)
from mcpower.plugins.watch import Calling, let_watch
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Given, Tail
from mcpower.procedures.prepared import Prepared, require

_INPUTS = ("y", "X", "e", "fitted", "d")
_INPUTS_IF_REQUIRED = ("Z", "rng")  # With a default, a parameter of such a name is an option.
_TAILS: dict[str, Tail] = {"upper": "upper", "lower": "lower", "both": "both"}


class UserTestError(InputError):
    """A user's test raised. `arguments` are those of the call that failed."""

    def __init__(self, message: str, arguments: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.arguments = dict(arguments or {})


@public
def register_test(
    function: Callable[..., Any] | None = None, *, name: str | None = None, tail: str | None = None, block: bool = False
) -> Any:
    """Make a function available to specs as a test. Call it, or use it as a decorator.

    The function names the inputs that it wants: `y`, `X` (n by p, with the constant), the residuals
    `e`, `fitted`, and the ordering variable `d`. Asking for `d` sorts the rows by it. `Z` has the
    columns of the option `z`, by default the regressors, with no constant. `rng` is a NumPy generator
    for this sample alone. Any further parameter has a default, and becomes an option in the spec.

    It returns a p-value, or NaN where it is undefined. With `tail` ("upper", "lower" or "both") it
    returns a statistic instead, and gets Monte Carlo p-values. With `block=True`, `y`, `e` and
    `fitted` have a column for each of many samples, and it returns a value for each.
    """
    if function is None:
        return partial(register_test, name=name, tail=tail, block=block)
    name, parameters = name_and_defaults(function, name, [key for key, one in TESTS.items() if one.keeps_name], "test")
    if tail is not None and tail not in _TAILS:
        raise unknown("tail", tail, _TAILS)
    required = [key for key in _INPUTS_IF_REQUIRED if parameters.get(key) is inspect.Parameter.empty]
    inputs = tuple(key for key in parameters if key in _INPUTS or key in required)
    if not {"y", "e"} & set(inputs):
        raise InputError(f"{name} must take `y` or `e`. Name its parameters from: {', '.join(_INPUTS)}.")
    defaults = {key: value for key, value in parameters.items() if key not in inputs}
    options = options_from(name, defaults, _INPUTS + _INPUTS_IF_REQUIRED)
    if "Z" in inputs:
        if "z" in options:
            raise InputError(f"{name} takes Z, whose columns the spec gives under `z`. Rename its own parameter z.")
        options |= Z
    if tail is not None:
        options["critical"] = Option("monte_carlo", "where the p-value comes from", "choice")
    user = _UserTest(name, function, inputs, options, _TAILS.get(tail or ""), block)
    summary = (inspect.getdoc(function) or "a registered test").splitlines()[0]
    traits: dict[str, Any] = {"ordered": "d" in inputs, "reads_fitted": "fitted" in inputs, **REGISTERED}
    TESTS[name] = Test(name, user.prepare, summary, options, **traits)
    let_watch(function)
    FUNCTIONS["test", name] = function, f"{tail} {block}"
    return function


@dataclass(frozen=True)
class _UserTest:
    name: str
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    options: Mapping[str, Option]
    tail: Tail | None
    block: bool

    def prepare(self, design: Design, critical: str = "", **settings: Any) -> Prepared:
        auxiliary = _auxiliary(design, settings.pop("z")) if "Z" in self.inputs else None
        call = _Call(self, typed(self.options, settings), auxiliary)

        def score(sample: Sample) -> Array:
            out = np.full(sample.e.shape[1], np.nan)
            live = sample.place.live
            step = len(live) if self.block and not design.lanes and "rng" not in self.inputs else 1
            for start in range(live.start, live.stop, max(step, 1)):
                out[start : start + step] = call.on(sample, start, start + step)
            return out

        if self.tail is None:
            return Prepared(score, Given(), "lower", pivotal=False)
        return Prepared(score, None, self.tail, pivotal=not design.lanes and _is_pivotal(design, score))


@dataclass(frozen=True)
class _Call:
    """A registered test on one design. `auxiliary` is its Z, laid out as the design's X."""

    test: _UserTest
    settings: Mapping[str, Any]
    auxiliary: Array | None

    def _arguments(self, sample: Sample, start: int, stop: int) -> dict[str, Any]:
        """Copies, so that no function can spoil the sample for the next."""
        design, place = sample.design, sample.place
        arguments: dict[str, Any] = {}
        for key in self.test.inputs:
            if key == "rng":
                entropy = digest(place.seed, "registered test", self.test.name, *place.key, place.first + start)
                arguments[key] = np.random.default_rng(int(entropy, 16))
            elif key in ("X", "d", "Z"):
                values: Any = self.auxiliary if key == "Z" else getattr(design, key)
                arguments[key] = (values[..., start] if design.lanes else values).T.copy()
            else:
                arguments[key] = getattr(sample, key)[:, slice(start, stop) if self.test.block else start].copy()
        return arguments | dict(self.settings)

    def on(self, sample: Sample, start: int, stop: int) -> Array:
        test = self.test
        try:
            with Calling(f"the test {test.name}"):
                returned = test.function(**self._arguments(sample, start, stop))
            wanted = "a statistic" if test.tail else "a p-value and not a decision"
            result = as_numbers(returned, f"{wanted}, or NaN where the test is undefined")
            if result.size != stop - start:
                raise ValueError(f"it returned {result.size} values for {counted(stop - start, 'sample')}")
            if test.tail is None and ((result < 0) | (result > 1)).any():
                raise ValueError("it returned a value outside 0 to 1; for a statistic, register it with tail=...")
        except FAILURES as error:
            if stop - start > 1:  # Find the very sample, if it fails alone too.
                for lane in range(start, stop):
                    self.on(sample, lane, lane + 1)
            arguments = self._arguments(sample, start, stop)
            raise UserTestError(f"the test {test.name} raised {explain(error)}", arguments) from error
        return result.reshape(-1)


def _auxiliary(design: Design, z: Columns) -> Array:
    if z is not None:
        return columns_of_z(design, z)
    varies = np.ptp(design.default_z, axis=1).reshape(design.p, -1).any(axis=1)
    require(varies, lambda: "no regressor varies, so Z has no columns. Give a `z` that differs between rows.")
    return design.default_z[varies]


def _is_pivotal(design: Design, score: Callable[[Sample], Array]) -> bool:
    """Whether the statistic ignores the coefficients and the scale, so that one null sample serves many fits."""
    rng = np.random.default_rng(0)
    place = Place(0, (), 0, range(8))
    e = Sample.simulate(design, place, rng.standard_normal((design.n, WIDTH)), design.ones).e
    fits = rng.standard_normal((3, design.p)) @ design.basis + design.centre
    samples = (Sample.around(design, place, k * fit, k * e) for fit, k in zip(fits, (1, 1e-6, 1e9), strict=True))
    try:
        first, *others = (score(sample)[place.live] for sample in samples)
    except UserTestError:
        return False
    # A statistic that does not even vary between samples has shown nothing.
    return bool(np.ptp(first) > 0 and np.allclose(first, others, rtol=1e-6, atol=0))
