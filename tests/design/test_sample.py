"""No rate depends on the units of x, of y or of the coefficients."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcpower
from tests.support import assert_near_alpha, study

COEFFICIENT = {"test": "coefficient", "term": "u"}
TESTS = [
    COEFFICIENT | {"se": ["classical", "hc3"]},
    COEFFICIENT | {"df": "bell_mccaffrey", "label": "bm"},
    COEFFICIENT | {"critical": "wild", "draws": 19, "label": "wild"},
    COEFFICIENT | {"estimator": "fgls", "label": "fgls"},
    COEFFICIENT | {"pretest": "koenker", "label": "pretest"},
    *("koenker", "white", "goldfeld_quandt", "glejser", "harvey"),
]


def figures(x_draws, x=1.0, y=1.0, b=1.0):
    variables = {"x": {"law": "uniform", "low": 1, "high": 10}, "u": f"x * {x}", "v": "u^2"}
    spec = study(variables=variables, regressors=["u", "v"], order_by="x", x_draws=x_draws, replications=300)
    spec |= {"coefficients": [b, -b, b], "error_sd": f"{y} * x", "tests": TESTS}
    spec["measures"] = [{"measure": "interval", "term": "u"}, "glejser_estimators"]
    results = mcpower.run(spec, jobs=1, progress=False)
    averages = results.measures.set_index("quantity").average
    return [*results.table.rate, averages["coverage"], averages["length"] * x / y, averages["ols intercept"] / y**2]


powers_of_ten = st.integers(-20, 20).map(lambda k: 10.0**k)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([1, "each"]), powers_of_ten, powers_of_ten, powers_of_ten)
def test_no_figure_changes_with_the_units(x_draws, x, y, b):
    np.testing.assert_allclose(figures(x_draws, x, y, b), figures(x_draws), rtol=1e-6)


@pytest.mark.parametrize("unit", [1, 1000])
def test_the_t_test_is_exact_on_a_cubic_in_large_numbers(unit):
    variables = {"x": {"law": "uniform", "low": 20 * unit, "high": 200 * unit}}
    spec = study(
        variables=variables, regressors=["x", "x^2", "x^3"], tests=[{"test": "coefficient", "se": "classical"}]
    )
    assert_near_alpha(mcpower.run(spec, replications=10_000, progress=False).table)
