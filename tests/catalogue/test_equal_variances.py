import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcpower
from tests import naive
from tests.support import GROUP_TESTS, MULTIPLE, assert_near_alpha, command, study


def layout(*sizes, seed=3):
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    y = codes + (1 + codes / 2) * rng.normal(size=len(codes))
    return pd.DataFrame({"y": y, "g": np.array(list("abcdefgh"))[codes], "x": rng.random(len(codes))})


def one_way(**fields):
    return study(**{"grid": {"n": 60}, "variables": {"g": {"values": ["a", "b", "b"]}}, "regressors": "C(g)"} | fields)


@pytest.mark.parametrize("sizes", [(7, 13, 21), (601, 35)])
@pytest.mark.may_warn("holds words")
def test_scipy_agrees_on_a_one_way_layout(sizes):
    data = layout(*sizes)
    parts = [rows.y.to_numpy() for _, rows in data.groupby("g")]
    ours = mcpower.diagnose(data, "y ~ g", tests=[f"{name}:groups=g" for name in GROUP_TESTS])
    theirs = [stats.levene(*parts, center="mean"), stats.levene(*parts), stats.bartlett(*parts), stats.fligner(*parts)]
    theirs += [stats.f_oneway(*stats.obrientransform(*parts)), stats.bartlett(*parts)]
    assert ours[["statistic", "p_value"]].to_numpy() == pytest.approx(
        np.array([tuple(one) for one in theirs]), rel=1e-8
    )


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(-1e3, 1e3))
@pytest.mark.may_warn("holds words")
def test_ties_in_rounded_data_do_not_depend_on_a_groups_level(seed, shift):
    data = layout(10, 16, 9, seed=seed).assign(y=lambda t: (4 * t.y).round())
    expected = stats.fligner(*(rows.y for _, rows in data.groupby("g"))).statistic
    moved = data.assign(y=data.y / 10 + shift * (data.g == "b"))
    assert mcpower.diagnose(moved, "y ~ g", tests="fligner_killeen").statistic[0] == pytest.approx(expected, abs=1e-9)


def test_two_unequal_groups_get_the_power_of_the_f_test_of_their_variances():
    tests = [{"test": "goldfeld_quandt", "groups": "g"}, {"test": "brown_forsythe", "groups": "C(g)"}]
    table = mcpower.run(one_way(error_sd="where(g == 'b', 2, 1)", tests=tests, exact=True, replications=20_000)).table
    assert table.exact_rate[0] == pytest.approx(stats.f.sf(stats.f.isf(0.05, 39, 19) / 4, 39, 19), abs=1e-7)
    rng = np.random.default_rng(0)
    truth = np.mean(stats.levene(rng.normal(size=(20, 20_000)), 2 * rng.normal(size=(40, 20_000))).pvalue <= 0.05)
    assert table.rate[1] == pytest.approx(truth, abs=4 * 2**0.5 * table.mcse[1])


@pytest.mark.may_warn("holds words", "it orders the rows", "only a variance that is larger where z is extreme")
def test_the_models_only_factor_is_the_default_but_an_ordering_comes_first():
    spec = one_way(error_sd="where(g == 'b', 2, 1)", tests=["levene", {"test": "levene", "groups": "g"}])
    assert mcpower.run(spec).table.rate.nunique() == 1
    assert mcpower.run(spec | {"order_by": "i"}).table.rate.diff()[1] > 0.5
    data = layout(9, 12, 30)
    assert (
        mcpower.diagnose(data, "y ~ x + g", tests="levene").details[0]
        == "by g: groups of 9 (a), 12 (b) and 30 (c) rows"
    )
    assert mcpower.diagnose(data, "y ~ x + g", tests="levene", order_by="x").details[0] == "groups of 26, 25 residuals"
    every = mcpower.diagnose(data, "y ~ x + g", tests="all")
    assert every.details.str.startswith("by g").sum() == len(GROUP_TESTS)


@pytest.mark.may_warn("holds words")
def test_two_factors_are_crossed():
    data = layout(20, 30).assign(h=lambda t: np.where(t.x > 0.4, "high", "low"))
    found = mcpower.diagnose(data, "y ~ g * h", tests="bartlett:groups=C(g)*C(h)")
    assert found.statistic[0] == pytest.approx(stats.bartlett(*(rows.y for _, rows in data.groupby(["g", "h"])))[0])


