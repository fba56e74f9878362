import os
import re
import resource
import subprocess
import sys
import time
from collections import namedtuple
from types import ModuleType

import numba
import pytest

from mcpower.kernels import cache, ingredients
from mcpower.kernels.jit import kernel
from tests.support import ROOT

PROGRAM = """\
from mcpower.kernels.jit import kernel

@kernel
def triple(x):
    return 3 * x + 0x1234567

print(triple(1) - 0x1234567, triple(0.5) - 0x1234567, sum(triple.stats.cache_misses.values()))
"""


def compiled(folder, **settings):
    """Run a kernel on two types in a new process, and give how many of them it had to compile."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    if not (folder / "program.py").exists():
        (folder / "program.py").write_text(PROGRAM)
    done = subprocess.run(
        [sys.executable, "program.py"], cwd=folder, env=environment, capture_output=True, text=True, **settings
    )
    assert (done.stdout.split()[:2], done.stderr) == (["3", "1.5"], "")
    return int(done.stdout.split()[2])


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    return tmp_path


def misses():
    """As `compiled`, with a new kernel in this process."""

    @kernel
    def triple(x):
        return 3 * x + 0x1234567

    assert (triple(1) - 0x1234567, triple(0.5) - 0x1234567) == (3, 1.5)
    return sum(triple.stats.cache_misses.values())


def other_constant(content):
    return content.replace((0x1234567).to_bytes(4, "little"), (0x1234568).to_bytes(4, "little"))


@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-20], other_constant])
def test_a_damaged_entry_is_compiled_again_and_then_kept(home, damage):
    assert misses() == 2
    for path in home.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert misses() >= 1
    assert misses() == 0


def test_the_code_for_other_types_is_not_believed(home):
    misses()
    first, second = home.iterdir()
    second.write_bytes(first.read_bytes())
    assert misses() == 1


@pytest.mark.slow
def test_a_full_cache_disk_is_done_without(tmp_path):
    assert compiled(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))) == 2
    assert not [*(tmp_path / "cache" / "mcpower").iterdir()]
    assert [compiled(tmp_path), compiled(tmp_path)] == [2, 0]


def age(path, days):
    os.utime(path, (time.time() - days * 86400,) * 2)


def test_compiling_clears_away_what_has_long_been_idle_and_nothing_else(home):
    gone = {"a" * 12: 31, f"old-{'a' * 32}.kernel": 31, f"draft-{'a' * 32}.part": 31}
    kept = {"b" * 12: 29, f"other-{'b' * 32}.kernel": 29, "notes": 90, "mine.kernel": 90}
    for name, days in (gone | kept).items():
        (home / name).touch() if "." in name else (home / name / "inner").mkdir(parents=True)
        age(home / name, days)
    misses()
    assert {path.name for path in home.iterdir() if "triple" not in path.name} == kept.keys()


def test_an_entry_that_is_loaded_is_not_idle(home):
    misses()
    for path in home.iterdir():
        age(path, 31)
    misses()
    cache.prune.__wrapped__(home)
    assert misses() == 0


HELPERS = """\
import numpy as np
from mcpower.kernels.jit import kernel

SHIFT, TABLE, UNUSED = 1, np.array([10, 20]), 5

@kernel
def inner(x, step=100):
    return x * 2 + TABLE[1] + step

@kernel
def beside(x):
    return x - 7
"""
CALLER = """\
@kernel
def outer(x):
    def local(y):
        return y + 1000
    return local(helpers.inner(x)) + helpers.SHIFT
"""


def answer_and_misses(monkeypatch, old="", new=""):
    helpers, caller = ModuleType("helpers"), ModuleType("caller")
    vars(caller).update(helpers=helpers, kernel=kernel)
    for module, source in ((helpers, HELPERS), (caller, CALLER)):
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(source.replace(old, new), vars(module))
    return caller.outer(3), sum(caller.outer.stats.cache_misses.values())


def test_an_edit_recompiles_the_kernels_that_it_changes_and_no_others(home, monkeypatch):
    assert answer_and_misses(monkeypatch) == (1127, 1)
    for old, new, expected in [
        ("x * 2", "x * 3", (1130, 1)),
        ("x * 2", "x + 2", (1126, 1)),
        ("= 1,", "= 2,", (1128, 1)),
        ("20]", "30]", (1137, 1)),
        ("step=100", "step=200", (1227, 1)),
        ("1000", "2000", (2127, 1)),
        ("x - 7", "x - 8", (1127, 0)),
        (", 5", ", 6", (1127, 0)),
        ("@kernel", "# A comment\n@kernel", (1127, 0)),
    ]:
        assert answer_and_misses(monkeypatch, old, new) == expected, new
    monkeypatch.setattr(ingredients, "_COMPILER", "edited")
    assert answer_and_misses(monkeypatch) == (1127, 1)


def test_named_tuples_with_their_fields_in_another_order_are_other_types():
    one, other = (numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a"))
    assert ingredients.of_types([one]) != ingredients.of_types([other])


def test_every_module_that_steers_numba_is_an_ingredient_of_every_kernel():
    package = ROOT / "mcpower"
    steering = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(r"numba\.extending|numba\.n?jit\(|from (numba|llvmlite) import", path.read_text(encoding="utf-8"))
    }
    assert steering - {"kernels/ingredients.py"} == set(ingredients.COMPILER_MODULES)
