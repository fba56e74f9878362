"""Timers, and the studies that are timed."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mcpower
from mcpower.basics.shipped import experiments
from mcpower.spec.source import read

Spec = dict[str, Any]


def horn(**fields: Any) -> Spec:
    """Table 2: nine cells and five tests, on one draw of x."""
    spec = read(experiments() / "horn_1981" / "intercept_power_fixed_x.yaml")[0]
    return spec | {"errors": "normal", "x_draws": 1, "replications": 10_000} | fields


def simulate(spec: Spec, replications: int, jobs: int = 1) -> None:
    """A whole run as a user has it, with its checks, checkpoint and files."""
    with tempfile.TemporaryDirectory() as folder:
        mcpower.run(spec, folder, replications=replications, jobs=jobs, progress=False)


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def side_by_side(*actions: Callable[[], object], rounds: int = 5) -> list[float]:
    """The median time of each, after a warm-up. They take turns, so a busy spell slows all alike."""
    times = [[seconds(action) for action in actions] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def shell(*arguments: object, folder: Path, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    began = time.perf_counter()
    peak = usage("-m", "mcpower", *arguments, folder=folder, **environment)[1]
    return time.perf_counter() - began, peak


def usage(*arguments: object, folder: Path, **environment: str) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of Python with these arguments."""
    # A child's peak memory starts from its parent's, so a small process stands between.
    report = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, capture_output=True); "
    report += "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss)"
    command = [sys.executable, "-S", "-c", report, sys.executable, *map(str, arguments)]
    cpu, peak = map(float, subprocess.check_output(command, cwd=folder, env=os.environ | environment).split())
    return cpu, peak / (1e6 if sys.platform == "darwin" else 1e3)


def line(what: str, figure: str, target: str = "", met: bool = True) -> None:
    verdict = f"target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"  {what:<58} {figure:>14}  {verdict}".rstrip(), flush=True)
