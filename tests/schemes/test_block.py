import numpy as np
import pytest
from scipy import signal

import mcpower
from mcpower.schemes.block import block_length
from tests import naive_resampling
from tests.support import study

BLOCK = {"test": "coefficient", "critical": "block", "draws": 19}


def test_the_default_length_is_the_cube_root_rounded_up():
    assert [block_length({"length": None}, n) for n in (8, 9, 27, 28, 64, 125, 1000, 1001)] == [
        2,
        3,
        3,
        4,
        4,
        5,
        10,
        11,
    ]


@pytest.mark.slow
def test_size_and_power_under_autocorrelation_are_those_of_plain_numpy():
    n, count, rng = 40, 5000, np.random.default_rng(1)
    test = BLOCK | {"value": 0, "se": "hc0", "length": 6}
    fields = {"grid": {"n": n, "b": [0, 0.8]}, "regressors": "sin(i / 3)", "coefficients": [1, "b"]}
    table = mcpower.run(study(**fields, autocorrelation=0.6, tests=test, replications=count)).table
    X = np.broadcast_to(np.c_[np.ones(n), np.sin(np.arange(1, n + 1) / 3)], (count, n, 2))
    for row in table.itertuples():
        shocks = rng.standard_normal((count, n)) * np.r_[1, np.full(n - 1, 0.8)]
        y = X @ [1, row.b] + signal.lfilter([1], [1, -0.6], shocks)
        naive_resampling.assert_same_rate(row, naive_resampling.of_slope(rng, "block", X, y, 19, 6))


def test_a_length_needs_blocks_and_must_leave_something_to_draw():
    with pytest.raises(mcpower.InputError, match="a block of 30 rows leaves nothing to draw from n = 30"):
        mcpower.check(study(tests=BLOCK | {"length": 30}))
    with pytest.raises(mcpower.InputError, match="`length` needs `critical: block`"):
        mcpower.check(study(tests=BLOCK | {"critical": "pairs", "length": 3}))
    both = mcpower.samples(study(tests=BLOCK | {"critical": ["pairs", "block"], "length": 3}), count=1, statistics=True)
    assert ["length" in label for label in both.test] == [False, True]
