"""The tests for ARCH, for a break and for autocorrelation."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower
from mcpower.catalogue import TESTS
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import WIDTH
from mcpower.procedures import apply
from tests import naive, naive_in_time
from tests.support import DATA, IN_TIME, assert_near_alpha, study

SERIES = pd.read_csv(DATA / "series.csv")
FROM_R = pd.read_csv(DATA / "expected_in_time.csv").set_index(["formula", "what"]).value
CALLS = {
    **{f"arch_lm_{q}": f"engle:lags={q}" for q in (1, 4)},
    **{f"breusch_godfrey_{q}": f"breusch_godfrey:lags={q}" for q in (1, 4)},
    **{f"breusch_godfrey_{q}_F": f"breusch_godfrey:lags={q},form=f" for q in (1, 4)},
    "mcleod_li_6": "mcleod_li",
}
OPTIONS = [(name, {}) for name in IN_TIME] + [
    *((name, {"lags": 5}) for name in ("engle", "mcleod_li", "lee_king", "breusch_godfrey")),
    *((name, {"lags": 3, "form": "f"}) for name in ("engle", "breusch_godfrey")),
    *(("durbin_watson", {"alternative": side}) for side in ("negative", "two_sided")),
]


def result(test, data=SERIES, formula="y ~ x", **options):
    return tuple(mcpower.diagnose(data, formula, tests=test, **options).loc[0, ["statistic", "p_value"]])


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ 1"])
def test_the_figures_are_those_of_r(formula):
    theirs = FROM_R[formula]
    for name, test in CALLS.items():
        expected = theirs[f"{name}_statistic"], theirs[f"{name}_p"]
        assert result(test, formula=formula) == pytest.approx(expected, rel=1e-8), name
    for side, name in (("positive", "greater"), ("two_sided", "two_sided")):
        expected = theirs["durbin_watson_statistic"], theirs[f"durbin_watson_p_exact_{name}"]
        # R sums Pan's series, which is good to about 1e-10. The eigenvalues settle the digits after that.
        ours, X = result(f"durbin_watson:alternative={side}", formula=formula), np.c_[np.ones(120), SERIES.x]
        assert ours == pytest.approx(expected, abs=1e-9)
        twin = naive_in_time.durbin_watson(SERIES.y.to_numpy(), X[:, : 1 + ("x" in formula)], side)
        assert ours == pytest.approx(twin, rel=1e-8)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_figures_are_those_of_statsmodels():
    import statsmodels.api as sm

    fit = sm.OLS(SERIES.y, sm.add_constant(SERIES.x)).fit()
    for name, theirs in (
        ("engle", sm.stats.het_arch(fit.resid, nlags=3)),
        ("breusch_godfrey", sm.stats.acorr_breusch_godfrey(fit, nlags=3)),
    ):
        assert result(f"{name}:lags=3") + result(f"{name}:lags=3,form=f") == pytest.approx(tuple(theirs)[:4], rel=1e-8)
    assert result("mcleod_li:lags=9") == pytest.approx(tuple(sm.stats.acorr_ljungbox(fit.resid**2, [9]).loc[9]), 1e-8)
    assert result("durbin_watson")[0] == pytest.approx(sm.stats.durbin_watson(fit.resid), rel=1e-12)


@pytest.mark.slow
def test_engles_statistic_is_that_of_arch_which_counts_the_first_rows_too():
    from arch.univariate import LS

    theirs = LS(SERIES.y, SERIES[["x"]]).fit(disp="off").arch_lm_test(lags=4)
    assert result("engle:lags=4")[0] == pytest.approx(theirs.stat * 116 / 120, rel=1e-8)


@pytest.mark.parametrize("new_x", [False, True], ids=["fixed x", "new x"])
@pytest.mark.parametrize(("name", "options"), OPTIONS, ids=str)
def test_kernel_equals_its_naive_twin_on_a_design_that_is_sorted_by_x(name, options, new_x):
    rng, test = np.random.default_rng(1), TESTS[name].using(**options)
    for n, regressors, intercept in ((31, "x", True), (12, "xw", False), (20, "", True)):
        shape = (n, WIDTH) if new_x else (n,)
        values = {key: rng.uniform(1, 9, shape) for key in "xw"} | {"`i`": np.cumsum(np.ones(shape), axis=0)}
        model, errors = Model(n, tuple(map(Expression, regressors)), intercept), rng.standard_t(4, (n, WIDTH))
        design, rows = Design(model, values.get, WIDTH * new_x).ordered(Expression("x"))
        by_x = np.take_along_axis(errors, rows.reshape(n, -1), axis=0)
        sample = Sample.simulate(design, Place(0, (), 0, range(WIDTH)), by_x, design.ones)
        ours = np.array([apply.statistics(test, sample), apply.p_values(test, sample)])
        for lane in (0, WIDTH - 1):
            X = np.array([np.ones(n)] * intercept + [values[key].reshape(n, -1)[:, lane * new_x] for key in regressors])
            expected = getattr(naive_in_time, name)(errors[:, lane], X.T, **options)
            assert ours[:, lane] == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("row", [0, -1])
def test_an_outlier_at_either_end_costs_engles_test_no_digits(row):
    data = SERIES.assign(x=np.r_[0, SERIES.x[1:-1], 0])
    data.loc[data.index[row], "y"] = 1e5
    expected = naive_in_time.engle(data.y.to_numpy(), data[["x"]].to_numpy(), 2)
    assert result("engle:lags=2", data, "y ~ 0 + x") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("name", "most"), [("engle", 4), ("mcleod_li", 9), ("lee_king", 9), ("breusch_godfrey", 8)])
def test_lags_that_leave_too_few_rows_are_refused_and_the_most_that_is_offered_works(name, most):
    data = SERIES[:11]
    expected = getattr(naive_in_time, name)(data.y.to_numpy(), np.c_[np.ones(11), data.x], most)
    assert result(f"{name}:lags={most}", data) == pytest.approx(expected, rel=1e-6)
    words = f"n = 11 rows are too few for {most + 1} lags: .* Give `lags` at most {most},"
    with pytest.raises(mcpower.InputError, match=words):
        result(f"{name}:lags={most + 1}", data)
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.run(study(grid={"n": 11}, tests={"test": name, "lags": most + 1}))


@pytest.mark.parametrize("name", IN_TIME[:4])
def test_residuals_of_one_size_leave_the_tests_of_their_squares_undefined(name):
    with pytest.raises(mcpower.InputError, match="do not vary enough"):
        result(name, {"y": np.resize([0.1, 0.7, 0.7, 0.1], 40)}, "y ~ 1")


def test_the_break_is_named_by_its_row_and_its_direction():
    y = np.resize([1, -1.1, 0.9, -0.8], 100) * np.where(np.arange(100) < 60, 1, 4)
    found = mcpower.diagnose({"y": y}, "y ~ 1", tests="inclan_tiao").details[0]
    assert re.search("a rise after row 60 of 100: the data, row 60$", found)


def test_durbin_watson_on_100_000_rows_takes_little_memory_and_is_near_its_normal_limit():
    rng, n = np.random.default_rng(0), 100_000
    data = {"x": rng.normal(size=n), "y": rng.normal(size=n)}
    result("durbin_watson")
    tracemalloc.start()
    d, p = result("durbin_watson", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    assert p == pytest.approx(stats.norm.cdf((d - 2) * np.sqrt(n) / 2), abs=1e-3)


def test_durbin_watson_warns_beside_a_lag_of_the_response_however_it_is_written():
    for formula in ("y ~ lag(y) + x", "y ~ before", "diff(y) ~ lag(y)"):
        with pytest.warns(UserWarning) as caught:
            result("durbin_watson:alternative=two_sided", SERIES.assign(before=SERIES.y.shift(2)), formula)
        assert any("is a lag of the response" in str(one.message) for one in caught), formula
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        result("durbin_watson", formula="y ~ lag(x)")


def test_durbin_watson_warns_in_a_dynamic_study_and_has_no_exact_power_there():
    spec = study(regressors=["lag(y)"], variables=None, coefficients=[0, 0.5], tests="durbin_watson", exact=True)
    results = mcpower.run(spec | {"autocorrelation": [0, 0.3], "replications": 100})
    assert any("lag(y) is a lag of the response" in note for note in results.manifest["notes"])
    assert results.table.exact_rate.isna().all()


def test_durbin_watson_warns_of_the_tail_that_it_does_not_look_at():
    with pytest.warns(UserWarning, match="only negative autocorrelation is looked for, but it seems to be pos"):
        result("durbin_watson:alternative=negative")


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_exact_and_monte_carlo_sizes_are_alpha_in_a_small_sample(x_draws):
    tests = [{"test": "durbin_watson", "alternative": ["positive", "two_sided"]}]
    tests += [{"test": IN_TIME[:5], "critical": "monte_carlo", "draws": 19}]
    assert_near_alpha(mcpower.run(study(grid={"n": 15}, tests=tests, x_draws=x_draws, replications=6000)).table)


def test_the_asymptotic_sizes_are_near_alpha_in_a_long_series():
    tests = [*IN_TIME, {"test": ["engle", "lee_king", "breusch_godfrey"], "lags": 3}]
    table = mcpower.run(study(grid={"n": 2000}, tests=tests, replications=6000), jobs=1).table
    assert_near_alpha(table)


def test_durbin_watsons_exact_power_is_that_of_a_plain_simulation_and_the_others_get_a_note():
    x, rho = np.linspace(1, 3, 20) ** 2, 0.4
    spec = study(grid={"n": 20}, variables={"x": {"values": [*x[::-1]]}}, autocorrelation=[0, rho], error_sd="x^0.2")
    results = mcpower.run(spec | {"tests": ["durbin_watson", "engle", "honda"], "exact": True, "replications": 40_000})
    rows = results.table.query("test == 'durbin_watson'")
    assert ((rows.rate - rows.exact_rate).abs() < 4 * rows.mcse).all()
    rng, M = np.random.default_rng(0), naive.maker(np.c_[np.ones(20), x[::-1]])
    root = x[::-1, None] ** 0.2 * np.linalg.cholesky(rho ** np.abs(np.subtract.outer(range(20), range(20))))
    null, other = (M @ one @ rng.normal(size=(20, 100_000)) for one in (np.eye(20), root))
    null, other = ((np.diff(e, axis=0) ** 2).sum(axis=0) / (e**2).sum(axis=0) for e in (null, other))
    assert rows.exact_rate.iloc[1] == pytest.approx(np.mean(other < np.quantile(null, 0.05)), abs=0.012)
    assert results.table.exact_rate.isna().tolist() == [False, True, False, False, True, True]
    assert any(note.startswith("Exact power is empty in some rows of engle.") for note in results.manifest["notes"])


def test_each_is_size_adjusted_under_its_own_null():
    spec = study(grid={"n": 40}, autocorrelation=0.5, tests=IN_TIME, size_adjusted=True, replications=4000)
    table = mcpower.run(spec).table.set_index("test")
    holding = table.loc[IN_TIME[:4]]
    assert_near_alpha(holding, "adjusted_rate", holding.adjusted_mcse)
    assert table["size"]["durbin_watson"] == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / 4000) ** 0.5)
    assert table.adjusted_rate["durbin_watson"] == pytest.approx(table.rate["durbin_watson"], abs=0.03)


def test_a_study_says_that_they_do_not_take_its_order(capsys):
    mcpower.run(study(tests="engle", replications=100))
    assert "the rows are ordered by x, but methods in time take them by i." in capsys.readouterr().err


def test_none_is_among_all_the_tests():
    assert not set(IN_TIME) & set(mcpower.diagnose(SERIES.assign(x=121 - SERIES.t), "y ~ x", tests="all").test)
