import numpy as np
import pytest
from scipy import stats

from mcpower.kernels import imhof


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 1), (5, 9), (1, 500), (400, 1), (200, 300)])
def test_imhof_matches_the_beta_law_far_into_the_tail(a, b):
    scores = stats.beta.isf([1e-4, 0.05, 0.5, 0.9] + [1e-25] * (b > 100), a / 2, b / 2)
    upper, lower = imhof.tails(np.empty((0, a + b)), np.r_[np.ones(a), np.zeros(b)], np.ones(a + b), scores)
    assert upper == pytest.approx(stats.beta.sf(scores, a / 2, b / 2), rel=1e-7, abs=0)
    assert lower == pytest.approx(stats.beta.cdf(scores, a / 2, b / 2), rel=1e-7, abs=0)
