"""Sorting networks: the same compare-and-swaps for every lane, so a whole tile sorts without a branch."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import lower_builtin, type_callable

from mcpower.kernels.lanes import Array, get, larger, put, smaller

RUN = 32  # rows that are sorted in registers


@cache
def pairs(n: int, run: int = 1) -> Array:
    """Batcher's odd-even merge sort for n rows, whose runs of `run` rows are sorted already."""
    found = []
    while run < n:
        gap = run
        while gap:
            rows = (start + i for start in range(gap % run, n - gap, 2 * gap) for i in range(gap))
            found += [(i, i + gap) for i in rows if i + gap < n and i // (2 * run) == (i + gap) // (2 * run)]
            gap //= 2
        run *= 2
    return np.array(found, dtype=np.intp).reshape(-1, 2)


def sort_run(tile: Array, start: int) -> None:
    """Sort RUN rows of a tile, in each lane."""
    tile[start : start + RUN].sort(axis=0)


type_callable(sort_run)(lambda context: lambda tile, start: types.none)


@lower_builtin(sort_run, types.Array, types.Integer)
def _lower_sort_run(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Write the network out in full. Between the loads and the stores nothing touches memory."""

    def call(function: Any, kinds: tuple[Any, ...], *values: Any) -> Any:
        typed = context.typing_context.resolve_value_type(function).get_call_type(context.typing_context, kinds, {})
        return context.get_function(function, typed)(builder, values)

    place = signature.args[0], types.intp, types.intp
    kind = context.typing_context.resolve_function_type(context.typing_context.resolve_value_type(get), place, {})
    vector, zero = kind.return_type, context.get_constant(types.intp, 0)
    rows = [builder.add(args[1], context.get_constant(types.intp, k)) for k in range(RUN)]
    values = [call(get, place, args[0], row, zero) for row in rows]
    for i, j in pairs(RUN).tolist():
        values[i], values[j] = (call(pick, (vector, vector), values[i], values[j]) for pick in (smaller, larger))
    for row, value in zip(rows, values, strict=True):
        call(put, (*place, vector), args[0], row, zero, value)
    return context.get_dummy_value()
