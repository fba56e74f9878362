import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import mcpower
from mcpower.plugins.user_functions import load_plugin
from mcpower.study import build
from tests import naive_inference, naive_long_run
from tests.support import DATA, ROOT, assert_near_alpha, command, study

SERIES = pd.read_csv(DATA / "series.csv")
FROM_R = pd.read_csv(DATA / "expected_long_run.csv")
AS_IN_R = {
    "newey_west_lag4": "newey_west:lags=4",
    "newey_west_lag4_adjust": "newey_west:adjust=true",
    "newey_west_auto": "newey_west:lags=auto",
    "qs_andrews": "quadratic_spectral",
    "qs_andrews_adjust": "quadratic_spectral:adjust=true",
}
NW, AUTO, QS, EWC = ({"se": se} for se in ("newey_west", "newey_west", "quadratic_spectral", "ewc"))
AUTO = AUTO | {"lags": "auto"}
OPTIONS = [
    *(
        se | more
        for se in (NW, AUTO, QS, EWC)
        for more in (
            {},
            {"term": ["x", "w"]},
            {"df": "normal", "alternative": "less", "term": "intercept"},
            {"estimator": "wls", "weights": "1 / x"},
            {"estimator": "fgls", "term": ["w", "intercept"], "df": "residual"},
        )
    ),
    *(NW | {"lags": lags, "adjust": True} for lags in (0, 29)),
    *(QS | {"bandwidth": bandwidth, "adjust": True} for bandwidth in (0.3, 25)),
    EWC | {"cosines": 27, "term": ["x", "w", "intercept"]},
]


def model(**fields):
    variables = {"x": {"law": "lognormal", "mean": 2, "sd": 2}, "w": "normal"}
    shared = {"variables": variables, "coefficients": [2, 0.5, -1], "error_sd": "sqrt(x)", "autocorrelation": 0.5}
    return study(**shared | {"order_by": "x"} | fields)


def each_sample(spec, count):
    for _, rows in mcpower.samples(spec, count=count).sort_values("i").groupby("replication"):
        yield rows.y.to_numpy(), np.c_[np.ones(len(rows)), rows.x, rows.w]


def twin(y, X, value, term="x", weights=None, **options):
    columns = [["intercept", "x", "w"].index(name) for name in np.atleast_1d(term)]
    return naive_long_run.coefficient(y, X, columns, value, weights=weights and 1 / X[:, 1], **options)


def figures(spec, count):
    return mcpower.samples(spec, count=count, statistics=True)[["statistic", "p_value"]].to_numpy()


def of_x(*options):
    return [{"test": "coefficient", "term": "x", "value": 0.2} | one for one in options]


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ 1"])
def test_fit_and_test_give_the_figures_of_rs_sandwich(formula):
    def from_r(what):
        return list(FROM_R.value[(FROM_R.formula == formula) & (FROM_R.what == what)])

    tables = {what: mcpower.fit(SERIES, formula, se=se) for what, se in AS_IN_R.items()}
    for what, table in tables.items():
        assert list(table.se) == pytest.approx(from_r(f"{what}_se"), rel=1e-10)
        test = f"coefficient:term={table.term.iloc[-1]},se={AS_IN_R[what].replace(':', ',')}"
        t = mcpower.diagnose(SERIES, formula, tests=test).statistic[0]
        assert table.estimate.iloc[-1] / t == pytest.approx(from_r(f"{what}_se")[-1], rel=1e-10)
    assert [tables["newey_west_auto"].attrs["lags"]] == from_r("newey_west_auto_lag")
    assert [tables["qs_andrews"].attrs["bandwidth"]] == pytest.approx(from_r("qs_andrews_bandwidth"), rel=1e-10)


