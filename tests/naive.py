"""Each test straight from its formula, for one sample: n-by-n matrices, loops and SciPy. It uses no mcpower.

A function takes y, X (n by p) and d, already in d's order, and returns the statistic and the p-value.
"""

import math
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
from scipy import integrate, linalg, stats


def maker(X):
    return np.eye(len(X)) - X @ np.linalg.pinv(X, rcond=1e-11)


def rank(X):
    return np.linalg.matrix_rank(X, rtol=1e-11)


def sided(upper, lower, alternative):
    return {"increasing": upper, "decreasing": lower, "two_sided": min(1, 2 * min(upper, lower))}[alternative]


def groups_of(d, omit):
    n = len(d)
    if not isinstance(omit, str):
        half = (n - (Fraction(str(omit)) * n if omit < 1 else Fraction(omit))) / 2
        return math.floor(half), math.ceil(half)
    middle, sd = np.median(d), np.std(d, ddof=1)
    centre, spread = {
        "mean_se": (np.mean(d), sd),
        "median_se": (middle, sd),
        "median_meanad": (middle, np.mean(abs(d - middle))),
        "median_mad": (middle, 1.859 * np.median(abs(d - middle))),
    }[omit]
    return sum(d <= centre - spread / n**0.5), sum(d >= centre + spread / n**0.5)


def goldfeld_quandt(y, X, d, omit=0.25, alternative="increasing"):
    low, high = groups_of(d, omit)
    fits = [
        (y[rows] @ maker(X[rows]) @ y[rows], len(y[rows]) - rank(X[rows])) for rows in (slice(low), slice(-high, None))
    ]
    (rss1, df1), (rss2, df2) = fits
    f = rss2 / df2 / (rss1 / df1)
    return f, sided(stats.f.sf(f, df2, df1), stats.f.cdf(f, df2, df1), alternative)


def blus(y, X):
    """Theil's residuals, as (M11)^(-1/2) e1, and the rows that they belong to."""
    n, p = X.shape
    centre, base = (n - p) // 2 + (p - 1) / 2, []
    for row in sorted(range(n), key=lambda row: abs(row - centre)):
        if len(base) < p and rank(X[[*base, row]]) > len(base):
            base.append(row)
    kept = [row for row in range(n) if row not in base]
    values, vectors = np.linalg.eigh(maker(X)[np.ix_(kept, kept)])
    return vectors @ np.diag(values**-0.5) @ vectors.T @ (maker(X) @ y)[kept], kept


def series(y, X, d, residuals):
    e, kept = blus(y, X) if residuals == "blus" else (maker(X) @ y, slice(None))
    return abs(e), d[kept]


def peak_law(m):
    """Exact fractions, from the recurrence of the Stirling numbers."""
    row = [1]
    for n in range(1, m):
        row = [n * a + b for a, b in zip([*row, 0], [0, *row], strict=True)]
    return [Fraction(count, math.factorial(m)) for count in row]


def peak(y, X, d, residuals="ols", alternative="increasing"):
    size, d = series(y, X, d, residuals)
    tops = [max(size[d == value]) for value in sorted(set(d))]
    count = sum(tops[k] >= max(tops[:k]) for k in range(1, len(tops)))
    law = peak_law(len(tops))
    return count, float(sided(sum(law[count:]), sum(law[: count + 1]), alternative))


def trend(y, X, d, residuals="ols", alternative="increasing"):
    size, d = series(y, X, d, residuals)
    z = stats.spearmanr(size.round(11), d).statistic * (len(d) - 1) ** 0.5
    gaps = stats.rankdata(size.round(11)) - stats.rankdata(d)
    return gaps @ gaps, sided(stats.norm.sf(z), stats.norm.cdf(z), alternative)


def auxiliary(w, Z):
    """ESS, TSS and the rank that Z adds to the constant."""
    W = np.c_[np.ones(len(w)), Z]
    total = np.sum((w - w.mean()) ** 2)
    return total - w @ maker(W) @ w, total, rank(W) - 1


def slopes(w, Z, alternative):
    ess, tss, q = auxiliary(w, Z)
    df = len(w) - q - 1
    f = ess / q / ((tss - ess) / df)
    if q > 1:
        return f, stats.f.sf(f, q, df)
    t = np.sign(np.corrcoef(w, Z[:, -1])[0, 1]) * f**0.5
    return t, sided(stats.t.sf(t, df), stats.t.cdf(t, df), alternative)


def glejser(y, X, d, alternative="two_sided"):
    return slopes(abs(maker(X) @ y), X, alternative)


def park(y, X, d, alternative="two_sided"):
    return slopes(np.log((maker(X) @ y) ** 2), np.log(d)[:, None], alternative)


