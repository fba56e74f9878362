import math

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.support import BUILT_IN, assert_near_alpha, study


@pytest.mark.parametrize("fields", [{"replications": 20_000}, {"replications": 100, "x_draws": 60}], ids=str)
@pytest.mark.slow
def test_size_adjustment_gives_every_test_alpha_under_heavy_tails(fields):
    table = mcpower.run(study(errors={"law": "t", "df": 3}, tests=BUILT_IN, size_adjusted=True, **fields)).table
    assert table["size"].max() > 0.2
    assert_near_alpha(table, "adjusted_rate", table.adjusted_mcse)


def test_size_adjustment_says_when_the_p_values_are_too_coarse_for_it():
    tests = [{"test": "breusch_pagan", "critical": "monte_carlo", "draws": 99}, "li_yao"]
    results = mcpower.run(study(grid={"n": 600}, errors="cauchy", tests=tests, size_adjusted=True, replications=300))
    assert "Raise its `draws`" in results.manifest["notes"][0]
    assert math.isnan(results.table.adjusted_rate[0])
    assert_near_alpha(results.table[1:], "adjusted_rate", results.table.adjusted_mcse[1])


@pytest.mark.slow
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


def covers(tables, truth, low="ci_low", high="ci_high"):
    share = ((tables[low] <= truth) & (truth <= tables[high])).mean()
    assert share == pytest.approx(0.95, abs=3.3 * np.sqrt(0.95 * 0.05 / len(tables)))


@pytest.mark.parametrize("x_draws", [1, 12])
@pytest.mark.slow
@pytest.mark.may_warn("This study does not show", "draws of x are too few")
def test_intervals_cover_the_true_rate_and_the_true_difference(x_draws):
    x = {"law": "uniform", "low": 1, "high": 10} if x_draws > 1 else "i"
    tests = [{"test": "goldfeld_quandt", "omit": omit, "label": f"k{omit}"} for omit in (0, 8)]
    spec = study(grid={"n": 20}, variables={"x": x}, error_sd="x^0.5", tests=tests, replications=300, x_draws=x_draws)
    truth = mcpower.run(spec | {"exact": True, "replications": 1, "x_draws": 1 if x_draws == 1 else 1500}, seed=10**6)
    first, second = truth.table.exact_rate
    runs = [mcpower.run(spec, seed=seed, jobs=1) for seed in range(400)]
    rates = pd.concat(run.table[:1] for run in runs)
    covers(rates, first)
    covers(pd.concat(mcpower.compare(run, "k0", "k8") for run in runs), first - second)
    if x_draws > 1:
        by_draw = [
            mcpower.run(spec | {"exact": True, "x_draws": 1}, seed=k, jobs=1).table.exact_rate[0] for k in range(200)
        ]
        assert np.sqrt((rates.sd_over_x**2).mean()) == pytest.approx(np.std(by_draw), rel=4 / np.sqrt(2 * 200))


@pytest.mark.slow
def test_a_skewed_power_on_30_draws_is_seldom_missed_without_a_note():
    """0.909 is from a million samples, each with a new x."""
    tests = [{"test": "goldfeld_quandt", "alternative": "decreasing"}]
    spec = study(grid={"n": 20}, variables={"x": "lognormal"}, error_sd="1 / x", x_draws=30, tests=tests)
    runs = [mcpower.run(spec, seed=seed, replications=400, jobs=1, progress=False) for seed in range(100)]
    silent = pd.concat(run.table.assign(noted=bool(run.manifest["notes"])) for run in runs).query("not noted")
    assert ((silent.ci_low > 0.909) | (silent.ci_high < 0.909)).sum() <= 5
