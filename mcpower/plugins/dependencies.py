"""Hash a user's function with all that it depends on, so that stored work is reused only while none of that changes.

What can be followed is hashed by its code and its values. A file that does more than define things counts by its whole
text. What cannot be hashed at all gets a new hash each time, and so is run again.

Released checkpoints are filed under these hashes. So the parts that few functions have are added only where present.
"""

import dis
import hashlib
import importlib
import importlib.util
import inspect
import pickle
import re
import sys
import types
import uuid
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial, partialmethod
from typing import Any

import numpy as np

from mcpower.basics.fingerprint import digest
from mcpower.plugins import origins
from mcpower.plugins.origins import is_installed

# Work is keyed by NumPy's draws and by our own computations' versions, so these two numbers decide nothing.
_UNVERSIONED = {"numpy": None, "mcpower": None}
_ANY_GLOBAL = {"eval", "globals", "f_globals", "__globals__"}
_ANY_MODULE = {"exec", "import_module", "__import__", "run_path", "run_module", "exec_module", "reload"}
_PYTHONS_OWN = {"__name__", "__qualname__", "__module__", "__package__", "__doc__", "__file__", "__cached__"}
_PYTHONS_OWN |= {"__firstlineno__", "__wrapped__", "cache_parameters"}
_SHARED_GENERATOR = np.random.mtrand._rand  # Each of SciPy's laws holds it, and it starts anywhere in each process.
_HEAP_TYPE = 1 << 9  # the flag of a class that is not built into the interpreter


class _Untraceable(Exception):
    pass


def of_function(function: object, versions: Mapping[str, str | None] = _UNVERSIONED) -> tuple[str, set[str]]:
    """A hash of a user's function and of all that it refers to, and the user's modules among that.

    A library counts by its version number, or by the one that `versions` gives for it.
    """
    walk = _Walk(versions)
    try:
        found = walk.visit(function)
        if walk.reads and not walk.files:  # It computes the file's name.
            raise _Untraceable
        return digest(found, *sorted(walk.besides | walk.files)), walk.modules
    except Exception:
        return uuid.uuid4().hex, walk.modules


