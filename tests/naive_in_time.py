"""The tests in time, for one sample, from their definitions. Each gives a statistic and a p-value."""

import numpy as np
from scipy import stats

from tests.naive import chance_positive, maker


def _added(w, others, lags, form):
    """Whether the lags add to a regression of w on the other columns."""
    before, after = (w @ maker(columns) @ w for columns in (others, np.c_[others, lags]))
    q, df = lags.shape[1], len(w) - others.shape[1] - lags.shape[1]
    if form == "f":
        return (f := (before - after) / q / (after / df)), stats.f.sf(f, q, df)
    return (lm := len(w) * (1 - after / before)), stats.chi2.sf(lm, q)


def _past(w, lags):
    return np.array([[w[t - j] for j in range(1, lags + 1)] for t in range(lags, len(w))])


def engle(y, X, lags=1, form="lm"):
    w = (maker(X) @ y) ** 2
    return _added(w[lags:], np.ones((len(w) - lags, 1)), _past(w, lags), form)


def mcleod_li(y, X, lags=6):
    n, w = len(y), (maker(X) @ y) ** 2
    r = np.correlate(w - w.mean(), w - w.mean(), "full")[n : n + lags] / (n * w.var())
    return (q := n * (n + 2) * sum(r**2 / (n - np.arange(1, lags + 1)))), stats.chi2.sf(q, lags)


def lee_king(y, X, lags=1):
    squares, m = (maker(X) @ y) ** 2, len(y) - lags
    w, past = squares[lags:] / squares.mean() - 1, _past(squares, lags).sum(axis=1)
    z = m * w @ past / np.sqrt(w @ w * (m * past @ past - past.sum() ** 2))
    return z, stats.norm.sf(z)


def inclan_tiao(y, X):
    n, e = len(y), maker(X) @ y
    sums = np.cumsum(e**2)
    bridge = (sums - np.arange(1, n + 1) / n * sums[-1]) / np.sqrt(np.mean(e**4) - np.mean(e**2) ** 2)
    kappa, k = np.abs(bridge).max() / np.sqrt(n), np.arange(1, 200)
    return kappa, 2 * np.sum((-1.0) ** (k - 1) * np.exp(-2 * k**2 * kappa**2))


def breusch_godfrey(y, X, lags=1, form="lm"):
    e = maker(X) @ y
    return _added(e, X, _past(np.r_[np.zeros(lags), e], lags), form)


def durbin_watson(y, X, alternative="positive"):
    M = maker(X)
    steps = np.diff(np.eye(len(y)), axis=0) @ M
    d = np.sum((steps @ y) ** 2) / (y @ M @ y)
    upper = chance_positive(steps.T @ steps - d * M)
    return d, {"positive": 1 - upper, "negative": upper, "two_sided": 2 * min(upper, 1 - upper)}[alternative]
