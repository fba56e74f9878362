"""Let pickles open wherever the classes have moved. A pickle names a module and a class, and both are private.

Today's pickles name only `blank`, so this module and that function must stay. Earlier ones name the classes' homes.
"""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {"Results": "results.results", "Finding": "tables.finding", "Plan": "running.checking"}
# The modules that earlier pickles name and that may be gone, each with its classes.
_FORMER_HOMES = {
    "mcpower.analysis": (),
    "mcpower.analysis.observed": ("Finding",),
    "mcpower.analysis.running": ("Plan",),
    "mcpower.procedures.hypotheses": ("ConstantVariance", "CoefficientValue"),
    "mcpower.report.results": ("Results",),
    "mcpower.results.layout": ("View",),
    "mcpower.study.planning": ("Plan",),
}


class Portable:
    """What a public function returns. `_HOMES` must list it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (type(self).__name__,), self.__getstate__()


class _Discarded:
    """Stands for a class that an earlier pickle holds only in a cache."""


def class_named(name: str) -> type:
    return getattr(importlib.import_module(f"mcpower.{_HOMES[name]}"), name) if name in _HOMES else _Discarded


def blank(name: str) -> object:
    """An object for pickle to fill."""
    return object.__new__(class_named(name))


class FormerHomes:
    """Imports a module that is gone. It comes last in `sys.meta_path`, so it never hides one that exists."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _FORMER_HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update({name: class_named(name) for name in _FORMER_HOMES[module.__name__]})
