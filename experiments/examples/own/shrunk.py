"""A standard error of one's own: mcpower run shrunk.yaml --plugin shrunk.py"""

import numpy as np

import mcpower


@mcpower.register_standard_error(batch=True)
def shrunk(X, e, weight=0.5):
    """HC2, with each row's variance moved part of the way to their mean."""
    rows = X @ np.linalg.inv(X.mT @ X)
    own = e**2 / (1 - (rows * X).sum(axis=2))
    variances = (1 - weight) * own + weight * own.mean(axis=1, keepdims=True)
    return rows.mT @ (rows * variances[:, :, None])
