import numpy as np
import pytest

import mcpower
from mcpower.kernels import resamples
from tests import naive_inference, naive_resampling
from tests.schemes.redrawing import DRAWS, N, assert_counts, key_of, replications, spec_of
from tests.support import assert_near_alpha, study

SLOPE = {"test": "coefficient", "value": 0, "se": "hc0", "draws": 19}
SCHEMES = ["monte_carlo", "bootstrap", "pairs", "block"]


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("critical", ["monte_carlo", "bootstrap"])
@pytest.mark.parametrize(("columns", "estimator"), [([0], "ols"), ([1, 2], "wls"), ([1], "fgls")])
def test_new_errors_are_drawn_around_the_weighted_fit_under_the_null(columns, estimator, critical, x_draws):
    test = {"test": "coefficient", "term": [["intercept", "x", "w"][k] for k in columns], "value": 0.3}
    test |= {"critical": critical, "estimator": estimator} | ({"weights": "1 / x"} if estimator == "wls" else {})
    shares = critical == "monte_carlo" and x_draws == 1 and estimator != "fgls"
    key = key_of(spec := spec_of(test, x_draws=x_draws), critical, int(shares))
    for unit, rows, p_value in replications(spec):
        rows = rows.sort_values("x")
        X, y, errors = np.c_[np.ones(N), rows.x, rows.w], rows.y.to_numpy(), np.empty((N, 32))
        options = {"estimator": estimator, "weights": 1 / X[:, 1]}
        root, stated = naive_inference.weights_of(y, X, **options) ** 0.5, 0.3 * X[:, columns].sum(axis=1)
        left = naive_resampling.residuals(np.delete(X, columns, axis=1) * root[:, None], (y - stated) * root)
        if critical == "bootstrap":
            resamples.bootstrap(key, unit, 0, left - left.mean(), errors)
        else:
            resamples.normal(key, unit, 0, errors)
        each = (y + (one - left) / root for one in (left, *errors.T[:DRAWS]))
        first, *others = (abs(naive_inference.coefficient(one, X, columns, 0.3, **options)[0]) for one in each)
        assert_counts(p_value, first, others)


def test_a_shared_monte_carlo_sample_keeps_the_size_exact_where_the_weights_are_right():
    test = SLOPE | {"value": 2, "critical": "monte_carlo", "draws": 199, "estimator": "wls", "weights": "x ** -4"}
    spec = study(grid={"n": 8}, coefficients=[5, 2], error_sd="x ** 2", tests=test, replications=12_000)
    table = mcpower.run(spec).table
    assert_near_alpha(table, error=table.mcse)
    assert (table.mcse > np.sqrt(table.rate * (1 - table.rate) / table.replications)).all()


@pytest.mark.slow
@pytest.mark.parametrize("critical", ["monte_carlo", "bootstrap", "pairs"])
def test_size_and_power_are_those_of_plain_numpy(critical):
    n, count, rng = 20, 5000, np.random.default_rng(3)
    fields = {"grid": {"n": n, "b": [0, 10]}, "coefficients": [1, "b"], "error_sd": "x ** 2", "x_draws": "each"}
    for row in mcpower.run(
        study(**fields, tests=SLOPE | {"critical": critical}, replications=count)
    ).table.itertuples():
        x = rng.uniform(1, 10, (count, n))
        X, y = np.stack([np.ones(x.shape), x], axis=2), row.b * x + x**2 * rng.standard_normal(x.shape)
        naive_resampling.assert_same_rate(row, naive_resampling.of_slope(rng, critical, X, y, 19))


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_p_values_depend_neither_on_the_other_tests_nor_on_how_many_samples_are_taken(x_draws):
    nested = {"test": "peak", "critical": "permutation", "draws": 9}
    forms = [{}, {"se": "hc3", "draws": 79}, {"value": 1}, {"estimator": "fgls", "z": "fitted"}]
    forms += [{"pretest": one, "pretest_level": 0.3} for one in (nested, {"test": "peak", "critical": "randomized"})]
    tests = [SLOPE | {"critical": critical} | form for critical in SCHEMES for form in forms]
    spec = study(grid={"n": 17}, x_draws=x_draws, error_sd="x")
    together = mcpower.samples(spec | {"tests": tests}, count=35, statistics=True).p_value.to_numpy().reshape(35, -1)
    assert not np.isnan(together).any()
    for test, column in zip(tests, together.T, strict=True):
        assert mcpower.samples(spec | {"tests": test}, count=5, statistics=True).p_value.tolist() == list(column[:5])


def test_a_resumed_run_gives_the_same_bytes(tmp_path, computed):
    tests = [SLOPE | {"critical": SCHEMES, "draws": 99}, {"test": "koenker", "critical": "permutation", "draws": 99}]
    spec = study(tests=tests, x_draws=[1, "each"], replications=37)
    computed(spec, tmp_path)
    assert computed(spec | {"replications": 150}, tmp_path) == 2 * 5 * 113
