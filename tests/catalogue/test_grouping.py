import warnings

import pandas as pd
import pytest

import mcpower
from tests.support import DATA, study

CASES = DATA / "cases"
CELLS = pd.read_csv(CASES / "six_cells.csv")
FACTORS = {"a": {"values": ["p", "q"]}, "b": {"values": [1, 2, 4]}}


@pytest.mark.parametrize(
    "test",
    [
        *(f"brown_forsythe:groups={one}" for one in ("a*b", "a:b", "interaction(a,b)", "C(a)*b", "factor(b) : C(a)")),
        "brown_forsythe:groups=interaction(a, b, drop = TRUE)",
        "brown_forsythe:groups=paste(a, b)",
        "brown_forsythe",
        "levene:trim=0.5",
    ],
)
@pytest.mark.may_warn("holds words")
def test_the_cells_of_two_factors_give_cars_levene_test(test):
    row = mcpower.diagnose(CELLS, "y ~ a*b", tests=test).iloc[0]
    assert (row.statistic, row.p_value) == pytest.approx((3.6595, 0.01054), rel=5e-4) and row.df == "5, 30"


@pytest.mark.may_warn("holds words")
def test_a_sum_of_factors_is_refused_with_the_spelling_that_works():
    with pytest.raises(mcpower.InputError, match="write a:b"):
        mcpower.diagnose(CELLS, "y ~ a*b", tests="levene:groups=a+b")


def test_a_study_crosses_its_factors_by_default_and_in_each_spelling():
    tests = [{"test": "levene", "groups": ["C(a) * C(b)", "a * b", "b:a"]}, "levene"]
    spec = study(variables=FACTORS, regressors=["C(a)", "C(b)"], tests=tests)
    F = mcpower.samples(spec, statistics=True).statistic
    assert list(F) == pytest.approx([F[0]] * 4)


def test_a_product_of_numbers_stays_one_and_says_if_it_merges_cells():
    data = CELLS.assign(a=pd.factorize(CELLS.a)[0] + 1, b=pd.factorize(CELLS.b)[0] + 1)
    with pytest.warns(UserWarning, match="5 values of the product a.b. For the 6 cells.*to a:b"):
        assert mcpower.diagnose(data, "y ~ C(a)*C(b)", tests="levene:groups=a*b").df[0] == "4, 31"
    spec = study(variables=FACTORS | {"a": {"values": [1, 2]}}, tests=[{"test": "levene", "groups": "a * b"}])
    assert any("the 4 values of the product" in note for note in mcpower.run(spec).manifest["notes"])


@pytest.mark.may_warn("holds words")
def test_brown_forsythe_keeps_its_runs_and_says_how_to_compare_the_factors_levels():
    with pytest.warns(UserWarning) as caught:
        runs = mcpower.diagnose(CASES / "two_groups.csv", "y ~ g", tests="brown_forsythe")
    assert any("2 runs" in str(one.message) and "set `groups` to g." in str(one.message) for one in caught)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "In ")
        levels = mcpower.diagnose(CASES / "two_groups.csv", "y ~ g", tests="brown_forsythe:groups=g")
    assert (runs.statistic[0], levels.statistic[0]) == pytest.approx((10.29, 32.949), rel=5e-4)
    notes = mcpower.run(study(variables=FACTORS, regressors="C(a)", tests=["bamset", "levene"])).manifest["notes"]
    assert sum("set `groups` to a." in note for note in notes) == 1


@pytest.mark.may_warn("holds words")
def test_with_nothing_to_order_by_it_takes_the_factor():
    row = mcpower.diagnose(CASES / "three_groups.csv", "y ~ g", tests="brown_forsythe").iloc[0]
    assert (row.statistic, row.p_value) == pytest.approx((2.9551, 0.06598), rel=5e-4)
