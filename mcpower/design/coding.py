"""Number the distinct values of an expression, or the cells of several."""

from collections.abc import Iterable

import numpy as np

from mcpower.design.model import Design
from mcpower.errors import InputError
from mcpower.expressions.expansion import multiplied_in
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import stable_order, take_rows


def values_of(design: Design, expression: Expression, field: str) -> Array:
    """Numbers or text, one for each row."""
    values = design.values(expression)
    return design.evaluate(expression, (field,)) if values.dtype.kind == "f" else values


def _crossed_in(design: Design, expression: Expression, field: str) -> list[Expression]:
    """Text cannot be multiplied, so a * b means the cells of a and b if either is text."""
    parts = multiplied_in(expression)
    has_text = len(parts) > 1 and any(values_of(design, one, field).dtype.kind != "f" for one in parts)
    return parts if has_text else [expression]


def factor_values(design: Design, factors: Iterable[Expression], field: str) -> dict[str, Array]:
    """By name."""
    try:
        crossed = [part for one in factors for part in _crossed_in(design, one, field)]
        return {one.source.strip("`"): values_of(design, one, field) for one in crossed}
    except InputError as error:
        hint = " For the cells of two factors, write a:b." if "arithmetic on text" in str(error) else ""
        raise InputError(f"{error}{hint}", error.field) from None


def codes_of(values: Array) -> Array:
    """Each row's place among the distinct values of its lane."""
    if values.ndim == 1 or values.dtype.kind != "f":
        overall = np.unique(values, return_inverse=True)[1].reshape(values.shape)
        return overall if values.ndim == 1 else codes_of(overall.astype(float))
    order = stable_order(values)
    ascending, places = take_rows(values, order), np.zeros(values.shape, dtype=np.intp)
    np.cumsum(ascending[1:] > ascending[:-1], axis=0, out=places[1:])
    codes = np.empty_like(places)
    np.put_along_axis(codes, order, places, axis=0)
    return codes


def cell_codes(factors: Iterable[Array]) -> Array:
    """Each row's cell. A factor that all lanes share can be crossed with one that they do not."""
    codes, *others = map(codes_of, factors)
    for more in others:
        codes = codes_of(np.ascontiguousarray((codes.T * float(len(codes)) + more.T).T))
    return codes
