import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from mcpower import methods
from tests import naive
from tests.support import DATA, p_values, simulated


@pytest.mark.parametrize(
    ("sd", "conclusion"),
    [(lambda x, w: 1, "linear"), (lambda x, w: x, "ratio"), (lambda x, w: x**0.5, "neither")],
)
def test_the_choice_of_model_finds_the_true_one(sd, conclusion):
    data = simulated(sd)
    found = methods.choose_model(data, "y ~ x")
    ratio = p_values(data, "I(y / x) ~ I(1 / x)", "1 / x", tests="goldfeld_quandt")["goldfeld_quandt"]
    assert (found.conclusion, found.table.p_value[1]) == (conclusion, pytest.approx(ratio))
    assert (
        methods.choose_model(data.assign(x=data.x + 1e4, y=simulated(lambda x, w: 1).y), "y ~ x").conclusion
        == "undecided"
    )


@pytest.mark.parametrize(
    ("sd", "formula", "form", "text"),
    [
        (lambda x, w: 1, "y ~ x", "none", "OLS stands"),
        (lambda x, w: x, "y ~ x", "pure", "proportional to x "),
        (lambda x, w: 1 / x, "y ~ x", "pure", "(x)^-1"),
        (lambda x, w: 10 + x, "y ~ x", "mixed", "follows"),
        (lambda x, w: w, "y ~ x + w", "pure", " w."),
    ],
)
def test_glejser_finds_the_form(sd, formula, form, text):
    data = simulated(sd, 4000)
    found = methods.glejser(data, formula, level=0.01)
    assert (found.conclusion, text in found.summary) == (form, True), found.summary
    if form == "pure":
        wls = smf.wls(formula, data, weights=sd(data.x, data.w) ** -2).fit()
        assert found.table[["wls", "wls_se"]].to_numpy() == pytest.approx(np.c_[wls.params, wls.bse])
    assert list(found.table.ols_se) == pytest.approx(list(smf.ols(formula, data).fit().bse))


def test_glejser_sees_a_falling_sd_through_zero_and_flags_weights_that_fall_short():
    data = simulated(lambda x, w: 21 - x)
    assert methods.glejser(data.assign(x=data.x - 5), "y ~ x").conclusion == "mixed"
    with pytest.warns(UserWarning, match="correct too little"):
        methods.glejser(data.assign(x=2000 - data.x), "y ~ x")


def test_the_omission_rules_stand_side_by_side_with_observed_power():
    data = pd.read_csv(DATA / "simple.csv").sort_values("x")
    table = methods.omission_rules(data, "y ~ x").table
    for row, omit in zip(
        table.itertuples(), [0, 0.2, "mean_se", "median_se", "median_meanad", "median_mad"], strict=True
    ):
        f, p = naive.goldfeld_quandt(data.y.to_numpy(), np.c_[np.ones(41), data.x], data.x.to_numpy(), omit)
        law = stats.f(row.high - 2, row.low - 2)
        assert (row.p_value, row.observed_power) == pytest.approx(
            (p, law.sf(law.isf(0.025) / f) + law.cdf(law.ppf(0.025) / f))
        )
