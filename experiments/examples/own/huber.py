"""An estimator of one's own: mcpower run huber.yaml --plugin huber.py"""

import numpy as np

import mcpower


@mcpower.register_estimator
def huber(y, X, e, cut=1.345):
    """Huber's estimator, by reweighting from the OLS residuals, with a sandwich covariance."""
    for _ in range(10):
        bound = cut * np.median(np.abs(e)) / 0.6745
        weighted = X.T * (bound / np.maximum(np.abs(e), bound))
        coefficients = np.linalg.solve(weighted @ X, weighted @ y)
        e = y - X @ coefficients
    inside = X[np.abs(e) <= bound]
    scores = np.clip(e, -bound, bound)[:, None] * X @ np.linalg.inv(inside.T @ inside)
    return coefficients, scores.T @ scores
