import numpy as np

from mcpower.replication.paper import combined
from mcpower.verification.predictions import from_repeats


def test_an_average_of_cells_that_share_our_errors_covers_the_authors_99_times_in_100():
    draws = np.random.default_rng(0).normal(size=(2000, 199 + 9))
    averages = [(from_repeats(combined([row[:199]] * 9).mean(axis=0)), row[199:].mean()) for row in draws]
    assert np.mean([not one.low <= theirs <= one.high for one, theirs in averages]) < 0.02
