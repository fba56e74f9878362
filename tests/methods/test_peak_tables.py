import math

import numpy as np
import pytest

from mcpower import methods


def test_interpolated_quantiles_have_exactly_their_size():
    # Among 3 values the chances of 0, 1 and 2 peaks are 2/6, 3/6 and 1/6.
    assert methods.peak_quantile(3, 1 / 6 + 0.1) == pytest.approx(2 - 0.1 / 0.5)
    assert methods.peak_size(40, methods.peak_quantile(40, 0.05)) == pytest.approx(0.05)
    n = np.arange(5, 30)
    assert methods.fit_peak_quantiles(n, 3 / n**2 + 2 - 0.1 * n) == pytest.approx([3, 0, 2, -0.1, 0], abs=1e-9)


def test_simulated_peak_counts_follow_the_exact_law_for_blus_residuals():
    X = np.c_[np.ones(14), np.arange(14) ** 2]
    found, law = methods.simulate_peak_distribution(X, residuals="blus"), methods.peak_distribution(12)
    assert found[:8] == pytest.approx(law[:8], abs=4 * math.sqrt(0.25 / 100_000))
