import shutil
from dataclasses import replace

import numpy as np
import pytest

import mcpower
from mcpower import version
from mcpower.catalogue import TESTS
from mcpower.design.laws import ERRORS
from mcpower.engine import simulation
from mcpower.expressions.options import Option
from tests.support import (
    DATA,
    LOGGED_PLUGIN,
    ROOT,
    RUN_LOGGED,
    command,
    fresh_process,
    process,
    study,
    with_logged_study,
)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 8},
        {"variables": {"x": {"law": "uniform", "low": 1, "high": 11}}},
        {"error_sd": "x"},
        {"errors": "laplace"},
        {"intercept": False},
        {"order_by": "-x"},
        {"alpha": 0.1},
        {"x_draws": "each"},
        {"tests": {"test": "goldfeld_quandt", "omit": 2}},
    ],
    ids=str,
)
def test_a_changed_spec_reuses_nothing(tmp_path, computed, change):
    computed(study(), tmp_path)
    assert computed(study(**change), tmp_path) == 2000


def test_changed_code_or_data_reuses_nothing(tmp_path, computed, monkeypatch):
    notebook = {"__name__": "__main__", "weight": 1.0}
    exec("def helper(e): return weight * e[0] ** 2\ndef own(e): return 1 / (1 + helper(e))", notebook)
    mcpower.register_test(notebook["own"], block=True)
    (tmp_path / "x.csv").write_text("x\n" + "".join(f"{k}\n" for k in range(20)))
    spec = study(grid=None, variables=None, data=str(tmp_path / "x.csv"), tests=["own", "white"])
    assert [computed(spec, tmp_path), computed(spec, tmp_path)] == [4000, 0]
    notebook["weight"] = 9.0
    assert computed(spec, tmp_path) == 2000
    exec("def helper(e): return weight * e[1] ** 2", notebook)
    assert computed(spec, tmp_path) == 2000
    (tmp_path / "x.csv").write_text("x\n" + "".join(f"{k * k}\n" for k in range(20)))
    assert computed(spec, tmp_path) == 4000
    monkeypatch.setattr(version, "ENGINE", version.ENGINE + 1)
    assert computed(spec, tmp_path) == 4000


@pytest.mark.slow
def test_a_helper_that_is_imported_inside_a_test_is_followed_too(tmp_path):
    with_logged_study(tmp_path)
    (tmp_path / "own.py").write_text(
        LOGGED_PLUGIN.replace("    return 1 / (1 + 10 * e[-1] ** 2)", "    from helper import p\n    return p")
    )
    for p, rate in (("0.5", 0), ("0.0001", 1)):
        (tmp_path / "helper.py").write_text(f"p = {p}\n")
        assert process(*RUN_LOGGED, "--replications", 50, "--jobs", 1, cwd=tmp_path).returncode == 0
        assert mcpower.load(tmp_path / "out").table.rate[0] == rate


