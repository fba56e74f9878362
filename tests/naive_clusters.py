"""Cluster-robust tests straight from their formulas, with n-by-n matrices, for one sample. It uses no mcpower."""

from itertools import product

import numpy as np
from scipy import stats

from tests.naive_inference import weights_of

POWERS = {"cr0": 0, "cr1": 0, "cr2": 0.5, "cr3": 1, "hc2": 0.5, "hc3": 1}


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


def forms(X, labels, se, columns):
    """For each cluster, the (terms, n) matrix that takes y to its score."""
    (n, p), A, count = X.shape, np.linalg.pinv(X), len(set(labels))
    M, factor = np.eye(n) - X @ A, count / (count - 1) * (n - 1) / (n - p) if se == "cr1" else 1
    found = []
    for rows in (labels == label for label in np.unique(labels)):
        adjustment = power(M[np.ix_(rows, rows)], -POWERS[se]) if POWERS[se] else np.eye(rows.sum())
        found.append(factor**0.5 * A[columns][:, rows] @ adjustment @ M[rows])
    return np.array(found)


def covariance(y, X, labels, se, columns):
    if labels.ndim == 2:
        first, second = labels
        cells = np.array([f"{a} {b}" for a, b in labels.T])
        return sum(sign * covariance(y, X, one, se, columns) for sign, one in ((1, first), (1, second), (-1, cells)))
    scores = forms(X, labels, se, columns) @ y
    return scores.T @ scores


def wishart(X, labels, se, columns):
    """Each entry of the covariance is y'Ky, whose variance is 2 tr(K K) for a symmetric K."""
    P, q = forms(X, labels, se, columns), len(columns)
    P = power(np.einsum("gsi,gti->st", P, P), -0.5) @ P
    each = (P[:, s].T @ P[:, t] for s, t in product(range(q), repeat=2))
    return q * (q + 1) / sum(np.square(K + K.T).sum() / 2 for K in each)


def coefficient(y, X, labels, columns, value, se, df="clusters", alternative="two_sided", estimator="ols", **given):
    """The t or F, its p-value, and its last degrees of freedom."""
    root = weights_of(y, X, estimator, **given) ** 0.5
    y, X, q = y * root, X * root[:, None], len(columns)
    gap, V = np.linalg.lstsq(X, y)[0][columns] - value, covariance(y, X, labels, se, columns)
    if np.linalg.eigvalsh(V)[0] <= 1e-20:
        return np.nan, np.nan, np.nan
    count = min(len(set(one)) for one in np.atleast_2d(labels))
    degrees, factor = {"clusters": count - 1, "residual": len(y) - X.shape[1], "normal": 1e12}.get(df), 1
    if df == "bell_mccaffrey":
        degrees = (eta := wishart(X, labels, se, columns)) - q + 1
        factor = degrees / eta
    if q > 1:
        F = factor * gap @ np.linalg.solve(V, gap) / q
        return F, stats.f.sf(F, q, degrees), degrees
    t = gap[0] / V[0, 0] ** 0.5
    upper, lower = stats.t.sf(t, degrees), stats.t.cdf(t, degrees)
    return t, {"greater": upper, "less": lower, "two_sided": 2 * min(upper, lower)}[alternative], degrees


def wild_statistics(y, X, labels, columns, value, se, signs):
    """`signs` has a row for each resample, and a column for each row of the data."""
    rest, fixed = np.delete(X, columns, axis=1), value * X[:, columns].sum(axis=1)
    null = fixed + rest @ np.linalg.lstsq(rest, y - fixed)[0]
    return np.array([coefficient(null + (y - null) * row, X, labels, columns, value, se)[0] for row in signs])


def pairs_statistics(y, X, codes, columns, se, picks):
    estimate, found = np.linalg.lstsq(X, y)[0][columns], []
    for drawn in picks:
        each = [np.flatnonzero(codes == g) for g in drawn]
        rows, labels = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
        found.append(coefficient(y[rows], X[rows], labels, columns, estimate, se)[0])
    return np.array(found)


def welch(y, labels):
    groups = [y[labels == label] for label in np.unique(labels)]
    m, means, variances = np.array([(len(one), one.mean(), one.var(ddof=1)) for one in groups]).T
    k, w = len(m), m / variances
    spread = 3 * ((1 - w / w.sum()) ** 2 / (m - 1)).sum() / (k * k - 1)
    F = w @ (means - w @ means / w.sum()) ** 2 / (k - 1) / (1 + 2 * (k - 2) * spread / 3)
    return F, stats.f.sf(F, k - 1, 1 / spread)
