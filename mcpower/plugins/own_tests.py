"""Registering a test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.catalogue.coefficients import OPTIONS
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.errors import InputError, unknown
from mcpower.expressions.contrasts import contrasts_of, gaps
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.nulls import NULLS
from mcpower.nulls.null import Null
from mcpower.plugins.arguments_for import Inputs
from mcpower.plugins.calling import Parts, Returns, UserFunctionError, called, is_nan
from mcpower.plugins.signature import OF_A_COEFFICIENT, Form, UserFunction
from mcpower.plugins.user_functions import as_numbers
from mcpower.procedures import preparing
from mcpower.procedures.definition import NOMINAL, Definition, Procedure, Test
from mcpower.procedures.null_laws import Given, Tail
from mcpower.procedures.prepared import Prepared, require
from mcpower.schemes import SCHEMES

_TAILS: dict[str, Tail] = {"upper": "upper", "lower": "lower", "both": "both"}
_UNDEFINED = ", or NaN where the test is undefined"
_ROUNDING = 1e-6


@public
def register_test(
    function: Callable[..., Any] | None = None,
    *,
    name: str | None = None,
    tail: str | None = None,
    block: bool = False,
    null: str | None = None,
    batch: bool = False,
) -> Any:
    """Make a function available as a test, to specs and on data. Call it, or use it as a decorator.

    The function names the inputs that it wants: `y`, `X` (n by p, with the constant), the residuals `e`, `fitted`,
    the row numbers `i`, the variables `data`, `cluster`, the auxiliary columns `Z`, a generator `rng`, and the
    ordering variable `d`. Rows come in the order of `i`, unless it asks for `d`. Any further parameter has a
    default, and becomes an option in the spec.

    It returns a p-value, or NaN where it is undefined. With `tail` ("upper", "lower" or "both") it returns a
    statistic, and gets Monte Carlo p-values; or it returns (statistic, p_value).

    `null` is "constant_variance" (the default), "coefficient", "no_arch", "no_autocorrelation" or "unknown". A test
    of a coefficient may ask for `term`, the tested column of X, and for the tested `value`.

    With `batch=True` every array has a leading axis of samples, and so has what it returns. With `block=True`,
    `y`, `e` and `fitted` have a column for each sample.
    """
    if function is None:
        return partial(register_test, name=name, tail=tail, block=block, null=null, batch=batch)
    if tail is not None and tail not in _TAILS:
        raise unknown("tail", tail, _TAILS)
    if null is not None and null not in NULLS:
        raise unknown("null", null, NULLS)
    if block and batch:
        raise InputError("`block` and `batch` are two layouts of many samples. Keep one: `batch` also serves a new x.")
    stated, form = NULLS[null or "constant_variance"], _form(block, batch)
    try:
        user = UserFunction.read(Test, function, name, form, () if stated.of_coefficients else OF_A_COEFFICIENT)
    except InputError as error:
        lacks_null = any(f"for {key!r}" in str(error) for key in OF_A_COEFFICIENT)
        raise InputError(
            f'{error} To test a coefficient, pass null="coefficient".' if lacks_null else str(error)
        ) from None
    test = _OwnTest(user, stated, _TAILS.get(tail or ""), None if tail else False)
    options = {key: OPTIONS[key] for key in OF_A_COEFFICIENT if stated.of_coefficients}
    traits = {"ordered": "d" in user.inputs, "null": stated, "null_declared": null is not None}
    # Releases before 0.3.0 gave the rows in the study's order, whether or not the function asked for `d`.
    traits |= {"version": 1 if "d" in user.inputs else 2, "settle": test.settled if tail else None}
    traits["cautions"] = test.cautions
    manner = f"{tail} {block}" + (f" {null} {batch}" if stated.of_coefficients or batch else "")
    user.register(Test, test.prepare, manner, options | {"critical": NOMINAL}, **traits)
    return function


def _form(block: bool, batch: bool) -> Form:
    return "batch" if batch else "block" if block else "plain"


@dataclass(frozen=True)
class _OwnTest:
    """`gives_both` is whether it returns a statistic with its p-value, or None until a call has shown that."""

    user: UserFunction
    null: Null
    tail: Tail | None
    gives_both: bool | None

    def settled(self, test: Procedure, sample: Sample | None) -> Definition:
        """The definition, with the default `critical` that suits what the function returns on this sample."""
        both, critical = False, replace(NOMINAL, default="monte_carlo")
        if sample is not None:
            seen = preparing.view(test, sample)
            found = called(self._inputs(seen.design, test.arguments), seen, replace(self._returns, check=None))
            both = "p_value" in found
            require(both or np.isfinite(found.get("statistic", np.nan)), lambda: "a bare NaN shows neither.")
            critical = NOMINAL if both else replace(critical, choices=())
        options, prepare = {**test.definition.own_options, "critical": critical}, replace(self, gives_both=both).prepare
        return replace(test.definition, prepare=prepare, own_options=options, settle=None)

    def _inputs(self, design: Design, settings: Mapping[str, Any]) -> Inputs:
        if not self.null.of_coefficients:
            return Inputs(self.user, design, settings)
        return Inputs(
            self.user, design, settings, contrasts_of(design.model.names, settings["term"], settings["value"])
        )

    def prepare(self, design: Design, critical: str, **settings: Any) -> Prepared:
        inputs, token = self._inputs(design, settings), object()

        def part(name: str, sample: Sample) -> Array:
            found = sample.memo(token, lambda: called(inputs, sample, self._returns))
            return found.get(name, np.full(sample.e.shape[1], np.nan))

        statistic, p_value = partial(part, "statistic"), partial(part, "p_value")
        shared: dict[str, Any] = {"details": partial(_tested, inputs)}
        if self.null.of_coefficients:
            shared["doubt"] = lambda sample: self._unrecentred(critical, inputs, sample) or self._other_value(inputs)
        if self.tail and not self.null.of_variance:
            shared["against"] = "two-sided" if self.tail == "both" else f"{self.tail} tail"
        if self.tail is None:
            return Prepared(p_value, Given(), "lower", pivotal=False, **shared)
        if critical == "nominal":
            return Prepared(p_value, Given(), "lower", statistic=statistic, statistic_rejects=self.tail, **shared)
        pivotal = not (design.lanes or self.null.of_coefficients) and _is_pivotal(design, statistic)
        return Prepared(statistic, None, self.tail, pivotal=pivotal, **shared)

    def cautions(self, test: Procedure, sample: Sample, p_value: float) -> list[str]:
        doubt = self._unrecentred(test["critical"], self._inputs(sample.design, test.arguments), sample)
        return [doubt] if doubt else []

    def _unrecentred(self, critical: str, inputs: Inputs, sample: Sample) -> str:
        if critical not in SCHEMES or SCHEMES[critical].keeps_design:
            return ""
        if "value" not in self.user.inputs:
            return (
                f"`critical: {critical}` moves `value` to the sample's estimate, and {self.user} does not take "
                "`value`. So it will hardly ever reject. Have it take `value` and test that, or use `critical: wild`."
            )
        if not self._is_off_centre(inputs, sample):
            return ""
        return (
            f"`critical: {critical}` moves `value` to the OLS estimate, and {self.user} seems to rest on another "
            "estimate. Its resamples then test a false null, and its p-values are wrong. Register that estimate with "
            f"register_estimator, and give `critical: {critical}` to the test `coefficient` with that `estimator`. "
            "Or use `critical: wild`."
        )

    def _is_off_centre(self, inputs: Inputs, sample: Sample) -> bool:
        """Whether, in the first lane, it sees evidence against a `value` that is the OLS estimate itself.

        A test that rests on OLS has a statistic of 0 there, or one that is alike on both sides; and a p-value of
        1, or of 1/2 if it is one-sided.
        """
        design, contrasts = sample.design, inputs.contrasts
        to_estimate = Fit.ordinary(design).errors(sample, contrasts) + gaps(contrasts, design.coefficients)

        def at(share: float) -> float:
            moved = sample.on(design)
            moved.shift = share * to_estimate
            found = called(inputs, moved, self._returns)
            return found.get("statistic" if self.tail else "p_value", [np.nan])[0]

        try:
            stated, centre, mirrored = map(at, (0, 1, 2))
        except UserFunctionError:  # The run reports it, if a real sample has it too.
            return False
        if not np.isfinite([stated, centre, mirrored]).all():
            return False
        if self.tail is None:
            return min(abs(centre - 0.5), 1 - centre) > _ROUNDING
        return min(abs(centre), abs(stated - mirrored)) > _ROUNDING * abs(stated - centre)

    def _other_value(self, inputs: Inputs) -> str:
        """With no `value` in the spec, the null is the truth. A function with a value of its own may not test it."""
        own = self.user.defaults.get("value", None if "value" in self.user.inputs else 0)
        truth = [inputs.design.coefficients[one.columns[0]] for one in inputs.contrasts if one.value is None]
        if not isinstance(own, int | float) or all(np.all(one == own) for one in truth):
            return ""
        fact = f"its default `value` of {own:g} is not used" if "value" in self.user.inputs else "it takes no `value`"
        return (
            f"{self.user} is taken to test the true coefficient, so every rate counts as a size; but {fact}. "
            f"To test {own:g}, write `value: {own:g}`."
        )

    @property
    def _returns(self) -> Returns:
        if self.tail is None:
            return Returns(f"a p-value and not a decision{_UNDEFINED}", self._p_value_alone, check=_check_p_values)
        wanted = "(statistic, p_value)" if self.gives_both else "a statistic, or the tuple (statistic, p_value)"
        return Returns(wanted + _UNDEFINED, self._parts, check=partial(_check_p_values, in_pair=True))

    def _is_pair(self, returned: Any) -> bool:
        """In a block of two samples, two numbers are one for each."""
        has_two = isinstance(returned, tuple) and len(returned) == 2
        return has_two and (self.user.form == "plain" or np.ndim(returned[0]) > 0)

    def _p_value_alone(self, returned: Any) -> dict[str, Any]:
        if self._is_pair(returned):
            raise ValueError("it returned a pair; for (statistic, p_value), register it with tail=...")
        return {"p_value": returned}

    def _parts(self, returned: Any) -> dict[str, Any]:
        is_pair = self._is_pair(returned)
        if self.gives_both not in (None, is_pair) and not is_nan(returned):
            for part in returned if is_pair else (returned,):  # The trial sample may have failed for this.
                as_numbers(part, self._returns.wanted)
            now, then = ("a pair", "one statistic") if is_pair else ("one value", "(statistic, p_value)")
            raise ValueError(f"it returned {now}, but {then} on a trial sample; return the same kind every time")
        return {"statistic": returned[0], "p_value": returned[1]} if is_pair else {"statistic": returned}


def _tested(inputs: Inputs) -> str:
    return ", ".join(one.equation(inputs.design.model.names) for one in inputs.contrasts)


def _check_p_values(parts: Parts, in_pair: bool = False) -> None:
    if "p_value" in parts and ((parts["p_value"] < 0) | (parts["p_value"] > 1)).any():
        remedy = (
            "return the statistic first, then its p-value" if in_pair else "for a statistic, register it with tail=..."
        )
        raise ValueError(f"it returned a {'p-value' if in_pair else 'value'} outside 0 to 1; {remedy}")


def _is_pivotal(design: Design, score: Callable[[Sample], Array]) -> bool:
    """Whether the statistic ignores the coefficients and the scale, so that one null sample serves many fits."""
    rng = np.random.default_rng(0)
    place = Place(0, (), 0, range(8))
    e = Sample.simulate(design, place, rng.standard_normal((design.n, WIDTH)), design.ones).e
    fits = rng.standard_normal((3, design.p)) @ design.basis + design.centre
    samples = (Sample.around(design, place, k * fit, k * e) for fit, k in zip(fits, (1, 1e-6, 1e9), strict=True))
    try:
        first, *others = (score(sample)[place.live] for sample in samples)
    except UserFunctionError:
        return False
    # A statistic that does not even vary between samples has shown nothing.
    return bool(np.ptp(first) > 0 and np.allclose(first, others, rtol=1e-6, atol=0))
