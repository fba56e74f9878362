"""An expression's value in every row, or a message that says where it has none."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcpower.basics.text import show
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array


def finite_values(expression: Expression, lookup: Callable[[str], Any], shape: tuple[int, ...]) -> Array:
    values = np.asarray(expression.evaluate(lookup))
    if values.dtype.kind != "f":
        raise InputError(
            f"{expression.source} is text, not a number. Compare it, as in {expression.source} == 'a'; "
            f"in `regressors` and `z`, C({expression.source}) gives its dummies."
        )
    values = values if values.shape == shape else np.broadcast_to(values, shape).copy()
    if not np.isfinite(values).all():
        at = tuple(np.argwhere(~np.isfinite(values))[0])
        inputs = ", ".join(f"{name} = {show(np.broadcast_to(lookup(name), shape)[at])}" for name in _free(expression))
        raise InputError(
            f"{expression.source} is {show(values[at])}{f' where {inputs}' if inputs else ''}. "
            "Keep its inputs in range, for instance with `min:` on a variable's law, or with abs()."
        )
    return np.ascontiguousarray(values)


def _free(expression: Expression) -> Sequence[str]:
    return [name for name in expression.names_outside("lag", "diff") if name not in dict(expression.bound)]