@pytest.mark.slow
def test_the_long_run_variance_of_a_mean_is_that_of_the_arch_package():
    from arch.covariance import kernel

    y = SERIES.y.to_numpy()
    for se, theirs in (
        ("newey_west:lags=7", kernel.Bartlett(y, bandwidth=7)),
        ("quadratic_spectral:bandwidth=5.5", kernel.QuadraticSpectral(y, bandwidth=5.5)),
    ):
        assert len(y) * mcpower.fit(SERIES, "y ~ 1", se=se).se[0] ** 2 == pytest.approx(theirs.cov.long_run.item())


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_every_option_equals_the_naive_twin_on_a_studys_own_samples(x_draws):
    spec = model(tests=of_x(*OPTIONS), x_draws=x_draws)
    expected = [twin(y, X, 0.2, **options) for y, X in each_sample(spec, 18) for options in OPTIONS]
    assert figures(spec, 18) == pytest.approx(np.array(expected), rel=1e-7)


def test_long_series_take_fourier_transforms_and_give_the_same():
    options = [QS, QS | {"bandwidth": 300, "term": ["x", "w"]}, EWC | {"cosines": 60, "term": ["x", "w"]}]
    spec = model(tests=of_x(*options), grid={"n": 409})
    samples = list(each_sample(spec, 2))
    expected = [twin(y, X, 0.2, **one) for y, X in samples for one in options]
    assert figures(spec, 2) == pytest.approx(np.array(expected), rel=1e-7)
    y, X = samples[0]
    for se in ("quadratic_spectral", "ewc"):
        errors = np.diag(naive_long_run.fit(y, X, se)[1]) ** 0.5
        assert list(mcpower.fit(y, X[:, 1:], se=se).se) == pytest.approx(errors, rel=1e-9)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_fixed_b_takes_each_samples_own_lags(x_draws):
    options = [NW | {"df": "fixed_b", "lags": 8}, AUTO | {"df": "fixed_b", "alternative": "greater"}]
    spec = model(tests=of_x(*options), x_draws=x_draws)
    samples = list(each_sample(spec, 5))
    assert len({naive_long_run.fit(y, X, **AUTO)[2] for y, X in samples}) > 1
    expected = [twin(y, X, 0.2, **one) for y, X in samples for one in options]
    assert figures(spec, 5) == pytest.approx(np.array(expected), rel=1e-4, abs=1e-8)


def test_automatic_lags_may_outnumber_the_rows():
    spec = model(tests=of_x(AUTO), grid={"n": 8}, autocorrelation=-0.5)
    samples = list(each_sample(spec, 30))
    assert max(naive_long_run.fit(y, X, **AUTO)[2] for y, X in samples) > 8
    assert figures(spec, 30) == pytest.approx(np.array([twin(y, X, 0.2, **AUTO) for y, X in samples]), rel=1e-7)


@pytest.mark.parametrize("options", [EWC, NW | {"df": "normal"}, NW | {"df": "fixed_b", "lags": 8}], ids=str)
def test_a_pretest_that_does_not_reject_leaves_classical_errors_with_their_own_law(options):
    spec = model(tests=of_x(options | {"pretest": "koenker", "pretest_level": 0.2}))
    plain, expected, rejected = (
        {"se": "classical", "df": "normal" if "normal" in options.values() else "residual"},
        [],
        [],
    )
    for y, X in each_sample(spec, 8):
        e = y - X @ np.linalg.lstsq(X, y)[0]
        explained = X @ np.linalg.lstsq(X, e**2)[0]
        rejected.append(stats.chi2.sf(len(y) * explained.var() / (e**2).var(), 2) <= 0.2)
        expected.append(
            twin(y, X, 0.2, **options) if rejected[-1] else naive_inference.coefficient(y, X, [1], 0.2, **plain)
        )
    assert 0 < sum(rejected) < 8
    assert figures(spec, 8) == pytest.approx(np.array(expected), rel=1e-4 if "lags" in options else 1e-7)


