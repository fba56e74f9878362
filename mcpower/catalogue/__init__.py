"""The formulas of the tests and measures, a family a module. Importing the package fills the two registers."""

import importlib
import pkgutil

from mcpower.procedures.definition import MEASURES, TESTS

__all__ = ["MEASURES", "TESTS"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
