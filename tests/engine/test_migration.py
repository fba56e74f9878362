"""Checkpoints that release 0.1.0 wrote."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.engine import migration
from mcpower.plugins.user_functions import load_plugin
from mcpower.spec.source import read
from tests.support import DATA, fresh_process

RELEASE = DATA / "releases" / "0.1.0"
# A formula's estimates and logs are in the keys of real_data, so their last bits tie it to one kind of processor.
PORTABLE = ["data_columns", "every_law", "every_test", "options", "own_code"]


@pytest.fixture(autouse=True)
def _as_after_an_upgrade():
    load_plugin(RELEASE / "plugin.py")
    with fresh_process():
        yield


@pytest.mark.parametrize("name", PORTABLE)
def test_all_stored_work_is_reused(tmp_path, capsys, name):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    mcpower.run(RELEASE / f"{name}.yaml", folder)
    # A function's hash is of its bytecode, which each Python has its own.
    again = 500 if name == "own_code" and sys.version_info[:2] != (3, 11) else 0
    again = 3 * 150 if name == "options" else again  # Its measure glejser_estimators has since been corrected.
    assert f"Reused earlier work from the checkpoint; simulated {again} more" in capsys.readouterr().err
    ours, theirs = (pd.read_csv(one / "results.csv") for one in (folder, RELEASE / name))
    # The intervals use SciPy's t quantile, whose tenth digit depends on its version.
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-8, atol=0)


def test_work_from_other_resamples_is_not_mixed_with_todays(tmp_path, capsys, computed):
    shutil.copytree(RELEASE / "resampled", tmp_path / "out")
    assert computed(RELEASE / "resampled.yaml", tmp_path) == 2 * 3 * 100
    assert "this release resamples differently" in capsys.readouterr().err


def test_old_work_joins_new_work_and_outlasts_numpy_and_the_manifest(tmp_path, computed, monkeypatch):
    shutil.copytree(RELEASE / "data_columns", tmp_path / "out")
    monkeypatch.setattr(np, "__version__", "2.99.1")
    spec = read(RELEASE / "data_columns.yaml")[0] | {"data": DATA / "multiple.csv"}
    assert computed(spec | {"error_sd": 1}, tmp_path) == 100  # This replaces the manifest, with its NumPy.
    assert computed(spec | {"tests": ["white", "koenker"], "replications": 130}, tmp_path) == 130 + 30


@pytest.mark.parametrize("change", ["draws other", "computes koenker differently"])
def test_old_work_that_is_out_of_date_is_left_with_a_reason(tmp_path, computed, capsys, monkeypatch, change):
    shutil.copytree(RELEASE / "data_columns", tmp_path / "out")
    if "koenker" in change:
        TESTS["koenker"] = replace(TESTS["koenker"], version=99)
    else:
        monkeypatch.setattr(migration, "samplers", lambda: "of a later NumPy")
    assert computed(RELEASE / "data_columns.yaml", tmp_path) == 100
    assert change in capsys.readouterr().err
