"""Registering a measure."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mcpower.basics.arguments import public
from mcpower.basics.text import printable
from mcpower.catalogue.coefficients import OPTIONS
from mcpower.design.model import Design
from mcpower.expressions.contrasts import contrasts_of
from mcpower.nulls import NULLS
from mcpower.plugins.arguments_for import Inputs
from mcpower.plugins.calling import Returns, called, is_nan
from mcpower.plugins.signature import OF_A_COEFFICIENT, UserFunction
from mcpower.plugins.user_functions import name_and_defaults
from mcpower.procedures.definition import Measure
from mcpower.procedures.prepared import Measured
from mcpower.procedures.quantity import other_quantities

_WANTED = "a number or a dict of numbers, with NaN where one is undefined"


@public
def register_measure(
    function: Callable[..., Any] | None = None, *, name: str | None = None, batch: bool = False
) -> Any:
    """Make a function available to specs as a measure: something to average. Call it, or use it as a decorator.

    The function names the inputs that it wants, as for `register_test`. It may also ask for `term`, a column's
    index in X, and for `value`, that column's true coefficient. Any further parameter has a default, and becomes
    an option in the spec.

    It returns a dict of numbers, with the same keys for every sample; each key is a quantity. Or it returns one
    number, which takes the measure's name. True and False count as 1 and 0. NaN counts as undefined, and is left
    out of the average.

    With `batch=True` every array has a leading axis of samples, and so has each number that it returns.
    """
    if function is None:
        return partial(register_measure, name=name, batch=batch)
    user = UserFunction.read(
        Measure, function, name, "batch" if batch else "plain", _with_defaults(function, name), needs_y=False
    )
    of_a_coefficient = not set(OF_A_COEFFICIENT).isdisjoint(user.inputs)
    options = {key: OPTIONS[key] for key in OF_A_COEFFICIENT if of_a_coefficient}
    null = NULLS["coefficient" if of_a_coefficient else "constant_variance"]
    traits = {"ordered": "d" in user.inputs, "null": null, "keeps_name": False}
    user.register(Measure, partial(_prepare, user), f"{bool(batch)}", options, **traits)
    return function


def _with_defaults(function: Any, name: str | None) -> tuple[str, ...]:
    """A measure declares no null, so `value=0.5` is likelier an option of its own than a coefficient."""
    _, defaults = name_and_defaults(function, name, (), Measure.kind)
    has_default = any(defaults[key] is not inspect.Parameter.empty for key in OF_A_COEFFICIENT if key in defaults)
    return OF_A_COEFFICIENT if has_default else ()


def _prepare(user: UserFunction, design: Design, /, **settings: Any) -> Measured:
    asks = not set(OF_A_COEFFICIENT).isdisjoint(user.inputs)
    contrasts = contrasts_of(design.model.names, settings["term"], settings["value"]) if asks else ()
    returns = Returns(_WANTED, _Reader(user).quantities)
    return Measured(partial(called, Inputs(user, design, settings, contrasts), returns=returns), whole=True)


@dataclass
class _Reader:
    """`keys` are those that the function first returned on this design."""

    user: UserFunction
    keys: tuple[str, ...] = ()

    def quantities(self, returned: Any) -> dict[str, Any]:
        if is_nan(returned):
            return {}
        # A row of a table names its quantities; in a batch, a Series is one number for each sample.
        is_named = isinstance(returned, Mapping) or hasattr(
            returned, "columns" if self.user.form == "batch" else "keys"
        )
        found = {self.user.name: returned} if not is_named else dict(returned.items())
        if tuple(found) != self.keys or not found:
            self._check_keys(tuple(found))
        return {key: one if isinstance(one, float) else _as_numbers(one) for key, one in found.items()}

    def _check_keys(self, keys: tuple[Any, ...]) -> None:
        if not keys:
            raise ValueError(f"it returned an empty dict; return {_WANTED}")
        for key in keys:
            if not (isinstance(key, str) and key.strip() and key == printable(key)):
                raise ValueError(f"it returned the key {key!r:.40}; name each quantity with one line of text")
        if fault := other_quantities(self.keys, keys):
            raise ValueError(f"it {fault}")
        self.keys = keys


def _as_numbers(returned: Any) -> Any:
    values = np.asarray(returned)
    if values.dtype.kind in "SU" or isinstance(returned, Mapping):
        raise ValueError(f"it returned {'text' if values.dtype.kind in 'SU' else 'a dict in a dict'}; return {_WANTED}")
    return values.astype(float) if values.dtype == bool else values
