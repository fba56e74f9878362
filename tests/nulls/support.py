"""Users' tests of several nulls, and a user's ARCH errors. Each takes a batch, with a row for each sample."""

import numpy as np
from scipy import stats


def arch(rng, size, a=0.0):
    u = rng.standard_normal((size[0] + 30, size[1]))
    for t in range(1, len(u)):
        u[t] *= np.sqrt(1 - a + a * u[t - 1] ** 2)
    return u[30:]


def correlation(a, b):
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    return (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))


def serial(e):
    return stats.chi2.sf((e.shape[1] - 1) * correlation(e[:, 1:], e[:, :-1]) ** 2, 1)


def serial_squares(e):
    return serial(e**2)


def skewness(e):
    return stats.chi2.sf(e.shape[1] * stats.skew(e, axis=1) ** 2 / 6, 1)


def slope(y, X):
    return stats.chi2.sf(y.shape[1] * correlation(y, X[..., 1]) ** 2, 1)


def studentized(e, X):
    return stats.chi2.sf(e.shape[1] * correlation(e**2, X[..., 1]) ** 2, 1)


def unstudentized(e, X):
    scaled = e**2 / (e**2).mean(axis=1, keepdims=True)
    return stats.chi2.sf(e.shape[1] * scaled.var(axis=1) * correlation(scaled, X[..., 1]) ** 2 / 2, 1)


def on_fitted(e, fitted):
    return stats.chi2.sf(e.shape[1] * correlation(e**2, fitted**2) ** 2, 1)


def halves(e, d):
    half = e.shape[1] // 2
    return stats.f.sf(e[:, half:].var(axis=1) / e[:, :half].var(axis=1), half - 1, half - 1)


def residuals(x, y):
    x, y = x - x.mean(), y - y.mean(axis=1, keepdims=True)
    return y - np.outer(y @ x / (x @ x), x)
