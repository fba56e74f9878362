import os
import resource
import subprocess
import sys
import time

import pytest

from mcpower.kernels.cache import prune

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


def other_constant(content):
    return content.replace((0x1234567).to_bytes(4, "little"), (0x1234568).to_bytes(4, "little"))


@pytest.mark.slow
def test_a_damaged_entry_is_compiled_again_and_then_kept(tmp_path):
    assert compiled(tmp_path) == 2
    for pattern, damage in [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-20]),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.1.nbc", other_constant),
    ]:
        for path in tmp_path.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert compiled(tmp_path) >= 1
    assert compiled(tmp_path) == 0


@pytest.mark.slow
def test_an_index_that_points_at_the_code_for_other_types_is_not_believed(tmp_path):
    compiled(tmp_path)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert compiled(tmp_path) == 1


@pytest.mark.slow
def test_a_full_cache_disk_is_done_without(tmp_path):
    assert compiled(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))) == 2
    assert not [*tmp_path.rglob("*.nbc"), *tmp_path.rglob("*.tmp.*")]
    assert [compiled(tmp_path), compiled(tmp_path)] == [2, 0]


@pytest.mark.slow
def test_a_process_clears_away_a_cache_that_has_long_been_idle(tmp_path):
    old = tmp_path / "cache" / "mcpower" / "0123456789ab"
    (old / "kernels").mkdir(parents=True)
    os.utime(old, (0, 0))
    compiled(tmp_path)
    assert [path == old for path in old.parent.iterdir()] == [False]


def test_only_the_two_latest_other_caches_stay_and_nothing_else_is_touched(tmp_path):
    idle_days = {"a" * 12: 90, "b" * 12: 1, "c" * 12: 2, "d" * 12: 3, "notes": 90}
    for name, days in idle_days.items():
        (tmp_path / name / "inner").mkdir(parents=True)
        os.utime(tmp_path / name, (time.time() - days * 86400,) * 2)
    prune(tmp_path / ("a" * 12))
    assert {path.name for path in tmp_path.iterdir()} == idle_days.keys() - {"d" * 12}
