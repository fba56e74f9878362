import gc
import os

# The tests themselves run on every core, so a study takes more than one only where its test gives `jobs`.
os.environ |= {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1", "COLUMNS": "100"}
gc.disable()  # Importing and collecting the tests makes a million objects and little garbage.

import pytest

pytest.register_assert_rewrite("tests.support")

import re
import shutil
import sys

from hypothesis import settings

import mcpower
from mcpower.catalogue import MEASURES, TESTS
from mcpower.design.laws import ERRORS
from mcpower.engine import many_draws, work
from mcpower.inference.covariance import StandardError
from mcpower.inference.estimator import Estimator
from mcpower.plugins.own_generators import GENERATORS
from mcpower.schemes import SCHEMES
from tests.support import AWKWARD, DATA, RUN_LOGGED, contents, process, with_logged_study

# With the JIT off, the same properties run again, a hundred times as slowly.
EXAMPLES = 10 if os.environ.get("NUMBA_DISABLE_JIT") else 40
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=EXAMPLES, database=None)
settings.load_profile("seeded")

if sys.platform == "win32":  # These send Unix signals, or use Unix limits, locks or terminals.
    collect_ignore = [
        "engine/test_cluster.py",
        "engine/test_workers.py",
        "kernels/test_cache.py",
        "plugins/test_watch.py",
        "running/test_progress.py",
        "basics/test_folders.py",
    ]


def pytest_itemcollected(item):
    for phrase in [phrase for mark in item.iter_markers("may_warn") for phrase in mark.args]:
        pattern = re.escape(phrase).replace(":", ".")
        item.add_marker(pytest.mark.filterwarnings(f"ignore:(?s).*{pattern}:UserWarning"))


def pytest_collection_modifyitems(items):
    """Files of slow tests go first, so that no worker ends on a long one while the others wait."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.fixture(autouse=True, scope="module")
def _spare_the_collector():
    """What outlives a file of tests is mostly libraries and compiled code, and walking it took a fifth of the time."""
    yield
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _forget_registered_code():
    registers = TESTS, MEASURES, ERRORS, GENERATORS, SCHEMES, StandardError.register, Estimator.register
    originals = list(map(dict, registers))
    yield
    for register, original in zip(registers, originals, strict=True):
        register.clear()
        register.update(original)


@pytest.fixture
def computed(monkeypatch):
    """Runs a study into a folder, checks it against a fresh run, and gives the test-replications that it computed."""
    count, original = [], work._Counter.tally

    def counted(self):
        count.append(self.decisions.shape[0] * self.decisions.shape[2])
        return original(self)

    def counted_together(span, conditions, *rest):
        count.extend(span.size * len(condition.tests) for condition in conditions)
        return many_draws.run_draws(span, conditions, *rest)

    monkeypatch.setattr(work._Counter, "tally", counted)
    monkeypatch.setattr(work, "run_draws", counted_together)

    def run(spec, folder):
        mcpower.run(spec, folder / "fresh", jobs=1)
        count.clear()
        mcpower.run(spec, folder / "out", jobs=1)
        assert contents(folder / "out") == contents(folder / "fresh")
        shutil.rmtree(folder / "fresh")
        return sum(count)

    return run


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The results of a study whose title and labels are full of markup."""
    path = tmp_path_factory.mktemp("results")
    mcpower.run(AWKWARD, path)
    return path


@pytest.fixture(scope="session")
def paper(tmp_path_factory):
    """The results of a study with four axes and eight tests."""
    path = tmp_path_factory.mktemp("paper")
    mcpower.run(DATA / "specs" / "paper_sized.yaml", path, replications=400)
    return path


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The files of the logged study, from a run that nothing interrupts."""
    folder = with_logged_study(tmp_path_factory.mktemp("undisturbed"))
    assert process(*RUN_LOGGED, cwd=folder).returncode == 0
    return contents(folder / "out")
