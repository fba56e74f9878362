import os
import re
import subprocess
import sys

import pytest

from tests.support import ROOT, process

AGAINST_TWINS = [
    ROOT / "tests" / name
    for name in (
        "catalogue/test_naive_twins.py",
        "kernels/test_ordering.py",
        "kernels/test_imhof.py",
        "kernels/test_draws.py",
        "kernels/test_resamples.py::test_each_lane_resamples_its_own_unit_with_its_own_generator",
        "procedures/test_critical.py",
    )
]


@pytest.mark.slow
def test_kernels_also_equal_their_twins_with_the_jit_off():
    arguments = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", "-p", "no:xdist", *AGAINST_TWINS]
    done = subprocess.run(arguments, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.slow
def test_a_study_compiles_only_the_tests_that_it_uses(tmp_path):
    (tmp_path / "s.yaml").write_text("grid: {n: 20}\nvariables: {x: normal}\ntests: peak\n")
    assert "Compiling" in process("run", "s.yaml", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    compiled = {path.name.split("-")[0] for path in tmp_path.glob("mcpower/*.kernel")}
    assert "ranks._count_peaks" in compiled
    assert not [name for name in compiled if re.search("imhof|_ranks|decompose|anscombe", name)]
    assert "Compiling" not in process("run", "s.yaml", "--seed", 1, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr
