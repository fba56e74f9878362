import re
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcpower
from benchmarks.advice import Case, judge
from mcpower.catalogue import TESTS
from mcpower.study import build
from tests.support import DATA, MULTIPLE, command, simulated

LOG_LOG = pd.read_csv(DATA / "log_log.csv")


def offer_only(*names):
    for name in TESTS.keys() - names:
        del TESTS[name]


def test_advice_needs_something_for_the_variance_to_follow():
    with pytest.raises(mcpower.InputError, match="--order-by"):
        mcpower.advise(MULTIPLE, "y ~ 1")


@pytest.mark.may_warn("Left out, as they take too long")
@pytest.mark.slow
def test_advice_avoids_tests_that_heavy_tails_break_and_its_spec_reruns(tmp_path):
    rng = np.random.default_rng(1)
    data = simulated(lambda x, w: 0, 150).assign(y=lambda t: t.y + rng.standard_t(3, 150))
    advice = mcpower.advise(data, "y ~ x + w", order_by="x", out=tmp_path)
    table = advice.table.set_index("test")
    assert set(table.verdict[["breusch_pagan", "goldfeld_quandt", "szroeter"]]) == {"over-rejects"}
    assert table.size_normal["goldfeld_quandt"] == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / 10_000))
    assert table.size_own[advice.conclusion.partition(":")[0]] < 0.061
    assert len(mcpower.diagnose(data, "y ~ x + w", order_by="x", tests=advice.conclusion)) == 1
    assert mcpower.run(tmp_path / "advice.yaml").table.equals(mcpower.load(tmp_path).table)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["t(5)", "chi2(3)"])
@pytest.mark.parametrize(("changing", "number"), [(False, 0), (False, 1), (True, 0)])
def test_the_recommended_test_holds_its_size_under_the_law_that_made_the_data(errors, changing, number):
    outcome = judge(Case("lognormal x", errors, 30, changing, number), replications=2000)
    assert outcome.size <= 0.1 < outcome.power


def test_a_test_that_needs_normality_is_only_a_second_choice_though_the_residuals_look_normal(tmp_path):
    offer_only("szroeter", "koenker")
    advice = mcpower.advise(LOG_LOG, "log(y) ~ log(x)", out=tmp_path)
    szroeter = advice.table.set_index("test").loc["szroeter"]
    assert advice.conclusion == "koenker"
    assert szroeter.size_own < 0.06 < 0.2 < szroeter.size_max
    assert "errors are normal, szroeter:alternative=two_sided is a second choice" in advice.summary
    assert mcpower.run(tmp_path / "advice_sizes.yaml").table.rate.max() == pytest.approx(szroeter.size_max, abs=6e-4)
    power, size = (build.load(tmp_path / name) for name in ("advice.yaml", "advice_sizes.yaml"))
    assert not power.notes and not size.notes
    studentized = smf.ols("np.log(y) ~ np.log(x)", LOG_LOG).fit().get_influence().resid_studentized_internal
    assert size.cells[-1].population.errors.family.pool == pytest.approx(stats.zscore(studentized))


def test_where_no_test_is_safe_none_is_recommended():
    offer_only("goldfeld_quandt")
    advice = mcpower.advise(LOG_LOG, "log(y) ~ log(x)")
    assert advice.conclusion == ""
    assert advice.summary.startswith("No test is safe here")
    assert "--test" not in advice.summary


@pytest.mark.may_warn("Left out, as the fit is weak")
def test_tests_on_the_fitted_values_are_left_out_where_those_are_mostly_noise():
    offer_only("brown_forsythe", "anscombe", "koenker")
    data = simulated(lambda x, w: 500, 40)
    assert smf.ols("y ~ x + w", data).fit().fvalue < 10
    with pytest.warns(UserWarning, match="the fit is weak.*Give --order-by"):
        assert set(mcpower.advise(data, "y ~ x + w").table.test) == {"koenker"}
    assert set(mcpower.advise(data, "y ~ x + w", order_by="x").table.test) == {"koenker", "brown_forsythe"}


@pytest.mark.parametrize(
    ("formula", "flags", "ordering"),
    [
        ("log(y) ~ log(x)", [], "log(x)"),
        ("log(y) ~ log(x) + `my w`", [], "fitted"),
        ("log(y) ~ log(x)", ["--order-by", "my w"], "my w"),
        ("log(y) ~ x", ["--order-by", "-abs(x - 1)"], "-abs(x - 1)"),
    ],
)
def test_the_printed_options_run_with_the_ordering_that_was_simulated(formula, flags, ordering, tmp_path):
    offer_only("brown_forsythe")
    LOG_LOG.assign(**{"my w": np.arange(60) * 7 % 60}).to_csv(tmp_path / "data.csv", index=False)
    model = "data.csv", "--formula", formula
    options = re.search(r"--test .*", command("advise", *model, *flags, cwd=tmp_path).stdout)[0]
    done = command("test", *model, *shlex.split(options), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert ordering in done.stdout
