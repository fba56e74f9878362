import tracemalloc

import numpy as np
import pytest

import mcpower
from tests import naive
from tests.support import MULTIPLE, p_values


@pytest.mark.may_warn("The variance seems to")
def test_rows_are_sorted_and_their_order_is_never_assumed():
    y, X = MULTIPLE.y.to_numpy(), np.c_[np.ones(60), MULTIPLE.x1, MULTIPLE.x2]
    for by, d in (("fitted", y - naive.maker(X) @ y), ("i", np.arange(60.0)), ("-x1", -X[:, 1])):
        order = np.argsort(d, kind="stable")
        expected = naive.goldfeld_quandt(y[order], X[order], d[order])[1]
        assert p_values(MULTIPLE, "y ~ x1 + x2", by)["goldfeld_quandt"] == pytest.approx(expected)
    with pytest.raises(mcpower.InputError, match="--order-by"):
        p_values(MULTIPLE, "y ~ x1 + x2", None, tests="goldfeld_quandt")
    with pytest.warns(UserWarning, match="Skipped goldfeld_quandt, trend"):
        assert list(p_values(MULTIPLE, "y ~ x1 + x2", None)) == ["koenker", "white", "machado_santos_silva"]


@pytest.mark.may_warn("a cut between groups")
def test_ties_in_the_ordering_are_reported_and_do_not_move_the_rank_tests():
    with pytest.warns(UserWarning, match="tie with an earlier one in x2.*goldfeld_quandt"):
        mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", order_by="x2")
    found = [
        p_values(data, "y ~ x1 + x2", "x2", tests=["peak", "trend", "honda"]) for data in (MULTIPLE, MULTIPLE[::-1])
    ]
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("formula", "df"),
    [
        ("y ~ x1 + d", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + d + I(2 * x1) + I(1 - d) + I(x1 - d)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 - 1", {"koenker": "1", "white": "2", "goldfeld_quandt": "22, 21"}),
        ("y ~ 0 + C(d) + x1", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + I(x1^2)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 19"}),
        ("y ~ x1 + I((x1 > 12) * d)", {"koenker": "2", "white": "4", "goldfeld_quandt": "20, 20"}),
    ],
)
@pytest.mark.may_warn("Left out as collinear")
def test_degrees_of_freedom_come_from_ranks(formula, df):
    assert mcpower.diagnose(MULTIPLE, formula, order_by="x1", tests=list(df)).set_index("test").df.to_dict() == df


@pytest.mark.parametrize("test", ["park", "harvey", "li_yao"])
@pytest.mark.may_warn("a residual is exactly zero")
def test_a_zero_residual_under_a_log_is_refused(test):
    x = np.arange(1.0, 10)
    with pytest.raises(mcpower.InputError, match="exactly zero"):
        mcpower.diagnose(0.3 * x + [1, -2, 4, -3, 0, -3, 4, -2, 1], x, tests=test)
    with pytest.raises(mcpower.InputError, match="leverage is 1"):
        p_values(MULTIPLE.assign(one=MULTIPLE.index == 5), "y ~ x1 + one", "x1", tests=test)
    assert mcpower.diagnose(0.3 * x + [1, -2, 4, -3, 0, -3, 4, -2, 1], x, tests="all").p_value.between(0, 1).all()


@pytest.mark.may_warn("its cost grows as n^2")
def test_nothing_builds_an_n_by_n_matrix():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (20_000, 2))
    tracemalloc.start()
    table = mcpower.diagnose(rng.normal(size=len(X)), X, order_by="x1", tests="all")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(table), peak < len(X) ** 2) == (30, True)  # an eighth of one such matrix
