"""Resampling tests in plain NumPy, with NumPy's own random numbers. It uses no mcpower.

X is (..., n, p) and y is (..., n), with any leading axes.
"""

import numpy as np


def residuals(X, y):
    return y - (X @ (np.linalg.pinv(X) @ y[..., None]))[..., 0]


def slope_and_se(X, y):
    """The last coefficient, and its HC0 standard error."""
    a = np.linalg.solve(X.mT @ X, X.mT)
    b = (a @ y[..., None])[..., 0]
    e = y - (X @ b[..., None])[..., 0]
    return b[..., -1], np.sqrt((a[..., -1, :] ** 2 * e**2).sum(axis=-1))


def p_value(observed, resampled):
    """`resampled` has one more axis, the first."""
    return (1 + (resampled >= observed).sum(axis=0)) / (1 + len(resampled))


def of_slope(rng, scheme, X, y, draws, length=1):
    """For each of (samples, n, 2) and (samples, n), the p-value of |t| for a slope of 0."""
    (count, n), own = y.shape, np.arange(len(y))[:, None]
    b, se = slope_and_se(X, y)
    centred = y - y.mean(axis=1, keepdims=True)
    if scheme in ("pairs", "block"):
        starts = rng.integers(n - length + 1, size=(draws, count, -(-n // length), 1))
        rows = (starts + np.arange(length)).reshape(draws, count, -1)[..., :n]
        again, its_se = slope_and_se(X[own, rows], y[own, rows])
        return p_value(abs(b / se), abs((again - b) / its_se))
    errors = {
        "monte_carlo": lambda: rng.standard_normal((draws, count, n)),
        "bootstrap": lambda: centred[own, rng.integers(n, size=(draws, count, n))],
        "wild": lambda: centred * rng.choice([-1, 1], (draws, count, n)),
    }[scheme]()
    return p_value(abs(b / se), abs(np.divide(*slope_and_se(X, errors))))


def n_r2(X, e):
    """Koenker's statistic."""
    w = e**2 - (e**2).mean(axis=-1, keepdims=True)
    return e.shape[-1] * (1 - (residuals(X, w) ** 2).sum(axis=-1) / (w**2).sum(axis=-1))


def assert_same_rate(row, p_values):
    """A row of results and these p-values come from samples of their own."""
    rate = np.mean(p_values <= row.alpha * (1 + 1e-9))
    assert abs(row.rate - rate) < 3.9 * np.sqrt(row.mcse**2 + rate * (1 - rate) / len(p_values)), (row, rate)
