import numpy as np
import pytest
from scipy import stats

import mcpower
from tests import naive
from tests.support import study


def step_power(n, ratio):
    """With an s.d. that steps up in the middle, the Goldfeld-Quandt statistic is a multiple of an F variable."""
    low, high = (size - 2 for size in naive.groups_of(np.arange(n), 0.25))
    return stats.f.sf(stats.f.isf(0.05, high, low) / ratio**2, high, low)


STEP = {"variables": {"x": "i"}, "error_sd": "where(i > n / 2, ratio, 1)"}


def test_solve_finds_the_exact_n_and_says_when_there_is_none():
    table = mcpower.solve(study(grid={"n": [10, 300], "ratio": [1.05, 1.5, 2]}, **STEP), "n", 0.8)
    assert list(table.n[1:]) == [next(n for n in range(10, 300) if step_power(n, ratio) >= 0.8) for ratio in (1.5, 2)]
    assert np.isnan(table.n[0])
    assert "not reached" in table.note[0]


def test_solve_labels_what_follows_n_and_reports_a_gap_in_the_range():
    spec = study(
        grid={"n": [20, 90], "ratio": 2, "k": [2, "n / 4"]}, tests={"test": "goldfeld_quandt", "omit": "k"}, **STEP
    )
    assert list(mcpower.solve(spec, "n").k) == ["2", "n / 4"]
    with pytest.raises(mcpower.InputError, match="leaves gaps"):
        mcpower.solve(spec | {"where": "n < 30 or n > 80"}, "n")


def test_a_simulated_effect_size_has_an_interval_that_covers_the_truth():
    # Registered errors are not known to be normal, so the power is simulated.
    mcpower.register_errors(lambda rng, size: rng.standard_normal(size), name="gauss")
    row = mcpower.solve(
        study(grid={"n": 40, "ratio": [1, 4]}, errors="gauss", replications=20_000, **STEP), "ratio", 0.7
    ).iloc[0]
    assert (row.method, row.ci_low < row.ratio < row.ci_high) == ("simulated", True)
    assert step_power(40, row.ratio) == pytest.approx(0.7, abs=4 * np.sqrt(0.21 / 20_000))
    assert step_power(40, row.ci_high) - step_power(40, row.ci_low) == pytest.approx(
        2 * 1.96 * np.sqrt(0.21 / 20_000), rel=0.3
    )


@pytest.mark.parametrize(
    ("name", "power", "message"), [("m", 0.8, "Choose from: n"), ("n", 0.8, "a range"), ("n", 80, "such as 0.8")]
)
def test_solve_refuses_a_bad_question(name, power, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.solve(study(), name, power)


def test_a_falling_power_is_found_where_the_far_end_cannot_run():
    variables = {"x": {"law": "even", "low": 1, "high": 9}, "w": {"law": "normal", "count": "k"}}
    spec = study(grid={"n": 40, "k": [0, 12]}, variables=variables, order_by="x", error_sd="x", skip_infeasible=True)
    feasible, beyond = (mcpower.solve(spec, "k", 0.5, set={"k": [0, top]}) for top in (12, 20))
    assert beyond.k[0] == feasible.k[0] > 5
    assert "cannot run in part of the range" in beyond.note[0]
