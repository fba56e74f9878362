import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcpower.verification.predictions import Comparison, from_repeats, predict
from mcpower.verification.simulated import Origin, Simulated


def share(rate, count):
    return Simulated(rate, math.sqrt(rate * (1 - rate) / count), count, rate * (1 - rate), True, Origin())


@pytest.mark.parametrize(("rate", "theirs"), [(0.05, 100), (0.5, 2000), (0.999, 1000), (0.3, 10**6)])
def test_a_known_rate_gives_the_binomial_interval(rate, theirs):
    found = predict(share(rate, 10**11), theirs)
    expected = stats.binom.ppf([0.005, 0.995], theirs, rate) / theirs
    assert [found.low, found.high] == pytest.approx(expected, abs=3e-6)


def test_a_mean_has_the_error_of_both_runs():
    found = predict(Simulated(2.0, 3 / math.sqrt(400), 400, 9.0, False, Origin()), 100)
    assert [found.low, found.high] == pytest.approx(stats.norm.interval(0.99, 2, 3 * math.sqrt(1 / 400 + 1 / 100)))


@pytest.mark.parametrize(("rate", "ours", "theirs"), [(0.05, 500, 2000), (0.6, 2000, 100), (0.998, 1000, 1000)])
def test_a_true_rate_is_inside_99_times_in_100(rate, ours, theirs):
    rng, trials = np.random.default_rng(0), 20_000
    counts, printed = rng.binomial(ours, rate, trials), np.round(rng.binomial(theirs, rate, trials) / theirs, 3)
    predictions = {count: predict(share(count / ours, ours), theirs) for count in set(counts)}
    outside = sum(not Comparison(one, 0.001, predictions[k]).agrees for k, one in zip(counts, printed, strict=True))
    assert outside <= stats.binom.ppf(0.999, trials, 0.01)


@given(st.floats(0, 1), st.integers(1, 10**6), st.integers(1, 5000))
def test_the_interval_of_a_share_holds_99_percent_of_its_law(rate, ours, theirs):
    found = predict(share(rate, ours), theirs)
    assert -1e-9 <= found.low <= found.high <= 1 + 1e-9
    assert found.cdf(found.high + 1e-9) - found.cdf(found.low - 1e-9) >= 0.99


def test_an_interval_from_repeats_covers_one_more_99_times_in_100():
    draws = np.random.default_rng(0).lognormal(size=(20_000, 200))
    outside = [not (one := from_repeats(row[1:])).low <= row[0] <= one.high for row in draws]
    assert np.mean(outside) == pytest.approx(0.01, abs=4 * math.sqrt(0.0099 / len(draws)))
