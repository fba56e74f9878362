import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower.kernels import resamples
from tests import naive, naive_inference, naive_resampling
from tests.plugins import twins
from tests.schemes.redrawing import DRAWS, N, assert_counts, drawn_rows, key_of, replications, spec_of
from tests.support import DATA, MULTIPLE, TWO, assert_near_alpha, command, study

COMBINED = {"test": "combined", "of": ["koenker", "goldfeld_quandt"]}
RULES = {"min_p": lambda p: -np.min(p, axis=0), "fisher": lambda p: -np.log(p).sum(axis=0)}
RANDOMIZED = {"test": "peak", "critical": "randomized"}


def p_values(tests, count=40, **fields):
    found = mcpower.samples(study(tests=tests, **fields), count=count, statistics=True)
    return found.p_value.to_numpy().reshape(count, -1).T


def bootstrapped(spec, unit, rows):
    """X, and y with its resamples."""
    rows = rows.sort_values("x")
    X, y, errors = np.c_[np.ones(N), rows.x, rows.w], rows.y.to_numpy(), np.empty((N, 32))
    e = naive_resampling.residuals(X, y)
    resamples.bootstrap(key_of(spec, "bootstrap", 0), unit, 0, e, errors)
    return X, y - e + naive_resampling.residuals(X, np.r_[e[None], errors.T[:DRAWS]])


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("by", RULES)
def test_the_p_value_is_that_of_the_naive_tests_on_the_same_resamples_each_in_its_own_order(by, x_draws):
    of = ["white", {"test": "goldfeld_quandt", "order_by": "w"}, {"test": "breusch_pagan", "z": "fitted"}]
    spec = spec_of(COMBINED | {"of": of, "by": by, "critical": "bootstrap"}, x_draws=x_draws)
    for unit, rows, p_value in replications(spec):
        X, each = bootstrapped(spec, unit, rows)
        order = np.argsort(X[:, 2])
        forms = (naive.white, {}), (naive.goldfeld_quandt, {}), (naive.breusch_pagan, {"z": "fitted"})
        found = [[test(y[order], X[order], X[order, 2], **own)[1] for y in each] for test, own in forms]
        first, *others = RULES[by](found)
        assert_counts(p_value, first, others)


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("by", RULES)
def test_a_test_with_only_a_statistic_is_ranked_among_the_resamples_where_all_are_defined(by, x_draws):
    @mcpower.register_test(tail="both")
    def last(e, d):
        return e[-1] / e.std() if e[0] < e.std() else np.nan

    spec, failures = (
        spec_of(COMBINED | {"of": ["last", "koenker"], "by": by, "critical": "bootstrap"}, x_draws=x_draws),
        0,
    )
    for unit, rows, p_value in replications(spec | {"error_sd": 1}):
        X, each = bootstrapped(spec, unit, rows)
        own = np.array([last(e, None) for e in naive_resampling.residuals(X, each)])
        if np.isnan(own[0]):
            failures += 1
            assert np.isnan(p_value)
            continue
        each, rank = each[~np.isnan(own)], stats.rankdata(own[~np.isnan(own)])
        two_sided = np.minimum(2 * np.minimum(rank, len(rank) + 1 - rank) / len(rank), 1)
        first, *others = RULES[by]([two_sided, [naive.koenker(y, X, X[:, 1])[1] for y in each]])
        assert_counts(p_value, first, others)
    assert failures


def test_under_pairs_each_test_of_a_coefficient_is_recentred_on_its_own_estimate():
    of = {"test": "coefficient", "term": "x", "value": 0.3, "estimator": ["ols", "wls"], "weights": "1 / x"}
    spec = spec_of(COMBINED | {"of": [of], "critical": "pairs"})
    for unit, rows, p_value in replications(spec):
        X, y, found = np.c_[np.ones(N), rows.x, rows.w], rows.y.to_numpy(), []
        for w in np.ones(N), 1 / X[:, 1]:
            own = naive_inference.fit(y, X, "hc0", w)[0][1]
            each = (np.arange(N), 0.3), *((k, own) for k in drawn_rows(key_of(spec, "pairs", 0), unit, 1))
            found.append(
                [naive_inference.coefficient(y[k], X[k], [1], b, estimator="wls", weights=w[k])[1] for k, b in each]
            )
        first, *others = RULES["min_p"](found)
        assert_counts(p_value, first, others)


