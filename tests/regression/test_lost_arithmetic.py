import re

import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import MULTIPLE, p_values


@pytest.mark.parametrize(
    ("right", "meant"),
    [
        ("1/x1", "1/x1"),
        ("x2 + x1/100", "x1/100"),
        ("0.5*x1", "0.5*x1"),
        ("2:x1", "2*x1"),
        ("x1 + 5", "x1 + 5"),
        ("x1 + x1*x1", "x1*x1"),
        ("x1 + x1:X1", "x1*x1"),
        ("x1*x2*(x1)", "x1*x2*(x1)"),
        ("d:(x2 + x1*x1)", "x1*x1"),
        ("x1 + (x1)^2", "(x1)^2"),
        ("(x1 + 1)**2", "(x1 + 1)^2"),
        ("(x1*x2)^2", "(x1*x2)^2"),
        ("(x1 - 1)^2", "(x1 - 1)^2"),
        ("x1 - x2", "x1 - x2"),
        ("-x1", "- x1"),
    ],
)
def test_arithmetic_that_a_formula_would_drop_is_refused_with_the_way_to_write_it(right, meant):
    with pytest.raises(mcpower.InputError, match=re.escape(f"write I({meant})")):
        mcpower.diagnose(MULTIPLE, f"y ~ {right}")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("(x1 + x2 + d)^2 - x1:d", "(x1 + x2 + d)**2 - x1:d"),
        ("-1 + 1 + x1*x2 - x2:x1", "x1 + x2"),
        ("C(d)/x1", "C(d)/x1"),
        ("x1*(x1 + x2)", "x1*x2"),
        ("(1 + x1) + x1", "x1"),
        (". - y - X2 - `d` - name", "x1"),
    ],
)
def test_operations_on_terms_are_left_alone(ours, theirs):
    fit = smf.ols(f"y ~ {theirs}", MULTIPLE).fit()
    found = p_values(MULTIPLE.assign(name=[f"row {k}" for k in range(60)]), f"y ~ {ours}", None, tests="koenker")
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])


def test_nesting_two_numbers_is_said_to_be_no_ratio():
    with pytest.warns(UserWarning, match=re.escape("For the ratio, write I(x1/x2)")):
        mcpower.diagnose(MULTIPLE, "y ~ x1/x2", tests="koenker")
