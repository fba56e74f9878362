import numpy as np
import pytest
from scipy import stats

from mcpower.design.streams import key_words
from mcpower.kernels import resamples

KEY, WORD = key_words(0, "test"), 2**64 - 1


def plain_rows(unit, number, n):
    """The published generators, in Python's own integers."""

    def split_mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & WORD
        z = (z ^ z >> 27) * 0x94D049BB133111EB & WORD
        return z ^ z >> 31

    def rotate(x, k):
        return (x << k | x >> 64 - k) & WORD

    a, b = (split_mix(int(key) + 0x9E3779B97F4A7C15 * (unit * 2**20 + number) & WORD) for key in KEY)
    rows = []
    while len(rows) < n:
        word, b = rotate(a + b & WORD, 17) + a & WORD, a ^ b
        a, b = rotate(a, 49) ^ b ^ b << 21 & WORD, rotate(b, 28)
        rows += [(word >> 32) * n >> 32, word % 2**32 * n >> 32]
    return rows[:n]


def picked(units, first, n, lanes):
    out = np.empty((n, lanes))
    resamples.bootstrap(KEY, np.array(units), first, np.arange(float(n * len(units))), out)
    return out.astype(int)


@pytest.mark.filterwarnings("ignore:overflow encountered in scalar:RuntimeWarning")  # Words wrap, with the JIT off.
def test_each_lane_resamples_its_own_unit_with_its_own_generator():
    units = [3, 4, 4_000_000_000]
    for lane, rows in enumerate(picked(units, 7, 9, 32).T):
        assert (rows - 9 * (lane % 3)).tolist() == plain_rows(units[lane % 3], 7 + lane // 3, 9)


def test_rows_are_uniform_and_independent_within_and_between_resamples():
    rows = (picked(range(64), 0, 7, 64 * 800) % 7).reshape(7, 800, 64)
    neighbours = [
        (rows[0], rows[1]),
        (rows[1], rows[2]),
        (rows[0, ::2], rows[0, 1::2]),
        (rows[0, :, ::2], rows[0, :, 1::2]),
    ]
    for first, second in neighbours:
        assert stats.chisquare(np.bincount((7 * first + second).ravel())).pvalue > 1e-3


def test_the_normal_draws_are_normal_into_the_tails():
    out = np.empty((50, 40_000))
    resamples.normal(KEY, np.arange(100), 0, out)
    edges = np.r_[-np.inf, -4.2, -3.9, np.linspace(-3.65, 3.65, 200), 3.9, 4.2, np.inf]
    assert stats.chisquare(np.histogram(out, edges)[0], np.diff(stats.norm.cdf(edges)) * out.size).pvalue > 1e-3
    assert np.abs(np.corrcoef(out[:5]) - np.eye(5)).max() < 4 / 200
