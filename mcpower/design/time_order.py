"""Between a design's order of the rows and that of i, in which a recursion runs."""

import numpy as np

from mcpower.design.model import Design
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import take_rows


def _orders(design: Design) -> tuple[Array, Array] | None:
    """The row that each time has, and the time of each row; None if the rows are in time order."""

    def find() -> tuple[Array, Array] | None:
        rows = design.rows
        if (rows[1:] > rows[:-1]).all():
            return None
        times, by_time = (rows - 1).astype(np.intp), np.empty(rows.shape, dtype=np.intp)
        np.put_along_axis(by_time, times, np.arange(design.n).reshape(-1, *[1] * (rows.ndim - 1)), axis=0)
        return by_time, times

    return design.memo("time orders", find)


def in_time(design: Design) -> tuple[Design, Array | None]:
    """The design in the order of i, and where its rows came from if they had to move."""
    if design.order_by is None or (orders := _orders(design)) is None:
        return design, None
    moved = design.memo("in time", lambda: design.taking(lambda one: take_rows(one, orders[0]), design.lanes, None))
    return moved, orders[0]


def along_i(design: Design, values: Array) -> Array:
    orders = _orders(design)
    return np.ascontiguousarray(values) if orders is None else take_rows(values, orders[0])


def from_i(design: Design, values: Array) -> Array:
    orders = _orders(design)
    return values if orders is None else take_rows(values, orders[1])
