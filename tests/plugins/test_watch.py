import os
import re
import signal

import pytest

import mcpower
from tests.processes import read_until, started
from tests.support import MCPOWER, MULTIPLE, RUN_LOGGED, study, with_drastic_study


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "deed"),
    [
        ([*RUN_LOGGED[:-1], "1"], "while True: pass"),
        (RUN_LOGGED, "ctypes.PyDLL(None).sleep(999)"),  # This holds the worker's GIL.
        (["check", "s.yaml", "--plugin", "own.py"], "time.sleep(999)"),
    ],
)
def test_a_test_that_hangs_is_named_with_its_cell_and_again_at_ctrl_c(tmp_path, arguments, deed):
    with started([*MCPOWER, *arguments], with_drastic_study(tmp_path, deed), TMPDIR=str(tmp_path)) as running:
        before = read_until(running, "Still waiting")
        os.killpg(running.pid, signal.SIGINT)
        after = running.communicate(timeout=60)[1]
    where = r"the test drastic, after [\d.]+ s in one call, in the cell n = 21, errors = normal"
    assert re.search(f"Still waiting for {where}", before) and re.search(f"Stopped in {where}", after), after
    assert running.returncode and "Traceback" not in after
    assert not list(tmp_path.glob("mcpower-*"))


def test_ctrl_c_in_python_names_a_law_and_a_test_on_data_without_an_earlier_cell(capsys):
    @mcpower.register_errors
    def halting(rng, size, i):
        raise KeyboardInterrupt

    @mcpower.register_test
    def stopping(e):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mcpower.run(study(errors="halting"))
    with pytest.raises(KeyboardInterrupt):
        mcpower.diagnose(MULTIPLE, "y ~ x1", tests="stopping")
    assert [line for line in capsys.readouterr().err.splitlines() if "Stopped" in line] == [
        "Stopped in the law halting, in the cell n = 30, errors = halting, error_sd = 1.",
        "Stopped in the test stopping.",
    ]


@pytest.mark.slow
def test_a_numba_kernel_that_hangs_in_the_main_process_is_named(tmp_path):
    plugin = with_drastic_study(tmp_path, "while e[0] == e[0]: e[1] += 1") / "own.py"
    plugin.write_text("import numba\n" + plugin.read_text().replace("def drastic", "@numba.njit\ndef drastic"))
    with started([*MCPOWER, *RUN_LOGGED[:-1], "1"], tmp_path) as running:
        assert "the test drastic" in read_until(running, "in one call, in the cell n = 21")
