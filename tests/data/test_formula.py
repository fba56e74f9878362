import numpy as np  # noqa: F401 (a statsmodels formula uses it)
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import HOUSES, p_values

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_misspelt_level_is_pointed_out():
    with pytest.warns(UserWarning, match="both 'North.' and 'north'"):
        p_values(HOUSES.assign(region=HOUSES.region.mask(HOUSES.index == 0, "North.")))


def test_a_formula_builds_the_columns_that_statsmodels_does():
    fit = smf.ols("np.log(price) ~ area * C(region) + I((area + 1) ** 2)", HOUSES).fit()
    found = p_values(HOUSES, "log(price) ~ area * C(region) + I((area + 1)^2)", tests="koenker")
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])


@pytest.mark.parametrize(
    "use",
    [
        lambda level: mcpower.diagnose(HOUSES, f"price ~ area + I(region == '{level}')"),
        lambda level: mcpower.diagnose(HOUSES, "price ~ area", tests=f"koenker:z=[area,region=='{level}']"),
        lambda level: mcpower.diagnose(HOUSES, "price ~ area", order_by=f"area + (region != '{level}')"),
        lambda level: mcpower.methods.glejser(HOUSES, "price ~ area", z=["area", f"region == '{level}'"]),
    ],
    ids=["formula", "z", "order_by", "glejser"],
)
def test_a_level_that_does_not_exist_is_warned_of_and_a_near_miss_is_refused(use):
    with pytest.warns(UserWarning, match="region is never 'centre'.*'north', 'south', 'west'"):
        use("centre")
    with pytest.raises(mcpower.InputError, match="Did you mean 'north'"):
        use("North")
