"""The wild and the pairs bootstrap of clusters."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower.design.streams import key_words
from mcpower.kernels import shuffles
from mcpower.schemes.wild import SIGNS
from tests import naive_clusters
from tests.clusters import FIRMS, LAYOUTS, figures, model, of_x
from tests.support import contents

pytestmark = pytest.mark.may_warn(
    "nothing uses g",
    "holds words",
    "one cluster alone",
    "clusters by",
    "carry most",
    "too few, or too much alike",
    "patterns of signs",
)
FORMULA, DRAWS = "y ~ x1 + x2", 48
Y, X = FIRMS.y.to_numpy(), np.c_[np.ones(len(FIRMS)), FIRMS.x1, FIRMS.x2]
CODES, YEARS = (pd.factorize(FIRMS[name], sort=True)[0] for name in ("firm", "year"))
TERMS = {"x1": [1], "[x1,x2]": [1, 2]}


def p_value(options, cluster="firm", formula=FORMULA):
    return mcpower.diagnose(FIRMS, formula, cluster=cluster, tests=f"coefficient:{options}").p_value[0]


def share_beyond(resampled, observed):
    return (1 + (np.abs(resampled) >= abs(observed) * (1 - 1e-9)).sum()) / (1 + np.isfinite(resampled).sum())


def drawn_signs(law, count):
    shuffles.signs(key_words(0, "wild", "observed"), np.array([0]), 0, SIGNS[law], out := np.empty((count, DRAWS)))
    return out.T


def drawn_clusters():
    picks = np.empty((11, DRAWS), dtype=np.uint64)
    shuffles.moving_blocks(key_words(0, "pairs", 0, "observed"), np.array([0]), 0, 1, picks)
    return picks.T


def register_cr1():
    @mcpower.register_standard_error
    def own_cr1(X, e, cluster):
        count, (n, p) = cluster.max() + 1, X.shape
        scores = np.array([e[cluster == g] @ X[cluster == g] for g in range(count)]) @ np.linalg.inv(X.T @ X)
        return scores.T @ scores * count / (count - 1) * (n - 1) / (n - p)

    @mcpower.register_test(tail="upper", null="coefficient")
    def own_t(y, X, e, cluster, term, value):
        return abs(np.linalg.lstsq(X, y)[0][term] - value) / own_cr1(X, e, cluster)[term, term] ** 0.5


@pytest.mark.parametrize(
    ("se", "term", "law"), [("cr1", "x1", "webb"), ("cr2", "[x1,x2]", "mammen"), ("cr3", "x1", "webb")]
)
def test_the_wild_p_value_is_that_of_refitting_each_resample(se, term, law):
    columns, df = TERMS[term], "bell_mccaffrey"
    resampled = naive_clusters.wild_statistics(Y, X, CODES, columns, 0.1, se, drawn_signs(law, 11)[:, CODES])
    expected = share_beyond(resampled, naive_clusters.coefficient(Y, X, CODES, columns, 0.1, se)[0])
    assert p_value(f"term={term},value=0.1,se={se},df={df},critical=wild,signs={law},draws={DRAWS}") == pytest.approx(
        expected
    )


def test_with_two_ways_the_signs_follow_the_way_with_fewer_clusters():
    both = np.array([CODES, YEARS])
    resampled = naive_clusters.wild_statistics(Y, X, both, [1], 0, "cr1", drawn_signs("webb", 8)[:, YEARS])
    expected = share_beyond(resampled, naive_clusters.coefficient(Y, X, both, [1], 0, "cr1")[0])
    assert p_value(f"term=x1,critical=wild,signs=webb,draws={DRAWS}", ["firm", "year"]) == pytest.approx(expected)


def test_every_pattern_is_taken_once_where_there_are_at_most_draws():
    register_cr1()
    patterns = np.array(list(product([1, -1], repeat=8)))
    resampled = naive_clusters.wild_statistics(Y, X, YEARS, [1], 0, "cr1", patterns[:, YEARS])
    two_sided = np.mean(np.abs(resampled) >= abs(resampled[0]) * (1 - 1e-9))
    wild = "term=x1,critical=wild,exhaustive=true"
    for se in ("cr1", "own_cr1"):
        assert p_value(f"{wild},se={se},draws=256", "year") == two_sided
    assert p_value(f"{wild},se=cr1,alternative=less", "year") == np.mean(resampled <= resampled[0] + 1e-9)
    own = mcpower.diagnose(FIRMS, FORMULA, cluster="year", tests=f"own_t:{wild}")
    assert (own.p_value[0], "all 256 patterns, by year" in own.details[0]) == (two_sided, True)
    assert p_value(f"{wild},se=cr1,draws=255", "year") == p_value("term=x1,critical=wild,se=cr1,draws=255", "year")


def test_too_few_patterns_for_any_rejection_are_warned_of():
    with pytest.warns(UserWarning, match="3 clusters have only 8 patterns of signs, so no p-value is below 0.25"):
        p_value("se=cr1,critical=wild,exhaustive=true", "g")


@pytest.mark.parametrize(("se", "term"), [("cr0", "x1"), ("cr1", "[x1,x2]"), ("cr2", "x1"), ("cr3", "[x1,x2]")])
def test_the_pairs_p_value_is_that_of_refitting_the_drawn_clusters(se, term):
    resampled = naive_clusters.pairs_statistics(Y, X, CODES, TERMS[term], se, drawn_clusters())
    for value in (0, 0.1, 0.3):
        expected = share_beyond(resampled, naive_clusters.coefficient(Y, X, CODES, TERMS[term], value, se)[0])
        assert p_value(f"term={term},value={value},se={se},critical=pairs,draws={DRAWS}") == pytest.approx(expected)


def test_the_pairs_bootstrap_does_without_the_dummies_of_clusters_that_it_did_not_draw():
    dummies = np.c_[X, np.eye(11)[CODES, 1:]]
    resampled = naive_clusters.pairs_statistics(Y, dummies, CODES, [1], "cr0", drawn_clusters())
    expected = share_beyond(resampled, naive_clusters.coefficient(Y, dummies, CODES, [1], 0.2, "cr0")[0])
    found = p_value(f"term=x1,value=0.2,se=cr0,critical=pairs,draws={DRAWS}", formula=f"{FORMULA} + firm")
    assert found == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("critical", ["wild", "pairs"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_users_own_twin_gets_the_p_values_that_come_from_the_clusters_sums(layout, critical):
    register_cr1()
    shared = {"critical": critical, "draws": 19}
    tests = of_x({"se": "cr1"} | shared, {"se": "own_cr1"} | shared, {"test": "own_t"} | shared)
    built_in, *own = figures(model(tests=tests, **LAYOUTS[layout]), 18)[:, 1].reshape(-1, 3).T
    assert len(set(built_in)) > 5
    assert np.array(own) == pytest.approx(np.array([built_in] * 2))


@pytest.mark.parametrize("cluster", ["firm", ["firm", "year"]], ids=str)
def test_the_wild_interval_ends_where_the_test_starts_to_reject(cluster):
    row = mcpower.fit(FIRMS, "y ~ x1", cluster=cluster, se="cr1", critical="wild", level=0.9).iloc[1]
    ends = np.add.outer([row.ci_low, row.ci_high], [-0.01 * row.se, 0.01 * row.se]).ravel()
    p = [p_value(f"se=cr1,critical=wild,signs=webb,draws=499,value={end}", cluster, "y ~ x1") for end in ends]
    assert [one > 0.1 for one in p] == [False, True, True, False]


def test_resamples_that_break_the_clusters_up_are_warned_of():
    with pytest.warns(UserWarning, match="`critical: bootstrap` does not keep a cluster's rows together"):
        p_value("se=cr1,critical=bootstrap,draws=19")


@pytest.mark.slow
def test_results_do_not_depend_on_how_the_work_is_cut(tmp_path):
    tests = of_x({"se": "cr2", "df": "bell_mccaffrey"}, {"se": "cr2", "critical": ["wild", "pairs"], "draws": 19})
    spec = model(
        tests=tests, measures={"measure": "interval", "se": "cr3"}, autocorrelation=0.3, **LAYOUTS["new clusters"]
    )
    mcpower.run(spec, tmp_path / "whole", replications=150)
    for count in (37, 150):
        mcpower.run(spec, tmp_path / "cut", replications=count)
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")
