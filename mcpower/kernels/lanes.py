"""A value that holds WIDTH replications at once, for use inside kernels.

A block is an array whose last axis is the replications, padded to a multiple of WIDTH. A kernel
walks it a tile at a time and reads like the formula for one sample:

    for lane in range(0, e.shape[1], WIDTH):
        total = 0.0
        for i in range(len(e)):
            total += get(weight, i, lane) * get(e, i, lane)
        put(out, (), lane, total)

An array without the last axis is shared by all replications, and `get` gives a scalar for it. So
one kernel serves a fixed X and a new X in every replication.

Compiled, a value is an LLVM vector. LLVM's own loop vectorizer needs the lanes innermost, which
sends every running sum through memory; here they stay in registers. With the JIT off, a value is a
NumPy array and the plain functions below run.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 16
Array = np.ndarray
Value = Any  # a scalar, or one number for each lane of a tile
Index = int | tuple[int, ...]


def padded(lanes: int) -> int:
    return -(-lanes // WIDTH) * WIDTH


def get(array: Array, index: Index, lane: int) -> Value:
    found = array[index]
    return found[lane : lane + WIDTH].copy() if np.ndim(found) else found


def put(array: Array, index: Index, lane: int, value: Value) -> None:
    if np.ndim(array[index]):
        array[index][lane : lane + WIDTH] = value
    else:
        array[index] = value


def fetch_ahead(array: Array, index: Index, lane: int) -> None:
    """Start loading the row two tiles on. A tile's rows lie far apart, and the processor cannot guess so many."""


def where(condition: Value, yes: Value, no: Value) -> Value:
    chosen: Value = np.where(condition, yes, no)
    return chosen[()]


def anywhere(condition: Value) -> bool:
    """Whether it holds in any lane of the tile. A block is cut only between tiles, so a tile may branch on this."""
    return bool(np.any(condition))


def larger(a: Value, b: Value) -> Value:
    return where(a > b, a, b)


def smaller(a: Value, b: Value) -> Value:
    return where(a < b, a, b)


def sqrt(value: Value) -> Value:
    return np.sqrt(value)


def power_of_two(whole: Value) -> Value:
    return np.exp2(whole)


def float32_bits(value: Value) -> Value:
    """The bits of the nearest float32, as an int32. Without the sign bit they sort as |value| does."""
    return value.astype(np.float32).view(np.int32)


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"lanes({element})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number | types.Boolean) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number | types.Boolean) else None


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.element).get_value_type(), WIDTH))


@lower_cast(types.Boolean, _Lanes)
@lower_cast(types.Number, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: _Lanes, value: Any) -> Any:
    blank = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, source, target.element), cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def _common(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Lanes)), types.float64)