def n_r2(w, Z):
    ess, tss, q = auxiliary(w, Z)
    return len(w) * ess / tss, stats.chi2.sf(len(w) * ess / tss, q)


def breusch_pagan(y, X, d, z=None):
    e = maker(X) @ y
    ess, _, q = auxiliary(e**2 / np.mean(e**2), X if z is None else y - e)
    return ess / 2, stats.chi2.sf(ess / 2, q)


def koenker(y, X, d):
    return n_r2((maker(X) @ y) ** 2, X)


def white(y, X, d):
    columns = [np.ones(len(y)), *(X - X.mean(axis=0)).T]
    return n_r2((maker(X) @ y) ** 2, np.array([a * b for a, b in combinations_with_replacement(columns, 2)]).T)


def harvey(y, X, d):
    ess, _, q = auxiliary(np.log((maker(X) @ y) ** 2), X)
    return ess / (np.pi**2 / 2), stats.chi2.sf(ess / (np.pi**2 / 2), q)


def machado_santos_silva(y, X, d):
    e = maker(X) @ y
    return n_r2(e * ((e >= 0) - np.mean(e >= 0)), X)


def verbyla(y, X, d):
    M, W = maker(X), linalg.orth(np.c_[np.ones(len(y)), X])
    e = M @ y
    u = e**2 / (e @ e / (len(y) - X.shape[1])) - np.diag(M)
    statistic = u @ W @ np.linalg.inv(W.T @ (M * M) @ W) @ W.T @ u / 2
    return statistic, stats.chi2.sf(statistic, W.shape[1] - 1)


def chance_positive(form):
    """Imhof's integral as he wrote it, over every eigenvalue."""
    values = np.linalg.eigvalsh(form)
    values = values / np.linalg.norm(values)

    def integrand(u):
        return np.sin(np.arctan(values * u).sum() / 2) / (u * np.exp(np.log1p((values * u) ** 2).sum() / 4))

    return 0.5 + integrate.quad(integrand, 0, np.inf, epsabs=1e-11, limit=500)[0] / np.pi


def ratio(y, A, B, alternative, rises=True):
    r = y @ A @ y / (y @ B @ y)
    upper = chance_positive(A - r * B)
    return r, sided(*((upper, 1 - upper) if rises else (1 - upper, upper)), alternative)


def weighted(y, X, a, alternative, rises=True, b=None):
    M = maker(X)
    return ratio(y, M @ np.diag(a) @ M, M if b is None else M @ np.diag(b) @ M, alternative, rises)


def szroeter(y, X, d, alternative="increasing"):
    return weighted(y, X, [2 * (1 - np.cos(np.pi * i / (len(y) + 1))) for i in range(1, len(y) + 1)], alternative)


def honda(y, X, d, alternative="increasing"):
    return weighted(y, X, d, alternative)


def harrison_mccabe(y, X, d, alternative="increasing"):
    return weighted(y, X, 1.0 * (np.arange(len(y)) < len(y) // 2), alternative, rises=False)


def carapeto_holt(y, X, d, omit=0.25, alternative="increasing"):
    (low, high), row = groups_of(d, omit), np.arange(len(y))
    return weighted(y, X, 1.0 * (row >= len(y) - high), alternative, b=1.0 * (row < low))


def evans_king(y, X, d, alternative="increasing"):
    root = np.diag((1 + 5 * np.arange(len(y)) / (len(y) - 1)) ** -0.5)
    return ratio(y, root @ maker(root @ X) @ root, maker(X), alternative, rises=False)


def bamset(y, X, d, groups=3):
    e = blus(y, X)[0]
    runs = np.array_split(e, groups)
    statistic = len(e) * np.log(np.mean(e**2)) - sum(len(run) * np.log(np.mean(run**2)) for run in runs)
    statistic /= 1 + (sum(1 / len(run) for run in runs) - 1 / len(e)) / (3 * (groups - 1))
    return statistic, stats.chi2.sf(statistic, groups - 1)


def brown_forsythe(y, X, d, groups=2):
    return tuple(stats.levene(*np.array_split(maker(X) @ y, groups), center="median"))


def anscombe(y, X, d, alternative="two_sided"):
    M, df = maker(X), len(y) - X.shape[1]
    e = M @ y
    c = (y - e) - np.diag(M) @ (y - e) / df
    z = e**2 @ c / np.sqrt(c @ c * np.sum((e**2 - np.mean(e**2)) ** 2) / df)
    return z, sided(stats.norm.sf(z), stats.norm.cdf(z), alternative)


def li_yao(y, X, d):
    e2 = (maker(X) @ y) ** 2
    statistic = np.log(np.mean(e2) / stats.gmean(e2))
    return statistic, stats.norm.sf(statistic, np.log(2) + np.euler_gamma, ((np.pi**2 / 2 - 2) / len(y)) ** 0.5)
