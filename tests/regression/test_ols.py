import numpy as np
import pytest
import statsmodels.api as sm

from mcpower.regression.ols import Ols, fitted_with_ties

RNG = np.random.default_rng(1)
X = np.vstack([np.ones(31), RNG.integers(3, size=(2, 31))])
Y = RNG.standard_normal((4, 31))


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1, 1), (1e200, 1e180), (1e-200, 1e-180)])
def test_the_fit_is_that_of_statsmodels_in_any_units(x_unit, y_unit):
    theirs, ours, y = sm.OLS(Y[0], X.T).fit(), Ols(X * x_unit), Y[0] * y_unit
    np.testing.assert_allclose(ours.coefficients(y), theirs.params * y_unit / x_unit)
    np.testing.assert_allclose(ours.standard_errors(y), theirs.bse * y_unit / x_unit)
    studentized = theirs.get_influence().resid_studentized_internal
    np.testing.assert_allclose(ours.adjusted_residuals(y), studentized * theirs.scale**0.5 * y_unit)


def test_each_of_several_responses_gets_its_own_fit():
    theirs = [sm.OLS(y, X.T).fit() for y in Y]
    np.testing.assert_allclose(Ols(X).coefficients(Y), [one.params for one in theirs])
    np.testing.assert_allclose(Ols(X).residuals(Y), [one.resid for one in theirs])


def test_rows_with_the_same_x_tie_in_their_fitted_values():
    fitted = fitted_with_ties(Ols(X).basis, Y[0])
    np.testing.assert_allclose(fitted, sm.OLS(Y[0], X.T).fit().fittedvalues)
    assert len(set(fitted)) == len(set(map(tuple, X.T)))
