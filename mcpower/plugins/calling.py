"""Call a user's function on the samples of a block, and check what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcpower.basics.text import counted
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.kernels.lanes import Array
from mcpower.plugins.arguments_for import Inputs
from mcpower.plugins.user_functions import FAILURES, as_numbers, explain
from mcpower.plugins.watch import Calling

Parts = Mapping[str, Array]
_BATCH_ENTRIES = 1 << 15  # samples times rows: a function's own temporary arrays then stay in the cache


class UserFunctionError(InputError):
    """A user's function raised, or returned the wrong thing. `arguments` are those of the call that failed."""

    def __init__(self, message: str, arguments: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.arguments = dict(arguments or {})


@dataclass(frozen=True)
class Returns:
    """What a function should return. `parts` and `check` raise a ValueError that starts "it returned"."""

    wanted: str  # in words
    parts: Callable[[Any], Mapping[str, Any]]  # from what one call returned; one that is left out is NaN
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # for one sample; by default a number
    check: Callable[[Parts], None] | None = None  # of their values, which have a leading axis of samples


def called(inputs: Inputs, sample: Sample, returns: Returns) -> dict[str, Array]:
    """Each part, with a leading axis of lanes. It is NaN in those that do not count, and where X is singular."""
    user, design, width = inputs.user, inputs.design, sample.e.shape[1]
    live = np.array(sample.place.live, dtype=np.intp)
    live = live[(inputs.fit.usable & np.isfinite(sample.e[0]))[live]]
    step = width if user.form == "block" else max(_BATCH_ENTRIES // design.n, 1)
    # A generator serves one sample, so that no result depends on how the work is cut.
    if (user.form != "plain" and "rng" in user.inputs) or (user.form == "block" and design.lanes):
        step = 1
    found = {name: np.full((width, *shape), np.nan) for name, shape in returns.shapes.items()}
    for start in range(0, len(live), step):
        lanes = live[start : start + step]
        for name, values in _on_lanes(inputs, sample, lanes, returns).items():
            if name not in found:
                found[name] = np.full(width, np.nan)
            found[name][lanes] = values
    return found


def _on_lanes(inputs: Inputs, sample: Sample, lanes: Array, returns: Returns) -> Parts:
    user, calls, returned = inputs.user, inputs.of(sample, lanes), []
    function, watch = user.function, Calling(str(user))
    try:
        for arguments in calls:
            with watch:
                returned.append(function(**arguments))
        parts = _read(returned, None if user.form == "plain" else len(lanes), returns)
        if returns.check is not None:
            returns.check(parts)
        return parts
    except FAILURES as error:
        has_raised = len(returned) < len(calls)
        # Find the very sample, if it fails alone too.
        suspects = lanes[len(returned) :][:1] if has_raised and user.form == "plain" else lanes
        for lane in suspects if len(lanes) > 1 else ():
            _on_lanes(inputs, sample, np.array([lane]), returns)
        fault = f"raised {explain(error)}" if has_raised else str(error).removeprefix("it ")
        arguments = inputs.of(sample, suspects)[0]
        raise UserFunctionError(f"{user} {fault}", arguments) from (error if has_raised else None)


def _read(returned: list[Any], batch: int | None, returns: Returns) -> Parts:
    """`batch` is the number of samples in the one call, or None where each had a call of its own."""
    each = [returns.parts(one) for one in returned]
    if batch is not None:
        return {name: _shaped(part, name, (batch,), returns) for name, part in each[0].items()}
    found = {}
    for name in dict.fromkeys(name for parts in each for name in parts):
        shape = returns.shapes.get(name, ())
        items = [parts[name] if name in parts else np.full(shape, np.nan) for parts in each]
        is_plain = not shape and {type(one) for one in items} <= {float, np.float64}
        found[name] = np.array(items if is_plain else [_shaped(one, name, (), returns) for one in items])
    return found


def _shaped(part: Any, name: str, lead: tuple[int, ...], returns: Returns) -> Array:
    values, shape = as_numbers(part, returns.wanted), returns.shapes.get(name, ())
    count, is_single = max(lead, default=1), all(size == 1 for size in shape)
    if values.shape == (*lead, *shape) or (is_single and values.size == count):
        return values.reshape(*lead, *shape) if lead or shape else values.reshape(())
    if not shape:
        fault = f"{counted(values.size, 'value')} for {counted(count, 'sample')}"
    else:
        fault = f"{name} of shape {values.shape}, where {(*lead, *shape)} is due"
    raise ValueError(f"it returned {fault}; return {returns.wanted}{', for each sample' if lead else ''}")


def is_nan(returned: Any) -> bool:
    """A function of any kind may return one NaN, where it is undefined."""
    return isinstance(returned, float | np.floating) and bool(np.isnan(returned))
