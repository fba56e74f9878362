import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats import diagnostic

import mcpower
from tests.support import BUILT_IN, DATA

EXPECTED = pd.read_csv(DATA / "expected.csv", keep_default_na=False)
MULTIPLE = pd.read_csv(DATA / "multiple.csv")


def all_tests(frame):
    return mcpower.diagnose(frame, "y ~ x1 + x2 + d", order_by="x1", tests="all").set_index("test")


def test_the_catalogue_has_31_tests_and_most_have_a_reference():
    assert len(BUILT_IN) == 31
    without = {"bickel", "diblasi_bowman", "likelihood_ratio", "obrien", "zhou_song_thompson"}
    assert set(EXPECTED.test) == {*BUILT_IN, "coefficient"} - without


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.file}-{row.test}-{row.options}")
@pytest.mark.may_warn("a cut between groups", "tie with an earlier one")
def test_statistic_matches_the_reference(row):
    test = f"{row.test}:{row.options}" if row.options else row.test
    found = mcpower.diagnose(DATA / row.file, row.formula, order_by=row.order_by, tests=test).iloc[0]
    # An even group's two middle rows are equally far from its median. In R, rounding splits some of those ties.
    slack = 1e-4 if (row.test, row.options) == ("fligner_killeen", "groups=x2") else 0
    assert found.statistic == pytest.approx(row.statistic, rel=1e-8 + slack)
    assert row.p_value == "" or found.p_value == pytest.approx(float(row.p_value), rel=1e-6 + slack)


@pytest.mark.filterwarnings("ignore:het_goldfeldquandt currently returns a plain tuple:FutureWarning")
def test_statsmodels_agrees_where_it_is_sound():
    data = MULTIPLE.sort_values("x1")
    X = sm.add_constant(data[["x1", "x2"]])
    fit = sm.OLS(data.y, X).fit()
    tests = ["koenker", "breusch_pagan", "white", "goldfeld_quandt:omit=0", "koenker:form=f", "white:form=f"]
    ours = mcpower.diagnose(fit, order_by="x1", tests=tests)
    theirs = [
        diagnostic.het_breuschpagan(fit.resid, X)[:2],
        diagnostic.het_breuschpagan(fit.resid, X, robust=False)[:2],
        diagnostic.het_white(fit.resid, X)[:2],
        diagnostic.het_goldfeldquandt(data.y, X)[:2],
        diagnostic.het_breuschpagan(fit.resid, X)[2:],
        diagnostic.het_white(fit.resid, X)[2:],
    ]
    assert ours[["statistic", "p_value"]].to_numpy() == pytest.approx(np.array(theirs), rel=1e-8)


@settings(max_examples=15)
@given(*[st.floats(-9, 9)] * 3)
def test_no_p_value_depends_on_the_units(y, x1, x2):
    scaled = MULTIPLE * [10**y, 10**x1, 10**x2, 1]
    assert all_tests(scaled).p_value.to_dict() == pytest.approx(all_tests(MULTIPLE).p_value.to_dict(), rel=1e-6)


@settings(max_examples=10)
@given(st.permutations(range(len(MULTIPLE))))
def test_without_ties_no_p_value_depends_on_the_order_of_the_rows(order):
    found = all_tests(MULTIPLE.iloc[order]).p_value
    assert len(found) == len(BUILT_IN)
    found = found.drop(["diblasi_bowman", "zhou_song_thompson"])  # Simulated errors go to the rows as they stand.
    assert found.to_dict() == pytest.approx(all_tests(MULTIPLE).p_value[found.index].to_dict(), rel=1e-7)
