"""The tests' statistics on known data, and the properties that each must have."""

import math

import naive
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from conftest import BUILT_IN, DATA, study
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats import diagnostic

import mcpower
from mcpower import methods

pytestmark = pytest.mark.filterwarnings("ignore:.*(tie with|Skipped|het_goldfeldquandt)")
EXPECTED = pd.read_csv(DATA / "expected.csv", keep_default_na=False)
MULTIPLE = pd.read_csv(DATA / "multiple.csv")
QUADRATIC = ["goldfeld_quandt", "szroeter", "honda", "harrison_mccabe", "evans_king", "carapeto_holt"]
TWO = {"x": {"law": "uniform", "low": 1, "high": 10}, "w": "normal"}


def all_tests(frame):
    return mcpower.diagnose(frame, "y ~ x1 + x2 + d", order_by="x1", tests="all").set_index("test")


def assert_near_alpha(table, column="rate", error=None):
    error = np.sqrt(table.alpha * (1 - table.alpha) / table.replications) if error is None else error
    assert ((table[column] - table.alpha).abs() < 3.9 * error).all(), table


def test_the_catalogue_has_twenty_tests():
    assert len(BUILT_IN) == 20
    assert set(EXPECTED.test) == set(BUILT_IN)


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.file}-{row.test}-{row.options}")
def test_statistic_matches_the_reference(row):
    test = f"{row.test}:{row.options}" if row.options else row.test
    found = mcpower.diagnose(DATA / row.file, row.formula, order_by=row.order_by, tests=test).iloc[0]
    assert found.statistic == pytest.approx(row.statistic, rel=1e-8)
    assert found.p_value == pytest.approx(row.p_value, rel=1e-6)


def test_statsmodels_agrees_where_it_is_sound():
    data = MULTIPLE.sort_values("x1")
    X = sm.add_constant(data[["x1", "x2"]])
    fit = sm.OLS(data.y, X).fit()
    ours = mcpower.diagnose(fit, order_by="x1", tests=["koenker", "breusch_pagan", "white", "goldfeld_quandt:omit=0"])
    theirs = [
        diagnostic.het_breuschpagan(fit.resid, X)[:2],
        diagnostic.het_breuschpagan(fit.resid, X, robust=False)[:2],
        diagnostic.het_white(fit.resid, X)[:2],
        diagnostic.het_goldfeldquandt(data.y, X)[:2],
    ]
    assert ours[["statistic", "p_value"]].to_numpy() == pytest.approx(np.array(theirs), rel=1e-8)


@settings(max_examples=15)
@given(*[st.floats(-9, 9)] * 3)
def test_no_p_value_depends_on_the_units(y, x1, x2):
    scaled = MULTIPLE * [10**y, 10**x1, 10**x2, 1]
    assert all_tests(scaled).p_value.to_dict() == pytest.approx(all_tests(MULTIPLE).p_value.to_dict(), rel=1e-6)


