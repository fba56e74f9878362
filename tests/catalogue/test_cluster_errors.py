import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import mcpower
from tests import naive_clusters
from tests.clusters import FIRMS, LAYOUTS, NAMES, UNSORTED, each_sample, figures, from_r, model, of_x
from tests.support import assert_near_alpha, study

pytestmark = pytest.mark.may_warn("nothing uses g", "holds words", "clusters by", "carry most", "are not allowed for")
FULL = "y ~ x1 + x2 + g"
OPTIONS = [
    {"se": se} | more
    for se in ("cr0", "cr1", "cr2", "cr3")
    for more in (
        {},
        {"df": "bell_mccaffrey", "alternative": "less"},
        {"term": ["x", "w"], "df": "bell_mccaffrey"},
        {"term": ["intercept", "w"]},
        {"estimator": "wls", "weights": "1 / x", "df": "normal"},
        {"estimator": "fgls", "df": "bell_mccaffrey"},
    )
]


def twin(y, X, labels, term="x", weights=None, **options):
    columns = [NAMES.index(name) for name in np.atleast_1d(term)]
    return naive_clusters.coefficient(y, X, labels, columns, 0.2, weights=weights and 1 / X[:, 1], **options)[:2]


@pytest.mark.parametrize("formula", [FULL, "y ~ x1"])
def test_fit_gives_the_figures_of_rs_sandwich_and_clubsandwich(formula):
    for se, name in (("cr0", "CR0"), ("cr1", "CR1S"), ("cr2", "CR2"), ("cr3", "CR3")):
        table = mcpower.fit(FIRMS, formula, cluster="firm", se=se, df="bell_mccaffrey")
        for column, what in (("se", "se"), ("df", "df_satterthwaite"), ("p_value", "p_satterthwaite")):
            assert list(table[column]) == pytest.approx(from_r(formula, f"{name}_{what}"), rel=1e-9)
    default = mcpower.fit(FIRMS, formula, cluster="firm")
    assert list(default.p_value) == pytest.approx(from_r(formula, "CR2_p_satterthwaite"), rel=1e-9)
    stata = mcpower.fit(FIRMS, formula, cluster="firm", se="cr1")
    assert list(stata.p_value) == pytest.approx(from_r(formula, "vcovCL_HC1_p_t_clusters_minus_1"), rel=1e-9)
    for options, what in (({}, "twoway_HC1_se"), ({"se": "cr0"}, "twoway_HC0_no_cadjust_se")):
        table = mcpower.fit(FIRMS, formula, cluster=["firm", "year"], **options)
        assert list(table.se) == pytest.approx(from_r(formula, what), rel=1e-9)
        assert list(table.df) == [7] * len(table)


def test_joint_tests_give_the_figures_of_clubsandwich():
    tests = {"wald_CR2_HTZ": "", "wald_cluster_HC1": ",se=cr1", "wald_cluster_HC3": ",se=cr3"}
    table = mcpower.diagnose(FIRMS, FULL, cluster="firm", tests=[f"coefficient:term=g{one}" for one in tests.values()])
    for name, row in zip(tests, table.itertuples(), strict=True):
        assert [row.statistic, row.p_value] == pytest.approx(
            from_r(FULL, f"{name}_F") + from_r(FULL, f"{name}_p"), rel=1e-9
        )
        assert row.df == f"2, {round(from_r(FULL, f'{name}_df2')[0], 2):g}"
        assert "11 clusters by firm, of 3 to 15 rows" in row.details


