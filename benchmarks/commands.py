"""Whole commands, from the shell."""

import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import horn, line, shell
from mcpower.results.spec_text import to_yaml


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def start() -> None:
    """Start-up, on the study that `mcpower init` writes."""
    with _scratch() as folder:
        shell("init", folder=folder)
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        first, *later = (shell("run", "study.yaml", "--out", k, folder=folder, **cache)[0] for k in range(8))
        usage = statistics.median(shell("--help", folder=folder)[0] for _ in range(7))
    for what, time, limit in (
        ("the first run", first, 15),
        ("once compiled", statistics.median(later), 1.5),
        ("--help", usage, 0.3),
    ):
        line(what, f"{time:.2f} s", f"< {limit} s", time < limit)


def memory() -> None:
    """Peak memory for Horn's table 2."""
    with _scratch() as folder:
        (folder / "s.yaml").write_text(to_yaml(horn()))
        counts = (10, 1_000_000, 10_000_000)
        _, small, large = (
            shell("run", "s.yaml", "--jobs", 1, "--out", k, "--replications", k, folder=folder)[1] for k in counts
        )
    line("1 and 10 million replications", f"{small:.0f} / {large:.0f} MB", "the same", large < 1.05 * small)


def cells() -> None:
    """A study of 10,000 cells: 100 designs, 100 error s.d., three tests and 1,000 replications."""
    grid = {"n": {"from": 20, "to": 119}, "gamma": {"from": 0, "to": 0.99, "step": 0.01}}
    spec = {
        "grid": grid,
        "variables": {"x": "i"},
        "error_sd": "x^gamma",
        "tests": ["goldfeld_quandt", "koenker", "white"],
    }
    with _scratch() as folder:
        (folder / "s.yaml").write_text(to_yaml(spec | {"replications": 1000}))
        for what, command in (("plan (`check`)", "check"), ("run", "run"), ("resume, with all work done", "run")):
            line(what, f"{shell(command, 's.yaml', folder=folder)[0]:.1f} s")


def _regression(folder: Path, n: int, k: int) -> list[str]:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(1, 10, (n, k)), columns=[f"x{j}" for j in range(k)])
    data.assign(y=data.sum(axis=1) + data.x0**0.2 * rng.standard_t(5, n)).to_csv(folder / "d.csv", index=False)
    return ["d.csv", "--formula", "y ~ .", "--order-by", "x0"]


def real_data() -> None:
    """A user's own regression, once compiled."""
    with _scratch() as folder:
        arguments = _regression(folder, 500, 5)
        time = [shell("advise", *arguments, "--out", k, folder=folder)[0] for k in range(2)][1]
        line("advise, 500 rows and 5 regressors", f"{time:.1f} s", "< 15 s", time < 15)
        time, peak = shell("test", *_regression(folder, 100_000, 10), folder=folder)
        line("test, 100,000 rows and 10 regressors", f"{time:.1f} s, {peak:.0f} MB", "< 1 GB", peak < 1000)


def printing() -> None:
    """Every plot, and the report, of 200 tests on three cells."""
    spec = {
        "grid": {"n": 500, "gamma": [0, 0.05, 0.1]},
        "variables": {"x": "i"},
        "error_sd": "x^gamma",
        "replications": 1000,
        "tests": {"test": "goldfeld_quandt", "omit": list(range(200))},
    }
    with _scratch() as folder:
        (folder / "s.yaml").write_text(to_yaml(spec))
        shell("run", "s.yaml", "--out", "s", folder=folder)
        for command in ("plot", "report"):
            time, peak = shell(command, "s", folder=folder)
            line(command, f"{time:.1f} s, {peak:.0f} MB", "< 10 s", time < 10)
        line("report.html", f"{(folder / 's' / 'report.html').stat().st_size / 1e6:.1f} MB")


def papers() -> None:
    """All five papers on every core, once compiled."""
    with _scratch() as folder:
        time = [shell("replicate", "--out", k, folder=folder)[0] for k in range(2)][1]
    line("mcpower replicate", f"{time:.0f} s", "<= 90 s", time <= 90)
