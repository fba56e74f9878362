import numpy as np
import pytest

import mcpower
from mcpower.design.streams import key_words
from mcpower.kernels import resamples
from mcpower.study import build
from tests import naive
from tests.plugins import twins
from tests.support import BUILT_IN, TWO, assert_near_alpha, study


@pytest.mark.slow
def test_monte_carlo_critical_values_give_every_test_a_size_of_alpha():
    tests = [{"test": name, "critical": "monte_carlo", "draws": 199} for name in BUILT_IN if name != "anscombe"]
    spec = study(grid={"n": 16}, variables=TWO, order_by="x", tests=tests, replications=8000, alpha=[0.05, 0.2])
    assert_near_alpha(mcpower.run(spec).table)


def test_monte_carlo_is_exact_with_fitted_values_and_with_a_new_x():
    tests = [{"test": name, "critical": "monte_carlo", "draws": 19} for name in ("anscombe", "peak")]
    spec = study(grid={"n": 12}, variables=TWO, order_by="x", tests=tests, x_draws="each", replications=3000, alpha=0.2)
    assert_near_alpha(mcpower.run(spec).table)


def test_the_bootstrap_mends_most_of_a_size_that_heavy_tails_inflate():
    tests = ["breusch_pagan", {"test": "breusch_pagan", "critical": "bootstrap", "draws": 99}]
    nominal, bootstrap = mcpower.run(study(grid={"n": 60}, errors={"law": "t", "df": 3}, tests=tests)).table.rate
    assert nominal > 0.2
    assert 0.03 < bootstrap < 0.09


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize(
    ("name", "options"), [("white", {}), ("goldfeld_quandt", {"order_by": "w"}), ("breusch_pagan", {"z": "fitted"})]
)
def test_a_bootstrap_p_value_is_the_naive_tests_on_the_same_resamples(name, options, x_draws):
    n, draws = 15, 19
    test = {"test": name, "critical": "bootstrap", "draws": draws} | options
    spec = study(grid={"n": n}, variables=TWO, order_by="x", x_draws=x_draws, intercept=True, tests=test)
    ours = mcpower.samples(spec, count=18, statistics=True).p_value
    key = key_words(spec["seed"], "bootstrap", 0, "errors", n, build.load(spec).cells[0].population.stream, 0)
    for replication, rows in mcpower.samples(spec, count=18).groupby("replication"):
        rows = rows.sort_values("x")
        X, y, order = np.c_[np.ones(n), rows.x, rows.w], rows.y.to_numpy(), np.argsort(rows.w.to_numpy())
        hat = X @ np.linalg.pinv(X)
        errors = np.empty((n, 32))
        resamples.bootstrap(key, np.array([replication]), 0, y - hat @ y, errors)
        kept_fit = [hat @ y + one - hat @ one for one in errors.T[:draws]]
        own = {"z": "fitted"} if "z" in options else {}
        scores = [getattr(naive, name)(one[order], X[order], X[order, 2], **own)[0] for one in (y, *kept_fit)]
        assert ours[replication] == pytest.approx(np.mean(np.array(scores) >= scores[0]))


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("critical", ["bootstrap", "monte_carlo"])
def test_p_values_depend_neither_on_the_other_tests_nor_on_where_the_work_is_cut(critical, x_draws):
    tests = [{"test": name, "critical": critical, "draws": 79 + k % 3 * 40} for k, name in enumerate(BUILT_IN)]
    spec = study(grid={"n": 17}, variables=TWO, order_by="x", x_draws=x_draws, error_sd="x")
    together = mcpower.samples(spec | {"tests": tests}, count=70, statistics=True).p_value.to_numpy().reshape(70, -1)
    assert not np.isnan(together).any()
    for test, column in zip(tests, together.T, strict=True):
        assert mcpower.samples(spec | {"tests": test}, count=21, statistics=True).p_value.tolist() == list(column[:21])


def test_a_resumed_bootstrap_gives_the_same_bytes(tmp_path, computed):
    tests = {"test": ["koenker", "peak"], "critical": ["bootstrap", "monte_carlo"], "draws": 99}
    spec = study(tests=tests, x_draws=[1, "each"], replications=37)
    computed(spec, tmp_path)
    assert computed(spec | {"replications": 150}, tmp_path) == 2 * 4 * 113


EVERY_SCHEME = ["monte_carlo", "bootstrap", "wild", "pairs", "block"]


def p_values(tests, count=20, **fields):
    fields = {"grid": {"n": 19}, "variables": TWO, "order_by": "x", "error_sd": "x"} | fields
    found = mcpower.samples(study(tests=tests, **fields), count=count, statistics=True)
    return found.p_value.to_numpy().reshape(count, len(tests), -1).transpose(1, 2, 0)


