import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower

N = 20
SPEC = {
    "grid": {"n": N},
    "variables": {"x": {"law": "uniform", "low": 1, "high": 5}},
    "x_draws": 1,
    "regressors": ["x", "lag(y)", "lag(y, 2)"],
    "coefficients": [1, 2, 0.5, 0.2],
    "error_sd": "3 * x",
    "order_by": "x",
}


def seen_by_a_test(null, critical, draws=5, **fields):
    """The y and X of the first sample, and of each of its resamples."""
    calls = []

    def spy(y, X):
        calls.append((y, X))
        return 0.0

    mcpower.register_test(spy, tail="upper", null=null)
    test = {"test": "spy", "critical": critical, "draws": draws}
    test |= {"term": "lag(y)", "value": 0.3} if null == "coefficient" else {}
    mcpower.samples(SPEC | {"tests": test, "alpha": 0.5} | fields, statistics=True)
    return calls[-draws - 1], calls[-draws:]


def fit_under(null, y, X):
    if null != "coefficient":
        return np.linalg.lstsq(X, y)[0]
    return np.insert(np.linalg.lstsq(np.delete(X, 2, axis=1), y - 0.3 * X[:, 2])[0], 2, 0.3)


@pytest.mark.parametrize("fields", [{}, {"x_draws": "each", "divide_by": "x"}], ids=["fixed", "new, divided"])
@pytest.mark.parametrize(
    ("null", "critical"),
    [("coefficient", "wild"), ("coefficient", "bootstrap"), ("no_arch", "bootstrap"), ("no_arch", "permutation")],
)
def test_a_resample_follows_the_fit_under_the_null_from_the_samples_start(null, critical, fields):
    (y, X), resamples = seen_by_a_test(null, critical, **fields)
    b = fit_under(null, y, X)
    e = y - X @ b
    for own_y, own_X in resamples:
        series, lags = own_y / own_X[:, 0], own_X[:, 2:] / own_X[:, :1]
        assert own_X[:, :2] == pytest.approx(X[:, :2])
        assert lags[:, 0] == pytest.approx(np.r_[X[0, 2] / X[0, 0], series[:-1]])
        assert lags[:, 1] == pytest.approx(np.r_[X[0, 3] / X[0, 0], lags[:-1, 0]])
        errors = own_y - own_X @ b
        assert not np.allclose(errors, e)
        if critical == "wild":
            assert np.abs(errors) == pytest.approx(np.abs(e))
        elif critical == "permutation":
            assert np.sort(errors) == pytest.approx(np.sort(e))
        else:
            pool = (e - e.mean()) * np.sqrt(N / (N - 4 + (null == "coefficient")))
            assert np.abs(errors[:, None] - pool).min(axis=1).max() < 1e-8


def test_monte_carlo_errors_are_normal_with_the_estimated_variance():
    (y, X), resamples = seen_by_a_test("no_arch", "monte_carlo", 199)
    b = fit_under("no_arch", y, X)
    errors = np.concatenate([own_y - own_X @ b for own_y, own_X in resamples])
    assert stats.kstest(errors / np.sqrt(((y - X @ b) ** 2).sum() / (N - 4)), "norm").pvalue > 0.001


def t_of_the_lag(y, value):
    """y is (n + 1, ...), from row 0."""
    now, before = (part - part.mean(axis=0) for part in (y[1:], y[:-1]))
    b = (now * before).sum(axis=0) / (before**2).sum(axis=0)
    return (b - value) / np.sqrt(((now - b * before) ** 2).sum(axis=0) / (N - 2) / (before**2).sum(axis=0))


def naive_wild_rate(rho, value, count, draws):
    rng = np.random.default_rng(1)
    y = rng.standard_normal((N + 1, count))
    y[0] /= np.sqrt(1 - rho**2)
    for t in range(N):
        y[t + 1] += rho * y[t]
    rest = y[1:] - value * y[:-1]
    again = np.empty((N + 1, draws, count))
    again[0], again[1:] = y[0], rng.choice([-1, 1], (N, draws, count)) * (rest - rest.mean(axis=0))[:, None]
    for t in range(N):
        again[t + 1] += rest.mean(axis=0) + value * again[t]
    return np.mean((t_of_the_lag(again, value) <= t_of_the_lag(y, value)).sum(axis=0) + 1 <= 0.05 * (draws + 1))


@pytest.mark.slow
def test_the_built_in_wild_bootstrap_has_the_size_and_the_power_of_numpy():
    test = {"test": "coefficient", "se": "classical", "value": 0.8, "alternative": "less"}
    spec = {"grid": {"n": N, "rho": [0.8, 0.4]}, "regressors": "lag(y)", "coefficients": [0, "rho"]}
    spec |= {"replications": 8000, "tests": test | {"critical": "wild", "draws": 19}}
    for row in mcpower.run(spec, jobs=1).table.itertuples():
        assert row.rate == pytest.approx(naive_wild_rate(row.rho, 0.8, 8000, 19), abs=4 * np.sqrt(2) * row.mcse)


def test_resamples_that_overflow_stop_the_run():
    test = {"test": "coefficient", "term": "lag(y)", "value": 9, "critical": "wild", "draws": 19}
    with pytest.raises(mcpower.InputError, match="the resamples overflow"):
        mcpower.run(SPEC | {"tests": test, "replications": 16}, jobs=1)


@pytest.mark.may_warn("Dropped 1 of 40")
def test_on_data_a_warning_says_that_a_lag_of_y_is_held():
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_normal(40)})
    with pytest.warns(UserWarning, match=r"keep lag\(y\) as in the data, and do not build y again"):
        mcpower.diagnose(data, "y ~ lag(y)", tests={"test": "koenker", "critical": "bootstrap"})
    with pytest.warns(UserWarning, match=r"keep lag\(y\) as in the data, and do not build y again"):
        mcpower.fit(data, "y ~ lag(y)", critical="wild")
