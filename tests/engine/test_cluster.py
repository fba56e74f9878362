"""Real schedulers and workers, all on 127.0.0.1."""

import os
import signal
import socket
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.processes import calls, read_until, saved_replications, started, wait_until
from tests.support import MCPOWER, RUN_LOGGED, contents, process, with_drastic_study, with_logged_study

pytestmark = pytest.mark.slow
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """It works in a folder of its own, and every call of the logged test is noted in `folder`."""

    def __init__(self, folder, stack):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.folder, self.stack, self.address = folder, stack, f"tcp://127.0.0.1:{port}"
        (folder / "elsewhere").mkdir()
        self.scheduler = self.start("dask_scheduler", "--port", str(port))
        read_until(self.scheduler, "Scheduler at")

    def start(self, module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *LOOPBACK]
        return self.stack.enter_context(started(command, self.folder / "elsewhere", CALLS=str(self.folder / "calls")))

    def worker(self):
        return self.start("dask_worker", self.address, "--nthreads", "1", "--no-nanny")

    def run(self):
        command = [*MCPOWER, *RUN_LOGGED, "--backend", "dask", "--scheduler", self.address]
        return self.stack.enter_context(started(command, self.folder, CALLS=str(self.folder / "calls")))


@contextmanager
def cluster_in(folder):
    with ExitStack() as stack:
        yield Cluster(folder, stack)


def test_a_local_cluster_of_one_worker_does_all_the_work_and_gives_the_same_bytes(tmp_path, undisturbed):
    command = [*MCPOWER, *RUN_LOGGED[:-1], "1", "--backend", "dask", "--replications", "200"]
    with started(command, with_logged_study(tmp_path), CALLS=str(tmp_path / "calls")) as run:
        errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (0, False), errors
    assert len(calls(tmp_path)) == 400 and str(run.pid) not in calls(tmp_path)
    assert process(*RUN_LOGGED, cwd=tmp_path).returncode == 0
    assert contents(tmp_path / "out") == undisturbed


def test_a_run_waits_for_workers_and_follows_them_as_they_come_and_go(tmp_path, undisturbed):
    with cluster_in(with_logged_study(tmp_path)) as cluster:
        run, workers = cluster.run(), []
        for _ in range(3):  # Three deaths on different tasks are no reason to stop.
            read_until(run, f"Waiting for a worker to join the Dask scheduler at {cluster.address}")
            before = saved_replications(tmp_path)
            workers.append(cluster.worker())
            wait_until(lambda before=before: saved_replications(tmp_path) > before + 100)
            workers[-1].kill()
        for _ in range(2):  # Each is held once it has work, so that some is left for the next.
            workers.append(cluster.worker())
            wait_until(lambda: str(workers[-1].pid) in calls(tmp_path))
            workers[-1].send_signal(signal.SIGSTOP)
        for worker in workers[3:]:
            worker.send_signal(signal.SIGCONT)
        assert run.wait(timeout=120) == 0, run.stderr.read()
    assert set(calls(tmp_path)) == {str(worker.pid) for worker in workers}
    assert contents(tmp_path / "out") == undisturbed
    assert not list((tmp_path / "elsewhere").glob("**/*.sqlite"))


def test_a_lost_scheduler_ends_the_run_with_its_work_saved(tmp_path, undisturbed):
    with cluster_in(with_logged_study(tmp_path)) as cluster:
        run, _ = cluster.run(), cluster.worker()
        wait_until(lambda: len(calls(tmp_path)) > 600)
        cluster.scheduler.kill()
        errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (1, False), errors
    assert errors.splitlines()[-1].startswith(f"the connection to the Dask scheduler at {cluster.address} was lost.")
    saved = saved_replications(tmp_path)
    assert process(*RUN_LOGGED, cwd=tmp_path, CALLS=str(tmp_path / "again"), PAUSE="0").returncode == 0
    assert len((tmp_path / "again").read_text().split()) == 5000 - saved < 5000
    assert contents(tmp_path / "out") == undisturbed


def test_a_task_that_kills_three_workers_stops_the_run(tmp_path):
    with cluster_in(with_drastic_study(tmp_path, "os._exit(1)")) as cluster:
        run, workers = cluster.run(), []
        for _ in range(3):
            workers.append(cluster.worker())
            workers[-1].wait(timeout=120)
        errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (1, False), errors
    assert "3 workers died on one task" in errors and "n = 21," in errors


def test_the_deaths_fall_on_the_oldest_of_several_deadly_tasks(tmp_path):
    deed = "print(e[0], file=open(os.environ['CALLS'], 'a'), flush=True); os._exit(1)"
    spec = with_drastic_study(tmp_path, deed) / "s.yaml"
    spec.write_text(spec.read_text().replace("[20, 21]", "21"))
    with cluster_in(tmp_path) as cluster:
        run = cluster.run()
        read_until(run, "Waiting for a worker")
        for _ in range(3):
            cluster.worker().wait(timeout=120)
        assert len(set(calls(tmp_path))) == 1  # Each died on the same sample.
        assert run.wait(timeout=120) == 1


def test_a_test_that_hangs_on_a_worker_is_named(tmp_path):
    with started([*MCPOWER, *RUN_LOGGED, "--backend", "dask"], with_drastic_study(tmp_path, "time.sleep(999)")) as run:
        assert "in the cell n = 21," in read_until(run, "Still waiting for the test drastic")
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=60)[1]
    assert (run.returncode, "Traceback" in errors) == (130, False), errors
    assert "Stopped in the test drastic" in errors and "in the cell n = 21," in errors


def test_a_test_that_raises_on_a_worker_is_reported_as_it_is_here(tmp_path):
    with cluster_in(with_drastic_study(tmp_path, "1 / 0")) as cluster:
        run, _ = cluster.run(), cluster.worker()
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 2 and "In the cell n = 21," in errors and "drastic raised ZeroDivisionError" in errors
    assert (tmp_path / "out" / "failed_sample.npz").is_file()
