import numpy as np  # noqa: F401 (a statsmodels formula uses it)
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.support import HOUSES, p_values

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_misspelt_level_is_pointed_out():
    with pytest.warns(UserWarning, match="both 'North.' and 'north'"):
        p_values(HOUSES.assign(region=HOUSES.region.mask(HOUSES.index == 0, "North.")))


def test_a_formula_builds_the_columns_that_statsmodels_does():
    fit = smf.ols("np.log(price) ~ area * C(region) + I((area + 1) ** 2)", HOUSES).fit()
    found = p_values(HOUSES, "log(price) ~ area * C(region) + I((area + 1)^2)", tests="koenker")
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])
