"""What a release promised. fixtures/releases/VERSION has specs and a program, with what that release made of them."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import DATA

import mcpower
from mcpower.plugins.functions import load_plugin

RELEASES = sorted((DATA / "releases").iterdir())
SPECS = [spec for release in RELEASES for spec in sorted(release.glob("*.yaml"))]
every_spec = pytest.mark.parametrize("spec", SPECS, ids=lambda spec: f"{spec.parent.name}/{spec.stem}")
RAISE_IT = "A released figure has changed. If the old one was wrong, raise the computation's version."


def assert_same_figures(results, folder):
    stored = mcpower.load(folder)
    for ours, theirs in ((results.table, stored.table), (results.measures, stored.measures)):
        pd.testing.assert_frame_equal(ours[theirs.columns], theirs, rtol=1e-8, atol=1e-12, obj=RAISE_IT)


@every_spec
def test_a_released_spec_and_seed_give_the_same_figures(spec, tmp_path):
    load_plugin(spec.parent / "plugin.py")
    assert_same_figures(mcpower.run(spec, tmp_path, jobs=1), spec.with_suffix(""))
    # These hold each test's p-values at 136 levels, so a change shows even where no decision at alpha moves.
    with np.load(tmp_path / "details.npz") as ours, np.load(spec.with_suffix("") / "details.npz") as theirs:
        for name in theirs:
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8, err_msg=f"{name}: {RAISE_IT}")


def assert_holds_all_of(ours, theirs, place):
    """A later release may add keys, and nothing else."""
    if isinstance(theirs, dict):
        for key, value in theirs.items():
            assert key in ours, f"{place}: {key} is gone"
            assert_holds_all_of(ours[key], value, f"{place}/{key}")
    elif isinstance(theirs, list):
        for k, (one, other) in enumerate(zip(ours, theirs, strict=True)):
            assert_holds_all_of(one, other, f"{place}/{k}")
    else:
        assert ours == pytest.approx(theirs, rel=1e-7), place


@pytest.mark.parametrize("release", [one for one in RELEASES if (one / "program.py").exists()], ids=lambda r: r.name)
def test_a_program_written_for_a_release_gets_the_same_answers(release, tmp_path):
    done = subprocess.run([sys.executable, release / "program.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    ours, theirs = (json.loads((folder / "answers.json").read_text()) for folder in (tmp_path, release))
    assert_holds_all_of(ours, theirs, "answers")
