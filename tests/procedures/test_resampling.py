import numpy as np
import pytest

import mcpower
from mcpower.design.streams import key_words
from mcpower.kernels import resamples
from mcpower.study import build
from tests import naive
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
