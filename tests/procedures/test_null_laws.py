import math

import numpy as np
import pytest

import mcpower
from tests.support import QUADRATIC, TWO, study


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.slow
def test_exact_tests_have_uniform_null_p_values(x_draws):
    tests = [
        *QUADRATIC,
        {"test": "goldfeld_quandt", "omit": "median_mad", "alternative": "two_sided"},
        {"test": "peak", "residuals": "blus", "critical": "randomized"},
    ]
    count = 20_000
    results = mcpower.run(study(variables=TWO, order_by="x", tests=tests, x_draws=x_draws, replications=count), jobs=1)
    gaps = np.abs(results._summary.details.p_cdf[0] - results._summary.details.p_levels)
    assert gaps.max() < math.sqrt(math.log(2 / 1e-4) / (2 * count))  # the Dvoretzky-Kiefer-Wolfowitz bound
