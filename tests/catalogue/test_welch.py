import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import mcpower
from tests import naive_clusters
from tests.clusters import FIRMS, figures, from_r
from tests.support import assert_near_alpha, study

pytestmark = pytest.mark.may_warn("holds words")
GROUPS = {"g": {"values": [0] * 6 + [1] * 10 + [2] * 14}}


def one_way(**fields):
    shared = {"variables": GROUPS, "regressors": "C(g)", "coefficients": [5, 0.8, 0], "error_sd": "3 - g"}
    return study(**shared | {"tests": "welch"} | fields)


def test_it_gives_the_figures_of_rs_oneway_test():
    row = mcpower.diagnose(FIRMS, "y ~ g", tests="welch").iloc[0]
    assert [row.statistic, row.p_value] == pytest.approx(
        from_r("y ~ g", "anova_welch_F") + from_r("y ~ g", "anova_welch_p"), rel=1e-10
    )
    assert row.df == f"2, {from_r('y ~ g', 'anova_welch_df2')[0]:.2f}"


def test_for_two_groups_it_is_the_square_of_welchs_t_at_any_level_of_y():
    data = FIRMS.assign(late=FIRMS.year > 2004, y=FIRMS.y + 1e6)
    t = stats.ttest_ind(FIRMS.y[data.late], FIRMS.y[~data.late], equal_var=False)
    for formula, test in (("y ~ late", "welch"), ("y ~ 1", "welch:groups=year > 2004")):
        row = mcpower.diagnose(data, formula, tests=test).iloc[0]
        assert [row.statistic, row.p_value] == pytest.approx([t.statistic**2, t.pvalue], rel=1e-7)


def test_it_is_of_y_itself_and_says_that_it_ignores_other_regressors():
    with pytest.warns(UserWarning, match="Welch's test ignores them"):
        found = mcpower.diagnose(FIRMS, "y ~ x1 + g", tests="welch").p_value[0]
    assert found == pytest.approx(anova_oneway(FIRMS.y, FIRMS.g, use_var="unequal").pvalue)


@pytest.mark.parametrize(
    "variables", [GROUPS, {"g": {"law": "scipy.randint", "low": 0, "high": 3}}], ids=["fixed", "new"]
)
@pytest.mark.may_warn("undefined on some X")
def test_it_equals_the_naive_twin_on_a_studys_own_samples(variables):
    spec = one_way(variables=variables, x_draws="each", order_by="g")
    samples = mcpower.samples(spec, count=20).groupby("replication")
    assert figures(spec, 20) == pytest.approx(np.array([naive_clusters.welch(one.y, one.g) for _, one in samples]))


@pytest.mark.parametrize(
    "truth", [{"coefficients": [5, "d", 0]}, {"coefficients": None, "mean": "5 + d * (g == 1)"}], ids=str
)
def test_its_null_is_equal_means_whatever_the_variances(truth):
    table = mcpower.run(one_way(grid={"n": 30, "d": [0, 2]}, size_adjusted=True, replications=10_000, **truth)).table
    assert table.rate[1] > 0.5
    assert list(table["size"]) == pytest.approx([table.rate[0]] * 2, abs=6 * table.mcse[0])


def test_beside_another_regressor_its_null_cannot_be_told(capsys):
    spec = one_way(variables=GROUPS | {"x": "normal"}, regressors=["C(g)", "x"], coefficients=1, replications=100)
    mcpower.run(spec)
    assert "cannot tell whether the null of welch holds, as the expected y varies within" in capsys.readouterr().err


def test_resamples_impose_equal_means():
    tests = {"test": "welch", "critical": ["nominal", "monte_carlo", "bootstrap", "wild"], "draws": 99}
    table = mcpower.run(one_way(grid={"n": 60, "d": [0, 1]}, coefficients=[5, "d", 0], error_sd=1, tests=tests)).table
    assert_near_alpha(table[table.d == 0])
    power = table.rate[table.d == 1]
    assert power.min() > 0.75
    assert np.ptp(power) < 0.06


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ 1", {}, "it needs the groups"),
        ("y ~ x1", {}, "2 rows or more in each. Set `groups` to a factor"),
        ("y ~ g", {"tests": "combined:of=[welch,coefficient]"}, "welch is of equal means by g, and .*each null apart"),
        ("y ~ g", {"weights": "1 + x2"}, "takes no weights"),
        ("y ~ g", {"tests": "welch:critical=pairs"}, "unknown value 'pairs'"),
    ],
)
def test_what_it_cannot_test_is_refused(formula, options, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.diagnose(FIRMS, formula, **{"tests": "welch"} | options)


def test_its_critical_value_is_that_of_the_statistic():
    table = mcpower.run(one_way(size_adjusted=True, critical_values=True, replications=10_000)).table
    rng, labels = np.random.default_rng(0), np.array(GROUPS["g"]["values"])
    under_null = [naive_clusters.welch((3 - labels) * rng.normal(size=30), labels)[0] for _ in range(4000)]
    assert np.mean(under_null > table.critical_value[0]) == pytest.approx(0.05, abs=4 * (0.0475 / 2857) ** 0.5)
