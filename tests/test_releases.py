"""What a release promised. fixtures/releases/VERSION has specs and a program, with what that release made of them."""

import json
import runpy
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml

import mcpower
from mcpower import version
from mcpower.catalogue import MEASURES, TESTS
from mcpower.design import laws
from mcpower.plugins.user_functions import load_plugin
from mcpower.spec.fields import Spec
from mcpower.study import build
from tests.support import DATA

RELEASES = sorted((DATA / "releases").iterdir())
SPECS = [spec for release in RELEASES for spec in sorted(release.glob("*.yaml"))]
every_spec = pytest.mark.parametrize(
    "spec",
    [pytest.param(spec, marks=[pytest.mark.slow] * (spec.stem in ("designs", "intervals"))) for spec in SPECS],
    ids=lambda spec: f"{spec.parent.name}/{spec.stem}",
)
# Answers that were wrong; docs/upgrading.md has each. This test got its rows sorted, though it did not ask for `d`.
CORRECTED = {"0.1.0": ["registered"]}
RAISE_IT = "A released figure has changed. If the old one was wrong, raise the computation's version."


def versions():
    shared = {name: getattr(version, name) for name in ("ENGINE", "RESAMPLING", "EXACT_POWER")}
    return shared | {name: one.version for name, one in (TESTS | MEASURES).items() if not one.registered}


def computations(procedure):
    return {"ENGINE", procedure.definition.name} | ({"RESAMPLING"} if procedure.simulates else set())


@cache
def study_of(spec):
    load_plugin(spec.parent / "plugin.py")
    return build.load(spec)


def raised_since(spec):
    """The computations whose version is no longer that of the spec's release."""
    then = json.loads((spec.parent / "versions.json").read_text())
    return {name for name, number in then.items() if versions()[name] != number}


def test_every_law_and_the_present_version_of_every_computation_is_pinned():
    pinned, drawn = set(), set()
    for spec in SPECS:
        loaded = study_of(spec)
        used = {"EXACT_POWER"} if loaded.spec["exact"] else set()
        for cell in loaded.cells:
            used = used.union(*map(computations, (*cell.tests, *cell.measures)))
            drawn |= {
                law.family
                for law in (getattr(cell.population, "errors", None), *dict(cell.model.variables).values())
                if isinstance(law, laws.Law)
            }
        pinned |= used - raised_since(spec)
    assert set(versions()) <= pinned, "Add a spec and its results under the next release: see docs/architecture.md."
    assert {family for family in (*laws.VARIABLES.values(), *laws.ERRORS.values()) if not family.registered} <= drawn


def test_every_field_and_every_choice_of_an_option_is_pinned():
    fields, chosen = set(), set()
    for spec in SPECS:
        fields |= set(yaml.safe_load(spec.read_text()))
        for cell in study_of(spec).cells:
            chosen |= {(name, one[name]) for one in (*cell.tests, *cell.measures) for name in one.definition.options}
    chosen |= {(name, one) for name, value in chosen if isinstance(value, tuple) for one in value}
    options = [pair for one in (TESTS | MEASURES).values() for pair in one.options.items()]
    assert fields == set(Spec.model_fields)
    assert {(name, choice) for name, option in options for choice in option.choices} <= chosen


def test_every_argument_and_flag_is_pinned():
    pinned = {}
    for release in RELEASES:
        pinned |= json.loads((release / "answers.json").read_text())
    assert_holds_all_of(pinned, runpy.run_path(RELEASES[1] / "program.py")["surface"](), "the last answers.json")


@every_spec
def test_a_released_spec_and_seed_give_the_same_figures(spec, tmp_path):
    load_plugin(spec.parent / "plugin.py")
    loaded, raised = study_of(spec), raised_since(spec)
    labelled = zip((*loaded.tests, *loaded.measures), (*loaded.cells[0].tests, *loaded.cells[0].measures), strict=True)
    changed = [label for label, procedure in labelled if computations(procedure) & raised]
    exact = ["exact_rate", "envelope"] if "EXACT_POWER" in raised else []
    fresh, stored = mcpower.run(spec, tmp_path, jobs=1), mcpower.load(spec.with_suffix(""))
    for ours, theirs, label in ((fresh.table, stored.table, "test"), (fresh.measures, stored.measures, "measure")):
        kept = ~theirs[label].isin(changed), theirs.columns.drop(exact, errors="ignore")
        assert len(ours) == len(theirs)
        pd.testing.assert_frame_equal(ours.loc[kept], theirs.loc[kept], rtol=1e-8, atol=1e-12, obj=RAISE_IT)
    if changed:
        return
    # These hold each test's p-values at 136 levels, so a change shows even where no decision at alpha moves.
    with np.load(tmp_path / "details.npz") as ours, np.load(spec.with_suffix("") / "details.npz") as theirs:
        for name in theirs:
            np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-8, err_msg=f"{name}: {RAISE_IT}")


def assert_holds_all_of(ours, theirs, place):
    """A later release may add keys, and nothing else."""
    if isinstance(theirs, dict):
        for key, value in theirs.items():
            assert key in ours, f"{place}: {key} is missing"
            assert_holds_all_of(ours[key], value, f"{place}/{key}")
    elif isinstance(theirs, list):
        for k, (one, other) in enumerate(zip(ours, theirs, strict=True)):
            assert_holds_all_of(one, other, f"{place}/{k}")
    else:
        assert ours == (pytest.approx(theirs, rel=1e-7) if isinstance(theirs, float) else theirs), place


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_program_written_for_a_release_gets_the_same_answers(release, tmp_path):
    done = subprocess.run([sys.executable, release / "program.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    ours, theirs = (json.loads((folder / "answers.json").read_text()) for folder in (tmp_path, release))
    for name in CORRECTED.get(release.name, ()):
        assert ours.pop(name).keys() == theirs.pop(name).keys()
    assert_holds_all_of(ours, theirs, "answers")


@pytest.mark.may_warn("The study draws x once")
def test_asking_for_d_gives_a_registered_test_the_rows_that_it_had_in_the_first_release():
    mcpower.register_test(lambda y, d: 1 / (1 + y[0] ** 2 / 9), name="own")
    mcpower.register_errors(lambda rng, size: rng.logistic(size=size), name="logistic")
    spec = runpy.run_path(RELEASES[0] / "program.py")["SPEC"] | {"tests": "own", "errors": "logistic"}
    then = json.loads((RELEASES[0] / "answers.json").read_text())["registered"]["rate"]
    assert list(mcpower.run(spec, progress=False).table.rate) == list(then.values())
