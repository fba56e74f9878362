import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcpower
from tests import naive, naive_inference
from tests.naive_inference import KINDS
from tests.support import MULTIPLE, assert_near_alpha, study

VARIABLES = {"x": {"law": "lognormal", "mean": 2, "sd": 2}, "w": "normal"}
OPTIONS = [
    *({"se": se, "df": df} for se in KINDS for df in ("residual", "bell_mccaffrey")),
    {"df": "normal", "alternative": "less"},
    {"alternative": "greater", "term": "intercept"},
    *({"term": ["w", "intercept"], "se": se, "df": df} for se in ("classical", "hc4") for df in ("residual", "normal")),
    *({"estimator": "wls", "weights": "1 / x", "df": df, "term": "w"} for df in ("residual", "bell_mccaffrey")),
    *({"estimator": "fgls", "df": df} for df in ("residual", "bell_mccaffrey")),
    {"estimator": "fgls", "z": "log(x)", "se": "classical", "term": ["x", "w"]},
]


def model(**fields):
    shared = {"variables": VARIABLES, "coefficients": [2, 0.5, -1], "error_sd": "sqrt(x)", "grid": {"n": 24}}
    return study(**shared | fields)


def each_sample(spec, count):
    for _, rows in mcpower.samples(spec, count=count).groupby("replication"):
        yield rows.y.to_numpy(), np.c_[np.ones(len(rows)), rows.x, rows.w]


def twin(y, X, value, term="x", weights=None, z=None, **options):
    columns = [["intercept", "x", "w"].index(name) for name in np.atleast_1d(term)]
    given = {"weights": weights and 1 / X[:, 1], "Z": z and np.log(X[:, 1])}
    return naive_inference.coefficient(y, X, columns, value, **options, **given)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_every_option_equals_the_naive_twin_on_a_studys_own_samples(x_draws):
    tests = [{"test": "coefficient", "term": "x", "value": 0.2} | options for options in OPTIONS]
    spec = model(tests=tests, x_draws=x_draws)
    found = mcpower.samples(spec, count=18, statistics=True)[["statistic", "p_value"]].to_numpy()
    expected = [twin(y, X, 0.2, **options) for y, X in each_sample(spec, 18) for options in OPTIONS]
    assert found == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("options", [{}, {"df": "bell_mccaffrey"}, {"estimator": "fgls"}], ids=str)
def test_a_pretest_that_does_not_reject_leaves_ols_with_classical_errors(x_draws, options):
    pretest = {"pretest": {"test": "goldfeld_quandt", "omit": 4}, "pretest_level": 0.1}
    spec = model(tests=[{"test": "coefficient", "term": "x"} | pretest | options], x_draws=x_draws, order_by="x")
    expected, rejected = [], []
    for y, X in each_sample(spec, 30):
        order = np.argsort(X[:, 1])
        rejected.append(naive.goldfeld_quandt(y[order], X[order], X[order, 1], 4)[1] <= 0.1)
        expected.append(twin(y, X, 0.5, **(options if rejected[-1] else {"se": "classical"})))
    found = mcpower.samples(spec, count=30, statistics=True)[["statistic", "p_value"]].to_numpy()
    assert 0 < sum(rejected) < 30
    assert found == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_the_measures_average_what_the_naive_fit_gives(x_draws):
    measures = [{"measure": "interval", "term": "x", "df": "bell_mccaffrey", "level": 0.8}, {"measure": "estimate"}]
    spec = model(tests=None, measures=measures, replications=50, x_draws=x_draws)
    rows = []
    for y, X in each_sample(spec, 50):
        b, V, df = naive_inference.fit(y, X, "hc3", np.ones(len(y)))
        half = stats.t.isf(0.1, df[1]) * V[1, 1] ** 0.5
        rows.append([abs(b[1] - 0.5) <= half, 2 * half, V[1, 1] ** 0.5, b[2] + 1, (b[2] + 1) ** 2])
    found = mcpower.run(spec).measures
    assert list(found.quantity) == ["coverage", "length", "se", "bias", "squared_error"]
    assert list(found.average) == pytest.approx(np.mean(rows, axis=0), rel=1e-7)


def test_tests_that_are_exact_have_their_size_whatever_the_coefficients():
    wls = {"test": "coefficient", "estimator": "wls", "weights": "1 / x", "se": "classical"}
    spec = model(tests=[wls, wls | {"term": ["x", "w"]}, wls | {"alternative": "less"}], x_draws=[1, 30, "each"])
    assert_near_alpha(mcpower.run(spec).table)


