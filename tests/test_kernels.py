"""Every kernel against its naive twin. One test reruns this file with the JIT off."""

import os
import subprocess
import sys

import naive
import numba
import numpy as np
import pytest
from conftest import BUILT_IN, study
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcpower
from mcpower.catalogue import TESTS, ranks
from mcpower.design.expressions import Expression
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.kernels import imhof, ordering, regression
from mcpower.kernels.lanes import WIDTH
from mcpower.procedures import apply, critical, preparing
from mcpower.procedures.nulls import Classical, QuadraticRatio

compiled_only = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="the JIT is off")
RULES = ["mean_se", "median_se", "median_meanad", "median_mad"]
OPTIONS = [(name, {}) for name in BUILT_IN] + [
    *(("goldfeld_quandt", {"omit": omit}) for omit in [0.0, 5.0, 0.2, *RULES]),
    *(
        (name, {"alternative": side})
        for name in ("goldfeld_quandt", "peak", "trend", "evans_king")
        for side in ("decreasing", "two_sided")
    ),
    ("peak", {"residuals": "blus"}),
    ("trend", {"residuals": "blus"}),
    ("carapeto_holt", {"omit": "mean_se"}),
    ("bamset", {"groups": 4}),
    ("brown_forsythe", {"groups": 3}),
    ("breusch_pagan", {"z": (Expression("fitted"),)}),
    ("anscombe", {"alternative": "increasing"}),
]
# n, the regressors, whether there is an intercept, and whether d has ties
DESIGNS = [(31, ("d",), True, False), (45, ("d", "u", "dummy"), True, True), (26, ("d", "u"), False, False)]


@pytest.mark.parametrize("new_x", [False, True], ids=["fixed x", "new x"])
@pytest.mark.parametrize(("name", "options"), OPTIONS, ids=str)
def test_kernel_equals_its_naive_twin(name, options, new_x):
    rng = np.random.default_rng(1)
    for n, regressors, intercept, ties in DESIGNS:
        shape = (n, WIDTH) if new_x else (n,)
        values = {"d": rng.uniform(1, 20, shape), "u": rng.normal(size=shape), "dummy": 1.0 * (rng.random(shape) < 0.3)}
        values["d"] = values["d"].round() if ties else values["d"]
        design = Design(Model(n, tuple(map(Expression, regressors)), intercept), values.get, WIDTH * new_x)
        errors = rng.normal(size=(n, WIDTH))
        sample = Sample.simulate(design, Place(0, (), 0, range(WIDTH)), errors, values["d"] ** 0.3)
        test = TESTS[name].using(order_by=Expression("d"), **options)
        with np.errstate(all="ignore"):
            seen = preparing.view(test, sample)
            prepared = preparing.prepare(test, seen.design)
            statistic, p = (prepared.statistic or prepared.score)(seen), apply.p_values(test, sample)
        for lane in (0, 7, WIDTH - 1):
            own = {key: column[:, lane] if new_x else column for key, column in values.items()}
            X = np.array([np.ones(n)] * intercept + [own[key] for key in regressors]).T
            y, order = X.sum(axis=1) + own["d"] ** 0.3 * errors[:, lane], np.argsort(own["d"], kind="stable")
            expected = getattr(naive, name)(y[order], X[order], own["d"][order], **options)
            assert statistic[lane] == pytest.approx(expected[0], rel=1e-8)
            assert p[lane] == pytest.approx(expected[1], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("n", [3, 32, 33, 100, 128, 129, 3000])
def test_ranks_are_exact_where_narrow_keys_tie(n):
    rng = np.random.default_rng(n)
    e = rng.normal(size=(n, WIDTH))
    e[1, :8] = -e[0, :8] * (1 + 1e-8)  # the same as a float32, but larger
    e[2, 4:12] = -e[0, 4:12]  # a true tie
    doubled = ordering.doubled_ranks(np.sort(rng.integers(0, n, n)).astype(float))
    centred = 2 * stats.rankdata(abs(e), axis=0) - n - 1
    product, square, _ = ordering.rank_correlation(e, doubled, np.array(1.0))
    assert product.tolist() == (doubled @ centred).tolist()
    assert square.tolist() == (centred**2).sum(axis=0).tolist()


@given(st.integers(1, 70), st.integers(0, 1000))
def test_the_sorting_network_finds_the_median(n, seed):
    values = np.random.default_rng(seed).normal(size=(n, WIDTH)).round(1)
    assert ordering.median(values) == pytest.approx(np.median(values, axis=0))


@given(st.integers(1, 40), st.integers(0, 1000))
def test_each_lane_is_sorted_stably(n, seed):
    values = np.random.default_rng(seed).normal(size=(n, WIDTH)).round(1)
    assert (ordering.stable_order(values) == np.argsort(values, axis=0, kind="stable")).all()


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 1), (5, 9), (1, 500), (400, 1), (200, 300)])
def test_imhof_matches_the_beta_law_far_into_the_tail(a, b):
    scores = stats.beta.isf([1e-4, 0.05, 0.5, 0.9] + [1e-25] * (b > 100), a / 2, b / 2)
    upper, lower = imhof.tails(np.empty((0, a + b)), np.r_[np.ones(a), np.zeros(b)], np.ones(a + b), scores)
    assert upper == pytest.approx(stats.beta.sf(scores, a / 2, b / 2), rel=1e-7, abs=0)
    assert lower == pytest.approx(stats.beta.cdf(scores, a / 2, b / 2), rel=1e-7, abs=0)


