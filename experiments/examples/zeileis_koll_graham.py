"""The covariance that the two zeileis_koll_graham specs call CL-0."""

import numpy as np

import mcpower


@mcpower.register_standard_error(batch=True)
def cl0(X, e, cluster):
    """cr0 times G / (G - 1). Each cluster's rows must stand together, and be the same in every sample."""
    starts = np.flatnonzero(np.diff(cluster[0], prepend=-1))
    scores = np.add.reduceat(X * e[:, :, None], starts, axis=1) @ np.linalg.inv(X.mT @ X)
    return scores.mT @ scores * len(starts) / (len(starts) - 1)
