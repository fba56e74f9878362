"""Start commands, and watch them from outside."""

import os
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager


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


def read_until(running, words):
    """Its standard error, up to the line with these words."""
    timer = threading.Timer(120, os.killpg, (running.pid, signal.SIGKILL))
    timer.start()
    lines = []
    try:
        for line in running.stderr:
            lines.append(line)
            if words in line:
                return "".join(lines)
    finally:
        timer.cancel()
    raise AssertionError(f"{words!r} is not in {lines}")
