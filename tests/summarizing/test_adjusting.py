"""Size adjustment where the null p-values crowd together. The expected values are from the samples' own statistics."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcpower
from mcpower.engine.histogram import Histogram
from mcpower.summarizing import adjusting
from tests.support import contents, study

EVEN = {"variables": {"x": "even"}, "size_adjusted": True, "replications": 4000}
RISING = "exp({0} * x) / sqrt(mean(exp(2 * {0} * x)))"
CROWDED = {
    "near 1": {"grid": {"n": 600}, "errors": "uniform", "error_sd": RISING.format(0.4), "tests": ["li_yao_cv"]},
    "at 1": {"grid": {"n": 100}, "mean": "60 * exp(-8 * x)", "error_sd": RISING.format(1)},
    "far out": {"grid": {"n": 500}, "mean": "25 * x^4", "error_sd": RISING.format(1.2), "tests": ["koenker"]},
    "at 0": {"grid": {"n": 600}, "mean": "300 * x^12", "error_sd": RISING.format(3), "tests": ["breusch_pagan"]},
    "a new x": {
        "grid": {"n": 200},
        "variables": {"x": "uniform"},
        "x_draws": "each",
        "errors": "uniform",
        "error_sd": RISING.format(0.6),
        "tests": ["li_yao_cv"],
    },
}


def statistics(spec, seed):
    return mcpower.samples(spec | {"seed": seed}, count=spec["replications"], statistics=True).statistic.to_numpy()


@pytest.mark.parametrize("case", CROWDED)
def test_adjusted_rate_is_the_share_of_statistics_beyond_the_null_quantile(case):
    spec = study(**EVEN | CROWDED[case])
    row = mcpower.run(spec, progress=False).table.iloc[0]
    expected = np.mean(statistics(spec, 1) > np.quantile(statistics(spec | {"error_sd": 1}, 2), 0.95))
    assert 0.15 < expected < 0.99
    assert row.adjusted_rate == pytest.approx(expected, abs=4 * math.sqrt(2) * row.adjusted_mcse)
    assert row.adjusted_mcse < 0.03


def test_each_draw_of_x_is_ranked_by_itself():
    spec = study(**EVEN | CROWDED["at 1"])
    one, many = (mcpower.run(spec | more, progress=False).table.iloc[0] for more in ({}, {"x_draws": 30}))
    assert many.adjusted_rate == pytest.approx(
        one.adjusted_rate, abs=4 * math.hypot(one.adjusted_mcse, many.adjusted_mcse)
    )


def test_p_values_that_are_all_1_give_no_adjusted_rate():
    tests = [{"test": "goldfeld_quandt", "critical": "monte_carlo", "draws": 99}]
    results = mcpower.run(study(**EVEN | CROWDED["at 1"] | {"tests": tests, "replications": 500}), progress=False)
    assert math.isnan(results.table.adjusted_rate[0])
    assert any("too often exactly 1" in note for note in results.manifest["notes"])


def test_ranks_are_resumed_and_extended_to_the_same_bytes(tmp_path):
    spec = study(**EVEN | CROWDED["at 1"])
    mcpower.run(spec, tmp_path / "parts", replications=1500, progress=False)
    for name, jobs in (("parts", 1), ("parts", 1), ("whole", 2)):
        mcpower.run(spec, tmp_path / name, jobs=jobs, progress=False)
    assert contents(tmp_path / "parts") == contents(tmp_path / "whole")


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.1])
@pytest.mark.parametrize("excess", [-0.4, 0, 0.8])
def test_a_test_of_roughly_the_right_size_needs_no_second_pass(alpha, excess):
    rng = np.random.default_rng(0)
    null, power = (stats.norm.sf(rng.normal(excess + shift, size=20_000)) for shift in (0, 2))
    counts = (
        np.bincount(np.searchsorted(adjusting.LEVELS, p), minlength=len(adjusting.LEVELS))[None] for p in (null, power)
    )
    assert not adjusting.too_coarse(*counts, alpha)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([50, 3000, 20_000]), st.floats(-50, 50), st.floats(0.01, 5), st.floats(0, 3))
def test_two_histograms_give_the_power_of_the_values_that_they_hold(size, centre, spread, shift):
    rng = np.random.default_rng(0)
    null, power = rng.normal(centre, 0.1, size), rng.normal(centre - 0.1 * shift, spread, size)
    classes = Histogram().with_values(null).beside(Histogram().with_values(power))
    (rate,), _ = adjusting.size_adjusted([classes[0]], [classes[1]], 0.1)
    low, high = (np.mean(power <= np.quantile(null, share)) for share in (0.099 - 1 / size, 0.101 + 1 / size))
    assert low - 0.003 <= rate <= high + 0.003