def _binary(function: Callable[..., Any], emit: Callable[..., Any], compares: bool = False) -> None:
    """Teach numba `function(a, b)` where either is a vector. `emit` gets both as vectors."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            if not isinstance(_common(a, b), _Lanes):
                return None
            return _Lanes(types.boolean) if compares else _common(a, b)

        return typer

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common(*signature.args)
        a, b = (context.cast(builder, arg, have, kind) for arg, have in zip(args, signature.args, strict=True))
        return emit(builder, a, b, kind.element == types.float64)

    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any, floats: bool) -> Any:
        if floats:
            return getattr(builder, on_floats)(a, b, flags=["contract"])
        return getattr(builder, on_integers)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b, floats: (builder.fcmp_ordered if floats else builder.icmp_signed)(symbol, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b, floats: builder.select(_comparison(symbol)(builder, a, b, floats), a, b)


for _name, _floats, _integers in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", ""),
    ("and_", "", "and_"),
    ("or_", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
):
    _binary(getattr(operator, _name), _arithmetic(_floats, _integers))
    _binary(getattr(operator, "i" + _name.rstrip("_")), _arithmetic(_floats, _integers))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _binary(getattr(operator, _name), _comparison(_symbol), compares=True)
_binary(larger, _choice(">"))
_binary(smaller, _choice("<"))


def _llvm_function(name: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        suffix = f"v{WIDTH}f64" if isinstance(signature.return_type, _Lanes) else "f64"
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), args)

    return lower


type_callable(abs)(lambda context: lambda value: value if isinstance(value, _Lanes) else None)
lower_builtin(abs, _Lanes)(_llvm_function("fabs"))
type_callable(sqrt)(lambda context: lambda value: value)
lower_builtin(sqrt, types.Any)(_llvm_function("sqrt"))
type_callable(power_of_two)(lambda context: lambda whole: whole)
type_callable(float32_bits)(lambda context: lambda value: _Lanes(types.int32))
type_callable(anywhere)(lambda context: lambda condition: types.boolean)
type_callable(where)(lambda context: lambda condition, yes, no: _selected(condition, yes, no))
type_callable(get)(lambda context: lambda array, index, lane: _element(array, index))
type_callable(fetch_ahead)(lambda context: lambda array, index, lane: types.none)
type_callable(put)(lambda context: lambda array, index, lane, value: _element(array, index) and types.none)


def _selected(condition: Any, yes: Any, no: Any) -> Any:
    return _common(yes, no, _Lanes(types.float64)) if isinstance(condition, _Lanes) else _common(yes, no)


def _element(array: Any, index: Any) -> Any:
    depth = len(index) if isinstance(index, types.BaseTuple) else 1
    if array.ndim == depth:
        return array.dtype
    return _Lanes(array.dtype) if array.ndim == depth + 1 and array.layout == "C" else None


@lower_builtin(power_of_two, _Lanes)
def _lower_power(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Adding 2^52 + 1023 leaves the biased exponent in the last bits."""
    words = ir.VectorType(ir.IntType(64), WIDTH)
    biased = builder.fadd(args[0], ir.Constant(args[0].type, [2.0**52 + 1023] * WIDTH))
    return builder.bitcast(builder.shl(builder.bitcast(biased, words), ir.Constant(words, [52] * WIDTH)), args[0].type)


@lower_builtin(float32_bits, _Lanes)
def _lower_bits(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    narrow = builder.fptrunc(args[0], ir.VectorType(ir.FloatType(), WIDTH))
    return builder.bitcast(narrow, context.get_value_type(signature.return_type))


@lower_builtin(anywhere, types.Any)
def _lower_anywhere(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = builder.bitcast(args[0], ir.IntType(WIDTH)) if isinstance(signature.args[0], _Lanes) else args[0]
    return builder.icmp_unsigned("!=", bits, ir.Constant(bits.type, 0))


@lower_builtin(where, types.Any, types.Any, types.Any)
def _lower_where(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    yes, no = (context.cast(builder, args[k], signature.args[k], signature.return_type) for k in (1, 2))
    return builder.select(args[0], yes, no)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    array_type, index_type, lane_type = signature.args[:3]
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, args[1], len(index_type)), cast(Any, index_type), strict=True))
    else:
        parts = [(args[1], index_type)]
    kind = _element(array_type, index_type)
    if isinstance(kind, _Lanes):
        parts.append((args[2], lane_type))
    indices = [context.cast(builder, value, have, types.intp) for value, have in parts]
    array = context.make_array(array_type)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(pointer, context.get_value_type(kind).as_pointer()), kind


@lower_builtin(get, types.Array, types.Any, types.Integer)
def _lower_get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer, kind = _pointer(context, builder, signature, args)
    return builder.load(pointer, align=4, typ=context.get_value_type(kind))


@lower_builtin(fetch_ahead, types.Array, types.Any, types.Integer)
def _lower_fetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = builder.bitcast(_pointer(context, builder, signature, args)[0], cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for line in range(16 * WIDTH, 24 * WIDTH, 64):
        builder.call(prefetch, [builder.gep(start, [cgutils.int32_t(line)]), *map(cgutils.int32_t, (0, 2, 1))])
    return context.get_dummy_value()


@lower_builtin(put, types.Array, types.Any, types.Integer, types.Any)
def _lower_put(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointer, kind = _pointer(context, builder, signature, args)
    builder.store(context.cast(builder, args[3], signature.args[3], kind), pointer, align=4)
    return context.get_dummy_value()