def test_bonferroni_multiplies_the_smallest_of_the_tests_own_p_values():
    of = ["white", "peak", {"test": "zhou_song_thompson", "draws": 119}]
    *each, bound = p_values([*of, COMBINED | {"of": of, "by": "bonferroni"}], error_sd="x")
    assert bound == pytest.approx(np.minimum(3 * np.min(each, axis=0), 1))


def test_a_note_says_where_a_tests_draws_are_too_few_for_its_share_of_alpha():
    tests = COMBINED | {"of": ["white", {"test": "zhou_song_thompson", "draws": 19}], "by": "bonferroni"}
    with pytest.warns(UserWarning, match="With draws = 19, a simulated p-value gives a size of 0, not 0.025"):
        p_values(tests, 1)


def test_bonferroni_draws_a_randomized_p_value():
    """Twice the same test rejects where that test does at half the level."""
    tests = [COMBINED | {"of": [RANDOMIZED] * 2, "by": "bonferroni"}, RANDOMIZED]
    table = mcpower.run(study(grid={"n": 8}, tests=tests, replications=8000, alpha=[0.1, 0.2])).table.set_index("alpha")
    assert table.rate[0.2].iloc[0] == pytest.approx(table.rate[0.1].iloc[1], abs=4 * (0.1 * 0.9 / 8000) ** 0.5)


@pytest.mark.slow
def test_monte_carlo_gives_a_size_of_alpha_with_discrete_and_simulated_tests():
    of = [["peak", RANDOMIZED | {"order_by": "w"}], ["zhou_song_thompson", "diblasi_bowman", "koenker"]]
    tests = COMBINED | {"of": of, "by": list(RULES), "draws": 79}
    spec = study(grid={"n": 12}, variables=TWO, order_by="x", x_draws=[1, "each"], tests=tests, alpha=[0.05, 0.3])
    table = mcpower.run(spec, replications=4000).table
    assert_near_alpha(table, error=table.mcse)


@pytest.mark.slow
def test_size_and_power_are_those_of_plain_numpy():
    n, count, rng = 20, 4000, np.random.default_rng(5)
    X, halves = np.c_[np.ones(n), np.arange(1.0, n + 1)], (slice(10), slice(10, n))
    tests = COMBINED | {
        "of": ["koenker", {"test": "goldfeld_quandt", "omit": 0}],
        "by": [*RULES, "bonferroni"],
        "draws": 19,
    }
    fields = {"grid": {"n": n, "g": [0, 0.5]}, "variables": {"x": "i"}, "error_sd": "x ** g", "errors": "laplace"}
    table = mcpower.run(study(**fields, tests=tests, replications=count)).table
    for g, rows in table.groupby("g"):
        y = np.r_[X[:, 1] ** g * rng.laplace(size=(1, count, n)), rng.standard_normal((19, count, n))]
        low, high = ((naive_resampling.residuals(X[half], y[..., half]) ** 2).sum(axis=-1) for half in halves)
        each = np.array(
            [stats.chi2.sf(naive_resampling.n_r2(X, naive_resampling.residuals(X, y)), 1), stats.f.sf(high / low, 8, 8)]
        )
        expected = [naive_resampling.p_value(rule(each)[0], rule(each)[1:]) for rule in RULES.values()]
        for row, found in zip(rows.itertuples(), [*expected, 2 * each[:, 0].min(axis=0)], strict=True):
            naive_resampling.assert_same_rate(row, found)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_p_values_do_not_depend_on_how_many_samples_are_taken(x_draws):
    inner = COMBINED | {"of": [{"test": "zhou_song_thompson", "draws": 9}, RANDOMIZED], "by": "bonferroni"}
    tests = COMBINED | {"of": [["koenker", "zhou_song_thompson"], ["white", inner]], "draws": 99}
    tests |= {"critical": ["monte_carlo", "permutation"]}
    assert (p_values(tests, 37, x_draws=x_draws)[:, :5] == p_values(tests, 5, x_draws=x_draws)).all()


