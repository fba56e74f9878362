"""Where tasks run: joblib's processes on this machine, or a Dask cluster."""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property

from mcpower.engine.cluster import Cluster, connected
from mcpower.engine.work import Parcel, Reply, run_parcel
from mcpower.errors import InputError, RunError, unknown
from mcpower.plugins import watch
from mcpower.plugins.user_functions import FUNCTIONS

BACKENDS = ("local", "dask")
_TO_START, _TO_REUSE = 2.0, 0.2  # seconds of work that repay starting the processes, and using them again


class WorkerDied(RunError):
    pass


@dataclass
class Workers:
    """`jobs` is None for every core, but only once a study proves long enough to repay starting them."""

    jobs: int | None = None
    backend: str = "local"
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise unknown("backend", self.backend, BACKENDS)
        if self.jobs == -1:  # joblib's word for all cores
            self.jobs = None
        if self.jobs is not None and not (isinstance(self.jobs, int) and 1 <= self.jobs <= 1024):
            raise InputError(f"jobs is {self.jobs!r}. Give a number of workers from 1 to 1024, or leave it out.")
        if self.scheduler is not None and self.backend != "dask":
            raise InputError("a scheduler's address needs --backend dask.")
        self._stack = ExitStack()
        self._cluster: Cluster | None = None
        self._board: str | None = None
        self._least_seconds = _TO_START

    def __enter__(self) -> "Workers":
        if self.backend == "dask":
            self._cluster = self._stack.enter_context(connected(self.scheduler, self.count))
        return self

    def __exit__(self, *_: object) -> None:
        self._cluster = self._board = None
        self._stack.close()

    @cached_property
    def _processes(self) -> int:
        import joblib

        return self.jobs or joblib.cpu_count()

    @property
    def count(self) -> int:
        return self._processes if self._cluster is None else self._cluster.count

    def worthwhile(self, seconds: float | None) -> bool:
        """Whether to hand over work that would take this long in this process, or whose pace is not known yet.

        The first tasks run here, so that the kernels compile once and not in every worker. But a cluster gets
        them all, as its client may be a login node.
        """
        if self._cluster is not None:
            return True
        return seconds is not None and (self.jobs is not None or seconds > self._least_seconds) and self.count > 1

    def calls(self) -> list[watch.Call]:
        """The registered code that the workers are in."""
        if self._cluster is not None:
            return self._cluster.calls()
        return [] if self._board is None else watch.calls_in(self._board)

    def map(self, parcels: Iterator[Parcel]) -> Iterator[Reply]:
        """The replies as they come. A task is taken from the iterator only shortly before it runs."""
        return self._map_here(parcels) if self._cluster is None else self._cluster.map(parcels)

    def _map_here(self, parcels: Iterator[Parcel]) -> Iterator[Reply]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        board, self._least_seconds = self._new_board(), _TO_REUSE
        start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
        with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
            ahead = 2 * self.count
            parallel = joblib.Parallel(self.count, return_as="generator_unordered", batch_size=1, pre_dispatch=ahead)
            results = parallel(joblib.delayed(run_parcel)(parcel, board) for parcel in parcels)
            try:
                yield from results
            except TerminatedWorkerError as error:
                raise WorkerDied(
                    "workers keep dying: they may lack memory, or a registered test may crash them. "
                    "The work so far is saved, and the same command resumes."
                ) from error
            finally:
                with warnings.catch_warnings(action="ignore"):
                    results.close()

    def _new_board(self) -> str | None:
        """A folder for the workers' calls. An earlier one may hold those of workers that have died."""
        self._board = None
        if FUNCTIONS:
            with suppress(OSError):
                folder = tempfile.TemporaryDirectory(prefix="mcpower-", ignore_cleanup_errors=True)
                self._board = self._stack.enter_context(folder)
        return self._board


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
