import warnings

import pytest

import mcpower
from mcpower import methods
from tests.support import DATA, simulated

FALLING, RISING = simulated(lambda x, w: 21 - x), simulated(lambda x, w: x)


def test_a_variance_that_changes_against_a_one_sided_test_is_pointed_out():
    with pytest.warns(UserWarning, match="fall as x rises.*goldfeld_quandt, trend.*alternative=two_sided"):
        assert mcpower.diagnose(FALLING, "y ~ x").p_value.max() > 0.999
    with pytest.warns(UserWarning, match="seems to rise as x rises"):
        mcpower.diagnose(RISING, "y ~ x", tests="szroeter:alternative=decreasing")
    for method in (methods.omission_rules, methods.choose_model):
        with pytest.warns(UserWarning, match="seems to fall"):
            method(FALLING, "y ~ x")


def test_nothing_is_said_where_the_direction_was_tested():
    with warnings.catch_warnings(action="error"):
        mcpower.diagnose(RISING, "y ~ x", tests="all")
        mcpower.diagnose(simulated(lambda x, w: 1), "y ~ x")
        mcpower.diagnose(FALLING, "y ~ x", tests=["trend", "trend:alternative=two_sided"])


def test_an_ordering_that_the_errors_move_is_pointed_out():
    for data, by in ((RISING.sort_values("y"), "i"), (RISING, "2 * y"), (RISING, RISING.y)):
        with pytest.warns(UserWarning, match="not valid"):
            mcpower.diagnose(data, "y ~ x", order_by=by)
    with warnings.catch_warnings(action="error"):
        mcpower.diagnose(RISING.sort_values("x"), "y ~ x", order_by="i")
        mcpower.diagnose(RISING, "I(y / x) ~ w + x", order_by="x", tests="trend:alternative=two_sided")


@pytest.mark.parametrize("options", ["term=g,se=hc1", "se=hc0,critical=wild", "term=g[T.b]-g[T.c],se=hc1"])
def test_a_robust_test_that_leaves_out_a_lone_rows_error_is_not_to_be_trusted(options):
    with pytest.warns(UserWarning) as caught:
        mcpower.diagnose(DATA / "cases" / "singleton.csv", "y ~ x + g", tests=[f"coefficient:{options}"])
    assert any("cannot be trusted" in str(one.message) and "line 2 has" in str(one.message) for one in caught)


@pytest.mark.parametrize("options", ["term=x,se=hc1", "term=g,se=classical"])
def test_a_test_that_the_lone_row_does_not_spoil_has_no_such_warning(options):
    with pytest.warns(UserWarning) as caught:
        mcpower.diagnose(DATA / "cases" / "singleton.csv", "y ~ x + g", tests=[f"coefficient:{options}"])
    assert not any("leverage" in str(one.message) for one in caught)


def test_zhou_song_thompson_is_labelled_one_sided_and_its_blind_side_is_pointed_out():
    with pytest.warns(UserWarning, match="p-value near 1 is no sign"):
        row = mcpower.diagnose(DATA / "cases" / "hump.csv", "y ~ x", tests="zhou_song_thompson").iloc[0]
    assert row.alternative == "variance larger at extremes" and row.statistic == pytest.approx(-3.612, abs=5e-4)
