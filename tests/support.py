"""What several test files share: small specs, data, and ways to run a command."""

import io
import json
import os
import subprocess
import sys
import warnings
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import mcpower
import mcpower.catalogue
from mcpower.cli import main as entry
from mcpower.design import laws
from mcpower.plugins.user_functions import load_plugin
from mcpower.procedures.definition import of_variance
from mcpower.study import build
from mcpower.study.trial import check

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "fixtures"
BUILT_IN = sorted(of_variance())
IN_TIME = ["engle", "mcleod_li", "lee_king", "inclan_tiao", "breusch_godfrey", "durbin_watson"]
GROUP_TESTS = ["levene", "brown_forsythe", "bartlett", "fligner_killeen", "obrien", "bamset"]
MCPOWER = [sys.executable, "-m", "mcpower"]


def study(**fields):
    """A small spec, with some fields replaced."""
    spec = {
        "seed": 7,
        "replications": 2000,
        "x_draws": 1,
        "grid": {"n": 30},
        "variables": {"x": {"law": "uniform", "low": 1, "high": 10}},
        "tests": ["goldfeld_quandt"],
    }
    return {name: value for name, value in (spec | fields).items() if value is not None}


def load_shipped(path):
    """With the plugin that lies beside it, and whose name starts its own, if one does."""
    for plugin in path.parent.glob("*.py"):
        if path.stem.startswith(plugin.stem):
            load_plugin(plugin)
    return build.load(path)


def need(found, what):
    """Skip visibly on a machine without a program, but never in CI."""
    if not found:
        (pytest.fail if os.environ.get("MCPOWER_TESTS_NO_SKIP") else pytest.skip)(f"{what} is not installed")
    return found


def process(*arguments, cwd=None, **environment):
    """Run a command in a process of its own."""
    return subprocess.run(
        [*MCPOWER, *map(str, arguments)], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )


def command(*arguments, cwd=".", windows=False):
    """Run a command in this process, which saves the second that starting one takes.

    With `windows`, its streams are those of redirected output there. They are read as UTF-8 in any case.
    """
    kind = {"encoding": "cp1252", "newline": "\r\n"} if windows else {"encoding": "utf-8"}
    out, err = (io.TextIOWrapper(io.BytesIO(), write_through=True, **kind) for _ in range(2))
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(action="default", category=UserWarning),
        mock.patch.object(sys, "argv", ["mcpower", *map(str, arguments)]),
        mock.patch.object(entry, "gc"),
        pytest.raises(SystemExit) as stop,
    ):
        entry.main()
    return subprocess.CompletedProcess(
        arguments, stop.value.code, *(one.buffer.getvalue().decode(errors="replace") for one in (out, err))
    )


QUADRATIC = ["goldfeld_quandt", "szroeter", "honda", "harrison_mccabe", "evans_king", "carapeto_holt"]
TWO = {"x": {"law": "uniform", "low": 1, "high": 10}, "w": "normal"}


def assert_near_alpha(table, column="rate", error=None):
    error = np.sqrt(table.alpha * (1 - table.alpha) / table.replications) if error is None else error
    assert ((table[column] - table.alpha).abs() < 3.9 * error).all(), table


RICH = {
    "grid": {"n": [20, 41], "gamma": [0, 0.7]},
    "error_sd": "x ** gamma",
    "errors": ["normal", {"law": "t", "df": 3}],
    "alpha": [0.05, 0.1],
    "size_adjusted": True,
    "replications": 5000,
    "tests": ["goldfeld_quandt", {"test": "peak", "critical": "randomized"}, "honda", "anscombe"],
    "measures": ["glejser_estimators"],
}
# A slow test that logs each call's process, so that a test can count the work and pick a worker to kill.
LOGGED_PLUGIN = """\
import os, time
import mcpower

@mcpower.register_test
def logged(e):
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as log:
            log.write(f"{os.getpid()}\\n")
        time.sleep(float(os.environ.get("PAUSE", 0.002)))
    return 1 / (1 + 10 * e[-1] ** 2)
"""
LOGGED_SPEC = "grid: {n: [20, 21]}\nvariables: {x: uniform}\nreplications: 2500\n"
LOGGED_SPEC += "tests: [logged, {test: peak, critical: randomized}]\n"
RUN_LOGGED = ["run", "s.yaml", "--plugin", "own.py", "--out", "out", "--jobs", "2"]


