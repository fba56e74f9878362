from collections import Counter

import numpy as np
from scipy import stats

from mcpower.design.streams import key_words
from mcpower.kernels import shuffles, wild_resamples
from mcpower.schemes.wild import SIGNS

KEY, UNITS = key_words(3), np.array([5, 6, 7])


def test_every_permutation_is_as_likely_as_any_other():
    out = np.empty((4, 2400))
    shuffles.permutations(KEY, UNITS, 0, np.arange(12.0).reshape(3, 4), out)
    assert np.array_equal(np.sort(out, axis=0).T, np.resize(np.arange(12), (2400, 4)))
    counts = Counter(map(tuple, out.T % 4))
    assert len(counts) == 24
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_blocks_are_runs_that_start_anywhere_they_fit():
    out = np.empty((10, 960), dtype=np.uint64)
    shuffles.moving_blocks(KEY, UNITS, 0, 4, out)
    units, rows = np.divmod(out.astype(int), 10)
    assert (units == np.arange(960) % 3).all()
    assert (rows == np.repeat(rows[::4], 4, axis=0)[:10] + np.arange(10)[:, None] % 4).all()
    pairs = np.bincount(rows[0] * 7 + rows[4])
    assert len(pairs) == 49
    assert stats.chisquare(pairs).pvalue > 1e-3


def test_signs_are_those_of_the_compiled_wild_bootstrap():
    together, alone = np.empty((9, 48)), np.empty((9, 16))
    shuffles.signs(KEY, UNITS, 2, SIGNS["webb"], together)
    wild_resamples.resample_signs((KEY, 0, SIGNS["webb"], False), 6, 2, np.empty((2, 16), dtype=np.uint64), alone)
    assert (together[:, 1::3] == alone).all()
