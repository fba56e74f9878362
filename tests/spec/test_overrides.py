import pytest
import yaml

import mcpower
from mcpower.study import build
from tests.support import AXES_TEXT, command, study

SPEC = yaml.safe_load(AXES_TEXT)


@pytest.mark.parametrize(
    ("settings", "old", "new"),
    [
        ({"n": [40, 50]}, "n: 30", "n: [40, 50]"),
        ({"a": 2}, "a: [0.5, 1]", "a: 2"),
        ({"g": "bernoulli"}, "{values: [0, 0, 1]}", "bernoulli"),
        ({"x_draws": "each", "seed": 4}, "order_by: x", "order_by: x\nx_draws: each\nseed: 4"),
        ({"where": None}, "where: errors == 'normal' or x == 'flat'", ""),
    ],
)
def test_a_setting_is_the_same_as_editing_the_spec(settings, old, new):
    ours, edited = build.load(SPEC, settings), build.load(yaml.safe_load(AXES_TEXT.replace(old, new)))
    assert (ours.cells, ours.spec) == (edited.cells, edited.spec)
    assert yaml.safe_load(AXES_TEXT) == SPEC


def test_a_name_in_the_cases_is_set_in_each():
    spec = study(grid=None, cases=[{"n": 20, "k": 2}, {"n": 30, "k": 2}, {"n": 30, "k": 4}])
    assert [(cell.labels["n"], cell.labels["k"]) for cell in build.load(spec, {"n": 50}).cells] == [(50, 2), (50, 4)]


def test_a_value_or_a_label_that_the_spec_has_picks_its_entry():
    spec = study(grid=None, cases=[{"n": 20, "k": 2}, {"n": 40, "k": 5}])
    assert [(cell.labels["n"], cell.labels["k"]) for cell in build.load(spec, {"n": 20}).cells] == [(20, 2)]
    picked = build.load(SPEC, {"x": "flat", "error_sd": "ratio"}).cells
    assert {(cell.labels["x"], cell.labels["error_sd"], cell.labels["r"]) for cell in picked} == {("flat", "ratio", 9)}


def test_each_command_takes_it(tmp_path):
    (tmp_path / "s.yaml").write_text(AXES_TEXT)
    small = "s.yaml", "--set", "k=1", "--set", "errors=normal", "--set", "tests=[white, {test: peak, label: 'a, b'}]"
    assert "8 cells, 2 tests" in command("check", *small, cwd=tmp_path).stdout
    assert command("run", *small, cwd=tmp_path).returncode == 0
    assert mcpower.load(tmp_path / "results" / "s").table.test.unique().tolist() == ["white", "a, b"]
    assert "white" in command("solve", *small, "--for", "a", "--set", "a=[0, 3]", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("n", "write NAME=VALUE"),
        ("n=30,60", "write a list as 'n=[30,60]'"),
        ("n=[30", "--set n:1: this is not valid YAML"),
        ("n=2", "--set n: grid.n: n: it is 2"),
        ("replicatons=5", "Did you mean 'replications'"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, setting, message):
    (tmp_path / "s.yaml").write_text(AXES_TEXT)
    done = command("check", "s.yaml", "--set", setting, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
