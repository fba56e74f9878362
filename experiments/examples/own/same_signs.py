"""A test of one's own: mcpower run same_signs.yaml --plugin same_signs.py"""

import numpy as np
from scipy import stats

import mcpower


@mcpower.register_test(tail="upper", null="no_autocorrelation", batch=True)
def same_signs(e):
    """How many residuals have the sign of the one before."""
    count, pairs = (e[:, 1:] * e[:, :-1] > 0).sum(axis=1), e.shape[1] - 1
    return count, stats.norm.sf(count, pairs / 2, np.sqrt(pairs) / 2)
