import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import MULTIPLE, p_values


def test_every_way_to_pass_a_regression_gives_the_same_result():
    expected = p_values(MULTIPLE, "y ~ x1 + x2 + d", "x1")
    X = MULTIPLE[["x1", "x2", "d"]]
    for arguments, by in [
        ((MULTIPLE.y.to_numpy(), X.to_numpy()), "x1"),
        ((MULTIPLE.y, sm.add_constant(X)), MULTIPLE.x1),
        ((sm.OLS(MULTIPLE.y, sm.add_constant(X)).fit(), None), "x1"),
        ((smf.ols("y ~ I(2 * x1) + x2 + C(d)", MULTIPLE).fit(), None), "x1"),
        ((MULTIPLE, "y ~ ."), "x1"),
    ]:
        assert p_values(*arguments, order_by=by) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(mcpower.InputError, match="this is GLS"):
        mcpower.diagnose(sm.GLS(MULTIPLE.y, X).fit())


@pytest.mark.parametrize(
    "change", [{"x1": lambda t: t.x1 + 1e8}, {"x2": lambda t: t.x2 * 1e14}, {"y": lambda t: t.y + 1e8}]
)
def test_a_huge_or_shifted_column_changes_nothing(change):
    found, expected = (
        p_values(data, "y ~ x1 + x2 + d", "x1", tests="all") for data in (MULTIPLE.assign(**change), MULTIPLE)
    )
    del found["park"], expected["park"]  # It takes the log of x1, so a shift is a different test.
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shift", [0, 1e9])
def test_a_perfect_fit_is_refused(shift):
    with pytest.raises(mcpower.InputError, match="perfect"):
        mcpower.diagnose(0.1 + 3 * MULTIPLE.x1, MULTIPLE.x1 + shift)


@pytest.mark.may_warn("a cut between groups", "tie with an earlier one")
def test_columns_may_have_the_names_that_a_spec_reserves():
    expected = p_values(MULTIPLE, "y ~ x1", "x2")
    with pytest.warns(UserWarning, match="`fitted` here is the data's column"):
        found = p_values(MULTIPLE.rename(columns={"x1": "mean", "x2": "fitted"}), "y ~ mean", "fitted")
    assert found == pytest.approx(expected)
