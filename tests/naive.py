"""Each test straight from its formula, for one sample: n-by-n matrices, loops and SciPy. It uses no mcpower.

A function takes y, X (n by p) and d, already in d's order, and returns the statistic and the p-value.
`groups` is a count of runs, or a value for each row. A test whose law is simulated gives no p-value.
"""

import math
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
from scipy import integrate, linalg, optimize, special, stats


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


def goldfeld_quandt(y, X, d, omit=0.25, alternative="increasing", groups=None):
    low, high = groups_of(d, omit)
    halves = (slice(low), slice(-high, None)) if groups is None else (groups == min(groups), groups == max(groups))
    fits = [(y[rows] @ maker(X[rows]) @ y[rows], len(y[rows]) - rank(X[rows])) for rows in halves]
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


def glejser(y, X, d, alternative="two_sided", form="f"):
    return slopes(abs(maker(X) @ y), X, alternative) if form == "f" else n_r2(abs(maker(X) @ y), X)


def park(y, X, d, alternative="two_sided"):
    return slopes(np.log((maker(X) @ y) ** 2), np.log(d)[:, None], alternative)


def n_r2(w, Z, form="lm"):
    ess, tss, q = auxiliary(w, Z)
    if form == "f":
        f = ess / q / ((tss - ess) / (len(w) - q - 1))
        return f, stats.f.sf(f, q, len(w) - q - 1)
    return len(w) * ess / tss, stats.chi2.sf(len(w) * ess / tss, q)


def breusch_pagan(y, X, d, z=None):
    e = maker(X) @ y
    ess, _, q = auxiliary(e**2 / np.mean(e**2), X if z is None else y - e)
    return ess / 2, stats.chi2.sf(ess / 2, q)


def koenker(y, X, d, form="lm"):
    return n_r2((maker(X) @ y) ** 2, X, form)


def white(y, X, d, form="lm", cross=True):
    columns = [np.ones(len(y)), *(X - X.mean(axis=0)).T]
    Z = np.array([a * b for a, b in combinations_with_replacement(columns, 2)]).T if cross else np.c_[X, X**2]
    return n_r2((maker(X) @ y) ** 2, Z, form)


def harvey(y, X, d, studentized=False):
    if studentized:
        return n_r2(np.log((maker(X) @ y) ** 2), X)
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


def li_yao_cv(y, X, d):
    statistic = stats.variation((maker(X) @ y) ** 2) ** 2
    return statistic, stats.norm.sf(statistic, 2, (24 / len(y)) ** 0.5)


def simonoff_tsai(y, X, d):
    u, W = (maker(X) @ y) ** 2, np.c_[np.ones(len(y)), X]
    statistic = n_r2(u, X)[0] + (1 - np.diag(maker(X))) @ (u - maker(W) @ u - u.mean()) / u.mean()
    return statistic, stats.chi2.sf(statistic, rank(W) - 1)


def likelihood_ratio(y, X, d, restricted=False):
    W = np.c_[np.ones(len(y)), stats.zscore(X[:, np.ptp(X, axis=0) > 0])]

    def deviance(a, W):
        V = np.diag(np.exp(-W @ a))
        r = y - X @ np.linalg.solve(X.T @ V @ X, X.T @ V @ y)
        return (W @ a).sum() + r @ V @ r + restricted * np.linalg.slogdet(X.T @ V @ X)[1]

    options = {"method": "BFGS", "jac": "3-point", "options": {"gtol": 1e-7}}
    null = optimize.minimize(deviance, [np.log(np.var(maker(X) @ y))], (W[:, :1],), **options)
    statistic = null.fun - optimize.minimize(deviance, np.r_[null.x, np.zeros(len(W.T) - 1)], (W,), **options).fun
    return statistic, stats.chi2.sf(statistic, len(W.T) - 1)


def bickel(y, X, d, alternative="two_sided"):
    e = maker(X) @ y
    b = np.minimum(abs(e) / (np.median(abs(e)) / 0.6745), 1.345) ** 2
    z = np.corrcoef(y - e, b)[0, 1] * (len(y) - X.shape[1]) ** 0.5
    return z, sided(stats.norm.sf(z), stats.norm.cdf(z), alternative)


def kuiper(x):
    """The upper tail by the other series, which Poisson's summation gives."""
    k = np.arange(1, 100)
    return 1 - 2**0.5 * np.pi**2.5 / x**3 * np.sum(k**2 * np.exp(-((np.pi * k / x) ** 2) / 2))


def rackauskas_zuokas(y, X, d):
    u = (maker(X) @ y) ** 2
    statistic = np.ptp(np.cumsum(u - u.mean())) / np.linalg.norm(u - u.mean())
    return statistic, kuiper(statistic)


def zhou_song_thompson(y, X, d):
    u, W = (maker(X) @ y) ** 2, np.c_[np.ones(len(y)), X]
    return len(y) ** 0.5 * ((1 - np.diag(maker(W))) @ u / rank(W) / u.mean() - 1), None


def diblasi_bowman(y, X, d, bandwidth=0.5):
    e = maker(X) @ y
    variances = np.diag(maker(X)) * (e @ e) / (len(y) - X.shape[1])
    s = abs(e) ** 0.5 - (2 * variances) ** 0.25 * special.gamma(0.75) / np.pi**0.5
    smooth = [np.polyfit(d - at, s, 1, w=stats.norm.pdf(d, at, bandwidth * d.std(ddof=1)) ** 0.5)[1] for at in d]
    return 1 - np.sum((s - smooth) ** 2) / np.sum((s - s.mean()) ** 2), None


def split(e, groups):
    return np.array_split(e, groups) if np.ndim(groups) == 0 else [e[groups == value] for value in np.unique(groups)]


def bamset(y, X, d, groups=3):
    e, kept = blus(y, X)
    runs = split(e, groups[kept] if np.ndim(groups) else groups)
    statistic = len(e) * np.log(np.mean(e**2)) - sum(len(run) * np.log(np.mean(run**2)) for run in runs)
    statistic /= 1 + (sum(1 / len(run) for run in runs) - 1 / len(e)) / (3 * (len(runs) - 1))
    return statistic, stats.chi2.sf(statistic, len(runs) - 1)


def brown_forsythe(y, X, d, groups=2):
    return tuple(stats.levene(*split(maker(X) @ y, groups), center="median"))


def levene(y, X, d, groups=2, trim=0):
    return tuple(stats.f_oneway(*(abs(e - stats.trim_mean(e, trim)) for e in split(maker(X) @ y, groups))))


def bartlett(y, X, d, groups=2):
    return tuple(stats.bartlett(*split(maker(X) @ y, groups)))


def fligner_killeen(y, X, d, groups=2):
    """On a grid of 2^-34 the distances are exact, so those that tie do so to the last bit."""
    return tuple(stats.fligner(*split(np.round(maker(X) @ y * 2**34), groups)))


def obrien(y, X, d, groups=2):
    return tuple(stats.f_oneway(*stats.obrientransform(*split(maker(X) @ y, groups))))
