"""All that numba builds into a kernel's machine code: its own code, and the kernels and constants that it names."""

import pickle
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

from mcpower.basics import fingerprint

# These tell numba how to compile, which no kernel's names reveal. They are read at import, as their code is.
COMPILER_MODULES = ("kernels/jit.py", "kernels/lanes.py", "kernels/network.py")
_COMPILER = fingerprint.of_source(*COMPILER_MODULES)


def of_kernel(function: Any) -> str:
    """A hash that changes with the kernel's meaning, and not with its place in a file or its folder on the disk."""
    reached = [function]
    parts: list[object] = []
    for one in reached:
        codes = list(_nested(one.__code__))
        parts.append((one.__module__, one.__qualname__, [_instructions(code) for code in codes]))
        for name, value in _named(one, sorted({name for code in codes for name in code.co_names})):
            if is_jitted(value) and value.py_func not in reached:
                reached.append(value.py_func)
            parts.append((name, reached.index(value.py_func) if is_jitted(value) else _constant(value)))
    return fingerprint.digest(_COMPILER, parts)


def of_types(kinds: Any) -> list[object]:
    """Argument types in words. A named tuple's own name leaves out the order of its fields."""
    return [
        (str(kind), getattr(kind, "fields", None), of_types(kind)) if isinstance(kind, types.BaseTuple) else str(kind)
        for kind in kinds
    ]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> object:
    constants = [None if isinstance(one, CodeType) else one for one in code.co_consts]
    return code.co_code, constants, code.co_names, code.co_varnames


def _named(function: Any, names: list[str]) -> Iterator[tuple[str, Any]]:
    """The values from outside that the function can reach by these names, through modules too."""
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    found = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    found += [("defaults", function.__defaults__), *zip(function.__code__.co_freevars, cells, strict=True)]
    opened = set()
    for name, value in found:
        yield name, value
        if isinstance(value, ModuleType) and value not in opened and value is not np:  # NumPy goes by its version.
            opened.add(value)
            found += [(inner, vars(value)[inner]) for inner in names if inner in vars(value)]


def _constant(value: Any) -> object:
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.strides, value.tobytes()
    return pickle.dumps(value), getattr(value, "_fields", None)
