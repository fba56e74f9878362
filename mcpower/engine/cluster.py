"""Run tasks on a Dask cluster, whose workers may come, go and die."""

import logging
import queue
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from mcpower.basics.text import say
from mcpower.engine.cluster_worker import BEGAN, ENDED, entry_point
from mcpower.engine.work import DEATHS, Parcel, Reply
from mcpower.errors import InputError, RunError
from mcpower.plugins import watch

_CONNECT_SECONDS, _LOOK_SECONDS = 10, 0.5
_SILENT_SECONDS = 60  # A scheduler that does not answer for so long counts as lost.
_SAVED = "The work so far is saved, and the same command resumes."
_LOCAL: dict[str, Any] = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
    "preload": ["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"],  # Ctrl-C is for the client.
    "silence_logs": logging.CRITICAL,
}


@contextmanager
def connected(scheduler: str | None, processes: int) -> Iterator["Cluster"]:
    """The cluster at that address, or a new one of so many processes on this machine."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError('--backend dask needs Dask. In a clone of mcpower, run: pip install ".[dask]"') from None
    with ExitStack() as stack:
        for name in ("distributed.client", "distributed.batched"):  # They log a lost connection with tracebacks.
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        target: Any = scheduler
        if scheduler is None:
            target = stack.enter_context(LocalCluster(n_workers=processes, **_LOCAL))
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {scheduler} ({error}). Check the address.") from None
        try:
            yield Cluster(client)
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=_CONNECT_SECONDS)


@dataclass
class _Sent:
    parcel: Parcel
    future: Any = None
    starts: tuple[str, ...] = ()  # the workers that began it, in turn
    starts_before: int = 0  # when it was last submitted


class Cluster:
    """Workers tell the client when they begin and end a task, and of a long call of registered code.

    So a death counts against the task that was running. Dask's own count includes the tasks that only waited
    on a dead worker, and would stop a run whenever a job with many workers reaches its time limit.

    The oldest task goes first. Dask leaves the order open among tasks that were submitted together, and the deaths
    would then be spread over all the tasks in flight before any one had caused enough to stop the run.
    """

    def __init__(self, client: Any) -> None:
        self.client, self.address = client, client.scheduler.address
        self._topic = f"mcpower-{uuid.uuid4().hex}"
        self._sent: dict[str, _Sent] = {}  # by Dask's key
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}  # by worker
        self._calls: dict[str, tuple[float, watch.Call]] = {}  # by worker, with the time of the news
        self._looked = -_LOOK_SECONDS
        self._waiting = False
        self._say_once = cache(say)
        client.subscribe_topic(self._topic, self._hear)

    @property
    def count(self) -> int:
        return max(len(self._threads), 1)

    def calls(self) -> list[watch.Call]:
        return [call for heard, call in list(self._calls.values()) if time.monotonic() - heard < 3]

    def map(self, parcels: Iterator[Parcel]) -> Iterator[Reply]:
        while True:
            self._look()
            # Tasks wait even while there is no worker, as that is what makes an adaptive cluster start one.
            while len(self._sent) < 2 * self.count and (parcel := next(parcels, None)):
                self._submit(_Sent(parcel))
            if not self._sent:
                return
            try:
                future = self._finished.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            if reply := self._collect(future):
                yield reply

    def _hear(self, event: tuple[float, Any]) -> None:
        """This runs on the client's own thread."""
        worker, key, news = event[1]
        if news not in (BEGAN, ENDED):
            self._calls[worker] = time.monotonic(), watch.Call(*news)
        elif sent := self._sent.get(key):
            # One that has ended is harmless, even if the next kills its worker and the reply is lost.
            sent.starts = (*sent.starts, worker) if news == BEGAN else ()

    def _lost(self) -> RunError:
        return RunError(f"the connection to the Dask scheduler at {self.address} was lost. {_SAVED}")

    def _look(self) -> None:
        """Follow the workers that there are now."""
        if self.client.status != "running":
            raise self._lost()
        if time.monotonic() - self._looked < _LOOK_SECONDS:
            return
        started = [(sent, sent.starts) for sent in self._sent.values()]  # first, or a new worker would seem dead
        try:
            self._threads = self.client.nthreads(callback_timeout=_SILENT_SECONDS)
        except (OSError, CancelledError, RuntimeError, AttributeError) as error:  # The last two: it has just closed.
            raise self._lost() from error
        self._looked = time.monotonic()
        for sent, starts in started:
            if len(starts) > DEATHS or (len(starts) == DEATHS and starts[-1] not in self._threads):
                raise RunError(
                    f"{DEATHS} workers died on one task, in {sent.parcel.cells}. They may lack "
                    f"memory, or a registered test may crash them. {_SAVED}"
                )
        if not self._threads and not self._waiting:
            say(f"Waiting for a worker to join the Dask scheduler at {self.address}.")
        if self._threads and self._waiting:
            say("A worker has joined.")
        self._waiting = not self._threads
        if max(self._threads.values(), default=1) > 1:
            self._say_once("A worker runs one task at a time. To use all cores, start one for each, with one thread.")

    def _submit(self, sent: _Sent) -> None:
        key = f"mcpower-{uuid.uuid4().hex}"
        self._sent[key], sent.starts_before = sent, len(sent.starts)
        try:
            with warnings.catch_warnings(action="ignore"):  # Dask warns of a large task, as one with data is.
                arguments = self._topic, key, *sent.parcel
                sent.future = self.client.submit(entry_point(), *arguments, key=key, priority=-sent.parcel.number)
        except Exception as error:  # A closed client raises the bare class.
            if self.client.status == "running":
                raise
            raise self._lost() from error
        sent.future.add_done_callback(self._finished.put)

    def _collect(self, future: Any) -> Reply | None:
        """The task's reply, or None if it has to run again."""
        from distributed import KilledWorker

        try:
            reply = future.result(timeout=_SILENT_SECONDS)
        except TimeoutError:  # Its worker has gone with the reply, and Dask waits for another.
            future.add_done_callback(self._finished.put)
            return None
        except KilledWorker:
            sent = self._sent.pop(future.key)
            if len(sent.starts) == sent.starts_before:  # Its workers may be dying before they can tell.
                sent.starts += ("",)
            self._submit(sent)
            return None
        except ImportError as error:
            raise RunError(
                f"a Dask worker lacks a package ({error}). Install the same mcpower, and what your registered code "
                "imports, on every machine."
            ) from None
        except Exception as error:
            if future.status == "error":
                raise
            raise self._lost() from error
        del self._sent[future.key]
        return reply