@settings(max_examples=10)
@given(st.permutations(range(len(MULTIPLE))))
def test_without_ties_no_p_value_depends_on_the_order_of_the_rows(order):
    found = all_tests(MULTIPLE.iloc[order]).p_value
    assert len(found) == 20
    assert found.to_dict() == pytest.approx(all_tests(MULTIPLE).p_value.to_dict(), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_exact_tests_have_uniform_null_p_values(x_draws):
    tests = [
        *QUADRATIC,
        {"test": "goldfeld_quandt", "omit": "median_mad", "alternative": "two_sided"},
        {"test": "peak", "residuals": "blus", "critical": "randomized"},
    ]
    count = 20_000
    results = mcpower.run(study(variables=TWO, order_by="x", tests=tests, x_draws=x_draws, replications=count), jobs=1)
    gaps = np.abs(results._summary.details.p_cdf[0] - results._summary.details.p_levels)
    assert gaps.max() < math.sqrt(math.log(2 / 1e-4) / (2 * count))  # the Dvoretzky-Kiefer-Wolfowitz bound


def test_monte_carlo_critical_values_give_every_test_a_size_of_alpha():
    tests = [{"test": name, "critical": "monte_carlo", "draws": 199} for name in BUILT_IN if name != "anscombe"]
    spec = study(grid={"n": 16}, variables=TWO, order_by="x", tests=tests, replications=8000, alpha=[0.05, 0.2])
    assert_near_alpha(mcpower.run(spec).table)


def test_monte_carlo_is_exact_with_fitted_values_and_with_a_new_x():
    tests = [{"test": name, "critical": "monte_carlo", "draws": 19} for name in ("anscombe", "peak")]
    spec = study(grid={"n": 12}, variables=TWO, order_by="x", tests=tests, x_draws="each", replications=3000, alpha=0.2)
    assert_near_alpha(mcpower.run(spec).table)


def test_the_bootstrap_mends_most_of_a_size_that_heavy_tails_inflate():
    tests = ["breusch_pagan", {"test": "breusch_pagan", "critical": "bootstrap", "draws": 99}]
    nominal, bootstrap = mcpower.run(study(grid={"n": 60}, errors={"law": "t", "df": 3}, tests=tests)).table.rate
    assert nominal > 0.2
    assert 0.03 < bootstrap < 0.09


def test_the_three_peak_rules_have_the_sizes_of_the_exact_law():
    tails = np.cumsum([float(chance) for chance in naive.peak_law(28)][::-1])
    rules = ["conservative", "nearest", "randomized"]
    tests = [{"test": "peak", "residuals": "blus", "critical": rule} for rule in rules]
    table = mcpower.run(study(tests=tests, replications=200_000)).table
    sizes = [tails[tails <= 0.05].max(), tails[np.abs(tails - 0.05).argmin()], 0.05]
    assert len(set(sizes)) == 3
    assert (np.abs(table.rate - sizes) < 4 * table.mcse).all()


def test_simulated_power_matches_exact_power_and_stays_under_the_envelope():
    tests = [*QUADRATIC, {"test": "honda", "alternative": "two_sided"}, {"test": "szroeter", "order_by": "w"}, "white"]
    sds = [1, "sqrt(x)", "1 + abs(x - 5)", "1 / x"]
    spec = study(
        variables=TWO, order_by="x", tests=tests, error_sd=sds, exact=True, alpha=[0.05, 0.01], replications=20_000
    )
    table = mcpower.run(spec).table
    exact = table[table.test != "white"]
    error = np.sqrt(exact.exact_rate * (1 - exact.exact_rate) / exact.replications) + 1 / exact.replications
    assert ((exact.rate - exact.exact_rate).abs() < 4 * error).all()
    assert (exact.exact_rate <= exact.envelope + 1e-8).all()
    assert exact.query("error_sd == '1'").eval("abs(exact_rate - alpha)").max() < 1e-8
    assert table[table.test == "white"].exact_rate.isna().all()


def test_the_point_optimal_test_attains_the_envelope_at_its_own_alternative():
    spec = study(variables={"x": "i"}, error_sd="sqrt(1 + 5 * (i - 1) / (n - 1))", tests="evans_king", exact=True)
    row = mcpower.run(spec).table.iloc[0]
    assert 0.3 < row.exact_rate == pytest.approx(row.envelope, abs=1e-8)


@pytest.mark.parametrize("fields", [{"errors": "laplace"}, {"x_draws": "each"}])
def test_exact_power_is_empty_where_it_does_not_apply(fields):
    assert mcpower.run(study(exact=True, **fields)).table[["exact_rate", "envelope"]].isna().all(axis=None)


@pytest.mark.parametrize("fields", [{"replications": 20_000}, {"replications": 100, "x_draws": 60}], ids=str)
def test_size_adjustment_gives_every_test_alpha_under_heavy_tails(fields):
    table = mcpower.run(study(errors={"law": "t", "df": 3}, tests=BUILT_IN, size_adjusted=True, **fields)).table
    assert table["size"].max() > 0.2
    assert_near_alpha(table, "adjusted_rate", table.adjusted_mcse)


def test_size_adjustment_says_when_the_p_values_are_too_coarse_for_it():
    tests = [{"test": "breusch_pagan", "critical": "monte_carlo", "draws": 99}, "li_yao"]
    results = mcpower.run(study(grid={"n": 600}, errors="cauchy", tests=tests, size_adjusted=True, replications=300))
    assert "Raise its `draws`" in results.manifest["notes"][0]
    assert "li_yao cannot be size-adjusted" in results.manifest["notes"][1]
    assert math.isnan(results.table.adjusted_rate[1])


def test_adjusted_mcse_includes_the_noise_of_the_critical_value():
    spec = study(
        variables={"x": "i"}, error_sd="x^0.4", size_adjusted=True, exact=True, tests=["goldfeld_quandt", "peak"]
    )
    tables = pd.concat(mcpower.run(spec, seed=seed, jobs=1).table for seed in range(150))
    for _, rows in tables.groupby("test"):
        assert rows.adjusted_rate.std() / rows.adjusted_mcse.mean() == pytest.approx(1, abs=3.5 / math.sqrt(2 * 150))
    rows = tables[tables.test == "goldfeld_quandt"]
    assert rows.adjusted_mcse.mean() > 1.3 * rows.mcse.mean()
    assert rows.adjusted_rate.mean() == pytest.approx(rows.exact_rate.iloc[0], abs=4 * rows.adjusted_rate.sem())


def test_the_peak_law_is_exact_and_stays_so_at_large_n():
    assert methods.peak_distribution(60) == pytest.approx([float(x) for x in naive.peak_law(60)], rel=1e-12, abs=0)
    law = methods.peak_distribution(100_000)
    assert law.sum() == pytest.approx(1, rel=1e-12)
    assert law @ np.arange(len(law)) == pytest.approx(math.fsum(1 / k for k in range(2, 100_001)), rel=1e-12)