def test_the_measures_average_what_the_naive_fit_gives():
    measures = [
        {"measure": "interval", "term": "x", "level": 0.8} | EWC,
        {"measure": "estimate", "term": "x", "quantities": ["se_error"]} | QS,
        {"measure": "estimate", "term": "x", "quantities": ["bias"]} | EWC,
    ]
    spec, rows = model(tests=None, measures=measures, replications=40, x_draws="each"), []
    for y, X in each_sample(spec, 40):
        b, V, cosines = naive_long_run.fit(y, X, "ewc")
        half, variance = stats.t.isf(0.1, cosines) * V[1, 1] ** 0.5, naive_long_run.fit(y, X, **QS)[1][1, 1]
        rows.append([abs(b[1] - 0.5) <= half, 2 * half, V[1, 1] ** 0.5, variance, b[1] - 0.5])
    expected = np.mean(rows, axis=0)
    expected[3] = expected[3] ** 0.5 / np.std(rows, axis=0, ddof=1)[4] - 1
    assert list(mcpower.run(spec).measures.average) == pytest.approx(expected, rel=1e-6)


def test_a_fixed_b_interval_covers_where_its_test_accepts():
    options = {"term": "x", "se": "newey_west", "lags": [5, "auto"], "df": "fixed_b"}
    results = mcpower.run(model(tests={"test": "coefficient"} | options, measures={"measure": "interval"} | options))
    coverage = results.measures.average[results.measures.quantity == "coverage"]
    assert list(1 - coverage) == pytest.approx(list(results.table.rate))


def test_on_a_normal_mean_the_cosines_t_and_fixed_b_have_their_size():
    options = [EWC, EWC | {"cosines": 2, "alternative": "less"}, NW | {"lags": "n / 2", "df": "fixed_b"}]
    tests = [{"test": "coefficient", "term": "intercept"} | one for one in options]
    spec = study(tests=tests, variables=None, regressors=[], replications=40_000, alpha=[0.01, 0.05], grid={"n": 50})
    assert_near_alpha(mcpower.run(spec).table)


def test_the_joint_test_on_cosines_has_its_size_in_a_long_series():
    tests = {"test": "coefficient", "term": ["x", "w"], "se": "ewc", "cosines": 5}
    spec = study(tests=tests, variables={"x": "normal", "w": "normal"}, grid={"n": 400}, x_draws="each")
    assert_near_alpha(mcpower.run(spec | {"replications": 6000}).table)


@pytest.mark.parametrize("critical", ["monte_carlo", "bootstrap", "wild", "pairs"])
def test_a_scheme_that_draws_rows_apart_gets_a_note_and_its_size_where_they_are_independent(critical):
    tests = {"test": "coefficient", "se": "newey_west", "lags": "auto", "critical": critical, "draws": 19}
    results = mcpower.run(study(tests=tests, replications=1500))
    assert "resamples have no autocorrelation" in " ".join(results.manifest["notes"])
    assert_near_alpha(results.table)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_monte_carlo_test_is_exact_though_the_study_orders_its_rows_by_x(x_draws):
    simulated = {"critical": "monte_carlo", "draws": 19}
    members = [{"test": "coefficient", "estimator": "wls", "weights": "1 / x"} | one for one in (NW, EWC)]
    tests = [members[0] | simulated, {"test": "combined", "of": members} | simulated]
    assert_near_alpha(mcpower.run(study(tests=tests, error_sd="sqrt(x)", x_draws=x_draws)).table)


def test_moving_blocks_keep_the_dependence_and_mend_much_of_the_size():
    tests = {"test": "coefficient", "term": "intercept", "se": "newey_west", "lags": 1}
    tests = [tests, tests | {"critical": "block", "length": 10, "draws": 39}]
    spec = study(tests=tests, variables=None, regressors=[], autocorrelation=0.7, grid={"n": 100}, replications=1000)
    nominal, blocks = mcpower.run(spec).table.rate
    assert blocks < nominal / 2


