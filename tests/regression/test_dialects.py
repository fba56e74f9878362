import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import SALES, koenker


@pytest.mark.parametrize(
    ("formula", "statistic"),
    [
        ("price ~ poly(area,2)", 5.6686),
        ("log10(price) ~ area", 0.8956),
        ("np.log1p(price) ~ area", 0.8922),
        ("price ~ area + C(region, Treatment('north'))", 9.2488),
        ("price ~ area + as.factor(region)", 9.2488),
        ("price ~ lag(area)", 1.7294),
    ],
)
@pytest.mark.may_warn("rows with missing values")
def test_the_statistics_that_statsmodels_gave(formula, statistic):
    assert koenker(SALES, formula) == pytest.approx(statistic, abs=5e-5)


@pytest.mark.parametrize(
    ("ours", "patsy"),
    [
        ("price ~ poly(age, 3, raw = TRUE)", "price ~ age + I(age**2) + I(age**3)"),
        ("price ~ scale(area)", "price ~ standardize(area, ddof=1)"),
        ("price ~ scale(area, scale = FALSE)", "price ~ center(area)"),
        ("price ~ standardize(area)", "price ~ standardize(area)"),
        ("price ~ area + offset(3 * age)", "I(price - 3 * age) ~ area"),
        ("diff(price) ~ lag(area, 2) + diff(age)", "price.diff() ~ area.shift(2) + age.diff()"),
        ("price.diff() ~ area.shift(2)", "price.diff() ~ area.shift(2)"),
        ("ln(price) ~ np.power(area, 0.5) + log2(area)", "np.log(price) ~ np.sqrt(area) + np.log2(area)"),
        ("price ~ factor(region)", "price ~ C(region)"),
        ('price ~ relevel(factor(region), ref = "south")', "price ~ C(region, Treatment('south'))"),
        ("price ~ relevel(region, 2)", "price ~ C(region, Treatment(1))"),
        ("price ~ C(region, Treatment(reference='north')) * age", "price ~ C(region, Treatment('north')) * age"),
        ("price ~ ifelse(age > 20 & !(area > 1500), 1, 0)", "price ~ I((age > 20) & (area <= 1500))"),
        ("price ~ Q('area')", "price ~ area"),
    ],
)
@pytest.mark.may_warn("A few rows carry most", "rows with missing values")
def test_a_term_gives_the_coefficients_that_patsy_does(ours, patsy):
    theirs = smf.ols(patsy, SALES).fit()
    assert np.sort(mcpower.fit(SALES, ours).estimate) == pytest.approx(np.sort(theirs.params))
    assert koenker(SALES, ours) == pytest.approx(sm.stats.het_breuschpagan(theirs.resid, theirs.model.exog)[0])


def test_poly_is_orthonormal_as_in_r():
    """Each coefficient is then y's product with a column of the powers' Q."""
    q, r = np.linalg.qr(np.vander(SALES.age - SALES.age.mean(), 3, increasing=True))
    expected = (q * np.sign(np.diag(r))).T @ SALES.price
    assert list(mcpower.fit(SALES, "price ~ poly(age, 2)").estimate[1:]) == pytest.approx(expected[1:])


@pytest.mark.parametrize(
    "term",
    [
        "bs(area, df=4)",
        "C(region, Sum)",
        "np.linalg.norm(area)",
        "open('made', 'w')",
        "C(region, Treatment(open('made', 'w')))",
        "poly(area, open('made', 'w'))",
        "scale(area, center=open('made', 'w'))",
        "I(area.to_csv('made'))",
    ],
)
def test_any_other_term_runs_no_code_and_points_to_statsmodels(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mcpower.InputError, match="fit the model with statsmodels"):
        mcpower.diagnose(SALES, f"price ~ {term}")
    assert not list(tmp_path.iterdir())
