import os
import pty
import re
import subprocess

import pytest

from tests.support import MCPOWER, ROOT


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_with_the_time_left(tmp_path):
    ours, theirs = pty.openpty()
    spec = ROOT / "experiments" / "examples" / "power_curve.yaml"
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(
        [*MCPOWER, "run", spec], cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL, stderr=theirs
    ):
        os.close(theirs)
        shown = b""
        while not re.search(rb"Simulating.*100%.*\d:\d\d.*left", shown):
            shown += os.read(ours, 1 << 16)  # This raises once the run has ended.
    os.close(ours)