def test_weights_give_the_figures_of_statsmodels():
    theirs = smf.wls(FULL, FIRMS, weights=1 + FIRMS.x2).fit(cov_type="cluster", cov_kwds={"groups": FIRMS.year})
    ours = mcpower.fit(FIRMS, FULL, weights="1 + x2", cluster="year", se="cr1").set_index("term")
    assert list(ours.se[["x1", "x2"]]) == pytest.approx(list(theirs.bse[["x1", "x2"]]), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_option_equals_the_naive_twin_on_a_studys_own_samples(layout):
    spec = model(tests=of_x(*OPTIONS), **LAYOUTS[layout])
    expected = [twin(*sample, **options) for sample in each_sample(spec, 18) for options in OPTIONS]
    assert figures(spec, 18) == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_with_a_dummy_for_each_cluster_the_roots_are_moore_and_penroses(x_draws):
    options = [{"se": se, "df": "bell_mccaffrey"} for se in ("cr2", "cr3")]
    spec = model(tests=of_x(*options), regressors=["x", "w", "C(g)"], coefficients=1, x_draws=x_draws)
    dummies = pd.get_dummies(UNSORTED, drop_first=True).to_numpy(float)
    expected = [twin(y, np.c_[X, dummies], g, **one) for y, X, g in each_sample(spec, 3) for one in options]
    assert figures(spec, 3) == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_without_clusters_hotellings_test_takes_each_row_as_one(x_draws):
    options = [{"se": se, "df": "bell_mccaffrey", "term": ["x", "w"]} for se in ("hc2", "hc3")]
    spec = model(tests=of_x(*options), x_draws=x_draws, clusters=None, cluster_correlation=None, grid={"n": 140})
    expected = [twin(y, X, np.arange(140), **one) for y, X, _ in each_sample(spec, 2) for one in options]
    assert figures(spec, 2) == pytest.approx(np.array(expected), rel=1e-7)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_two_ways_equal_the_naive_twin_and_a_negative_variance_is_a_failure_with_a_note(x_draws, capsys):
    spec = model(tests=of_x({"se": "cr1", "cluster": ["g", "i % 3"]}), x_draws=x_draws, replications=100)
    expected = [twin(y, X, np.array([g, np.arange(1, 31) % 3]), se="cr1") for y, X, g in each_sample(spec, 100)]
    assert figures(spec, 100) == pytest.approx(np.array(expected), rel=1e-7, nan_ok=True)
    results = mcpower.run(spec)
    assert results.table.failures[0] == np.isnan(expected)[:, 0].sum() > 0
    assert "two-way variance is undefined where it is not positive" in capsys.readouterr().err


def test_the_option_serves_where_the_spec_has_no_clusters_and_the_rows_are_sorted():
    fields = {"clusters": None, "cluster_correlation": None, "x_draws": "each"}
    spec = model(tests=of_x({"se": "cr2", "cluster": "g"}), **fields)
    assert figures(spec, 3) == pytest.approx(np.array([twin(*one, se="cr2") for one in each_sample(spec, 3)]))


@given(st.integers(0, 1000), st.sampled_from(["cr0", "cr1", "cr2", "cr3"]), st.sampled_from([1e-40, 1, 1e40]))
def test_neither_the_rows_order_nor_the_units_matter(seed, se, unit):
    moved = FIRMS.sample(frac=1, random_state=seed).assign(x1=FIRMS.x1 * unit)
    ours, plain = (mcpower.fit(one, FULL, cluster="firm", se=se, df="bell_mccaffrey") for one in (moved, FIRMS))
    assert list(ours.p_value) == pytest.approx(list(plain.p_value), rel=1e-9)


def test_with_equal_clusters_and_a_regressor_of_theirs_cr2_is_the_exact_t_test_of_their_means():
    tests = {"test": "coefficient", "term": "intercept", "se": "cr2", "df": ["clusters", "bell_mccaffrey"]}
    spec = study(
        variables={}, regressors=[], clusters="i % 5", cluster_correlation=0.6, tests=tests, replications=20_000
    )
    assert_near_alpha(mcpower.run(spec).table)


@pytest.mark.parametrize(
    ("options", "fields", "words"),
    [
        ({"se": "cr1"}, {"clusters": None, "cluster_correlation": None}, "asks for each row's cluster. In a spec, set"),
        ({"se": "cr1", "cluster": "i > 0"}, {}, "so there is one cluster"),
        ({"se": "cr1", "cluster": "i % 2", "term": ["x", "w"]}, {"x_draws": "each"}, "needs 3 clusters or more"),
        ({"se": "cr2", "cluster": ["g", "i % 3"]}, {}, "cr2 is not defined for two ways"),
        ({"se": "cr1", "cluster": ["g", "i % 3"], "df": "bell_mccaffrey"}, {}, "not known for two ways"),
        ({"se": "cr1", "cluster": ["g", "i % 3"], "critical": "pairs"}, {}, "cannot keep two ways"),
        ({"se": "cr1", "cluster": "i % 2", "critical": "pairs"}, {}, "one cluster twice or the sample itself"),
        ({"se": "cr1", "cluster": ["g", "x", "w"]}, {}, "give one, or two different ones"),
        ({"se": "cr1", "cluster": "g + w"}, {}, r"would add up the labels.*\[g, w\]"),
        ({"se": "hc1", "cluster": "g"}, {}, "`cluster` needs `se: cr0`"),
        ({"se": "hc1", "df": "clusters"}, {}, "is derived for cr0, cr1, cr2 and cr3"),
        ({"se": "cr1", "critical": "wild", "exhaustive": True, "signs": "webb"}, {}, "is for Rademacher's two signs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_defined_is_refused_with_a_remedy(options, fields, words):
    with pytest.raises(mcpower.InputError, match=words):
        mcpower.check(model(tests=of_x(options), **fields))


def test_more_terms_than_the_clusters_can_bear_are_refused():
    with pytest.raises(mcpower.InputError, match="3 terms needs 4 clusters or more, and there are 3"):
        mcpower.diagnose(FIRMS, FULL, cluster="g", tests="coefficient:term=[x1,x2,intercept],se=cr1")


@pytest.mark.parametrize("critical", ["wild", "pairs"])
def test_tests_that_share_their_resamples_need_the_same_clusters(critical):
    def combined(cluster):
        return {"test": "combined", "critical": critical, "of": of_x({"se": "cr1"}, {"se": "cr0", "cluster": cluster})}

    with pytest.raises(mcpower.InputError, match=r"these are by g and i % 9\. Give each the same `cluster`"):
        mcpower.check(model(tests=combined("i % 9")))
    mcpower.check(model(tests=combined("g")))


def test_a_grid_name_that_is_spelt_as_a_choice_stands_for_its_values_only_if_those_are_choices():
    plain = figures(model(tests=of_x({"se": "hc1"}, {"se": "cr2"})), 2)
    grid = {"n": 30, "cr1": "hc1", "clusters": 8}
    assert (figures(model(grid=grid, tests=of_x({"se": "cr1"}, {"se": "cr2", "df": "clusters"})), 2) == plain).all()
