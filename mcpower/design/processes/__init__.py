"""What makes errors depend on each other, a process a module. Importing the package fills the register.

Results are read without numba and need a process's words, so a module here imports its kernel late.
"""

from mcpower.basics.discovery import import_all
from mcpower.design.processes.process import PROCESSES

__all__ = ["PROCESSES"]

import_all(__name__)
