import math

import numpy as np
import pytest

from mcpower.replication.estimates import combined, from_replicas


def test_an_interval_from_replicas_covers_one_more_99_times_in_100():
    draws = np.random.default_rng(0).lognormal(size=(20_000, 200))
    outside = [not (one := from_replicas(row[1:])).low <= row[0] <= one.high for row in draws]
    assert np.mean(outside) == pytest.approx(0.01, abs=4 * math.sqrt(0.0099 / len(draws)))


def test_an_average_of_cells_that_share_our_errors_covers_the_authors_99_times_in_100():
    draws = np.random.default_rng(0).normal(size=(2000, 199 + 9))
    averages = [(from_replicas(combined([row[:199]] * 9).mean(axis=0)), row[199:].mean()) for row in draws]
    assert np.mean([not one.low <= theirs <= one.high for one, theirs in averages]) < 0.02
