"""A mean that the fitted model lacks, with a new x in each sample. The truths are closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower.design.left_out import changes_variance, left_out
from mcpower.results.results import summary_of
from mcpower.study import build
from tests.support import assert_near_alpha, contents, study

T = {"test": "coefficient", "value": 0, "se": "classical", "label": "t"}


def lacking(mean, **fields):
    design = {"variables": {"x": "normal", "w": "normal"}, "regressors": "x", "x_draws": "each", "tests": [T]}
    return study(**design | {"mean": mean, "grid": {"n": 50}} | fields)


def model_of(mean, **fields):
    return build.load(lacking(mean, **fields)).cells[0].model


def run(spec):
    results = mcpower.run(spec, progress=False)
    return results, " ".join(summary_of(results).setup.notes)


@pytest.mark.parametrize(
    ("mean", "fields", "truth"),
    [
        ("1 + 0.5 * x + 2 * w", {}, (1, 0.5)),
        ("x^3", {}, (0, 3)),
        ("exp(x)", {"variables": {"x": "uniform"}}, (4 * math.e - 10, 18 - 6 * math.e)),
        ("w", {"variables": {"x": "normal", "v": "normal", "w": "0.7 * x + v"}}, (0, 0.7)),
        ("z", {"variables": {"z": "normal", "v": "normal", "x": "z + v"}}, (0, 0.5)),
        (
            "x^2",
            {"variables": {"x": {"law": "uniform", "low": 1, "high": 2}}, "divide_by": "x", "intercept": False},
            (1.5,),
        ),
    ],
)
def test_the_truth_is_the_populations_projection(mean, fields, truth):
    projection = model_of(mean, **fields).projection
    assert (np.abs(np.subtract(projection.coefficients, truth)) <= 4 * np.array(projection.errors)).all()
    assert max(projection.errors) < 0.004


def test_the_right_mean_and_a_fixed_x_need_no_projection():
    assert (model_of("1 + 2 * x").projection, model_of("x^2", x_draws=50).projection) == (None, None)


def test_a_left_out_variable_is_part_of_the_errors():
    """They are N(0, 5), so the t test is exact, and its power is a noncentral t's, averaged over x."""
    spec = lacking("1 + b * x + 2 * w", grid={"n": 50, "b": [0, 0.5]}, size_adjusted=True, replications=20_000)
    results, notes = run(spec)
    table, summary = results.table, summary_of(results)
    shifts, bar = 0.5 * np.sqrt(stats.chi2.ppf(np.linspace(0.001, 0.999, 500), 49) / 5), stats.t.isf(0.025, 48)
    power = np.mean(stats.ncf.sf(bar**2, 1, 48, shifts**2))
    assert_near_alpha(table, "size")
    assert (np.abs(table.adjusted_rate - [0.05, power]) < 4 * table.adjusted_mcse).all()
    assert [summary.is_null(row) for row in summary.rates] == [True, False]
    assert "population's least squares fit" in notes


def test_coverage_and_error_are_against_the_projection():
    measures = [{"measure": "interval", "se": "classical"}, "estimate"]
    found = run(lacking("1 + x + 2 * w", measures=measures, replications=20_000))[0].measures.set_index("quantity")
    for quantity, truth in {"coverage": 0.95, "bias": 0, "squared_error": 5 / 47}.items():
        assert abs(found.average[quantity] - truth) < 4 * found.mcse[quantity]


def test_a_null_holds_at_a_projection_that_is_no_round_number():
    tests = [T | {"value": 18 - 6 * math.e}, T | {"value": 1.7, "label": "near"}]
    summary = summary_of(run(lacking("exp(x)", variables={"x": "uniform"}, tests=tests, replications=100))[0])
    assert [summary.is_null(row) for row in summary.rates] == [True, False]


@pytest.mark.parametrize(
    ("mean", "fields", "changes"),
    [
        ("x + 2 * w", {}, False),
        ("x^2 + exp(w)", {}, False),
        ("x + (w - mean(w)) / sd(w)", {}, False),
        ("where(x > 0, w, -w)", {}, False),
        ("w2", {"variables": {"w": {"law": "normal", "count": 2, "correlation": 0.5}}, "regressors": "w1"}, False),
        ("(1 + 0.01 * w) * x", {}, True),
        ("x + w * i", {}, True),
        ("b * x", {"variables": {"x": "normal", "w": "normal", "b": "1 + w"}}, True),
        ("x * (w > 2.3)", {}, True),
        ("x + w", {"divide_by": "exp(x)"}, True),
        ("w * x", {"grid": {"n": 5000}}, True),
    ],
)
def test_whether_what_is_left_out_changes_the_variance(mean, fields, changes):
    assert changes_variance(model_of(mean, x_draws=1, **fields)) == changes


def test_a_random_slope_gives_a_power_like_that_of_the_same_error_sd():
    fields = {"variables": {"x": "uniform", "w": "normal"}, "tests": ["koenker"], "size_adjusted": True}
    results, notes = run(lacking("1 + (1 + 2 * w) * x", replications=10_000, **fields))
    row, same = results.table.iloc[0], run(lacking(None, error_sd="sqrt(1 + 4 * x^2)", replications=10_000, **fields))
    assert not summary_of(results).is_null(summary_of(results).rates[0])
    assert abs(row.adjusted_rate - same[0].table.adjusted_rate[0]) < 4 * math.sqrt(2) * row.adjusted_mcse
    assert "changing variance, through w" in notes


def test_the_null_sample_of_a_random_slope_does_not_depend_on_how_the_run_is_cut(tmp_path):
    spec = lacking("w * x", tests=["koenker"], size_adjusted=True)
    mcpower.run(spec, tmp_path / "parts", replications=700, progress=False)
    for name in ("parts", "whole"):
        mcpower.run(spec, tmp_path / name, progress=False)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    ("mean", "fields", "note"),
    [
        ("z", {"variables": {"z": "normal", "v": "normal", "x": "z + v"}, "tests": ["koenker"]}, "cannot tell"),
        ("x + w", {"x_draws": 1}, "drawn once with x, so w"),
        ("x^2", {"x_draws": 40}, "population's coefficient. For that, set `x_draws: each`"),
        ("x^2", {"tests": [T | {"estimator": "fgls"}]}, "wls and fgls can tend to other coefficients"),
        ("x^2", {"variables": {"x": {"law": "t", "df": 2}}}, "may not exist"),
        ("1e15 * x", {}, "rounding"),
    ],
)
def test_what_cannot_be_settled_is_said(mean, fields, note):
    assert note in run(lacking(mean, replications=100, **fields))[1]


def test_the_truth_is_not_said_to_change_where_x_does_not():
    assert not run(lacking("x^2", variables={"x": "even"}, x_draws=1, replications=100))[1]


def test_a_function_of_a_regressors_variable_is_not_left_out():
    assert left_out(model_of("x^2 + w", regressors="exp(x)", x_draws=1)) == (["w"], [])
