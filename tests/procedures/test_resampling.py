import pytest

import mcpower
from tests.support import BUILT_IN, TWO, assert_near_alpha, study


@pytest.mark.slow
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