def test_text_in_z_is_a_factor():
    found = mcpower.diagnose(layout(9, 12, 30), "y ~ x", tests=["koenker:z=g", "koenker:z=C(g)"])
    assert (list(found.df), found.statistic[0]) == (["2", "2"], pytest.approx(found.statistic[1]))


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("levene:groups=g", r"groups of 1 \(a\), 2 \(b\) and 30 \(c\) rows. This test needs 2"),
        ("obrien:groups=g=='b'", r"31 \(0\) and 2 \(1\) rows. This test needs 3"),
        ("bartlett:groups=x>2", r"one group of 33 \(0\) rows"),
        ("fligner_killeen:groups=x", "33 groups of 1 row.* If it is continuous"),
        ("goldfeld_quandt:groups=g", r"30 \(c\) rows. This test compares two"),
        ("goldfeld_quandt:groups=g=='b'", r"2 \(1\) rows. Each is fitted alone"),
        ("goldfeld_quandt:groups=2", "not a count"),
        ("goldfeld_quandt:groups=x>0.5,omit=4", "no row is omitted"),
        ("levene:groups=x>0.5,order_by=x", "need no order"),
        ("levene:groups=C(g)+x", "is no factor"),
    ],
)
def test_bad_groups_are_refused_with_their_sizes(test, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.diagnose(layout(1, 2, 30), "y ~ x", tests=test)


@pytest.mark.parametrize(("name", "fewest"), [("bartlett", 2), ("obrien", 3), ("goldfeld_quandt", 3)])
@pytest.mark.may_warn("undefined on some X")
def test_with_a_new_x_a_replication_with_a_small_group_is_a_failure(name, fewest):
    spec = study(grid={"n": 20}, x_draws="each", replications=400, tests=[{"test": name, "groups": "x > 8.5"}])
    rows = mcpower.samples(spec, count=400)
    high = (rows.x > 8.5).groupby(rows.replication).sum()
    results = mcpower.run(spec)
    assert 0 < results.table.failures[0] == (high < fewest).sum()
    assert "count as failures" in " ".join(results.manifest["notes"])


def test_large_groups_that_differ_in_each_replication_equal_the_naive_test():
    spec = study(grid={"n": 700}, x_draws="each", tests=[{"test": "fligner_killeen", "groups": "floor(x / 4)"}])
    rows, found = mcpower.samples(spec).sort_values("x"), mcpower.samples(spec, statistics=True)
    expected = naive.fligner_killeen(rows.y.to_numpy(), np.c_[np.ones(700), rows.x], None, rows.x.to_numpy() // 4)
    assert found.statistic[0] == pytest.approx(expected[0], rel=1e-7)


def test_monte_carlo_makes_the_size_exact_in_small_groups():
    tests = {"test": GROUP_TESTS, "groups": "g", "critical": "monte_carlo", "draws": 19}
    assert_near_alpha(mcpower.run(one_way(grid={"n": 12}, tests=tests, replications=6000)).table)


def test_a_count_of_runs_can_still_come_from_the_grid():
    tests = [{"test": "brown_forsythe", "groups": "n / 10"}, {"test": "brown_forsythe", "groups": 3}]
    assert mcpower.run(study(tests=tests, error_sd="x")).table.rate.nunique() == 1


@pytest.mark.may_warn("Left out, as the fit is weak", "Left out, as they do not apply", "holds words")
@pytest.mark.slow
def test_advice_on_a_model_with_a_factor_tries_the_group_tests_and_its_choice_runs(tmp_path):
    layout(12, 20, 30).rename(columns={"g": "my plot"}).to_csv(tmp_path / "d.csv", index=False)
    advice = mcpower.advise(tmp_path / "d.csv", "y ~ `my plot`")
    table = advice.table.set_index("test")
    assert table.verdict["bartlett(groups=`my plot`)"] == "over-rejects"
    assert table.size_max["brown_forsythe(groups=`my plot`)"] < 0.075
    done = command("test", "d.csv", "--formula", "y ~ `my plot`", "--test", advice.conclusion, cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_a_group_whose_residuals_are_all_alike_has_no_p_value():
    data = MULTIPLE.assign(y=MULTIPLE.y.where(MULTIPLE.d == 0, 0.3))
    with pytest.raises(mcpower.InputError, match="fitted perfectly"):
        mcpower.diagnose(data, "y ~ d", tests="bartlett")
