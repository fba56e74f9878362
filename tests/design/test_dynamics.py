import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower
from mcpower import InputError
from mcpower.study import build

ARX = {
    "grid": {"n": 10},
    "variables": {"x": {"law": "uniform", "low": 1, "high": 5}},
    "x_draws": 1,
    "regressors": ["x", "lag(y)"],
    "coefficients": [1, 2, 0.6],
    "tests": "koenker",
}
AR = ARX | {"variables": {}, "regressors": "lag(y)", "coefficients": [1, 0.6]}


def columns(spec, count=20, **fields):
    """Each by row and replication."""
    rows = mcpower.samples(spec | {"replications": count} | fields, count=count)
    return {name: rows[name].to_numpy().reshape(count, -1).T for name in rows}


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_y_follows_its_lags_with_the_x_and_the_errors_of_the_static_model(x_draws):
    fields = {"x_draws": x_draws, "error_sd": "sqrt(x)", "divide_by": "x", "order_by": "i"}
    static = columns(ARX, regressors="x", coefficients=[1, 2], **fields)
    own = columns(ARX, regressors=["lag(y, 3)", "x", "lag(y)"], coefficients=[1, -0.2, 2, 0.6], **fields)
    assert np.array_equal(own["x"], static["x"])
    assert np.array_equal(own["lag(y)"][1:], own["y"][:-1])
    assert np.array_equal(own["lag(y, 3)"][3:], own["y"][:-3])
    assert own["lag(y, 3)"][2] == pytest.approx(own["lag(y)"][0])
    assert own["y"] == pytest.approx(static["y"] + 0.6 * own["lag(y)"] - 0.2 * own["lag(y, 3)"])


def test_y_is_stationary_from_row_one_with_an_autocorrelated_x_and_autocorrelated_errors():
    x = {"law": "normal", "mean": 3, "autocorrelation": 0.5}
    own = columns(ARX, 20_000, grid={"n": 5}, variables={"x": x}, x_draws="each", autocorrelation=-0.4, error_sd=2)

    def variance_from(rho):
        return 4 * (1 + 0.6 * rho) / ((1 - 0.6 * rho) * (1 - 0.6**2))

    before = own["lag(y)"][0] - 7 / 0.4
    assert_mean(before, 0)
    assert_mean(before**2, variance_from(0.5) + variance_from(-0.4))
    assert_mean((own["y"][0] - 7 / 0.4) ** 2, variance_from(0.5) + variance_from(-0.4))
    assert_mean(before * (own["x"][0] - 3), 2 * 0.5 / (1 - 0.6 * 0.5))


def test_a_fixed_x_is_fixed_in_the_burn_in_too():
    before = columns(ARX, 10_000, grid={"n": 5})["lag(y)"][0]
    assert_mean((before - before.mean()) ** 2, 1 / (1 - 0.6**2))


def test_in_the_burn_in_a_trend_keeps_its_value_of_row_one():
    own = columns(ARX, variables={"x": "log(i) + 1 + rank(i)"}, error_sd=1e-6)
    assert own["lag(y)"][0] == pytest.approx((1 + 2 * 2) / 0.4, rel=1e-5)


def test_garch_runs_on_from_the_burn_in_into_the_sample():
    own = columns(AR, 40_000, grid={"n": 4}, coefficients=0, garch={"a": 0.2})
    before, first = own["lag(y)"][0] ** 2, own["y"][0] ** 2
    assert_mean((before - 1) * (first - 1), 0.2 * (3 * (1 - 0.2**2) / (1 - 3 * 0.2**2) - 1))


def test_with_a_unit_root_y_starts_from_zero_and_a_note_says_so():
    spec = {name: value for name, value in AR.items() if name != "coefficients"}
    with pytest.warns(UserWarning, match="`coefficients` is left out.*starts from 0"):
        own = columns(spec)
    assert own["y"] == pytest.approx(np.cumsum(columns(spec, regressors=[], tests="coefficient")["y"], axis=0))


def test_ols_has_the_known_bias():
    spec = AR | {"grid": {"n": 100}, "replications": 20_000, "tests": None, "measures": "estimate"}
    bias = mcpower.run(spec, jobs=1).measures.query("quantity == 'bias'").iloc[0]
    # Kendall's (1954) -(1 + 3 rho) / n leaves out a term of order 1 / n^2.
    assert bias.average == pytest.approx(-2.8 / 100, abs=4 * bias.mcse + 10 / 100**2)


