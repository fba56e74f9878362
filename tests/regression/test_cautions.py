import warnings

import pytest

import mcpower
from mcpower import methods
from tests.support import simulated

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


@pytest.mark.filterwarnings("ignore:The variance seems")
def test_an_ordering_that_the_errors_move_is_pointed_out():
    for data, by in ((RISING.sort_values("y"), "i"), (RISING, "2 * y"), (RISING, RISING.y)):
        with pytest.warns(UserWarning, match="not valid"):
            mcpower.diagnose(data, "y ~ x", order_by=by)
    with warnings.catch_warnings(action="error"):
        mcpower.diagnose(RISING.sort_values("x"), "y ~ x", order_by="i")
        mcpower.diagnose(RISING, "I(y / x) ~ w + x", order_by="x", tests="trend:alternative=two_sided")