@pytest.mark.parametrize(("form", "x_draws"), [("plain", 1), ("batch", 1), ("batch", "each"), ("block", "each")])
def test_a_users_twin_of_the_t_test_gets_its_p_values_under_every_scheme(form, x_draws):
    def size(y, X, term, value):
        return np.abs(twins.t_statistic(y.T if form == "block" else y, X, term, value))

    mcpower.register_test(size, tail="upper", null="coefficient", batch=form == "batch", block=form == "block")
    mcpower.register_standard_error(twins.hc3, name="own", batch=form != "plain")
    mcpower.register_estimator(twins.ols, name="own", batch=form != "plain")
    # With a fixed x, the built-in test shares its Monte Carlo samples, which a user's cannot be known to allow.
    shared = {"term": "x", "value": 0.5, "draws": 19, "critical": EVERY_SCHEME[x_draws == 1 :]}
    tests = [
        {"test": "coefficient"},
        {"test": "size"},
        *({"test": "coefficient", k: "own"} for k in ("se", "estimator")),
    ]
    built_in, *others = p_values([one | shared for one in tests], x_draws=x_draws)
    assert not np.isnan(built_in).any()
    for found in others:
        assert (found == built_in).all()


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_users_twin_of_koenkers_test_gets_its_permutation_p_values(x_draws):
    mcpower.register_test(twins.koenker, name="own", tail="upper", batch=True)
    tests = [{"test": name, "critical": "permutation", "draws": 39} for name in ("koenker", "own")]
    built_in, own = p_values(tests, x_draws=x_draws)
    assert (own == built_in).all()


@pytest.mark.may_warn("seems to rest on another estimate")
@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("critical", EVERY_SCHEME)
def test_a_batch_has_the_resamples_of_many_replications(critical, x_draws):
    sizes = []

    @mcpower.register_test(tail="upper", null="coefficient", batch=True)
    def counted(y, value):
        sizes.append(len(y))
        return y[:, 0] - value

    p_values([{"test": "counted", "critical": critical, "draws": 19}], 200, x_draws=x_draws)
    assert sum(size for size in sizes if size >= 150) > 0.95 * sum(sizes)
    assert np.median([size for size in sizes if size > 200]) > 1000


def test_monte_carlo_is_exact_for_a_statistic_that_is_not_studentized():
    @mcpower.register_test(tail="upper", null="coefficient", batch=True)
    def gap(y, X, value):
        return np.abs(twins.ols(y, X)[0][:, 1] - value)

    fields = {"grid": {"n": 5}, "error_sd": 40, "coefficients": [9, 3], "alpha": [0.05, 0.3], "replications": 6000}
    assert_near_alpha(mcpower.run(study(tests={"test": "gap", "value": 3, "draws": 19}, **fields)).table)


@pytest.mark.may_warn("nothing uses", "does not take `value`")
@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_drawn_row_keeps_its_data_its_cluster_and_its_z_and_gets_a_new_number(x_draws):
    checked = []

    @mcpower.register_test(tail="upper", null="coefficient")
    def inspecting(y, X, i, data, cluster, Z, d, rng, length=7, signs="own", by_row=False):
        assert (length, signs) == (2, "mine")
        assert sorted(i) == list(range(1, 20 if by_row else len(y) + 1))
        assert (np.diff(d) >= 0).all()
        assert (np.array([data["x"], data["w"]]) == X.T[1:]).all()
        assert (np.array([d, Z[:, 0]]) == [data["w"], data["before"]]).all()
        together, alike = np.equal.outer(cluster, cluster), np.equal.outer(data["g"], data["g"])
        if by_row:
            assert (together == alike).all()
        else:  # Whole clusters are drawn, and one that comes twice counts as two.
            assert (together <= alike).all()
            assert (together.sum(axis=0) == np.where(data["g"] == 5, 3, 4)).all()
        checked.append(len(set(d)))
        return rng.random()

    test = {"test": "inspecting", "draws": 19, "length": 2, "signs": "mine"}
    test |= {"order_by": "w", "z": "lag(x)", "cluster": "ceil(i / 4)"}
    fields = {"variables": TWO | {"before": "lag(x)", "g": "ceil(i / 4)"}, "regressors": ["x", "w"], "x_draws": x_draws}
    tests = [test | {"critical": "pairs"}, test | {"critical": "block", "by_row": True}]
    assert (p_values(tests, 9, **fields)[..., :2] == p_values(tests, 2, **fields)).all()
    assert np.median(checked) < 15
