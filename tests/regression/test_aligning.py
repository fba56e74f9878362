import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests import naive
from tests.support import MULTIPLE, p_values

X = MULTIPLE[["x1", "x2"]]


@pytest.mark.may_warn("it orders the rows")
def test_y_is_matched_to_X_by_its_index():
    fit = smf.ols("y ~ x1 + x2", MULTIPLE).fit()
    expected = sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1]
    for y, regressors in ((MULTIPLE.y.sort_values(), X), (MULTIPLE[["y"]], X[::-1])):
        with pytest.warns(UserWarning, match="rows of y were matched to those of X"):
            assert p_values(y, regressors, None)["koenker"] == pytest.approx(expected)
    assert p_values(MULTIPLE.y.to_numpy()[::-1], X[::-1], None)["koenker"] == pytest.approx(expected)


@pytest.mark.may_warn("by their index")
def test_order_by_is_matched_to_every_kind_of_data_that_has_an_index():
    part = MULTIPLE[5:]
    rows = part.sort_values("x1", kind="stable")
    expected = naive.goldfeld_quandt(rows.y.to_numpy(), np.c_[np.ones(55), rows.x1, rows.x2], rows.x1.to_numpy())[1]
    fit = smf.ols("y ~ x1 + x2", MULTIPLE.assign(y=part.y)).fit()
    for arguments in ((part, "y ~ x1 + x2"), (part.y, X[5:]), (part.y, X[5:].to_numpy()), (fit, None)):
        found = p_values(*arguments, order_by=MULTIPLE.x1.sort_values(kind="stable"))
        assert found["goldfeld_quandt"] == pytest.approx(expected)


def test_indexes_that_cannot_be_matched_are_refused():
    with pytest.raises(mcpower.InputError, match=r"0 is in X, not in y.*y.to_numpy\(\)"):
        mcpower.diagnose(MULTIPLE.y[1:], X[:-1])
    with pytest.raises(mcpower.InputError, match="repeated"):
        mcpower.diagnose(MULTIPLE.y.set_axis(MULTIPLE.d), X)
    with pytest.raises(mcpower.InputError, match="is in the data, not in order_by"):
        mcpower.diagnose(MULTIPLE, "y ~ x1", order_by=MULTIPLE.x2.set_axis(range(1, 61)))


def test_a_sorted_ordering_beside_data_without_an_index_is_warned_of():
    with pytest.warns(UserWarning, match="matched by position"):
        mcpower.diagnose(MULTIPLE.y.to_numpy(), X.to_numpy(), order_by=MULTIPLE.x1.sort_values())