def contents(folder):
    """All that a run wrote, but for when and where it ran."""
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    return manifest | {"run": None}, {name: (folder / name).read_bytes() for name in manifest["checksums"]}


def with_logged_study(folder):
    (folder / "own.py").write_text(LOGGED_PLUGIN)
    (folder / "s.yaml").write_text(LOGGED_SPEC)
    return folder


TITLE = "<script>alert(1)</script> $a^$ 50% & [bold]_x_ | \\ # {y} \u03c3"
LABEL = "=1+1 <b>$\\frac$ [red]|_"
AWKWARD = study(
    title=TITLE,
    grid={"n": [20, 40], "gamma": [0, 0.5, 1]},
    errors=["normal", {"law": "t", "df": 3}],
    error_sd="x^gamma",
    tests=["goldfeld_quandt", "koenker", {"test": "trend", "label": LABEL}],
    size_adjusted=True,
    exact=True,
    replications=4000,
)
MULTIPLE = pd.read_csv(DATA / "multiple.csv")
HOUSES = pd.DataFrame(
    {
        "price": (MULTIPLE.y * 173 + 2000).round(2),
        "area": MULTIPLE.x1,
        "region": np.resize(["north", "south", "west"], 60),
    }
)
FORMULA = "log(price) ~ area + C(region)"


def p_values(data, formula=FORMULA, order_by="area", **options):
    return mcpower.diagnose(data, formula, order_by=order_by, **options).set_index("test").p_value.to_dict()


def simulated(sd, n=400, seed=2):
    rng = np.random.default_rng(seed)
    x, w = rng.uniform(1, 20, (2, n))
    return pd.DataFrame({"x": x, "w": w, "y": 5 + 2 * x + sd(x, w) * rng.normal(size=n)})


SPEC_TEXT = """\
title: A study
replications: 200
grid:
  n: [20, 30]
  gamma: {from: 0, to: 1, step: 0.5}
variables:
  x: {law: uniform, low: 1, high: 10}
error_sd: x ** gamma
errors: [normal, {law: t, df: 3}]
tests:
  - {test: goldfeld_quandt, omit: 4, label: "F test"}
  - trend
"""


AXES_TEXT = """\
replications: 300
grid: {n: 30, k: [0, 2]}
variables:
  x: [{law: uniform, low: 1, high: 9, label: flat}, {law: lognormal, label: skewed}]
  w: {law: normal, count: k, correlation: 0.5}
  g: {values: [0, 0, 1]}
errors: [normal, {law: t, df: [3, 5]}]
error_sd:
  - {sd: 1, label: constant}
  - {sd: x ^ a, a: [0.5, 1], label: power}
  - {sd: sqrt(1 + (r - 1) * (x - min(x)) / (max(x) - min(x))), r: 9, label: ratio}
where: errors == 'normal' or x == 'flat'
order_by: x
tests: [koenker, {test: goldfeld_quandt, omit: [0, 4]}]
"""


def load_text(tmp_path, text):
    path = tmp_path / "study.yaml"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    loaded = build.load(path)
    check(loaded)
    return loaded


@contextmanager
def fresh_process():
    """Forget the laws that were seen, before and after."""
    for remembered in (laws._checked, laws.signature):
        remembered.cache_clear()
    yield
    for remembered in (laws._checked, laws.signature):
        remembered.cache_clear()


FILES = DATA / "files"
SALES = pd.read_csv(FILES / "houses.csv")


def koenker(data, formula="price ~ area + age", **options):
    return mcpower.diagnose(data, formula, tests="koenker", **options).statistic[0]


# A test that does something drastic in one cell. It is mentioned after a second, and not after ten.
DRASTIC_PLUGIN = """\
import ctypes, os, time
import mcpower, mcpower.plugins.watch

mcpower.plugins.watch.PATIENCE = 1

@mcpower.register_test
def harmless(e):
    return 0.5

@mcpower.register_test
def drastic(e):
    if len(e) == 21:
        {}
    return 0.5
"""


def with_drastic_study(folder, deed):
    (folder / "own.py").write_text(DRASTIC_PLUGIN.format(deed))
    (folder / "s.yaml").write_text("grid: {n: [20, 21]}\nvariables: {x: uniform}\ntests: [harmless, drastic]\n")
    return folder
