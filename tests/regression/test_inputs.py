import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import mcpower
from tests.support import BUILT_IN, FILES, SALES, command, koenker, simulated

FORMULA, WEIGHTS = "price ~ area + age", 1 / SALES.area**2
WLS = smf.wls(FORMULA, SALES, weights=WEIGHTS).fit()


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ((WLS,), {}),
        ((FILES / "houses.csv", FORMULA), {"weights": "1 / area^2"}),
        ((SALES.price, SALES[["area", "age"]]), {"weights": 1e9 * WEIGHTS[::-1]}),
    ],
)
@pytest.mark.may_warn("by their index")
def test_a_weighted_fit_gives_the_score_test_of_r(data, options):
    """car::ncvTest on lm(weights = 1 / area^2)."""
    found = mcpower.diagnose(*data, tests="breusch_pagan:z=fitted", **options).iloc[0]
    assert (found.statistic, found.p_value) == pytest.approx((0.1175336, 0.731725), abs=1e-6)


def test_tests_see_the_weighted_residuals_and_an_unweighted_z():
    found = mcpower.diagnose(WLS, tests=["koenker", "white"]).statistic
    expected = [test(WLS.wresid, WLS.model.exog)[0] for test in (sm.stats.het_breuschpagan, sm.stats.het_white)]
    assert list(found) == pytest.approx(expected)


@pytest.mark.may_warn("tie with an earlier one")
def test_an_ordered_test_runs_on_the_weighted_model():
    order = np.argsort(SALES.age.to_numpy(), kind="stable")
    low, high = (sm.OLS(WLS.model.wendog[half], WLS.model.wexog[half]).fit().ssr for half in np.split(order, 2))
    expected = high / low, stats.f.sf(high / low, 12, 12)
    found = mcpower.diagnose(WLS, order_by="age", tests="goldfeld_quandt:omit=0").iloc[0]
    assert (found.statistic, found.p_value) == pytest.approx(expected)


def test_a_weighted_fit_has_the_standard_errors_of_statsmodels():
    found = mcpower.fit(WLS, se="hc3", df="residual")
    assert (list(found.estimate), list(found.se)) == (pytest.approx(list(WLS.params)), pytest.approx(list(WLS.HC3_se)))


@pytest.mark.slow
@pytest.mark.may_warn("The variance seems to", "only a variance that is larger where z is extreme")
def test_the_right_weights_leave_every_test_near_its_level():
    count, rejections = 150, 0
    for seed in range(count):
        data = simulated(lambda x, w: x, n=80, seed=seed)
        found = mcpower.diagnose(data, "y ~ x", weights="1 / x^2", tests="all").set_index("test")
        rejections = rejections + (found.p_value <= 0.05)
    assert len(rejections) > len(BUILT_IN) - 2
    assert (rejections / count < 0.05 + 3.9 * np.sqrt(0.05 * 0.95 / count)).all(), rejections


@pytest.mark.parametrize("weights", ["area - 1500", "0 * area", "region", [1, 2]])
def test_weights_are_positive_numbers(weights):
    with pytest.raises(mcpower.InputError, match="weight|region"):
        koenker(SALES, weights=weights)


@pytest.mark.parametrize(
    "subset",
    ["age > 10 and region != 'east'", '(age > 10) & !(region == "east")', SALES.eval("age > 10 and region != 'east'")],
)
@pytest.mark.may_warn("holds words")
def test_a_subset_is_those_rows_alone(subset):
    theirs = smf.ols("price ~ area + region", SALES.query("age > 10 and region != 'east'")).fit()
    assert sorted(mcpower.fit(SALES, "price ~ area + region", subset=subset).estimate) == pytest.approx(
        sorted(theirs.params)
    )


@pytest.mark.may_warn("rows with missing values")
def test_a_lag_is_taken_before_the_subset():
    expected = koenker(SALES.assign(before=SALES.area.shift())[SALES.age > 10], "price ~ before")
    assert koenker(SALES, "price ~ lag(area)", subset="age > 10") == pytest.approx(expected)


def test_the_commands_take_weights_and_a_subset():
    flags = ["--formula", FORMULA, "--weights", "1/area^2", "--subset", "age > 10"]
    theirs = smf.wls(FORMULA, SALES[SALES.age > 10], weights=WEIGHTS[SALES.age > 10]).fit()
    assert f"{theirs.params['area']:.4g}" in command("fit", FILES / "houses.csv", *flags).stdout
    printed = command("test", FILES / "houses.csv", *flags).stdout
    assert f"{sm.stats.het_breuschpagan(theirs.wresid, theirs.model.exog)[0]:.4g}" in printed
    assert "'--weights=1/area^2' '--subset=age > 10'" in printed


