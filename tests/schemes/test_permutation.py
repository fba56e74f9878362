import numpy as np
import pytest

import mcpower
from mcpower.kernels import shuffles
from tests import naive, naive_resampling
from tests.schemes.redrawing import DRAWS, N, assert_counts, key_of, replications, spec_of
from tests.support import study


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("name", ["koenker", "goldfeld_quandt"])
def test_the_p_value_is_that_of_refitting_the_permuted_residuals(name, x_draws):
    spec = spec_of({"test": name, "critical": "permutation"}, x_draws=x_draws)
    for unit, rows, p_value in replications(spec):
        rows = rows.sort_values("x")
        X, y, orders = np.c_[np.ones(N), rows.x, rows.w], rows.y.to_numpy(), np.empty((N, 32))
        shuffles.permutations(key_of(spec, "permutation", 0), unit, 0, np.arange(N * 1.0)[None], orders)
        e = naive_resampling.residuals(X, y)
        first, *others = (
            getattr(naive, name)(y - e + one, X, X[:, 1])[0] for one in (e, *e[orders.T[:DRAWS].astype(int)])
        )
        assert_counts(p_value, first, others)


@pytest.mark.slow
def test_size_and_power_under_heavy_tails_are_those_of_plain_numpy():
    n, count, rng = 25, 4000, np.random.default_rng(2)
    test = {"test": "koenker", "critical": "permutation", "draws": 19}
    fields = {"grid": {"n": n, "g": [0, 1]}, "errors": {"law": "t", "df": 3}, "error_sd": "x ** g", "x_draws": "each"}
    for row in mcpower.run(study(**fields, tests=test, replications=count)).table.itertuples():
        x = rng.uniform(1, 10, (count, n))
        X = np.stack([np.ones(x.shape), x], axis=2)
        e = naive_resampling.residuals(X, x**row.g * rng.standard_t(3, x.shape))
        again = naive_resampling.residuals(X, rng.permuted(np.broadcast_to(e, (19, *e.shape)), axis=2))
        p_values = naive_resampling.p_value(naive_resampling.n_r2(X, e), naive_resampling.n_r2(X, again))
        naive_resampling.assert_same_rate(row, p_values)