def test_exact_power_is_the_noncentral_t_and_f_under_constant_variance():
    tests = [{"test": "coefficient", "se": "classical", "value": 0, "term": term} for term in ("w", ["x", "w"])]
    spec = model(tests=tests, error_sd=2, exact=True, grid={"n": 24, "b": [0, 0.3, 1, 30]}, coefficients=[1, "b", "b"])
    (_, X), expected = next(each_sample(spec | {"where": "b == 0"}, 1)), []
    for b in (0, 0.3, 1, 30):
        for columns in ([2], [1, 2]):
            q, precision = len(columns), np.linalg.inv(np.linalg.inv(X.T @ X)[np.ix_(columns, columns)])
            bar, shift = stats.f.isf(0.05, q, 21), b * b * precision.sum() / 4
            expected.append(stats.ncf.sf(bar, q, 21, shift) if b else 0.05)
    table = mcpower.run(spec).table
    assert list(table.exact_rate) == pytest.approx(expected, abs=1e-7)
    assert table.envelope.isna().all()


def test_exact_power_of_robust_tests_is_the_simulated_rate():
    tests = [{"test": "coefficient", "term": "x", "value": [0.5, 0], "se": ["hc0", "hc4"], "df": "bell_mccaffrey"}]
    tests += [{"test": "coefficient", "term": "x", "value": 0, "estimator": "wls", "weights": "x"}]
    table = mcpower.run(model(tests=tests, exact=True, replications=100_000, alpha=[0.01, 0.1])).table
    assert ((table.rate - table.exact_rate).abs() < 4 * table.mcse + 2e-5).all()


@pytest.mark.parametrize("slope", [{"coefficients": [1, "b", 1]}, {"coefficients": None, "mean": "1 + b * x + w"}])
@pytest.mark.slow
def test_each_kind_of_test_has_its_own_null_and_twin_in_one_study(slope, tmp_path):
    tests = [{"test": "coefficient", "term": "x", "value": 0, "se": "classical", "label": "t"}, "koenker"]
    grid = {"n": 40, "b": [0, 1], "g": [0, 1]}
    spec = model(tests=tests, grid=grid, error_sd="x^g", size_adjusted=True, replications=20_000, **slope)
    results = mcpower.run(spec, tmp_path)
    table = results.table.set_index(["test", "b", "g"]).sort_index()
    liberal = table.rate["t", 0, 1]
    assert liberal > 0.2
    assert list(table["size"]["t"]) == pytest.approx([0.05, liberal, 0.05, liberal], abs=0.02)
    assert list(table.adjusted_rate["t", 0]) == pytest.approx([0.05, 0.05], abs=0.01)
    lines = mcpower.format_table(tmp_path).splitlines()[4:8]
    assert [line.split()[-2].endswith("*") for line in lines[:3]] == [True, False, False]
    assert [line.split()[-1].endswith("*") for line in lines[:3:2]] == [False, False]
    page = mcpower.write_report(results).read_text()
    assert "For the null of a coefficient of 0 on x" in page and "For the null of constant variance" in page
    with pytest.warns(UserWarning, match="The nulls differ"):
        mcpower.compare(results, "t", "koenker")


def test_solve_finds_the_slope_that_the_noncentral_t_calls_for():
    tests = [{"test": "coefficient", "value": 0, "se": "classical"}, "coefficient"]
    spec = study(variables={"x": {"values": [0, 1]}}, grid={"n": 40, "b": [0, 2]}, coefficients=[0, "b"], tests=tests)
    found = mcpower.solve(spec, "b")
    assert stats.ncf.sf(stats.f.isf(0.05, 1, 38), 1, 38, 10 * found.b[0] ** 2) == pytest.approx(0.8, abs=2e-3)
    assert (found.method[0], "its rate is a size. Give `value`" in found.note[1]) == ("exact", True)


def test_a_block_and_a_factor_stand_for_all_their_columns():
    variables = {"g": {"values": [1, 2, 3]}, "w": {"law": "normal", "count": 2}}
    terms = [["w"], ["w1", "w2"], ["C(g)"], ["g == 2", "g==3"]]
    spec = study(variables=variables, regressors=["C(g)", "w"], tests=[{"test": "coefficient", "term": terms}])
    F = mcpower.samples(spec, statistics=True).statistic
    assert (F[0], F[2]) == (F[1], F[3]) and F[0] != F[2]


