"""Where tasks run: joblib's processes on this machine, or a Dask cluster through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from mcpower.errors import InputError, RunError, unknown

BACKENDS = ("local", "dask")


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
        self._client: Any = None

    def __enter__(self) -> "Workers":
        if self.backend == "dask":
            self._client = _connect(self._stack, self.scheduler, self.jobs)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def count(self) -> int:
        if self._client is not None:
            return max(sum(self._client.nthreads().values()), 1)
        import joblib

        return self.jobs or joblib.cpu_count()

    def worthwhile(self, seconds: float) -> bool:
        """Whether to hand over work that would take this long in this process."""
        return self._client is not None or ((self.jobs is not None or seconds > 2) and self.count > 1)

    def map(self, function: Any, tasks: Iterator[tuple[Any, ...]]) -> Iterator[Any]:
        """The results as they come. Tasks are taken from the iterator only shortly before they run."""
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        died: tuple[type[BaseException], ...] = (TerminatedWorkerError,)
        local = {"inner_max_num_threads": 1, "initializer": _start_worker, "initargs": (os.getpid(),)}
        if self._client is not None:
            from distributed import KilledWorker

            died = (KilledWorker,)
        backend = {"backend": "loky", **local} if self._client is None else {"backend": "dask", "client": self._client}
        with joblib.parallel_config(**backend):
            count = max(self.count, 2)
            parallel = joblib.Parallel(count, return_as="generator_unordered", batch_size=1, pre_dispatch=2 * count)
            results = parallel(joblib.delayed(function)(*task) for task in tasks)
            try:
                yield from results
            except died as error:
                raise WorkerDied(
                    "workers keep dying: they may lack memory, or a registered test may crash them. "
                    "The work so far is saved, and the same command resumes."
                ) from error
            finally:
                with warnings.catch_warnings(action="ignore"):
                    results.close()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _connect(stack: ExitStack, scheduler: str | None, jobs: int | None) -> Any:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError('--backend dask needs Dask. In a clone of mcpower, run: pip install ".[dask]"') from None
    import joblib

    target: Any = scheduler
    if scheduler is None:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        workers = {"n_workers": jobs or joblib.cpu_count(), "threads_per_worker": 1, "silence_logs": 50}
        target = stack.enter_context(LocalCluster(**loopback, **workers))  # type: ignore[arg-type]
    try:
        return stack.enter_context(Client(target, timeout=10))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error}). Check the address.") from None
