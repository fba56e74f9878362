"""A study's samples, with what it takes to draw their resamples again."""

from functools import cache

import numpy as np

import mcpower
from mcpower.design.streams import key_words
from mcpower.kernels import shuffles
from mcpower.study import build
from tests.support import TWO, study

N, DRAWS, COUNT = 18, 19, 17


def spec_of(test, **fields):
    own = {"grid": {"n": N}, "variables": TWO, "order_by": "x", "error_sd": "x", "coefficients": [1, 0.7, 2]}
    return study(tests={"draws": DRAWS} | test, **own | fields)


def replications(spec):
    """Each one's number as a unit, its rows along i, and its p-value."""
    p_values = mcpower.samples(spec, count=COUNT, statistics=True).p_value
    for number, rows in mcpower.samples(spec, count=COUNT).groupby("replication"):
        yield np.array([number]), rows.sort_values("i"), p_values[number]


def key_of(spec, *start):
    """For normal errors."""
    return key_words(spec["seed"], *start, "errors", N, _stream(), 0)


@cache
def _stream():
    return build.load(study()).cells[0].population.stream


def drawn_rows(key, unit, length, n=N, draws=DRAWS):
    out = np.empty((n, 16 * -(-draws // 16)), dtype=np.uint64)
    shuffles.moving_blocks(key, unit, 0, length, out)
    return out.T[:draws].astype(int)


def assert_counts(p_value, observed, scores):
    """Ties are broken at random, and a score that is undefined is left out."""
    scores = np.array(scores)[~np.isnan(scores)]
    fewest, most = ((scores > observed + sign * 1e-8 * abs(observed)).sum() for sign in (1, -1))
    count = p_value * (len(scores) + 1) - 1
    assert abs(count - round(count)) < 1e-9
    assert fewest <= round(count) <= most
