"""Tests of a coefficient straight from their formulas, for one sample. It uses no mcpower."""

import numpy as np
from scipy import stats

KINDS = ("classical", "hc0", "hc1", "hc2", "hc3", "hc4", "hc4m", "hc5")


def weights_of(y, X, estimator, weights=None, Z=None):
    if estimator != "fgls":
        return np.ones(len(y)) if estimator == "ols" else weights
    e = y - X @ np.linalg.lstsq(X, y)[0]
    Z = np.c_[np.ones(len(y)), X if Z is None else Z]
    return np.exp(-Z @ np.linalg.lstsq(Z, np.log(e**2))[0])


def fit(y, X, se, w):
    """The estimates, their covariance, and each one's degrees of freedom of Bell and McCaffrey."""
    y, X = y * w**0.5, X * w[:, None] ** 0.5
    (n, p), A = X.shape, np.linalg.pinv(X)
    M = np.eye(n) - X @ A
    e, h = M @ y, 1 - np.diag(M)
    if se == "classical":
        return A @ y, A @ A.T * (e @ e) / (n - p), [n - p] * p
    r = n * h / p
    power = {
        "hc2": 1,
        "hc3": 2,
        "hc4": np.minimum(4, r),
        "hc4m": np.minimum(1, r) + np.minimum(1.5, r),
        "hc5": np.minimum(r, max(4, 0.7 * r.max())) / 2,
    }.get(se, 0)
    omega = (n / (n - p) if se == "hc1" else 1) / (1 - h) ** power
    roots = [np.linalg.eigvalsh(M @ np.diag(a**2 * omega) @ M) for a in A]
    return A @ y, A @ np.diag(omega * e**2) @ A.T, [one.sum() ** 2 / (one**2).sum() for one in roots]


def coefficient(y, X, columns, value, se="hc3", df="residual", alternative="two_sided", estimator="ols", **given):
    b, V, own = fit(y, X, se, weights_of(y, X, estimator, **given))
    gap, V, q = b[columns] - value, V[np.ix_(columns, columns)], len(columns)
    degrees = {"residual": len(y) - X.shape[1], "normal": np.inf, "bell_mccaffrey": own[columns[0]]}[df]
    if q > 1:
        F = gap @ np.linalg.solve(V, gap) / q
        return F, stats.chi2.sf(q * F, q) if df == "normal" else stats.f.sf(F, q, degrees)
    t = gap[0] / V[0, 0] ** 0.5
    upper, lower = stats.t.sf(t, degrees), stats.t.cdf(t, degrees)
    return t, {"greater": upper, "less": lower, "two_sided": 2 * min(upper, lower)}[alternative]


def wild(y, X, columns, value, signs, alternative="two_sided", estimator="ols", se="hc3", **given):
    """The p-value from these rows of signs, with ties counted as beyond."""
    root = weights_of(y, X, estimator, **given) ** 0.5
    rest, fixed = np.delete(X, columns, axis=1), value * X[:, columns].sum(axis=1)
    null = fixed + rest @ np.linalg.lstsq(rest * root[:, None], (y - fixed) * root)[0]

    def score(y):
        t = coefficient(y, X, columns, value, se, estimator=estimator, **given)[0]
        return {"greater": t, "less": -t, "two_sided": abs(t)}[alternative]

    observed = score(y)
    return (1 + sum(score(null + (y - null) * row) >= observed for row in signs)) / (1 + len(signs))
