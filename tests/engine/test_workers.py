import os
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import joblib
import pytest

import mcpower
from mcpower.engine.workers import Workers
from tests.support import MCPOWER, RUN_LOGGED, contents, process, study, with_logged_study


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = with_logged_study(tmp_path_factory.mktemp("undisturbed"))
    assert process(*RUN_LOGGED, cwd=folder).returncode == 0
    return contents(folder / "out")


pytestmark = pytest.mark.slow


def calls(folder):
    return (folder / "calls").read_text().split() if (folder / "calls").exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved_replications(folder):
    with closing(sqlite3.connect(folder / "out" / "checkpoint.sqlite", timeout=30)) as db:
        return db.execute("SELECT coalesce(sum(stop - start), 0) FROM tallies").fetchone()[0]


@contextmanager
def started(arguments, folder, **environment):
    settings = {"cwd": folder, "env": os.environ | environment, "start_new_session": True, "text": True}
    # A test run in the background has Ctrl-C switched off, and would pass that on.
    settings["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **settings) as running:
        try:
            yield running
        finally:
            if running.poll() is None:
                os.killpg(running.pid, signal.SIGKILL)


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
    assert process(*RUN_LOGGED, cwd=tmp_path, CALLS=str(tmp_path / "again")).returncode == 0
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


def test_a_local_dask_cluster_gives_the_same_bytes(tmp_path, undisturbed):
    done = process(*RUN_LOGGED, "--backend", "dask", cwd=with_logged_study(tmp_path))
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert contents(tmp_path / "out") == undisturbed


def test_a_dask_scheduler_survives_a_killed_worker_and_needs_no_shared_disk(tmp_path, undisturbed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, elsewhere = f"tcp://127.0.0.1:{port}", tmp_path / "elsewhere"
    elsewhere.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(port), *loopback]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *loopback]
    log = {"CALLS": str(tmp_path / "calls"), "DASK_LOGGING__DISTRIBUTED": "error"}
    with (
        started(scheduler, elsewhere, **log),
        started(worker, elsewhere, **log) as first,
        started(worker, elsewhere, **log) as second,
    ):
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        with started(
            [*MCPOWER, *RUN_LOGGED, "--backend", "dask", "--scheduler", address], with_logged_study(tmp_path)
        ) as run:
            wait_until(lambda: {str(first.pid), str(second.pid)} <= set(calls(tmp_path)))
            first.kill()
            assert run.poll() is None
            assert run.wait(timeout=120) == 0, run.stderr.read()
    assert contents(tmp_path / "out") == undisturbed
    assert not list(elsewhere.glob("**/*.sqlite"))


def test_by_default_only_a_long_study_moves_to_every_core(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 4)
    assert (Workers().count, Workers().worthwhile(1), Workers().worthwhile(3)) == (4, False, True)