class _Walk:
    """`besides` has hashes of what belongs to no one value: whole files, and libraries imported on the way."""

    def __init__(self, versions: Mapping[str, str | None]) -> None:
        self.versions = versions
        self.seen: dict[int, Any] = {}
        self.modules: set[str] = set()
        self.besides: set[str] = set()
        self.files: set[str] = set()  # hashes of those that the functions name
        self.reads = False

    def visit(self, value: Any) -> object:
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            return self._definition(value)
        if value is None or type(value) in (str, bytes, int, bool, float, complex):
            return value
        if type(value) in (tuple, list):
            return [self.visit(item) for item in value]
        if type(value) in (set, frozenset):
            return sorted(repr(self.visit(item)) for item in value)
        if type(value) in (dict, types.MappingProxyType):
            return [(self.visit(key), self.visit(item)) for key, item in value.items()]
        if not is_installed(type(value).__module__):
            return self._own_object(value)
        return self._library_object(value)

    def _own_object(self, value: Any) -> object:
        bases = type(value).__mro__[:-1]
        if not any(is_installed(base.__module__) or vars(base).get("__slots__") for base in bases):
            return self.visit((type(value), vars(value)))
        # A tuple, an array or the like keeps its contents outside its attributes.
        parts = [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(2)]
        return self.visit((type(value), parts, getattr(value, "__dict__", None)))

    def _library_object(self, value: Any) -> object:
        import joblib

        match value:
            case types.CodeType():
                return value.co_code, value.co_names, value.co_varnames, self.visit(value.co_consts)
            case partial() | partialmethod():
                return self.visit((value.func, value.args, value.keywords))
            case types.MethodType():
                return self.visit((value.__func__, value.__self__))
            case staticmethod() | classmethod():
                return self.visit(value.__func__)
            case property():
                return self.visit((value.fget, value.fset) if value.fset else value.fget)
            case cached_property():
                return self.visit(value.func)
            case weakref.WeakKeyDictionary():  # a cache, such as that of functools.singledispatch
                return None
            case float() | str():  # NumPy's
                return value
        if hasattr(value, "py_func"):  # a numba kernel
            return self.visit(value.py_func)
        if hasattr(value, "__wrapped__"):
            settings = {name: item for name, item in _attributes(value).items() if not name.startswith("_")}
            return self.visit((value.__wrapped__, settings) if settings else value.__wrapped__)
        if type(value).__name__ == "_abc_data":  # a cache in each abstract class
            return None
        rest = _Rest(value)
        return (rest.hash.hexdigest(), self.visit(rest.own)) if rest.own else joblib.hash(value)

    def _definition(self, value: Any) -> object:
        if id(value) in self.seen:
            namesakes = [one for one in self.seen.values() if one.__name__ == value.__name__]
            place = next(k for k, one in enumerate(namesakes) if one is value)
            return (value.__name__, place) if place else value.__name__
        self.seen[id(value)] = value
        home = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        if is_installed(home) and _is_part_of(value, home):
            code = getattr(getattr(value, "__code__", None), "co_code", None)
            return home, value.__name__, self._version(home), code
        if isinstance(value, types.FunctionType):
            self._note(home, value.__globals__)
            return self._function(value)
        members = {name: item for name, item in vars(value).items() if _is_members_own(name, item)}
        if isinstance(value, types.ModuleType):
            self._note(home, vars(value))
            return self.visit((members, ()))
        self._note(home, getattr(sys.modules.get(home), "__dict__", {}))
        metaclass = () if is_installed(type(value).__module__) else (type(value),)
        return self.visit((members, value.__bases__, *metaclass))

    def _version(self, module: str) -> object:
        library = module.partition(".")[0]
        if library in self.versions:
            return self.versions[library]
        self.besides.update(origins.local_builds(library))
        return getattr(sys.modules[library], "__version__", None)

    def _note(self, module: str, namespace: Mapping[str, Any]) -> None:
        if not is_installed(module):
            self.modules.add(module)
        # A script also runs the study, and to edit that part must discard no work.
        if (name := namespace.get("__name__")) != "__main__" and not is_installed(name):
            self.besides.update(origins.text_if_it_acts(namespace.get("__file__")))

    def _function(self, function: types.FunctionType) -> object:
        codes, namespace = list(_with_inner(function.__code__)), function.__globals__
        names = {name for code in codes for name in code.co_names}
        texts = {one for code in codes for one in code.co_consts if isinstance(one, str)} - {function.__doc__}
        is_own = not is_installed(namespace.get("__name__"))
        if is_own:
            if names & _ANY_MODULE or {"sys", "modules"} <= names:
                raise _Untraceable
            if names & _ANY_GLOBAL:
                names |= {name for name in namespace if not name.startswith("__")}
            # A model formula or a pandas query looks names up where it is called.
            names |= {word for text in texts if re.search("[~@]", text) for word in re.findall(r"\w+", text)}
        used = {name: namespace[name] for name in sorted(names) if name in namespace}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if is_own and not origins.writes(texts, names):
            values = [
                *texts,
                *(item for name, item in used.items() if name != "__file__"),
                *cells,
                *(function.__defaults__ or ()),
            ]
            self.files.update(origins.files_named(values, namespace.get("__file__")))
            self.besides.update(origins.environment_named(texts, names))
            self.reads |= origins.reads(names)
        imported = [module for code in codes for module in self._own_imports(code, namespace)] if is_own else []
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used, imported]
        return self.visit([*parts, *filter(None, [_attributes(function)])])

    def _own_imports(self, code: types.CodeType, namespace: Mapping[str, Any]) -> Iterator[types.ModuleType]:
        """The user's modules that the code imports as it runs."""
        for written in _imported(code):
            name = importlib.util.resolve_name(written, namespace.get("__package__"))
            with suppress(ModuleNotFoundError):
                module = importlib.import_module(name)
                if not is_installed(name):
                    yield module
                elif (library := name.partition(".")[0]) not in (*self.versions, *sys.stdlib_module_names):
                    self.besides.add(digest(library, self._version(name)))


def _imported(code: types.CodeType) -> Iterator[str]:
    """Each name that may be a module: `import a.b` binds a, and in `from a import b`, b may be one."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = "." * level.argval + step.argval
            yield name
            if members.argval is None and "." in name:
                yield name.partition(".")[0]
            yield from (f"{name}{'.' if step.argval else ''}{member}" for member in members.argval or ())


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner(constant)


def _is_part_of(value: Any, module: str) -> bool:
    """Whether the library has it by name. Otherwise it was made for the user, or has only borrowed the name."""
    if isinstance(value, types.ModuleType) or (isinstance(value, type) and not value.__flags__ & _HEAP_TYPE):
        return True
    found: Any = sys.modules[module]
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found) is value


def _attributes(value: Any) -> dict[str, Any]:
    own = getattr(value, "__dict__", {})
    return {name: item for name, item in own.items() if name not in _PYTHONS_OWN and not name.startswith("__")}


def _is_members_own(name: str, item: Any) -> bool:
    """Whether a member of a class or a module was written there, and is not Python's own record."""
    is_plain = isinstance(item, str | int | float | classmethod | property) and name not in _PYTHONS_OWN
    return not inspect.ismemberdescriptor(item) and (not name.startswith("__") or callable(item) or is_plain)


class _Rest(pickle.Pickler):
    """Hashes a library's object, but for the user's `own` code in it, of which a pickle has only the names."""

    def __init__(self, root: object) -> None:
        self.root, self.hash = root, hashlib.blake2b()
        self.own: list[object] = []
        super().__init__(types.SimpleNamespace(write=self.hash.update), protocol=4)
        self.dump(root)

    def reducer_override(self, value: Any) -> Any:
        if value is _SHARED_GENERATOR:
            self.own.append(None)
            return int, ()
        if value is self.root or is_installed(getattr(value, "__module__", None) or type(value).__module__):
            return NotImplemented
        self.own.append(value)
        return int, (len(self.own),)