def test_the_wild_bootstrap_chooses_its_lags_again_in_each_resample():
    y, X = SERIES.y.to_numpy()[:40], np.c_[np.ones(40), SERIES.x[:40]]
    signs = np.random.default_rng(0).choice([-1, 1], (1500, 40))
    t = [abs(naive_long_run.coefficient(y.mean() + (y - y.mean()) * row, X, [1], 0, **AUTO)[0]) for row in (1, *signs)]
    p = np.mean(np.array(t) >= t[0])
    test = {"test": "coefficient", "term": "x", "critical": "wild", "draws": 9999} | AUTO
    with pytest.warns(UserWarning, match="resamples have no autocorrelation"):
        found = mcpower.diagnose(SERIES[:40], "y ~ x", tests=test)
    assert found.p_value[0] == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) * (1 / 1500 + 1 / 9999)))


def test_each_standard_error_has_its_own_default_df_in_labels_and_keys():
    options = [
        {"se": ["hc1", "ewc"], "df": "residual"},
        EWC,
        {"se": "hc1", "label": "a"},
        EWC | {"df": "cosines", "label": "b"},
    ]
    loaded = build.load(study(tests=[{"test": "coefficient"} | one for one in options]))
    assert list(loaded.tests[:3]) == ["coefficient(se=hc1)", "coefficient(se=ewc, df=residual)", "coefficient(se=ewc)"]
    hc1, residual, default, bare_hc1, cosines = (one.key for one in loaded.cells[0].tests)
    assert hc1 == bare_hc1 and default == cosines != residual
    by_grid = build.load(study(tests={"test": "coefficient", "se": "s"}, grid={"n": 30, "s": ["hc1", "ewc"]}))
    assert [cell.tests[0].key for cell in by_grid.cells] == [hc1, default]
    assert [mcpower.fit(SERIES, "y ~ x", se="ewc", **df).df[0] for df in ({}, {"df": "residual"})] == [9, 118]


def test_a_users_own_name_and_option_win_over_the_built_in_ones():
    @mcpower.register_standard_error
    def newey_west(X, e, lags=0.5):
        return lags**2 * np.identity(X.shape[1])

    @mcpower.register_estimator
    def constant(y, X, bandwidth=3.0):
        return np.full(X.shape[1], bandwidth), np.identity(X.shape[1])

    assert list(mcpower.fit(SERIES, "y ~ x", se="newey_west:lags=1.5").se) == [1.5, 1.5]
    options = [NW, NW | {"lags": 0.25}, {"estimator": "constant"}, {"estimator": "constant", "bandwidth": -1}]
    found = mcpower.diagnose(SERIES, "y ~ x", tests=[{"test": "coefficient", "term": "x"} | one for one in options])
    slope = np.polyfit(SERIES.x, SERIES.y, 1)[0]
    assert list(found.statistic) == pytest.approx([slope / 0.5, slope / 0.25, 3, -1])
    with pytest.raises(mcpower.InputError, match="`df: fixed_b` is not known for the estimator constant"):
        mcpower.fit(SERIES, "y ~ x", estimator="constant", df="fixed_b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (NW | {"lags": 30}, "lags: n = 30 rows are too few for 30 lags.* at most 29"),
        (NW | {"lags": 1.5}, "whole number"),
        (QS | {"bandwidth": 31}, "bandwidth: .* at most 30"),
        (EWC | {"cosines": 28}, "cosines: .* at most 27"),
        (EWC | {"cosines": 1, "term": ["x", "w"]}, "2 terms needs as many cosines"),
        (NW | {"df": "bell_mccaffrey"}, "derived for classical, cr0.*hc5.*Set `df` to residual, normal or fixed_b"),
        (QS | {"df": "fixed_b"}, "derived for newey_west"),
        ({"df": "cosines"}, "derived for ewc"),
        (NW | {"df": "fixed_b", "term": ["x", "w"]}, "for one term"),
        ({"se": "null_imposed"}, "For your own standard error, register it or pass --plugin"),
        ({"lags": 4}, "`lags` needs `se: newey_west`"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.run(model(tests=of_x(options)))


def test_exact_power_is_empty_and_a_note_says_why():
    results = mcpower.run(study(tests=of_x(NW, {"se": "hc0"}), exact=True, replications=16))
    assert list(results.table.exact_rate.isna()) == [True, False]
    assert "classical or hc errors" in " ".join(results.manifest["notes"])


def test_the_default_counts_are_rounded_down_exactly():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 2)), columns=["y", "x"])
    assert mcpower.fit(data, "y ~ x", se="ewc").attrs["cosines"] == 40
    assert [mcpower.fit(data[:n], "y ~ x", se="newey_west").attrs["lags"] for n in (99, 100)] == [3, 4]


