import numpy as np
import pytest
from scipy import stats

from mcpower.regression.error_shape import standardized_residuals
from mcpower.regression.regression import Regression


@pytest.mark.parametrize("sd", [lambda x: x**1.5, lambda x: 1 + (x - 10) ** 2 / 10, lambda x: np.where(x > 10, 4, 1)])
def test_heteroskedasticity_does_not_pass_for_heavy_tails(sd):
    rng = np.random.default_rng(4)
    x = rng.uniform(1, 20, 3000)

    def kurtosis(errors):
        return stats.kurtosis(standardized_residuals(Regression(x + sd(x) * errors, {"x": x}, True, {})))

    normal = rng.normal(size=len(x))
    assert stats.kurtosis(sd(x) * normal) > 2
    assert abs(kurtosis(normal)) < 1
    assert kurtosis(rng.laplace(size=len(x))) > 2