def test_statistics_are_those_of_the_samples_own_regression():
    spec = ARX | {"tests": [{"test": "coefficient", "term": "lag(y)", "se": "classical", "value": 0.5}]}
    spec["tests"].append({"test": "koenker", "z": "lag(y,1)^2"})
    own, found = columns(spec, 3), mcpower.samples(spec, count=3, statistics=True).statistic.to_numpy().reshape(3, 2)
    for k in range(3):
        X = np.c_[np.ones(10), own["x"][:, k], own["lag(y)"][:, k]]
        b, (squares,), *_ = np.linalg.lstsq(X, own["y"][:, k])
        t = (b[2] - 0.5) / np.sqrt(squares / 7 * np.linalg.inv(X.T @ X)[2, 2])
        assert found[k] == pytest.approx([t, 10 * np.corrcoef((own["y"][:, k] - X @ b) ** 2, X[:, 2] ** 2)[0, 1] ** 2])


@pytest.mark.may_warn("nothing uses k")
@pytest.mark.parametrize("written", ["lag(y,2)", "lag( y , 2 )", "lag(y,k+1)"])
def test_a_lag_of_y_may_be_written_with_any_spaces(written):
    own = columns(ARX, grid={"n": 10, "k": 1}, regressors=["x", written], error_sd=1e-9)
    assert own["y"][2:] == pytest.approx(1 + 2 * own["x"][2:] + 0.6 * own["y"][:-2])


def test_a_size_depends_on_the_coefficient_of_a_lag_and_a_twin_keeps_the_scale():
    tests = [{"test": "coefficient", "value": "rho"}, "koenker"]
    spec = ARX | {"grid": {"n": 10, "rho": [0, 0.9]}, "coefficients": [1, 2, "rho"], "error_sd": 5, "tests": tests}
    low, high = build.load(spec).cells
    assert low.tests[0].null.family(low.population) != high.tests[0].null.family(high.population)
    assert low.tests[1].null.twin(low.population).error_sd == low.population.error_sd


def test_the_variables_can_come_from_a_file():
    spec = {name: ARX[name] for name in ("regressors", "coefficients", "tests")}
    own = columns(spec, data=pd.DataFrame({"x": np.arange(8.0) ** 2}), error_sd=1e-9)
    assert own["y"] == pytest.approx(1 + 2 * np.arange(8.0)[:, None] ** 2 + 0.6 * own["lag(y)"])


@pytest.mark.may_warn("Dropped 1 of 8", "the error s.d. is 1")
def test_a_files_own_y_stays_a_fixed_column():
    data = pd.DataFrame({"y": np.arange(8.0) ** 2})
    assert not build.load({"data": data, "regressors": "lag(y)", "tests": "koenker"}).cells[0].model.lags
    with pytest.warns(UserWarning, match=r"lag\(y\) is the file's, and does not follow the simulated y"):
        own = columns({"data": data, "formula": "y ~ lag(y)", "tests": "koenker"})
    assert not np.ptp(own["lag(y)"], axis=1).any()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"regressors": ["x", "lag(y)^2"]}, "only as a whole column"),
        ({"regressors": ["x", "lag(y, 1) * lag(x)"]}, "only as a whole column"),
        ({"regressors": ["x", "lag(y, 0)"]}, "goes back 0 rows. Give a whole number from 1 to 9"),
        ({"regressors": ["x", "lag(y, x)"]}, "x is a column"),
        ({"coefficients": None, "mean": "x"}, "y follows from `coefficients`"),
        ({"error_sd": "abs(lag(y))"}, "use `garch`"),
        ({"error_sd": "abs(mean)"}, "`mean` depends on the earlier errors"),
        ({"order_by": "lag(y, 2)"}, "only through the lags in `regressors`"),
        ({"coefficients": [1, 1, 3], "grid": {"n": 900}}, "coefficients: the series overflows.*root of 3"),
        ({"measures": {"measure": "interval", "critical": "wild"}}, "there is no wild interval"),
    ],
)
def test_what_cannot_be_drawn_is_refused_before_the_run(fields, message):
    with pytest.raises(InputError, match=message):
        mcpower.check(ARX | fields)


def test_a_replication_is_the_same_however_many_are_drawn():
    fields = {"x_draws": "each", "garch": {"a": 0.2}, "variables": {"x": {"law": "chi2", "autocorrelation": 0.5}}}
    assert np.array_equal(columns(ARX, 40, **fields)["y"][:, :3], columns(ARX, 3, **fields)["y"])
