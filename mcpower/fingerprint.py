"""Hashes of code and values, so that work is reused only while its causes are unchanged."""

import dis
import hashlib
import importlib
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parent
# Work is keyed by NumPy's draws and by our own computations' versions, so these two numbers decide nothing.
_UNVERSIONED = {"numpy": None, "mcpower": None}


def digest(*parts: object) -> str:
    """A hash of values whose repr is complete and stable."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True)
class Key:
    """What stored work is filed under: a hash of its `subject`, as the spec states it, and all else that decides it.

    Where two keys have one subject, the `causes` that differ say why the work of one cannot serve the other.
    """

    subject: str
    causes: Mapping[str, object]

    @cached_property
    def text(self) -> str:
        return digest(self.subject, sorted(self.causes.items()))


def described(value: Any, but: str = "") -> object:
    """The value in plain tuples, which no class's name and no new field with a default can change.

    A `version` is left out, as it is a cause and no part of the subject. So is the field `but`.
    """
    if isinstance(value, tuple):
        return tuple(map(described, value))
    if is_dataclass(value):
        stated = [one for one in fields(value) if one.compare and one.name not in ("version", but)]
        names = sorted(one.name for one in stated if getattr(value, one.name) != one.default)
        return tuple((name, described(getattr(value, name))) for name in names)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def of_draws(values: Any) -> str:
    """A hash of random numbers, less the last bits, in which processors differ."""
    mantissas, exponents = np.frexp(values)
    return hashlib.blake2b(
        np.rint(mantissas * 2**20).astype("<i4").tobytes() + exponents.astype("<i4").tobytes(), digest_size=8
    ).hexdigest()


@cache
def of_source(*patterns: str) -> str:
    """A hash of the package's own source files that match the patterns."""
    total = hashlib.blake2b(digest_size=16)
    for pattern in patterns:
        for path in sorted(_PACKAGE.glob(pattern)):
            total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()


def is_installed(module_name: str | None) -> bool:
    """Whether a module is a library, as opposed to a user's own script, notebook or file."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__ in sys.builtin_module_names
    roots = (Path(sysconfig.get_path("stdlib")), _PACKAGE)
    parts = Path(file).parts
    return "site-packages" in parts or "dist-packages" in parts or any(map(Path(file).is_relative_to, roots))


def of_function(function: object, versions: Mapping[str, str | None] = _UNVERSIONED) -> tuple[str, set[str]]:
    """A hash of a user's function and of all that it refers to, and the user's modules among that.

    A library counts by its version number, or by the one that `versions` gives for it.
    """
    walk = _Walk(versions)
    try:
        return digest(walk.visit(function)), walk.modules
    except Exception:  # What cannot be hashed may have changed, so its work is never reused.
        return uuid.uuid4().hex, walk.modules


class _Walk:
    def __init__(self, versions: Mapping[str, str | None]) -> None:
        self.versions = versions
        self.seen: set[int] = set()
        self.modules: set[str] = set()

    def visit(self, value: Any) -> object:
        import joblib

        value = getattr(value, "py_func", value)  # a numba kernel
        if value is None or isinstance(value, str | bytes | int | float | complex):
            return value
        if isinstance(value, tuple | list):
            return [self.visit(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.visit(item)) for item in value)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, value.co_varnames, self.visit(value.co_consts)
        if isinstance(value, dict):
            return [(self.visit(key), self.visit(item)) for key, item in value.items()]
        if isinstance(value, partial):
            return self.visit((value.func, value.args, value.keywords))
        if isinstance(value, types.MethodType):
            return self.visit((value.__func__, value.__self__))
        if isinstance(value, staticmethod | classmethod | property):
            return self.visit(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return self._definition(value)
        if hasattr(value, "__wrapped__"):
            return self.visit(value.__wrapped__)
        if not is_installed(type(value).__module__):
            return self.visit((type(value), vars(value)))
        return joblib.hash(value)

    def _definition(self, value: Any) -> object:
        if id(value) in self.seen:
            return value.__name__
        self.seen.add(id(value))
        is_module = isinstance(value, types.ModuleType)
        home = value.__name__ if is_module else value.__module__
        if is_installed(home):
            library = home.partition(".")[0]
            version = self.versions.get(library, getattr(sys.modules[library], "__version__", None))
            return home, value.__name__, version, self.visit(getattr(getattr(value, "__code__", None), "co_code", None))
        self.modules.add(home)
        if not isinstance(value, types.FunctionType):
            members = {k: v for k, v in vars(value).items() if not k.startswith("__") or callable(v)}
            return self.visit((members, () if is_module else value.__bases__))
        codes = list(_with_inner(value.__code__))
        names = {name for code in codes for name in code.co_names}
        used = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__}
        imported = [module for code in codes for module in _own_imports(code)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return self.visit((value.__code__, value.__defaults__, value.__kwdefaults__, cells, used, imported))


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner(constant)


def _own_imports(code: types.CodeType) -> Iterator[types.ModuleType]:
    """The user's modules that the code imports as it runs."""
    for name in (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"):
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            continue
        if not is_installed(name):
            yield module