@pytest.mark.parametrize("table", [pl.from_pandas(SALES), pl.from_pandas(SALES).lazy(), pa.Table.from_pandas(SALES)])
def test_polars_and_arrow_tables_are_data(table):
    assert koenker(table) == pytest.approx(6.1286, abs=5e-5)
    assert len(mcpower.samples({"data": table, "formula": FORMULA, "tests": ["koenker"]})) == 30


def test_polars_columns_are_arrays():
    table = pl.from_pandas(SALES)
    found = mcpower.diagnose(table["price"], table["area", "age"], order_by=table["area"]).set_index("test").statistic
    assert (found.koenker, found.goldfeld_quandt) == pytest.approx((6.1286, 8.980), abs=5e-4)


def test_a_list_of_one_name_orders_by_it():
    found = mcpower.diagnose(SALES, FORMULA, order_by=["area"], tests="goldfeld_quandt")
    assert found.statistic[0] == pytest.approx(8.980, abs=5e-4)


def test_the_table_of_tests_fits_a_terminal_whatever_the_model(tmp_path, monkeypatch):
    data = simulated(lambda x, w: x, n=460).assign(state_of_residence=[f"State number {k % 46}" for k in range(460)])
    pd.DataFrame(data).to_csv(tmp_path / "d.csv", index=False)
    monkeypatch.setenv("COLUMNS", "80")
    formula = "y ~ x + C(state_of_residence)"
    printed = command("test", tmp_path / "d.csv", "--formula", formula, "--order-by", "x", "--test", "all").stdout
    table = printed.partition("\n\n")[0].splitlines()
    assert len(table) > 25
    assert max(map(len, table)) <= 80


def test_rows_of_weight_zero_are_dropped_as_in_r():
    data = pd.read_csv(FILES / "zero_weights.csv")
    for given, options in (((data, "y ~ x"), {"weights": "w"}), ((smf.wls("y ~ x", data, weights=data.w).fit(),), {})):
        with pytest.warns(UserWarning, match="Dropped 6 of 36 rows, as their weight is 0"):
            found = mcpower.fit(*given, se="classical", **options).iloc[1]
        assert (found.estimate, found.se, found.df) == pytest.approx((0.502992, 0.176816, 28), abs=1e-6)


@pytest.mark.may_warn("Left out as collinear", "as their weight is 0", "holds words", "tie with an earlier one")
def test_a_level_may_have_only_weights_of_zero():
    formula, rest = "price ~ area + region + offset(age)", SALES[SALES.region != "north"]
    found = mcpower.diagnose(SALES, formula, weights="(region != 'north') / area", order_by="age")
    assert list(found.statistic) == pytest.approx(
        list(mcpower.diagnose(rest, formula, weights="1 / area", order_by="age").statistic)
    )


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("hac-panel", {"groups": np.arange(30) // 5, "maxlags": 2}), ("fixed scale", {"scale": 1})],
)
@pytest.mark.parametrize("use", [mcpower.fit, mcpower.diagnose])
@pytest.mark.may_warn("it orders the rows")
def test_a_fits_own_kind_of_standard_error_is_not_ignored_in_silence(kind, settings, use):
    with pytest.warns(UserWarning, match=f"cov_type '{kind}', which is not used here"):
        use(smf.ols(FORMULA, SALES).fit(cov_type=kind, cov_kwds=settings))


def test_a_robust_fit_is_told_how_to_get_its_own_standard_errors():
    result = smf.ols(FORMULA, SALES).fit().get_robustcov_results("HC1")
    with pytest.warns(UserWarning, match="pass se='hc1'"):
        mcpower.fit(result)
    assert list(mcpower.fit(result, se="hc1").se) == pytest.approx(list(result.bse))


@pytest.mark.parametrize("settings", [{"L1_wt": 0}, {"L1_wt": 1}, {"L1_wt": 1, "refit": True}])
def test_a_penalized_fit_is_refused(settings):
    with pytest.raises(mcpower.InputError, match="has a penalty"):
        mcpower.fit(smf.ols(FORMULA, SALES).fit_regularized(alpha=0.5, **settings))


@pytest.mark.parametrize("summary", ["mean", "sum"])
def test_a_fitted_model_keeps_a_row_that_sums_up_the_others(summary):
    data = pd.concat([SALES[["price", "area", "age"]], SALES[["price", "area", "age"]].agg([summary])])
    result = smf.ols(FORMULA, data).fit()
    expected = pytest.approx(sm.stats.het_breuschpagan(result.resid, result.model.exog)[0])
    assert mcpower.diagnose(result, tests="koenker").statistic[0] == expected
    assert koenker(data, keep="summaries") == expected


def test_a_fitted_model_loses_no_row_to_a_gap_in_the_ordering():
    result = smf.ols("price ~ area", SALES.assign(age=SALES.age.mask(SALES.index == 4))).fit()
    with pytest.raises(mcpower.InputError, match=r"row 5: a value is missing \(age: 1\)"):
        mcpower.diagnose(result, order_by="age")