@pytest.mark.parametrize("options", [AUTO, QS, EWC], ids=str)
def test_fit_takes_weights_the_time_order_and_any_units(options):
    se, y, X = ":".join([options["se"], *["lags=auto"] * ("lags" in options)]), SERIES.y, np.c_[np.ones(120), SERIES.x]
    shuffled = SERIES.sample(frac=1, random_state=0)
    for given, twins in (
        ({"weights": "t"}, {"estimator": "wls", "weights": SERIES.t.to_numpy()}),
        ({"estimator": "fgls"}, {"estimator": "fgls"}),
    ):
        expected = np.diag(naive_long_run.fit(y.to_numpy(), X, **options, **twins)[1]) ** 0.5
        assert list(mcpower.fit(shuffled, "y ~ x", se=se, order_by="t", **given).se) == pytest.approx(expected)
    expected = np.diag(naive_long_run.fit(y.to_numpy(), X[:, ::-1] + 1, intercept=False, **options)[1]) ** 0.5
    huge = pd.DataFrame({"y": y, "a": (SERIES.x + 1) * 1e150, "b": 2e150 + 0 * y})
    assert list(mcpower.fit(huge, "y ~ 0 + a + b", se=se).se * 1e150) == pytest.approx(expected)


@pytest.mark.parametrize("se", ["newey_west:lags=auto", "quadratic_spectral", "ewc"])
def test_a_dummy_for_one_date_is_said_to_have_too_small_an_error(se):
    with pytest.warns(UserWarning, match="standard error of crash is too small.* leverage of 1"):
        table = mcpower.fit(SERIES.assign(crash=1.0 * (SERIES.t == 50)), "y ~ x + crash", se=se)
    assert np.isfinite(table.se).all()


def test_the_commands_say_which_order_and_which_lags_they_took():
    data = DATA / "series.csv", "--formula", "y ~ x"
    last = command("fit", *data, "--se", "newey_west:lags=auto", "--df", "fixed_b", "--order-by", "t").stdout
    assert "(lags = 8, chosen from the data) and the fixed-b law for b = 0.075" in last.splitlines()[-1]
    assert "order of t" in last.splitlines()[-1]
    assert "bandwidth = 2.25255" in command("test", *data, "--test", "coefficient:term=x,se=quadratic_spectral").stdout


def test_the_example_with_the_null_imposed_follows_the_papers_formulas():
    path = ROOT / "experiments" / "examples" / "lazarus_lewis_stock_watson.yaml"
    load_plugin(path.with_suffix(".py"))
    spec = yaml.safe_load(path.read_text()) | {"grid": {"n": 200, "rho": 0.5}}
    expected = []
    for _, rows in mcpower.samples(spec, count=3).sort_values("i").groupby("replication"):
        x, under_null = (rows.x - rows.x.mean()).to_numpy(), (rows.y - rows.x).to_numpy()
        z = x * (under_null - under_null.mean())
        kernels = [naive_long_run.bartlett(200, 6), naive_long_run.bartlett(200, 20)]
        kernels.append(naive_long_run.kernel(z, "ewc", cosines=14)[0])
        t = [z.sum() / np.sqrt((z - z.mean()) @ K @ (z - z.mean())) for K in kernels]
        expected.append(np.array(t) / [stats.norm.isf(0.025), 2.2254, stats.t.isf(0.025, 14)])
    found = figures(spec, 3)[:, 0].reshape(3, 6)[:, 3:]
    assert found / stats.norm.isf(0.025) == pytest.approx(np.array(expected), rel=1e-5)
