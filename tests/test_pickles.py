"""fixtures/pickles/VERSION holds what make.py pickled under that version. 0.3.0.dev has the layout of 0.2.0."""

import copy
import gzip
import io
import pickle
import runpy
import subprocess
import sys

import pandas as pd
import pytest

import mcpower
from tests.support import DATA

PICKLES = DATA / "pickles"
SPEC = runpy.run_path(PICKLES / "make.py")["SPEC"]
every_version = pytest.mark.parametrize("version", ["0.1.0", "0.2.0", "0.3.0.dev"])
with_frames = pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="pandas 3 pickled these frames")


def pickled(version, name):
    return gzip.decompress((PICKLES / version / f"{name}.pickle.gz").read_bytes())


@pytest.fixture(scope="module")
def today():
    return mcpower.run(SPEC, jobs=1)


@every_version
@pytest.mark.parametrize("name", ["fresh", "used"])
def test_earlier_pickled_results_have_the_figures_of_a_new_run(version, name, today):
    results = pickle.loads(pickled(version, name))
    assert isinstance(results, mcpower.Results)
    for table in ("table", "measures"):
        theirs = getattr(results, table)
        pd.testing.assert_frame_equal(theirs, getattr(today, table)[theirs.columns])
    tests = SPEC["tests"]
    pd.testing.assert_frame_equal(mcpower.compare(results, *tests), mcpower.compare(today, *tests))
    assert "goldfeld_quandt" in repr(results)


@pytest.mark.slow
@every_version
def test_earlier_pickled_results_are_plotted_and_reported(version, tmp_path):
    results = pickle.loads(pickled(version, "used"))
    assert mcpower.plot(results).axes
    assert "koenker" in mcpower.write_report(results, tmp_path / "report.html").read_text(encoding="utf-8")


@with_frames
@every_version
def test_a_column_that_the_user_added_survives(version):
    results = pickle.loads(pickled(version, "with_table"))
    assert set(results.table["mine"]) == set(copy.deepcopy(results).table["mine"]) == {1}


@with_frames
@every_version
def test_an_earlier_pickled_finding_prints_as_a_new_one(version):
    finding, new = pickle.loads(pickled(version, "finding")), mcpower.methods.glejser(DATA / "simple.csv", "y ~ x")
    assert type(finding) is type(new)
    assert repr(finding) == repr(new)


@every_version
def test_an_earlier_pickled_plan_prints(version):
    assert str(pickle.loads(pickled(version, "plan"))).startswith("The spec is valid: 4 cells, 2 tests")


def test_labels_and_levels_come_back_to_the_last_digit():
    grid = {"n": 20, "g": [1 / 3, 2.0], "whole": [1.0], "word": ["=a", "1st"]}
    results = mcpower.run(SPEC | {"grid": grid, "error_sd": "x ^ g", "alpha": 1 / 30}, jobs=1)
    again = pickle.loads(pickle.dumps(results))
    pd.testing.assert_frame_equal(again.table, results.table, check_exact=True)
    pd.testing.assert_frame_equal(again.measures, results.measures, check_exact=True)


def test_todays_pickles_name_nothing_of_ours_but_one_function(today):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    returned = [today, pickle.loads(pickled("0.2.0", "plan")), mcpower.methods.glejser(DATA / "simple.csv", "y ~ x")]
    assert repr(Watching(io.BytesIO(pickle.dumps(returned))).load()) == repr(returned)
    assert {name for name in named if name.startswith("mcpower")} == {"mcpower.pickles.blank"}


@pytest.mark.slow
def test_an_earlier_pickle_opens_in_a_new_process_that_has_not_imported_mcpower():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).manifest['tests'])"
    done = subprocess.run([sys.executable, "-c", code], input=pickled("0.2.0", "used"), capture_output=True)
    assert done.stdout.decode().strip() == str(SPEC["tests"]), done.stderr
