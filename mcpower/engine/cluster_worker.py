"""What a Dask worker runs: a task, with news of it for the client."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from mcpower.engine.work import Parcel, Reply, run_parcel
from mcpower.plugins import watch

BEGAN, ENDED = "began", "ended"
_ONE_AT_A_TIME = threading.Lock()  # A process's designs and draws are cached for one task at a time.


def entry_point() -> Callable[..., Reply]:
    def entry(*arguments: Any) -> Any:
        # An inner function travels by value, so the scheduler, which unpickles it, needs no mcpower.
        from mcpower.engine.cluster_worker import on_worker

        return on_worker(*arguments)

    return entry


def on_worker(topic: str, key: str, *parcel: Any) -> Reply:
    from distributed import get_worker
    from distributed.utils import sync

    _keep_freed_memory()

    worker = get_worker()

    def tell_of_a_long_call() -> None:
        for call in watch.calls_here():
            worker.log_event(topic, (worker.address, key, tuple(call)))

    def tell_now(news: str) -> None:
        """worker.log_event sends later, and a task may have crashed the worker by then."""
        sync(worker.loop, worker.scheduler.log_event, topic=topic, msg=(worker.address, key, news))

    with _ONE_AT_A_TIME, watch.every_second(tell_of_a_long_call):
        tell_now(BEGAN)
        reply = run_parcel(Parcel(*parcel))
        tell_now(ENDED)
        return reply


@cache
def _keep_freed_memory() -> None:
    """Dask has glibc return memory to the system at once, so that every block would fault it in again."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        ctypes.CDLL(None).mallopt(trim_threshold, 48 << 20)
        ctypes.CDLL(None).mallopt(mmap_threshold, 24 << 20)
