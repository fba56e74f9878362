import numpy as np
import pytest

import mcpower
from tests.support import study


def test_the_ratio_model_divides_y_and_every_column():
    seen = []
    mcpower.register_test(lambda y, X: seen.append((y, X)) or 0.5, name="spy")
    spec = study(variables={"x": "i"}, coefficients=[3, 2], divide_by="x", error_sd="1e-9 * mean", tests="spy")
    mcpower.run(spec, replications=1, jobs=1)
    x = np.arange(1, 31)
    assert seen[0][1] == pytest.approx(np.c_[1 / x, np.ones(30)])
    assert seen[0][0] == pytest.approx((3 + 2 * x) / x, rel=1e-7)