def test_an_omitted_variable_biases_the_estimate_against_the_value_given():
    variables = {"x": "normal", "u": "normal", "w": "0.5 * x + u"}
    measures = [{"measure": "estimate", "value": 1}, "estimate"]
    spec = study(variables=variables, regressors="x", mean="x + w", x_draws="each", tests=None, measures=measures)
    results = mcpower.run(spec)
    bias = results.measures.query("quantity == 'bias'")
    assert (np.abs(bias.average - [0.5, 0]) < 4 * bias.mcse).all()
    assert sum("give `value`" in note for note in results.manifest["notes"]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"term": "z"}, "unknown term 'z'.*intercept, x, w"),
        ({"term": ["x", "x"]}, "given twice"),
        ({"term": 1}, "as it is written"),
        ({"weights": "x"}, "`weights` needs `estimator: wls`"),
        ({"estimator": "wls"}, "needs `weights`"),
        ({"draws": 99}, "`draws` needs .*`critical: wild`"),
        ({"critical": "permutation"}, "nominal, wild"),
        ({"pretest_level": 0.1}, "needs `pretest`"),
        ({"pretest": "coefficient"}, "coefficient tests a coefficient"),
        ({"pretest": "peak"}, "pretest.*Set `order_by`"),
        ({"term": ["x", "w"], "alternative": "less"}, "no direction"),
    ],
)
def test_a_mistake_in_the_options_says_how_to_mend_it(options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(model(tests=[{"test": "coefficient"} | options]))


def test_an_option_belongs_only_to_the_entries_that_use_it():
    entry = {
        "test": "coefficient",
        "estimator": ["ols", "wls"],
        "weights": ["x", "1 / x"],
        "pretest": ["none", "white"],
    }
    labels = list(mcpower.run(model(tests=[entry], replications=16)).table.test)
    assert labels[:3] == ["coefficient", "coefficient(pretest=white)", "coefficient(estimator=wls, weights=x)"]
    assert len(labels) == 6


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_leverage_of_1_fails_only_the_terms_that_it_bears_on_and_is_named(x_draws):
    tests = [{"test": "coefficient", "term": term, "se": se} for term, se in (("x", "hc3"), ("d", "hc3"), ("d", "hc1"))]
    spec = study(variables={"x": "normal", "d": "i == 7"}, tests=tests, measures="interval", x_draws=x_draws)
    results = mcpower.run(spec)
    assert list(results.table.failures) == [0, 2000, 0]
    assert list(results.measures["count"]) == [0, 0, 0]
    assert "row 7 has a leverage of 1 and bears on d" in results.manifest["notes"][0]


@pytest.mark.may_warn("undefined on some X")
def test_samples_with_a_weight_that_is_not_positive_or_a_collinear_term_count_as_failures():
    tests = [
        {"test": "coefficient", "se": "hc0"},
        {"test": "coefficient", "estimator": "wls", "weights": "x + 2", "se": "hc0"},
    ]
    variables = {"x": "normal", "u": {"law": "uniform", "low": 0, "high": 1}, "d": "u < 0.1"}
    spec = study(
        grid={"n": 12}, variables=variables, regressors=["x", "d"], tests=tests, x_draws="each", replications=500
    )
    rows = mcpower.samples(spec, count=500).groupby("replication")
    empty, negative = rows.d.max() == 0, rows.x.min() <= -2
    results = mcpower.run(spec)
    assert list(results.table.failures) == [empty.sum(), (empty | negative).sum()]
    assert "d is zero, or collinear" in results.manifest["notes"][0]


@pytest.mark.parametrize("se", ["hc0", "hc1", "hc2", "hc3"])
def test_statsmodels_agrees_on_weighted_and_joint_tests(se):
    theirs = smf.wls("y ~ x1 + x2 + d", MULTIPLE, weights=1 / MULTIPLE.x1).fit(cov_type=se.upper(), use_t=True)
    test = f"coefficient:term=[x2,d],value=1,estimator=wls,weights=1/x1,se={se}"
    ours, joint = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2 + d", tests=test).iloc[0], theirs.f_test("x2 = 1, d = 1")
    assert (ours.statistic, ours.p_value) == pytest.approx((joint.fvalue, joint.pvalue), rel=1e-8)


@given(st.floats(-8, 8), st.floats(-8, 8), st.sampled_from(KINDS), st.sampled_from(["ols", "fgls"]))
def test_no_p_value_depends_on_the_units(y, x, se, estimator):
    test = f"coefficient:term=x1,se={se},df=bell_mccaffrey,estimator={estimator}"
    scaled = pd.DataFrame(MULTIPLE * [10**y, 10**x, 1, 1])
    one, other = (mcpower.diagnose(data, "y ~ x1 + x2 + d", tests=test).p_value[0] for data in (MULTIPLE, scaled))
    assert one == pytest.approx(other, rel=1e-6)


def test_a_users_own_test_keeps_a_name_that_a_later_release_has_built_in():
    mcpower.register_test(lambda e: 0.0, name="coefficient")
    assert mcpower.run(study(tests="coefficient", replications=5)).table.rate[0] == 1
