import os
import pty
import re
import subprocess
from types import SimpleNamespace

import pytest

from mcpower.running import progress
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


def test_a_slow_start_does_not_count_towards_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace()
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress_bar(True) as update:
        for second, done in ((0, 0), (4, 1), (8, 34)):
            clock.monotonic = lambda second=second: second
            update(done, 100)
    assert re.fullmatch(r"Simulating: 34% done, about 8(\.0)? s left.\n", capsys.readouterr().err)
