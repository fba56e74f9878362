import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcpower
from mcpower.engine.histogram import Histogram
from tests.support import study

SPEC = study(size_adjusted=True, critical_values=True, replications=40_000, alpha=[0.05, 0.01])


@given(st.integers(0, 1000), st.lists(st.integers(0, 9000), max_size=5))
def test_a_histogram_is_the_same_for_any_parts_in_any_order(seed, cuts):
    values = np.random.default_rng(seed).standard_cauchy(9000)
    total = Histogram()
    for part in reversed(np.split(values, sorted(cuts))):
        total += Histogram.from_list(Histogram().with_values(part).to_list())
    assert total.to_list() == Histogram().with_values(values).to_list()


@pytest.mark.parametrize(
    ("law", "exact"), [(stats.t(3), False), (stats.norm(500, 0.01), False), (stats.poisson(4), True)]
)
def test_its_critical_values_are_the_order_statistics(law, exact):
    values = np.sort(law.rvs(100_000, random_state=1)).astype(float)
    histogram, margin = Histogram().with_values(values), 0 if exact else 0.005 * values.std()
    assert histogram.critical(0.05, upper=True) == pytest.approx(values[-5001], abs=margin)
    assert histogram.critical(0.05, upper=False) == pytest.approx(values[5000], abs=margin)


@pytest.mark.parametrize("x_draws", [1, 4, "each"])
def test_critical_values_are_the_quantiles_of_a_known_law(x_draws):
    tests = [{"test": "goldfeld_quandt", "omit": 6, "alternative": ["increasing", "decreasing", "two_sided"]}]
    table = mcpower.run(SPEC | {"tests": tests, "x_draws": x_draws}, progress=False).table
    alpha, f = np.array([0.05, 0.01]), stats.f(10, 10)
    upper = np.r_[f.sf(table.critical_value[:2]), f.cdf(table.critical_value[2:4]), f.sf(table.critical_value[4:])]
    wanted = np.r_[alpha, alpha, alpha / 2, alpha / 2]
    assert (np.abs(np.r_[upper, f.cdf(table.critical_low[4:])] - wanted) < 4 * np.sqrt(wanted / 40_000)).all()
    assert table.critical_low[:4].isna().all()


def test_every_tests_critical_value_rejects_alpha_of_new_null_samples():
    tests = sorted(mcpower.catalogue.TESTS.keys() - {"combined", "welch"})  # The second needs a model of groups.
    tests.append({"test": "combined", "of": ["koenker", "trend"], "draws": 39})
    spec = SPEC | {"tests": tests, "alpha": 0.1, "replications": 4000, "errors": "laplace"}
    table = mcpower.run(spec, progress=False).table.set_index("test")
    for test, rows in mcpower.samples(spec, count=4000, statistics=True).groupby("test"):
        high, low = table.critical_value[test], table.critical_low[test]
        falls = np.isnan(low) and stats.spearmanr(rows.statistic, rows.p_value)[0] > 0
        rate = np.mean(rows.statistic < high if falls else (rows.statistic > high) | (rows.statistic < low))
        assert (0.03 if test == "peak" else 0.073) < rate < 0.127, test


def test_asking_for_them_later_reuses_the_checkpoint(tmp_path, computed):
    spec = SPEC | {"replications": 3000, "tests": ["koenker", "peak"]}
    computed(spec | {"critical_values": False}, tmp_path)
    assert computed(spec, tmp_path) == 0
    assert computed(spec | {"replications": 4000}, tmp_path) == 2 * 2 * 1000
    assert "Critical value" in mcpower.format_table(tmp_path / "out", value="critical_value")


def test_a_short_null_sample_and_a_test_with_no_statistic_leave_them_empty():
    mcpower.register_test(lambda e: 0.5, name="opaque")
    results = mcpower.run(SPEC | {"replications": 500, "tests": ["koenker", "opaque"]}, progress=False)
    assert results.table.critical_value.isna().tolist() == [False, True, True, True]
    notes = " ".join(results.manifest["notes"])
    assert "too few null samples lie beyond" in notes and "opaque gives no statistic" in notes
