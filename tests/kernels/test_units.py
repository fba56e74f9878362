"""No result on data depends on the units of x or y. The expected figures are those in the data's own units."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mcpower
from mcpower import methods
from tests.support import MULTIPLE

MODEL = "y ~ x1 + x2 + d"
POWERS = st.tuples(st.floats(-200, 200), st.floats(-200, 200)).filter(lambda both: abs(both[0] - both[1]) < 220)
FITS = [{}, {"critical": "wild"}, {"estimator": "fgls"}, {"weights": "1 / x1"}, {"se": "classical"}]
TESTS = ["all", "white:cross=false", "koenker:z=fitted", "goldfeld_quandt:omit=mean_se"]


def in_units(y, x):
    return MULTIPLE * [10.0**y, 10.0**x, 1, 1]


@given(POWERS, st.sampled_from(FITS))
@example((0, 100), {})
@example((160, 0), {})
@example((0, -170), {})
@pytest.mark.slow
def test_a_fit_changes_only_by_the_units(powers, options):
    y, x = powers
    ours, expected = (mcpower.fit(data, MODEL, **options) for data in (in_units(y, x), MULTIPLE))
    in_units_of_y = ["estimate", "se", "ci_low", "ci_high"]
    ours[in_units_of_y] /= 10.0 ** np.array([[y], [y - x], [y], [y]])
    pd.testing.assert_frame_equal(ours, expected, rtol=1e-6, atol=0)


@cache
def p_values(y, x, weights):
    slope = {"test": "coefficient", "term": "x1", "value": 0.5 * 10.0 ** (y - x), "df": "bell_mccaffrey"}
    tests = [
        *TESTS,
        slope,
        slope | {"estimator": "fgls", "pretest": "koenker"},
        "coefficient:term=[x1,d],critical=wild",
    ]
    return list(mcpower.diagnose(in_units(y, x), MODEL, tests=tests, order_by="x1", weights=weights).p_value)


@given(POWERS, st.sampled_from([None, "1 / x1"]))
@example((100, 0), None)
@example((-29, 29), "1 / x1")
@pytest.mark.slow
def test_no_tests_p_value_changes(powers, weights):
    assert p_values(*powers, weights) == pytest.approx(p_values(0, 0, weights), rel=1e-5, abs=0)


@pytest.mark.parametrize("method", [methods.choose_model, methods.glejser, methods.omission_rules])
@pytest.mark.parametrize("power", [-180, 180])
def test_the_papers_procedures_find_the_same(method, power):
    ours, expected = (method(data, "y ~ x1") for data in (in_units(power, power), MULTIPLE))
    last = [one.table.select_dtypes("number").iloc[-1].to_numpy() for one in (ours, expected)]
    assert ours.conclusion == expected.conclusion and last[0] == pytest.approx(last[1])


@pytest.mark.slow
@pytest.mark.parametrize("term", [None, "x1"])
def test_the_advice_is_the_same(term):
    ours, expected = (mcpower.advise(data[:30], "y ~ x1", term=term) for data in (in_units(100, -90), MULTIPLE))
    if term:
        ours.table["length"] /= 1e190
    # The studies' scale is written with four digits.
    pd.testing.assert_frame_equal(ours.table, expected.table, rtol=1e-3)


def test_a_slope_that_no_float_can_hold_is_refused():
    with pytest.raises(mcpower.InputError, match="y and x1 differ so much in size"):
        mcpower.fit(in_units(200, -200), "y ~ x1")
