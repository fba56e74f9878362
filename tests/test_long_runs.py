"""Checkpoints, with real processes and real kills; and Dask, on loopback."""

import os
import resource
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest
from conftest import DATA, MCPOWER, command, study

import mcpower
from mcpower import fingerprint
from mcpower.engine import work
from mcpower.engine.checkpoint import Checkpoint

# A slow test that logs each call's process, so that a test can count the work and pick a worker to kill.
PLUGIN = """\
import os, time
import mcpower

@mcpower.register_test
def logged(e):
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as log:
            log.write(f"{os.getpid()}\\n")
        time.sleep(0.002)
    return 1 / (1 + 10 * e[-1] ** 2)
"""
SPEC = "grid: {n: [20, 21]}\nvariables: {x: uniform}\nreplications: 2500\n"
SPEC += "tests: [logged, {test: peak, critical: randomized}]\n"
RUN = ["run", "s.yaml", "--plugin", "own.py", "--out", "out", "--jobs", "2"]


def contents(folder):
    return [(folder / name).read_bytes() for name in ("results.csv", "details.npz", "manifest.json")]


def prepared(folder):
    (folder / "own.py").write_text(PLUGIN)
    (folder / "s.yaml").write_text(SPEC)
    return folder


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = prepared(tmp_path_factory.mktemp("undisturbed"))
    assert command(*RUN, cwd=folder).returncode == 0
    return contents(folder / "out")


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
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **settings) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def midway(folder):
    with started([*MCPOWER, *RUN], prepared(folder), CALLS=str(folder / "calls")) as process:
        wait_until(lambda: len(set(calls(folder))) == 3 and saved_replications(folder) > 500)
        yield process


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9", "kill -9 of the parent alone"])
def test_a_killed_run_resumes_and_ends_with_the_same_bytes(tmp_path, undisturbed, how):
    with midway(tmp_path) as process:
        (os.kill if "alone" in how else os.killpg)(process.pid, signal.SIGINT if how == "Ctrl-C" else signal.SIGKILL)
        errors = process.communicate(timeout=60)[1]  # This returns only once no worker holds the pipe.
    if how == "Ctrl-C":
        assert (process.returncode, "resumes" in errors, "Traceback" in errors) == (130, True, False), errors
    with pytest.raises(mcpower.InputError, match="incomplete"):
        mcpower.load(tmp_path / "out")
    saved = saved_replications(tmp_path)
    assert command(*RUN, cwd=tmp_path, CALLS=str(tmp_path / "again")).returncode == 0
    assert len((tmp_path / "again").read_text().split()) == 5000 - saved < 4500
    assert contents(tmp_path / "out") == undisturbed


def test_a_dead_worker_is_replaced_and_a_second_run_is_turned_away(tmp_path, undisturbed):
    with midway(tmp_path) as process:
        os.kill(int(calls(tmp_path)[-1]), signal.SIGKILL)
        with pytest.raises(mcpower.InputError, match="another run is writing"):
            mcpower.run(study(), tmp_path / "out")
        assert process.wait(timeout=120) == 0
    assert contents(tmp_path / "out") == undisturbed


def test_a_full_disk_leaves_earlier_results_and_the_run_resumes(tmp_path, undisturbed):
    assert command(*RUN, "--replications", 10, cwd=prepared(tmp_path)).returncode == 0
    earlier = contents(tmp_path / "out")

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = subprocess.run([*MCPOWER, *RUN], cwd=tmp_path, preexec_fn=full, capture_output=True, text=True)
    assert (done.returncode, "disk is full" in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
    assert contents(tmp_path / "out") == earlier
    assert command(*RUN, cwd=tmp_path).returncode == 0
    assert contents(tmp_path / "out") == undisturbed


@pytest.fixture
def computed(monkeypatch):
    """Runs a study into a folder, checks it against a fresh run, and gives the test-replications that it computed."""
    count, original = [], work._Counter.tally

    def counted(self):
        count.append(self.decisions.shape[0] * self.decisions.shape[2])
        return original(self)

    monkeypatch.setattr(work._Counter, "tally", counted)

    def run(spec, folder):
        mcpower.run(spec, folder / "fresh", jobs=1)
        count.clear()
        mcpower.run(spec, folder / "out", jobs=1)
        assert contents(folder / "out") == contents(folder / "fresh")
        shutil.rmtree(folder / "fresh")
        return sum(count)

    return run


@pytest.mark.parametrize("x_draws", [1, 2, "each"])
def test_only_what_is_new_is_computed(tmp_path, computed, x_draws):
    tests = ["koenker", {"test": "peak", "critical": "randomized"}]
    spec = study(
        tests=tests, x_draws=x_draws, replications=3001, size_adjusted=True, alpha=[0.05, 0.2], measures="glejser_form"
    )
    twins = 2 * (2 if x_draws == 2 else 1)  # each draw has a null sample too
    assert computed(spec, tmp_path) == twins * 2 * 3001
    assert computed(spec, tmp_path) == 0
    assert computed(spec := spec | {"replications": 5000}, tmp_path) == twins * 2 * 1999
    assert computed(spec := spec | {"grid": {"n": [12, 30]}}, tmp_path) == twins * 2 * 5000
    assert computed(spec := spec | {"tests": ["white", *tests]}, tmp_path) == twins * 2 * 5000
    assert computed(spec | {"tests": ["trend", "white", "koenker"], "replications": 5500}, tmp_path) == twins * 2 * 6500
    assert computed(spec | {"tests": tests[::-1], "title": "Renamed"}, tmp_path) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 8},
        {"variables": {"x": {"law": "uniform", "low": 1, "high": 11}}},
        {"error_sd": "x"},
        {"errors": "laplace"},
        {"intercept": False},
        {"order_by": "-x"},
        {"alpha": 0.1},
        {"x_draws": "each"},
        {"tests": {"test": "goldfeld_quandt", "omit": 2}},
    ],
    ids=str,
)
def test_a_changed_spec_reuses_nothing(tmp_path, computed, change):
    computed(study(), tmp_path)
    assert computed(study(**change), tmp_path) == 2000


