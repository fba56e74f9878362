"""Tell whether a file was sorted by something that the errors move, and if so put its rows in a random order.

A stable sort leaves tied rows as the file has them. In a file sorted by y that puts the extreme
residuals of each run at its ends, which an ordered test takes for a change in variance.
"""

import math

import numpy as np
from scipy import special

from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.design.streams import stream
from mcpower.kernels.lanes import Array

_CHANCE = 1e-3  # how seldom each sign of sorting may show in rows that are in a random order
_STEPS = 1e9  # Residuals closer than their s.d. over this differ only by rounding.


def ties_follow_residuals(d: Array, y: Array, fitted: Array, e: Array) -> bool:
    """Whether the order of the rows that tie in d is related to their residuals. All are in the file's order."""
    rows = np.argsort(d, kind="stable")
    run = np.unique(d[rows], return_inverse=True)[1]
    e = _in_steps(e, _STEPS)
    if not np.diff(e[rows])[np.diff(run) == 0].any():
        return False
    if is_sorted_by_outcome(y, fitted, e) or is_sorted_by_outcome(y[rows], fitted[rows], e[rows], run):
        return True
    bar = -special.ndtri(_CHANCE / 2)
    return any(max(_climbing(v), *_trend_and_clustering(run, v[rows])) > bar for v in (e, np.abs(e)))


def is_sorted_by_outcome(y: Array, fitted: Array, e: Array, run: Array | None = None) -> bool:
    """Whether y, e or |e| only rises or only falls (within each run), and neither chance nor X explains that."""
    run = np.zeros(len(y), dtype=int) if run is None else run
    inside = np.diff(run) == 0
    for sign in (1, -1):
        by_y, by_x, by_e, by_size = ((sign * np.diff(v)[inside] >= 0).all() for v in (y, fitted, e, np.abs(e)))
        for values, is_sorted in ((y, by_y and not by_x), (e, by_e), (np.abs(e), by_size)):
            if is_sorted and _log_chance_of_order(run, values) < math.log(_CHANCE):
                return True
    return False


def shuffled(sample: Sample) -> Sample:
    """The rows in a random order, which depends on the seed but not on the file's order or on the units."""
    design, e = sample.design, _in_steps(sample.e[:, 0], 1e4)
    rows = np.lexsort((sample.fitted[:, 0], e))
    # Keyed by the seed alone, all files of one length would share a permutation, and a bad one would always reject.
    rows = stream(sample.place.seed, "ties", e[rows].tolist()).permutation(rows)
    return sample.on(Design(design.model, lambda name: design.variable(name)[rows], holds_fitted=True), rows)


def _in_steps(e: Array, steps: float) -> Array:
    return np.rint(e * (steps / np.sqrt(np.mean(e**2)))).astype(np.int64)


def _log_chance_of_order(run: Array, values: Array) -> float:
    """Of values that are sorted within each run: the product of (ties)! over the product of (run length)!."""
    block = np.r_[0, np.cumsum((np.diff(run) != 0) | (np.diff(values) != 0))]
    return float(special.gammaln(np.bincount(block) + 1).sum() - special.gammaln(np.bincount(run) + 1).sum())


def _climbing(values: Array) -> float:
    """The z score of the rises less the falls from row to row (Moore and Wallis's difference-sign test)."""
    return abs(np.sign(np.diff(values)).sum()) / math.sqrt((len(values) + 1) / 3)


def _trend_and_clustering(run: Array, values: Array) -> tuple[float, float]:
    """The z scores of two rank correlations within the runs: with the row's place, and with the next row.

    The second finds a file that is sorted within groups of its own. Means and variances are those over
    all permutations within each run.
    """
    rank, place = _centred_ranks(run, values), _centred_ranks(run, np.arange(len(run)))
    m = np.bincount(run)
    others = np.maximum(m - 1, 1)
    squares, fourths = np.bincount(run, rank**2), np.bincount(run, rank**4)
    trend_variance = (squares * np.bincount(run, place**2) / others).sum()
    serial = (rank[1:] * rank[:-1])[np.diff(run) == 0].sum() + (squares / m).sum()
    serial_variance = ((squares**2 - fourths + (squares**2 - 2 * fourths) / others - squares**2 / m) / m).sum()
    return abs(rank @ place) / math.sqrt(trend_variance + 1e-9), serial / math.sqrt(serial_variance + 1e-9)


def _centred_ranks(run: Array, values: Array) -> Array:
    """Mid-ranks within each run, between -1/2 and 1/2."""
    levels = np.unique(values, return_inverse=True)[1]
    _, which, counts = np.unique(run * len(run) + levels, return_inverse=True, return_counts=True)
    ranks, m = (np.cumsum(counts) - counts / 2)[which], np.bincount(run)
    return (ranks - (np.cumsum(m) - m / 2)[run]) / m[run]
