"""What a careful user would write without mcpower: tuned NumPy, and a statsmodels loop."""

import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
import statsmodels.api as sm
from scipy import linalg, special, stats

Array = np.ndarray
_BATCH = 1000


def _horn_x(rng: np.random.Generator, mu: float, sigma: float) -> Array:
    return np.sort(np.abs(rng.uniform(mu - 3**0.5 * sigma, mu + 3**0.5 * sigma, 32)))


def _annihilator(x: Array) -> Array:
    basis = linalg.null_space(np.array([np.ones(len(x)), x]))
    return basis @ basis.T


class _HornCell:
    """Matrices that take a row of unit errors to each kind of residual, with the s.d. folded in."""

    def __init__(self, x: Array) -> None:
        whole, kept = _annihilator(x), np.delete(np.arange(32), [15, 16])
        self.ols = x[:, None] * whole
        self.blus = self.ols[:, kept] @ np.linalg.inv(linalg.sqrtm(whole[kept][:, kept]))
        self.low, self.high = (part[:, None] * _annihilator(part) for part in (x[:15], x[17:]))


def _peak_chances(m: int) -> Array:
    law = np.polynomial.polynomial.polyfromroots(-np.arange(1.0, m)) / special.factorial(m)
    return np.clip((0.05 - (1 - np.cumsum(law))) / law, 0, 1)


def numpy_horn(replications: int) -> Array:
    """Horn's table 2: draws shared by the nine cells, residuals by matrix products, ranks by one argsort."""
    rng = np.random.default_rng(0)
    cells = [_HornCell(_horn_x(rng, *law)) for law in product((30, 40, 50), (10, 20, 25))]
    f_critical, rates = stats.f.isf(0.05, 13, 13), np.zeros((9, 5))
    chances = {m: _peak_chances(m) for m in (30, 32)}
    # D is small exactly when the sum of position times rank is large.
    bars = {m: m * (m - 1) ** 2 / 4 + stats.norm.isf(0.05) * (m**3 - m) / 12 / (m - 1) ** 0.5 for m in (30, 32)}
    for _ in range(replications // _BATCH):
        u = rng.standard_normal((_BATCH, 32))
        for cell, rate in zip(cells, rates, strict=True):
            low, high = u[:, :15] @ cell.low, u[:, 17:] @ cell.high
            rate[0] += np.count_nonzero(np.vecdot(high, high) > f_critical * np.vecdot(low, low))
            for k, (m, matrix) in enumerate(((32, cell.ols), (30, cell.blus))):
                size = np.abs(u @ matrix)
                rate[1 + k] += chances[m][(size == np.maximum.accumulate(size, axis=1)).sum(axis=1) - 1].sum()
                rate[3 + k] += np.count_nonzero(size.argsort(axis=1) @ np.arange(m) > bars[m])
    return rates / replications


def statsmodels_horn(replications: int) -> None:
    """One cell. statsmodels has no BLUS residuals and no peak test, so this does less than the others."""
    rng = np.random.default_rng(0)
    x = _horn_x(rng, 30, 10)
    X = sm.add_constant(x)
    with warnings.catch_warnings(action="ignore"):
        for _ in range(replications):
            y = 1 + x + x * rng.standard_normal(32)
            sm.stats.het_goldfeldquandt(y, X, split=15, drop=2)
            stats.spearmanr(np.abs(sm.OLS(y, X).fit().resid), x)


STATSMODELS: dict[str, Callable[[Array, Array], object]] = {
    "goldfeld_quandt": lambda y, X: sm.stats.het_goldfeldquandt(y, X, drop=0.25),
    "koenker": lambda y, X: sm.stats.het_breuschpagan(sm.OLS(y, X).fit().resid, X),
    "white": lambda y, X: sm.stats.het_white(sm.OLS(y, X).fit().resid, X),
}


def statsmodels_loop(test: str, replications: int) -> None:
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(1, 10, 30))
    X = sm.add_constant(x)
    with warnings.catch_warnings(action="ignore"):
        for _ in range(replications):
            STATSMODELS[test](1 + x + rng.standard_normal(30), X)


def numpy_budka(replications: int, n: int = 100) -> Array:
    """Budka et al.'s six rules with a new x each time: one batched QR for each rule and group."""
    rng, rejections = np.random.default_rng(0), np.zeros(6)
    row = np.arange(n)
    for _ in range(replications // _BATCH):
        x, y = np.sort(rng.standard_normal((_BATCH, n))), rng.standard_normal((_BATCH, n))
        Xy = np.stack([np.ones_like(x), x, y], axis=2)
        middle, sd = np.median(x, axis=1, keepdims=True), x.std(axis=1, ddof=1, keepdims=True)
        away = np.abs(x - middle)
        spreads = [sd, sd, away.mean(axis=1, keepdims=True), 1.859 * np.median(away, axis=1, keepdims=True)]
        bands = zip([x.mean(axis=1, keepdims=True), middle, middle, middle], spreads, strict=True)
        groups = [((row < half)[None], (row >= n - half)[None]) for half in (n // 2, 2 * n // 5)]
        groups += [(x <= centre - spread / n**0.5, x >= centre + spread / n**0.5) for centre, spread in bands]
        for k, masks in enumerate(groups):
            variances, degrees = [], []
            for mask in masks:
                rows = mask.any(axis=0)
                # The last diagonal entry of R is the root of the residual sum of squares.
                root = np.linalg.qr(Xy[:, rows] * mask[:, rows, None], mode="r")[:, 2, 2]
                degrees.append(mask.sum(axis=1) - 2)
                variances.append(root**2 / degrees[-1])
            rejections[k] += np.count_nonzero(
                special.fdtrc(degrees[1], degrees[0], variances[1] / variances[0]) <= 0.05
            )
    return rejections / replications
