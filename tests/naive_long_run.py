"""Standard errors under autocorrelation, from their formulas and n-by-n matrices. It uses no mcpower."""

from functools import cache

import numpy as np
from scipy import integrate, linalg, stats

from tests.naive_inference import weights_of


def automatic_lags(scores):
    h, n = scores.sum(axis=1), len(scores)
    sigma = np.array([h[j:] @ h[: n - j] for j in range(int(4 * (n / 100) ** (2 / 9)) + 1)])
    s0, s1 = sigma[0] + 2 * sigma[1:].sum(), 2 * np.arange(len(sigma)) @ sigma
    return int(1.1447 * ((s1 / s0) ** 2) ** (1 / 3) * n ** (1 / 3))


def automatic_bandwidth(scores):
    top = bottom = 0
    for v in scores.T:
        rho, constant = np.polyfit(v[:-1], v[1:], 1)
        variance = np.mean((v[1:] - constant - rho * v[:-1]) ** 2)
        top += 4 * rho**2 * variance**2 / (1 - rho) ** 8
        bottom += variance**2 / (1 - rho) ** 4
    return 1.3221 * (len(scores) * top / bottom) ** (1 / 5)


def bartlett(n, width):
    return linalg.toeplitz(np.maximum(1 - np.arange(n) / width, 0))


def kernel(scores, se, lags=None, bandwidth=None, cosines=None):
    """The weight of each pair of rows, and the lags, the bandwidth or the cosines."""
    n = len(scores)
    if se == "newey_west":
        lags = automatic_lags(scores) if lags == "auto" else int(4 * (n / 100) ** (2 / 9)) if lags is None else lags
        return bartlett(n, lags + 1), lags
    if se == "quadratic_spectral":
        bandwidth = bandwidth or automatic_bandwidth(scores)
        x = np.arange(1, n) / bandwidth
        z = 6 * np.pi * x / 5
        return linalg.toeplitz(np.r_[1, 25 / (12 * np.pi**2 * x**2) * (np.sin(z) / z - np.cos(z))]), bandwidth
    cosines = cosines or int(0.4 * n ** (2 / 3))
    waves = np.sqrt(2 / n) * np.cos(np.pi * np.outer(np.arange(1, cosines + 1), np.arange(1, n + 1) - 0.5) / n)
    return waves.T @ waves * n / cosines, cosines


def fit(y, X, se, adjust=False, estimator="ols", weights=None, intercept=True, **width):
    """The estimates, their covariance, and the width."""
    root = weights_of(y, X, estimator, weights) ** 0.5
    y, X = y * root, X * root[:, None]
    (n, p), bread = X.shape, np.linalg.inv(X.T @ X)
    b = bread @ X.T @ y
    scores = X * (y - X @ b)[:, None]
    K, used = kernel(scores[:, 1:] if intercept and p > 1 else scores, se, **width)
    return b, bread @ scores.T @ K @ scores @ bread * (n / (n - p) if adjust else 1), used


@cache
def _eigenvalues(b, n):
    centring = np.identity(n) - 1 / n
    return np.linalg.eigvalsh(centring @ bartlett(n, b * n) @ centring / n)


def _tail_of_a_mean(t, b, n):
    """P(T > t) for the mean of n normal rows, by Imhof's integral."""
    weights = np.r_[1, -(t**2) * _eigenvalues(b, n)]

    def integrand(u):
        return np.sin(np.arctan(weights * u).sum() / 2) / u * np.exp(-np.log1p((weights * u) ** 2).sum() / 4)

    both = 0.5 + integrate.quad(integrand, 0, np.inf, limit=400)[0] / np.pi
    return both / 2 if t > 0 else 1 - both / 2


def fixed_b_tail(t, b, n):
    """The limit of that, whose error falls as 1 / n^2 where b n is whole."""
    return (4 * _tail_of_a_mean(t, b, 2 * n) - _tail_of_a_mean(t, b, n)) / 3


def coefficient(y, X, columns, value, se, df=None, alternative="two_sided", **options):
    b, V, used = fit(y, X, se, **options)
    gap, V, q = b[columns] - value, V[np.ix_(columns, columns)], len(columns)
    df = df or ("cosines" if se == "ewc" else "residual")
    degrees = {"residual": len(y) - X.shape[1], "cosines": used - q + 1}.get(df, np.inf)
    if q > 1:
        F = gap @ np.linalg.solve(V, gap) / q * (degrees / used if df == "cosines" else 1)
        return F, stats.chi2.sf(q * F, q) if df == "normal" else stats.f.sf(F, q, degrees)
    t = gap[0] / V[0, 0] ** 0.5
    upper = fixed_b_tail(t, (used + 1) / len(y), 6 * len(y)) if df == "fixed_b" else stats.t.sf(t, degrees)
    return t, {"greater": upper, "less": 1 - upper, "two_sided": 2 * min(upper, 1 - upper)}[alternative]
