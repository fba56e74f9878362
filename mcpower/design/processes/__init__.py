"""What makes errors depend on each other, a process a module. Importing the package fills the register.

Results are read without numba and need a process's words, so a module here imports its kernel late.
"""

import importlib
import pkgutil

from mcpower.design.processes.process import PROCESSES

__all__ = ["PROCESSES"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
