import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcpower.kernels import ordering
from mcpower.kernels.lanes import WIDTH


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
