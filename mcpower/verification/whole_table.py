"""One p-value for a whole table. Every cell can lie inside its interval, and the table still not be ours.

Two tests share the level. One asks whether any cell is too far out, by Bonferroni's bound. The other asks whether
the cells are too far out together: Q = s'Ws, where s are their normal scores. W allows for the draw of x, which moves
the figures of one cell together and leaves their contrasts sharp.

Q's law depends on how the author shared samples, which papers seldom say. We take the less significant of two
extremes: each figure from samples of its own, and all figures from the same random numbers.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import special

from mcpower.results.uncertainty import FEWEST_DRAWS
from mcpower.verification.predictions import Comparison, Prediction
from mcpower.verification.simulated import Array, highest_correlation

LEVEL = 0.01  # at or below this p-value a table differs
_MOST_CELLS = 2000  # in one matrix; a longer table is tested in parts


def p_value(cells: Sequence[Comparison]) -> float:
    """For the hypothesis that the printed table is one more run of our design."""
    below, up_to = np.array([cell.chances() for cell in cells]).T
    by_cell = len(cells) * 2 * np.minimum(up_to, 1 - below).min()
    # A printed average of other cells has no samples of its own, and would count them twice.
    own = [k for k, cell in enumerate(cells) if cell.prediction.origin.samples is not None]
    if len(own) < 2:
        return float(np.clip(by_cell, 0, 1))
    scores = np.clip(special.ndtri((below + up_to) / 2), -8, 8)
    parts = np.array_split(own, math.ceil(len(own) / _MOST_CELLS))
    together = len(parts) * min(_together([cells[k] for k in part], scores[part]) for part in parts)
    return float(np.clip(2 * min(by_cell, together), 0, 1))


def in_words(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def _together(cells: Sequence[Comparison], scores: Array) -> float:
    predictions = [cell.prediction for cell in cells]
    parts = [
        (one.noise, one.spread, one.doubt + cell.unit**2 / 12) for one, cell in zip(predictions, cells, strict=True)
    ]
    noise, spread, alone = np.transpose(parts) / np.sum(parts, axis=1)
    correlation, is_known = _of_repeats(predictions)
    from_repeats = correlation * np.sqrt(np.outer(spread, spread))
    sharp = _same([one.origin.samples for one in predictions]) & is_known
    apart = np.where(sharp, from_repeats, 0.0)
    np.fill_diagonal(apart, 1)
    shared = from_repeats + _of_noise(predictions) * np.sqrt(np.outer(noise, noise)) + np.diag(alone)
    q = float(scores @ np.linalg.solve(apart, scores))
    return max(float(special.chdtrc(len(cells), q)), _weighted_chi2_tail(q, np.linalg.solve(apart, shared)))


def _same(keys: Sequence[Hashable]) -> Array:
    numbers = {key: k for k, key in enumerate(dict.fromkeys(keys))}
    codes = np.array([numbers[key] for key in keys])
    return codes[:, None] == codes


def _of_repeats(predictions: Sequence[Prediction]) -> tuple[Array, Array]:
    """The correlations over the draws of x, and where there are enough draws to know them. Elsewhere they are 1."""
    known = [
        one.repeats if one.repeats is not None and len(one.repeats) >= FEWEST_DRAWS else None for one in predictions
    ]
    gaps = np.zeros((len(known), min((len(one) for one in known if one is not None), default=1)))
    for row, repeats in zip(gaps, known, strict=True):
        if repeats is not None:
            row[:] = np.nan_to_num(repeats[: len(row)] - np.nanmean(repeats))
    lengths = np.linalg.norm(gaps, axis=1)
    gaps /= np.where(lengths > 0, lengths, 1)[:, None]
    is_known = np.outer(lengths > 0, lengths > 0)
    return np.where(is_known, gaps @ gaps.T, 1.0), is_known


def _of_noise(predictions: Sequence[Prediction]) -> Array:
    """The highest correlations that common random numbers could give."""
    origins = [one.origin for one in predictions]
    n, values = np.array([one.n for one in origins]), np.array([one.ours for one in predictions])
    # Two means, of which one has the first rows of the other.
    of_means = np.sqrt(np.nan_to_num(np.minimum.outer(n, n) / np.maximum.outer(n, n), nan=1.0))
    of_shares = highest_correlation(values[:, None], values) * np.arcsin(of_means) / (np.pi / 2)
    tests = np.array([[one.likeness.get(other.test or "", 1.0) for other in origins] for one in origins])
    is_share = np.array([one.is_share for one in predictions])
    return np.where(np.outer(is_share, is_share), of_shares * tests, of_means)


def _weighted_chi2_tail(q: float, matrix: Array) -> float:
    """Of a sum of squared normals, weighted by the matrix's eigenvalues: a chi-squared with the same three moments."""
    square = matrix @ matrix
    first, second, third = np.trace(matrix), np.trace(square), np.sum(square * matrix.T)
    df = second**3 / third**2
    return float(special.chdtrc(df, max(df + (q - first) * math.sqrt(df / second), 0)))
