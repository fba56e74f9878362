import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from mcpower.catalogue import TESTS
from mcpower.design.laws import ERRORS

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "fixtures"
BUILT_IN = sorted(TESTS)
MCPOWER = [sys.executable, "-m", "mcpower"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _forget_registered_code():
    tests, errors = dict(TESTS), dict(ERRORS)
    yield
    for register, original in ((TESTS, tests), (ERRORS, errors)):
        register.clear()
        register.update(original)


def study(**fields):
    """A small spec, with some fields replaced."""
    spec = {
        "seed": 7,
        "replications": 2000,
        "grid": {"n": 30},
        "variables": {"x": {"law": "uniform", "low": 1, "high": 10}},
        "tests": ["goldfeld_quandt"],
    }
    return {name: value for name, value in (spec | fields).items() if value is not None}


def command(*arguments, cwd=None, **environment):
    return subprocess.run(
        [*MCPOWER, *map(str, arguments)], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )


def need(found, what):
    """Skip visibly on a machine without a program, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("MCPOWER_TESTS_NO_SKIP") else pytest.skip)(f"{what} is not installed")
    return found