def test_it_has_the_null_of_its_tests():
    mcpower.register_test(twins.t_test, tail="both", null="coefficient", batch=True)
    of = [{"test": name, "value": 0} for name in ("t_test", "coefficient")]
    tests = [COMBINED | {"of": of, "draws": 39}, of[1] | {"critical": "monte_carlo", "draws": 39}]
    fields = {"grid": {"n": 30, "b": [0, 0.3]}, "coefficients": [1, "b"], "error_sd": "sqrt(x)", "size_adjusted": True}
    table = mcpower.run(study(tests=tests, **fields, replications=1000)).table
    assert table.adjusted_rate[2] == pytest.approx(table.adjusted_rate[3], abs=4 * table.adjusted_mcse[3])
    assert table.adjusted_rate[2] > 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"of": ["koenker", "coefficient"]},
            "of: the tests need one null, but koenker is of constant variance, and coef",
        ),
        ({"of": [{"test": "coefficient", "value": [0, 1]}]}, "Give each the same `term` and `value`"),
        ({"of": "koenker"}, "two or more tests"),
        ({"of": ["koenker", "whte"]}, r"of\[1\].*white"),
        ({"of": ["koenker", {"test": "goldfeld_quandt", "omit": 28}]}, "in goldfeld_quandt, omit = 28"),
        ({"critical": "wild"}, "Use .*permutation"),
        ({"by": "bonferroni", "draws": 99}, "`draws` needs `by: min_p` or `by: fisher`"),
    ],
)
def test_a_mistake_says_how_to_mend_it(options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(study(tests=COMBINED | options))


def test_a_test_whose_own_scheme_has_no_effect_is_warned_of():
    of = ["white", {"test": "koenker", "critical": "bootstrap"}]
    with pytest.warns(UserWarning, match="koenker is ranked among the monte_carlo resamples"):
        p_values(COMBINED | {"of": of, "draws": 19}, 1)


def test_on_data():
    choices = "combined:of=[koenker,white:cross=false,form=f],by=bonferroni", "koenker", "white:cross=false,form=f"
    bound, *each = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", tests=choices).p_value
    assert bound == pytest.approx(2 * min(each))
    slopes = [{"test": "coefficient", "se": se} for se in ("hc0", "hc4")]
    bound, *each = mcpower.diagnose(
        MULTIPLE, "y ~ x2", tests=[COMBINED | {"of": slopes, "by": "bonferroni"}, *slopes]
    ).p_value
    assert bound == pytest.approx(2 * min(each))
    done = command(
        "test", DATA / "multiple.csv", "--formula", "y ~ x1", "--test", "combined:of=[koenker,white],by=min_p"
    )
    assert "monte_carlo p-value from 999 draws" in " ".join(done.stdout.split())


@pytest.mark.may_warn("Skipped")
def test_all_leaves_it_out_and_a_users_own_test_can_take_its_name():
    assert "combined" not in set(mcpower.diagnose(MULTIPLE, "y ~ x1", tests="all").test)
    mcpower.register_test(lambda e, of=1: of / 4, name="combined")
    assert (p_values({"test": "combined", "of": 3}, 2) == 0.75).all()


@pytest.mark.parametrize(
    ("member", "options", "warning"),
    [
        ({"test": "of_zero"}, {"critical": "pairs"}, "does not take `value`"),
        ({"test": "coefficient", "se": "newey_west"}, {"critical": "wild"}, "its resamples have no autocorrelation"),
    ],
)
def test_it_warns_of_resamples_that_do_not_suit_one_of_its_tests(member, options, warning):
    mcpower.register_test(lambda y, X: y @ (X[:, 1] - X[:, 1].mean()), name="of_zero", tail="both", null="coefficient")
    test = {"test": "combined", "of": [{"test": "coefficient", "value": 0}, member | {"value": 0}], "draws": 39}
    with pytest.warns(UserWarning, match=warning):
        rows = mcpower.samples(study(tests=test | options))
    with pytest.warns(UserWarning, match=warning):
        mcpower.diagnose(rows, "y ~ x", tests=test | options)


def test_bonferroni_passes_on_a_warning_about_one_of_its_tests():
    test = {"test": "combined", "of": ["breusch_godfrey", "durbin_watson"], "by": "bonferroni"}
    with pytest.warns(UserWarning, match="is a lag of the response"):
        mcpower.samples(study(tests=test, regressors=["x", "lag(y)"], coefficients=[1, 1, 0.5]))
