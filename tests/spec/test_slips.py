import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcpower
from mcpower.study import build
from tests.support import command, study

HEAD = "replications: 50\nx_draws: 1\ntests: [koenker]\ngrid:\n  n: 60\nvariables:\n"
X = "  x: {law: uniform, low: 2, high: 10}\n"


def notes(tmp_path, text, **settings):
    (tmp_path / "s.yaml").write_text(HEAD + text)
    return [note.removeprefix(str(tmp_path))[1:] for note in build.load(tmp_path / "s.yaml", settings).notes]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  x: {law: uniform, min: 0, max: 50}\n", r":7: variables.x.max: .*never go above 1.*low: \.\.\., high"),
        ("  x: {law: uniform, min: -1, max: 1}\n", ":7: variables.x.min: .*never go below 0"),
        ("  x:\n    law: even\n    low: 0\n    max: n\n", ":10: variables.x.max: .*law: even, low"),
        ("  x: [normal, {law: uniform, max: 9, count: 2}]\n", r":7: variables.x\[1\].max"),
        (X + "  error_sd: x ** 2\n", ":8: variables.error_sd: here it is a regressor.*left margin"),
        (X + "  Errors: t\n", ":8: .*the field `errors`.*left margin"),
        (X + "  order_by: x\nregressors: x\n", ":8: .*nothing uses.*left margin"),
        (X + "  sigma: x ** 2\n", ":8: .*the field `error_sd`"),
        (X + "  Y: 1 + x ^ 2\n", ":8: variables.Y: here Y is a regressor, and not the response.*`coefficients`"),
        (X + "  y: 1 + x\nregressors: x\n", ":8: .*nothing uses, and not the response"),
        (X + "  eps: normal\n", ":8: .*not the error.*`errors`"),
        (X + "error_sd: x\n  - 1\n", ":8: error_sd: line 9 looks like a list item.*'x - 1'"),
        (X + "error_sd:\n  - x\n    - 1\n", r":9: error_sd\[0\]: line 10 looks like a list item"),
        (X + "error_sd:\n  - x\n\t- 1\n", "line 10 looks like a list item.*A tab counts as 4 spaces"),
        (X + "autocorrelation:\n  -0.1\n  -0.5\n", "line 10 looks like a list item"),
        (X + "coefficients: [1 -1]\n", "1 -1 is read as a subtraction"),
        (X + "regressors: x + log(x)\n", r":8: regressors: this is one column.*\[x, log\(x\)\]"),
        (X + "alpha: 0.95\n", ":8: alpha: .*write 0.05"),
        (X + "error_sd: {sd: x ^ a, a: [0,5, 1,25]}\n", "every comma starts a new value"),
        (X + "measures: {measure: interval, critical: wild, draws: 100.000}\n", "100.000 is read as 100"),
        (X + "autocorrelation: 0-0.9\n", "0-0.9 is read as a subtraction.*from: 0"),
    ],
)
def test_a_slip_gets_one_warning_with_its_line_and_the_remedy(tmp_path, text, message):
    [note] = notes(tmp_path, text)
    assert re.search(message, note), note


@pytest.mark.parametrize(
    "text",
    [
        "  x: {law: uniform, min: 0.2, max: 1}\n",
        "  x: {law: uniform, mean: 30, sd: 20, min: 0, max: 50}\n",
        "  x: {law: uniform, low: -5, high: 5, min: -1, max: 9}\n",
        "  x: {law: normal, min: -2, max: 2}\n",
        X + "  y: uniform\n  e: normal\nregressors: [x, y, e]\n",
        X + "  y: 1 + x ^ 2\n  sigma: x\nregressors: x\nmean: y\nerror_sd: sigma\n",
        X + "  error_sd: x ** 2\nregressors: x\nerror_sd: error_sd\n",
        X + "regressors: (x + log(x))\n",
        X + "regressors: log(x + n)\n",
        X + "regressors: x + 1\n",
        X + "error_sd: x -\n  1\n",
        X + "error_sd: sqrt(x\n  - 1)\n",
        X + "error_sd: 'x\n  - 1'\n",
        X + "autocorrelation: 1 - 0.5\ntitle: 1990-95\n  - a study\n",
    ],
)
def test_a_spec_that_says_what_it_means_gets_none(tmp_path, text):
    assert notes(tmp_path, text) == []


def test_a_value_that_is_overridden_is_not_doubted(tmp_path):
    assert notes(tmp_path, X + "error_sd: x\n  - 1\n", error_sd="x") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  x: {law: uniform, min: 10, max: 50}\n", ":7: .*set its ends with `low` and `high`"),
        (X + "  size_adjusted: true\n", ":8: .*move this line to the left margin"),
        ("  x:\n    law: uniform\n    error_sd: x\n", ":9: .*unknown option.*left margin"),
        (X + "errors: normal\n  - laplace\n", "Line 9 looks like a list item"),
    ],
)
def test_a_slip_that_is_refused_is_explained(tmp_path, text, message):
    with pytest.raises(mcpower.InputError, match=message):
        notes(tmp_path, text)


def test_warnings_are_printed_and_kept_in_the_results_and_the_report(tmp_path):
    (tmp_path / "s.yaml").write_text(HEAD.replace("x_draws: 1", "") + "  x: {law: uniform, min: 0, max: 50}\n")
    said = [command(verb, "s.yaml", cwd=tmp_path) for verb in ("check", "run")]
    folder = tmp_path / "results" / "s"
    kept = " ".join(mcpower.load(folder).manifest["notes"]), mcpower.write_report(folder).read_text()
    for text in (*(done.stdout + done.stderr for done in said), *kept):
        assert text.count("s.yaml:7: variables.x.max") == text.count("s.yaml:7: variables.x: x is drawn once") == 1


@pytest.mark.parametrize(
    ("fields", "is_noted"),
    [
        ({}, True),
        ({"variables": {"w": {"law": "normal", "count": 2, "correlation": 0.5}}}, True),
        ({"variables": None, "data": {"file": pd.DataFrame({"x": range(9)}), "rows": "resample"}}, True),
        ({"x_draws": 1}, False),
        ({"x_draws": "each"}, False),
        ({"variables": {"x": "even", "t": "i ^ 2", "g": {"values": [0, 1]}}}, False),
    ],
)
def test_one_draw_of_a_random_x_is_noted_unless_the_spec_states_it(fields, is_noted):
    assert bool(build.load(study(**{"x_draws": None} | fields)).on_one_draw) == is_noted


def test_data_without_a_formula_fit_their_y_as_a_regressor_and_say_so():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 2)), columns=["y", "x"])
    [note] = build.load({"data": frame, "tests": "koenker"}).notes
    assert "its column y is a regressor" in note


def test_a_formula_with_an_error_sd_of_1_is_noted_where_the_scale_matters():
    frame = pd.DataFrame(np.random.default_rng(1).normal(scale=60, size=(30, 2)), columns=["y", "x"])
    spec = {"data": frame, "formula": "y ~ x", "errors": "residuals", "tests": {"test": "coefficient", "value": 0}}
    [note] = build.load(spec).notes
    assert f"`error_sd: {smf.ols('y ~ x', frame).fit().scale ** 0.5:.4g}`" in note
    for change in ({"error_sd": 1}, {"tests": "koenker"}, {"tests": "coefficient"}):
        assert build.load(spec | change).notes == []
