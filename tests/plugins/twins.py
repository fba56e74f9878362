"""Built-in methods, written as a user would. With `...` each serves one sample or a batch."""

import numpy as np
from scipy import stats


def ols(y, X):
    inverse = np.linalg.inv(X.mT @ X)
    b = (inverse @ X.mT @ y[..., None])[..., 0]
    return b, hc3(X, y - (X @ b[..., None])[..., 0])


def hc3(X, e):
    rows = X @ np.linalg.inv(X.mT @ X)
    scaled = rows * (e / (1 - (rows * X).sum(axis=-1)))[..., None]
    return scaled.mT @ scaled


def t_statistic(y, X, term, value):
    b, covariance = ols(y, X)
    return (b[..., term] - value) / np.sqrt(covariance[..., term, term])


def t_test(y, X, term, value):
    t = t_statistic(y, X, term, value)
    return t, 2 * stats.t.sf(np.abs(t), X.shape[-2] - X.shape[-1])


def koenker(e, Z):
    squares, Z = e**2 - (e**2).mean(axis=-1, keepdims=True), Z - Z.mean(axis=-2, keepdims=True)
    moments = Z.mT @ squares[..., None]
    statistic = (moments.mT @ np.linalg.solve(Z.mT @ Z, moments))[..., 0, 0] / (squares**2).mean(axis=-1)
    return statistic, stats.chi2.sf(statistic, Z.shape[-1])
