"""What a run tells the user on standard error while it works."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from mcpower.basics.text import duration, say
from mcpower.kernels import cache as kernel_cache
from mcpower.kernels.jit import on_compile

Update = Callable[[float, float], None]  # takes the work done, and the work in all


@cache
def _say_compiling() -> None:
    if kernel_cache.folder() is None:
        say("Compiling the kernels that this needs. To keep them, set NUMBA_CACHE_DIR to a writable folder.")
    else:
        say("Compiling the kernels that this needs; later runs skip this.")


def compile_note(enabled: bool = True) -> AbstractContextManager[None]:
    return on_compile(_say_compiling) if enabled else nullcontext()


@contextmanager
def progress_bar(enabled: bool) -> Iterator[Update]:
    """A bar with the time left on a terminal; a line now and then in a log or a notebook."""
    with ExitStack() as stack:
        if not enabled:
            yield lambda done, total: None
        elif sys.stderr.isatty():
            yield _bar(stack)
        else:
            yield _Lines()


def _bar(stack: ExitStack) -> Update:
    from rich import progress
    from rich.console import Console

    columns: list[Any] = [progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn(), "left"]
    bar = stack.enter_context(progress.Progress("Simulating", *columns, console=Console(stderr=True), transient=True))
    task = bar.add_task("", total=None)
    return lambda done, total: bar.update(task, completed=done, total=total)


class _Lines:
    """The first seconds go to small probes and to starting the workers, so the pace is taken after them."""

    def __init__(self) -> None:
        self.began, self.due, self.total = 0.0, 0.0, -1.0
        self.warm: tuple[float, float] | None = None  # the seconds and the work done by then

    def __call__(self, done: float, total: float) -> None:
        if total != self.total:  # The clock starts after the first task, which may have been compiling.
            self.began, self.due, self.total, self.warm = time.monotonic(), 3.0, total, None
        elapsed = time.monotonic() - self.began
        if elapsed <= self.due or not total / 200 < done < total:
            return
        if self.warm is None:
            self.warm, self.due = (elapsed, done), elapsed + 3
        elif done > self.warm[1]:
            pace = (elapsed - self.warm[0]) / (done - self.warm[1])
            self.due = min(2 * elapsed, elapsed + 60)
            say(f"Simulating: {done / total:.0%} done, about {duration(pace * (total - done))} left.")