@pytest.mark.parametrize("tail", ["upper", "lower", "both"])
def test_critical_values_decide_as_p_values_do(tail):
    rng, alphas = np.random.default_rng(3), (0.05, 0.0123)
    basis = regression.orthonormal(np.array([np.ones(12), rng.lognormal(size=12)]))[0]
    ratio = QuadraticRatio(basis, np.linspace(0, 1, 12), np.ones(12))
    cases = [(Classical.of("F", 4, 9), rng.lognormal(0, 3, 500)), (Classical.of("t", 5), 5 * rng.standard_cauchy(500))]
    for null, scores in [*cases, (ratio, rng.beta(3, 3, 60))]:
        scores[0] = np.nan
        values, cuts = critical.values_for(scores, null, tail, alphas)
        counts, decisions = cuts.new_counts(), np.empty((2, len(scores)), dtype=np.uint16)
        with np.errstate(all="ignore"):
            cuts.classify(values, counts, decisions, 0)
        p = null.p_values(scores[1:], tail)[0]
        assert (decisions[:, 0] == critical.FAILED).all()
        assert (decisions[:, 1:] == critical.ONE * (p <= np.array(alphas)[:, None])).all()
        below = cuts.distribution(counts)[1] / critical.ONE
        assert below == pytest.approx((p <= critical.RECORDED[:, None]).sum(axis=1), abs=null is ratio)


@pytest.mark.parametrize(("name", "x_draws"), [("trend", 1), ("peak", "each")])
def test_a_whole_run_equals_the_naive_test_on_the_same_samples(name, x_draws):
    @mcpower.register_test
    def twin(y, X, d):
        return getattr(naive, name)(y, X, d, "blus")[1]

    tests = [{"test": name, "residuals": "blus"}, "twin"]
    spec = study(replications=60, error_sd="x", order_by="round(2 * x)", x_draws=x_draws, tests=tests)
    results = mcpower.run(spec, jobs=1)
    assert 0.1 < results.table.rate[0] == results.table.rate[1] < 1
    assert (results._summary.details.p_cdf[0, 0] == results._summary.details.p_cdf[0, 1]).all()


@compiled_only
def test_kernels_also_equal_their_twins_with_the_jit_off():
    arguments = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", __file__]
    done = subprocess.run(arguments, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


@compiled_only
def test_the_hot_loops_compile_to_vector_instructions():
    from benchmarks.vectors import hot_kernels, vector_share

    assert ranks._count_peaks in hot_kernels()
    for kernel, arguments in hot_kernels().items():
        assert vector_share(kernel, arguments) > 0.5, kernel.__name__
