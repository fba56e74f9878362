import math

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import mcpower
from tests.support import DATA, study


def case(name, **fields):
    return yaml.safe_load((DATA / "specs" / f"{name}.yaml").read_text()) | fields


def test_a_null_sample_too_short_for_alpha_gives_no_adjusted_rate_and_says_what_to_raise():
    results = mcpower.run(case("short_null_sample", x_draws=40))
    assert results.table.adjusted_rate.isna().all()
    (note,) = results.manifest["notes"]
    assert "At alpha = 0.01 and 0.001" in note
    assert "Raise replications to 21,000" in note


def test_with_the_advised_replications_adjusted_power_is_the_exact_power():
    results = mcpower.run(case("short_null_sample", x_draws=1, replications=21_000))
    table = results.table
    assert not results.manifest["notes"]
    assert (abs(table.adjusted_rate - table.exact_rate) < 3.3 * table.adjusted_mcse).all()


def test_few_draws_of_x_or_a_skewed_power_bring_a_request_for_more():
    results = mcpower.run(case("ten_skewed_draws"))
    assert "Raise x_draws to 100" in results.manifest["notes"][0]
    with pytest.warns(UserWarning, match="Raise x_draws"):
        mcpower.compare(results, *results.table.test)
    skewed = mcpower.run(case("ten_skewed_draws", x_draws=40, size_adjusted=False))
    assert "40 draws of x are too few" in skewed.manifest["notes"][0]
    assert not mcpower.run(study(x_draws=40, replications=500)).manifest["notes"]


def test_mcse_allows_for_replications_that_share_a_monte_carlo_sample():
    """A step in the s.d. makes the statistic a multiple of F(8, 8), so the true mcse is a one-dimensional integral."""
    test = {"test": "goldfeld_quandt", "omit": 0, "critical": "monte_carlo"}
    spec = study(grid={"n": 20}, variables={"x": "i"}, error_sd="where(i > 10, 3, 1)", tests=test, alpha=[0.05, 0.001])
    table = mcpower.run(spec | {"replications": 31_000}).table
    for row, rank in zip(table.itertuples(), (50, 1), strict=True):
        levels = stats.beta(rank, 1000 - rank).ppf((np.arange(4000) + 0.5) / 4000)
        power = stats.f.sf(stats.f.isf(levels, 8, 8) / 9, 8, 8)
        alone = power.mean() * (1 - power.mean())
        assert row.mcse == pytest.approx(math.sqrt((alone + 30 * power.var()) / 31_000), rel=0.07)
    assert row.mcse > 1.5 * math.sqrt(alone / 31_000)


@pytest.mark.slow
def test_solve_over_draws_of_x_covers_the_answer_for_the_law_of_x():
    """0.574 is where the exact power, averaged over thousands of draws, reaches 0.8."""
    answers = pd.concat(mcpower.solve(case("solve_over_draws", seed=seed), "gamma", jobs=1) for seed in range(12))
    assert set(answers.method) == {"exact in each draw of x"}
    assert answers.note.str.contains("Raise x_draws").all()
    assert ((answers.ci_low < 0.574) & (answers.ci_high > 0.574)).sum() >= 9
    assert 0.5 < (answers.ci_high - answers.ci_low).mean() / (2 * 2.26 * answers.gamma.std()) < 2
