"""Registering a law of errors."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mcpower.basics.arguments import public
from mcpower.design import laws
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.plugins.user_functions import (
    FAILURES,
    FUNCTIONS,
    as_numbers,
    explain,
    name_and_defaults,
    options_from,
    typed,
)
from mcpower.plugins.watch import Calling

_INPUTS = ("i", "X")
_LATER = ("exponential", "normal_mixture")  # Programs for 0.1.0 may use these names, and their own laws win.


@public
def register_errors(function: Callable[..., Any] | None = None, *, name: str | None = None) -> Any:
    """Make `function(rng, size, **options)` available to specs as a law of errors.

    `rng` is a NumPy Generator and `size` is (rows, samples). The draws are used as they are, so
    centre and scale them. Further parameters have defaults, and become options in the spec.

    The rows are in the study's `order_by` order. A law may also ask for `i`, each row's number from 1,
    and for `X`, the fitted columns (n by p). With `x_draws: each` it then draws one sample a call.
    """
    if function is None:
        return partial(register_errors, name=name)
    built_in = [key for key, one in laws.ERRORS.items() if not one.registered and key not in _LATER]
    name, parameters = name_and_defaults(function, name, built_in, "law", by_position=2)
    if len(parameters) < 2:
        raise InputError(f"{name} must take a generator and a size: def {name}(rng, size).")
    further = dict(list(parameters.items())[2:])
    inputs = tuple(key for key in _INPUTS if further.get(key) is inspect.Parameter.empty)
    options = options_from(name, {key: default for key, default in further.items() if key not in inputs}, _INPUTS)
    summary = (inspect.getdoc(function) or "a registered law").splitlines()[0]
    laws.ERRORS[name] = laws.Family(
        name, summary, partial(_draw, name, function, options), options, inputs=inputs, registered=True
    )
    FUNCTIONS["law", name] = function, "registered"
    return function


def _draw(
    name: str, function: Any, options: Mapping[str, Option], rng: Any, shape: tuple[int, ...], /, **settings: Any
) -> Array:
    size = shape if len(shape) == 2 else (*shape, 1)
    try:
        with Calling(f"the law {name}"):
            values = as_numbers(function(rng, size, **typed(options, settings)), "errors with mean 0")
    except FAILURES as error:
        raise InputError(f"the law {name} raised {explain(error)}") from error
    if values.shape != size:
        raise InputError(f"the law {name} returned shape {values.shape} for size {size}. Return an array of that size.")
    return values.reshape(shape)
