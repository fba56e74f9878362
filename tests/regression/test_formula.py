import warnings

import numpy as np  # noqa: F401 (a statsmodels formula uses it)
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import HOUSES, p_values


@pytest.mark.may_warn("with one row only")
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
@pytest.mark.may_warn("Left out as collinear")
def test_a_level_that_does_not_exist_is_warned_of_and_a_near_miss_is_refused(use):
    with pytest.warns(UserWarning, match="region is never 'centre'.*'north', 'south', 'west'"):
        use("centre")
    with pytest.raises(mcpower.InputError, match="Did you mean 'north'"):
        use("North")


@pytest.mark.parametrize(
    ("name", "values"), [("rownames", range(1, 61)), ("Unnamed: 0", range(0, 120, 2)), ("X", range(60, 0, -1))]
)
def test_a_dot_that_takes_in_row_numbers_is_warned_of(name, values):
    data = HOUSES[["price", "area"]].assign(**{name: values})
    with pytest.warns(UserWarning, match=f"takes in `?{name}`?, which seems only to number the rows"):
        mcpower.diagnose(data, "price ~ .", tests="koenker")
    with warnings.catch_warnings(action="error"):
        mcpower.diagnose(data, f"price ~ . + `{name}`", tests="koenker")
        found = p_values(data.assign(year=range(1960, 2020)), f"price ~ . - `{name}`", None, tests="koenker")
    fit = smf.ols("price ~ area + year", data.assign(year=range(60))).fit()
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])