@pytest.mark.slow
def test_comments_line_ends_and_version_numbers_discard_no_work(tmp_path):
    """The checkpoint is made by this code, and resumed by an edited copy of it, under another number of NumPy."""
    release = DATA / "releases" / "0.1.0"
    run = ["run", release / "own_code.yaml", "--plugin", release / "plugin.py", "--out", "out"]
    assert command(*run, cwd=tmp_path).returncode == 0
    copy = shutil.copytree(ROOT / "mcpower", tmp_path / "mcpower", ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*.py"):
        path.write_bytes(f"{path.read_text()}# An edit.\n".replace("\n", "\r\n").encode())
    with (copy / "version.py").open("a") as file:
        file.write("import numpy\nnumpy.__version__ += '.post1'\n__version__ = '99.0'\n")
    assert "simulated 0 more" in process(*run, cwd=tmp_path).stderr
    versions = mcpower.load(tmp_path / "out").manifest["versions"]
    assert (versions["mcpower"], versions["numpy"]) == ("99.0", np.__version__ + ".post1")


def test_an_option_that_a_release_adds_discards_no_work(tmp_path, computed):
    computed(study(tests="white"), tmp_path)
    white = TESTS["white"]
    options = {"new": Option(1, ""), **white.own_options}
    TESTS["white"] = replace(
        white, own_options=options, prepare=lambda design, new, **own: white.prepare(design, **own)
    )
    assert computed(study(tests="white"), tmp_path) == 0
    assert computed(study(tests={"test": "white", "new": 2}), tmp_path) == 2000


def said(capsys):
    return [line.partition("reused: ")[2] for line in capsys.readouterr().err.splitlines() if "cannot be" in line]


@pytest.mark.parametrize(
    ("change", "reasons"),
    [
        ({"seed": 8}, ["the seed has changed."]),
        ({"alpha": 0.1}, ["alpha has changed."]),
        ({"error_sd": "x"}, ["it is for another design, seed, list of tests or number of replications."]),
        ({"grid": {"n": [20, 30]}, "tests": ["goldfeld_quandt", "white"], "replications": 2500}, []),
    ],
    ids=str,
)
def test_a_run_says_in_one_line_why_a_changed_spec_cannot_reuse_work(tmp_path, capsys, change, reasons):
    mcpower.run(study(), tmp_path)
    assert said(capsys) == []
    mcpower.run(study(**change), tmp_path)
    assert said(capsys) == reasons


def test_a_raised_version_discards_that_computation_alone_and_says_so(tmp_path, computed, capsys, monkeypatch):
    spec = study(tests=["white", "trend", {"test": "koenker", "critical": "monte_carlo"}], exact=True)
    computed(spec, tmp_path)
    TESTS["white"] = replace(TESTS["white"], version=99)
    assert (computed(spec, tmp_path), said(capsys)) == (2000, ["this release computes white differently."])
    monkeypatch.setattr(version, "RESAMPLING", 99)
    assert (computed(spec, tmp_path), said(capsys)) == (2000, ["this release resamples differently."])
    monkeypatch.setattr(version, "EXACT_POWER", 99)
    assert (computed(spec, tmp_path), said(capsys)) == (0, ["this release computes exact power differently."])


def always(p):
    return lambda e: p


def uniform_to(high):
    return lambda rng, size: rng.uniform(0, high, size)


def test_changed_data_or_registered_code_is_named(tmp_path, capsys):
    for k, (power, p, high) in enumerate([(1, 0.5, 1), (2, 0.5, 1), (2, 0.6, 1), (2, 0.6, 2)]):
        (tmp_path / "x.csv").write_text("x\n" + "".join(f"{row**power}\n" for row in range(20)))
        mcpower.register_test(always(p), name="own")
        mcpower.register_errors(uniform_to(high), name="mine")
        mcpower.run({"data": tmp_path / "x.csv", "tests": "own", "errors": "mine", "replications": 9}, tmp_path)
        assert [reason.split(",")[0] for reason in said(capsys)] == [
            [],
            ["the data have changed."],
            ["the registered test own"],
            ["the registered law mine"],
        ][k]


def test_a_sampler_that_draws_otherwise_discards_the_work_that_used_it(tmp_path, computed, capsys):
    spec = study(errors=["normal", "laplace"])
    computed(spec, tmp_path)
    ERRORS["laplace"] = replace(ERRORS["laplace"], draw=lambda rng, shape: -rng.laplace(0, 0.5**0.5, shape))
    with fresh_process():
        assert computed(spec, tmp_path) == 2000
    assert said(capsys) == ["NumPy, SciPy or numba now draws other random numbers."]


def test_a_test_that_cannot_be_paired_with_stored_ones_says_so(tmp_path, computed, capsys, monkeypatch):
    monkeypatch.setattr(simulation, "_STORED_DECISIONS", 10)
    computed(study(), tmp_path)
    assert computed(study(tests=["goldfeld_quandt", "white"]), tmp_path) == 4000
    assert "too large to keep each decision" in said(capsys)[0]
