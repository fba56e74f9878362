import os
import resource
import signal
import subprocess
from contextlib import contextmanager

import joblib
import pytest

import mcpower
from mcpower.engine.workers import Workers
from tests.processes import calls, saved_replications, started, wait_until
from tests.support import MCPOWER, RUN_LOGGED, contents, process, study, with_logged_study

pytestmark = pytest.mark.slow


@contextmanager
def midway(folder):
    with started([*MCPOWER, *RUN_LOGGED], with_logged_study(folder), CALLS=str(folder / "calls")) as running:
        wait_until(lambda: len(set(calls(folder))) == 3 and saved_replications(folder) > 500)
        yield running


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9", "kill -9 of the parent alone"])
def test_a_killed_run_resumes_and_ends_with_the_same_bytes(tmp_path, undisturbed, how):
    with midway(tmp_path) as running:
        (os.kill if "alone" in how else os.killpg)(running.pid, signal.SIGINT if how == "Ctrl-C" else signal.SIGKILL)
        errors = running.communicate(timeout=60)[1]  # This returns only once no worker holds the pipe.
    if how == "Ctrl-C":
        assert (running.returncode, "resumes" in errors, "Traceback" in errors) == (130, True, False), errors
    with pytest.raises(mcpower.InputError, match="incomplete"):
        mcpower.load(tmp_path / "out")
    saved = saved_replications(tmp_path)
    assert process(*RUN_LOGGED, cwd=tmp_path, CALLS=str(tmp_path / "again"), PAUSE="0").returncode == 0
    assert len((tmp_path / "again").read_text().split()) == 5000 - saved < 4500
    assert contents(tmp_path / "out") == undisturbed


def test_a_dead_worker_is_replaced_and_a_second_run_is_turned_away(tmp_path, undisturbed):
    with midway(tmp_path) as running:
        os.kill(int(calls(tmp_path)[-1]), signal.SIGKILL)
        with pytest.raises(mcpower.InputError, match="another run is writing"):
            mcpower.run(study(), tmp_path / "out")
        assert running.wait(timeout=120) == 0
    assert contents(tmp_path / "out") == undisturbed


def test_a_full_disk_leaves_earlier_results_and_the_run_resumes(tmp_path, undisturbed):
    assert process(*RUN_LOGGED, "--replications", 10, cwd=with_logged_study(tmp_path)).returncode == 0
    earlier = contents(tmp_path / "out")

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = subprocess.run([*MCPOWER, *RUN_LOGGED], cwd=tmp_path, preexec_fn=full, capture_output=True, text=True)
    assert (done.returncode, "disk is full" in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
    assert contents(tmp_path / "out") == earlier
    assert process(*RUN_LOGGED, cwd=tmp_path).returncode == 0
    assert contents(tmp_path / "out") == undisturbed


def test_by_default_only_a_long_study_moves_to_every_core(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    assert (Workers().count, Workers().worthwhile(1), Workers().worthwhile(3)) == (4, False, True)
