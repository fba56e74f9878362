"""Monte Carlo studies of the size and power of heteroskedasticity tests.

`__all__` is the public interface; all else is private. Names load on first use, to keep start-up short.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from mcpower.pickles import FormerHomes as _FormerHomes
from mcpower.version import __version__ as __version__

if TYPE_CHECKING:
    from mcpower import methods
    from mcpower.advice.advising import advise
    from mcpower.diagnostics.diagnosing import diagnose
    from mcpower.errors import InputError, RunError
    from mcpower.plugins.own_generators import register_generator
    from mcpower.plugins.own_inference import register_estimator, register_standard_error
    from mcpower.plugins.own_laws import register_errors
    from mcpower.plugins.own_measures import register_measure
    from mcpower.plugins.own_tests import register_test
    from mcpower.regression.fitting import fit
    from mcpower.replication.replicating import replicate
    from mcpower.report.comparing import compare
    from mcpower.report.page import write_report
    from mcpower.report.plotting import plot
    from mcpower.report.tabulating import format_table
    from mcpower.results.results import Results, load
    from mcpower.running.checking import check
    from mcpower.running.running import run
    from mcpower.running.sampling import samples
    from mcpower.running.solving import solve
    from mcpower.verification.verifying import verify

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "advise",
    "check",
    "compare",
    "diagnose",
    "fit",
    "format_table",
    "load",
    "methods",
    "plot",
    "register_errors",
    "register_estimator",
    "register_generator",
    "register_measure",
    "register_standard_error",
    "register_test",
    "replicate",
    "run",
    "samples",
    "solve",
    "verify",
    "write_report",
]
_HOMES = {
    "advice.advising": ("advise",),
    "diagnostics.diagnosing": ("diagnose",),
    "regression.fitting": ("fit",),
    "running.checking": ("check",),
    "running.running": ("run",),
    "running.sampling": ("samples",),
    "running.solving": ("solve",),
    "plugins.own_generators": ("register_generator",),
    "plugins.own_inference": ("register_estimator", "register_standard_error"),
    "plugins.own_laws": ("register_errors",),
    "plugins.own_measures": ("register_measure",),
    "plugins.own_tests": ("register_test",),
    "errors": ("InputError", "RunError"),
    "replication.replicating": ("replicate",),
    "report.comparing": ("compare",),
    "report.page": ("write_report",),
    "report.plotting": ("plot",),
    "results.results": ("Results", "load"),
    "report.tabulating": ("format_table",),
    "verification.verifying": ("verify",),
}
sys.meta_path.append(_FormerHomes())


def __getattr__(name: str) -> Any:
    if name == "methods":
        return importlib.import_module("mcpower.methods")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"mcpower.{home}"), name)
    raise AttributeError(f"module 'mcpower' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