def test_changed_code_or_data_reuses_nothing(tmp_path, computed, monkeypatch):
    notebook = {"__name__": "__main__", "weight": 1.0}
    exec("def helper(e): return weight * e[0] ** 2\ndef own(e): return 1 / (1 + helper(e))", notebook)
    mcpower.register_test(notebook["own"], block=True)
    (tmp_path / "x.csv").write_text("x\n" + "".join(f"{k}\n" for k in range(20)))
    spec = study(grid=None, variables=None, data=str(tmp_path / "x.csv"), tests=["own", "white"])
    assert [computed(spec, tmp_path), computed(spec, tmp_path)] == [4000, 0]
    notebook["weight"] = 9.0
    assert computed(spec, tmp_path) == 2000
    exec("def helper(e): return weight * e[1] ** 2", notebook)
    assert computed(spec, tmp_path) == 2000
    (tmp_path / "x.csv").write_text("x\n" + "".join(f"{k * k}\n" for k in range(20)))
    assert computed(spec, tmp_path) == 4000
    monkeypatch.setattr(fingerprint, "of_source", lambda *patterns: "another kernel")
    assert computed(spec, tmp_path) == 4000


def test_a_helper_that_is_imported_inside_a_test_is_followed_too(tmp_path):
    prepared(tmp_path)
    (tmp_path / "own.py").write_text(
        PLUGIN.replace("    return 1 / (1 + 10 * e[-1] ** 2)", "    from helper import p\n    return p")
    )
    for p, rate in (("0.5", 0), ("0.0001", 1)):
        (tmp_path / "helper.py").write_text(f"p = {p}\n")
        assert command(*RUN, "--replications", 50, cwd=tmp_path).returncode == 0
        assert mcpower.load(tmp_path / "out").table.rate[0] == rate


@pytest.mark.parametrize("damage", ["a row", "the planes", "the whole file", "its end"])
def test_a_damaged_checkpoint_is_noticed_and_recomputed(tmp_path, computed, capsys, damage):
    spec, path = study(grid={"n": [20, 30]}), tmp_path / "out" / "checkpoint.sqlite"
    computed(spec, tmp_path)
    if damage in ("a row", "the planes"):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(f"UPDATE tallies SET {'body' if damage == 'a row' else 'planes'} = x'00' WHERE rowid = 1")
    else:
        path.write_bytes(path.read_bytes()[:5000] if damage == "its end" else b"not a database" * 99)
    assert computed(spec, tmp_path) == (2000 if damage in ("a row", "the planes") else 4000)
    assert "damaged" in capsys.readouterr().err


def test_a_mistake_in_the_spec_leaves_earlier_results_alone(tmp_path):
    mcpower.run(study(), tmp_path)
    earlier = contents(tmp_path)
    mcpower.register_test(lambda e: 1 / 0, name="broken")
    for spec in (study(error_sd="x - 5"), study(tests="broken")):
        with pytest.raises(mcpower.InputError):
            mcpower.run(spec, tmp_path)
        assert contents(tmp_path) == earlier


def test_results_and_checkpoints_of_format_1_open_whole(tmp_path):
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    results = mcpower.load(folder)
    assert results.table.shape == (8, 16)
    assert len(results.measures) == 6
    assert mcpower.compare(results, "goldfeld_quandt", "peak").shape[0] == 4
    assert mcpower.write_report(results).stat().st_size > 10_000
    with closing(sqlite3.connect(folder / "checkpoint.sqlite")) as db:
        units = [unit for (unit,) in db.execute("SELECT DISTINCT unit FROM tallies")]
    with closing(Checkpoint(folder / "checkpoint.sqlite", pytest.fail)) as store:
        tallies = [store.load(entry) for unit in units for entry in store.entries(unit)]
    rejections = {tally.pairs[0, 1, 0, 0] / 2**15 for tally in tallies if tally.tests}
    assert set((results.table.query("test == 'goldfeld_quandt' and alpha == 0.05").rate * 100).round()) <= rejections


def test_a_newer_checkpoint_is_refused_and_kept(tmp_path):
    mcpower.run(study(), tmp_path)
    with closing(sqlite3.connect(tmp_path / "checkpoint.sqlite")) as db:
        db.execute("PRAGMA user_version = 2")
    before = (tmp_path / "checkpoint.sqlite").read_bytes()
    with pytest.raises(mcpower.InputError, match="checkpoint format 2"):
        mcpower.run(study(), tmp_path)
    assert (tmp_path / "checkpoint.sqlite").read_bytes() == before


def test_a_local_dask_cluster_gives_the_same_bytes(tmp_path, undisturbed):
    done = command(*RUN, "--backend", "dask", cwd=prepared(tmp_path))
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
        with started([*MCPOWER, *RUN, "--backend", "dask", "--scheduler", address], prepared(tmp_path)) as run:
            wait_until(lambda: {str(first.pid), str(second.pid)} <= set(calls(tmp_path)))
            first.kill()
            assert run.poll() is None
            assert run.wait(timeout=120) == 0, run.stderr.read()
    assert contents(tmp_path / "out") == undisturbed
    assert not list(elsewhere.glob("**/*.sqlite"))
