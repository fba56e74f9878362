import numpy as np
import pytest
from scipy import linalg, stats

import mcpower
from mcpower import InputError
from mcpower.design.drawing import block_design, fixed_design, fixed_designs
from mcpower.study import build

BASE = {"grid": {"n": 5}, "x_draws": "each", "tests": "koenker", "regressors": []}


def model_of(x, **fields):
    return build.load(BASE | {"variables": {"x": x}} | fields).cells[0].model


def many(model, name="x"):
    """By row and sample: about 20,000 of them."""
    return np.hstack([block_design(model, 0, "errors", block).variable(name) for block in range(5)])


def assert_mean(values, expected):
    """The last axis is the samples."""
    assert (np.abs(values.mean(axis=-1) - expected) <= 4.5 * stats.sem(values, axis=-1)).all()


def test_a_normal_variable_is_the_ar1_of_the_draws_that_it_would_have_without():
    law = {"law": "normal", "mean": 3, "sd": 2}
    expected = fixed_design(model_of(law), 0, 0).variable("x") - 3
    for t in range(1, 5):
        expected[t] = 0.6 * expected[t - 1] + 0.8 * expected[t]
    model = model_of(law | {"autocorrelation": 0.6}, order_by="x")
    design = fixed_design(model, 0, 0)
    assert design.variable("x")[np.argsort(design.rows)] == pytest.approx(3 + expected)


@pytest.mark.parametrize(
    ("law", "rho", "reference"),
    [
        ({"law": "uniform", "low": 1, "high": 5}, -0.5, stats.uniform(1, 4)),
        ({"law": "chi2", "df": 4}, 0.7, stats.chi2(4)),
        ({"law": "scipy.gamma", "a": 3, "loc": 2}, 0.9, stats.gamma(3, 2)),
        ({"law": "bernoulli", "p": 0.3}, 0.7, stats.bernoulli(0.3)),
        ({"law": "scipy.poisson", "mu": 2}, 0.4, stats.poisson(2)),
    ],
    ids=lambda value: value["law"] if isinstance(value, dict) else "",
)
def test_every_row_has_the_laws_mean_and_variance_and_the_correlations_of_an_ar1(law, rho, reference):
    x = (many(model_of(law | {"autocorrelation": rho})) - reference.mean()) / reference.std()
    assert_mean(x, 0)
    assert_mean(x[:, None] * x, linalg.toeplitz(rho ** np.arange(5)))


def test_row_one_already_has_the_stationary_skewness():
    x = many(model_of({"law": "exponential", "autocorrelation": 0.8})) - 1
    assert_mean(x**3, 2 * 0.6**3 / (1 - 0.8**3))


def test_a_dummy_stays_a_dummy():
    assert set(many(model_of({"law": "bernoulli", "autocorrelation": 0.5})).ravel()) == {0, 1}


@pytest.mark.parametrize("law", ["normal", "uniform", "bernoulli"])
def test_a_blocks_columns_keep_their_correlation(law):
    def products(rho):
        model = model_of({"law": law, "count": 2, "correlation": 0.6, "autocorrelation": rho})
        first, second = (stats.zscore(many(model, name), axis=None) for name in ("x1", "x2"))
        return first * second

    assert_mean(products(0.7), products(0).mean())


def test_many_draws_side_by_side_are_the_draws_one_by_one():
    model = model_of({"law": "chi2", "autocorrelation": 0.7}, x_draws=3)
    together = fixed_designs(model, 0, range(3)).variable("x")
    for draw in range(3):
        assert together[:, draw] == pytest.approx(fixed_design(model, 0, draw).variable("x"), rel=1e-14)


def test_a_list_is_an_axis_and_zero_is_the_law_itself():
    cells = build.load(BASE | {"variables": {"x": {"law": "normal", "autocorrelation": [0, 0.5]}}}).cells
    assert [cell.labels["x"] for cell in cells] == ["normal(autocorrelation=0)", "normal(autocorrelation=0.5)"]
    assert cells[0].model == model_of("normal") != cells[1].model


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"law": "normal", "autocorrelation": 1}, "above -1 and below 1"),
        ({"law": "normal", "min": 0}, "would not keep to `min`"),
        ({"law": "t", "df": 2}, "t has no variance"),
        ({"law": "even"}, "not random"),
        ({"law": "bernoulli", "autocorrelation": -0.2}, "cannot be negative"),
    ],
)
def test_a_law_that_makes_no_such_series_is_refused(law, message):
    with pytest.raises(InputError, match=f"x.autocorrelation: .*{message}"):
        mcpower.check(BASE | {"variables": {"x": {"autocorrelation": 0.5} | law}})
