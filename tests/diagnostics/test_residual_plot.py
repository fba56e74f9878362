import numpy as np
import pytest

from mcpower.diagnostics.residual_plot import residual_plot
from mcpower.regression.observed import observe


@pytest.mark.parametrize("first", [30, 170])
def test_the_local_spread_of_tied_rows_is_that_of_all_of_them(first):
    g, y = np.arange(200) >= first, np.random.default_rng(0).normal(size=200)
    rows = np.argsort(y)
    upper = residual_plot(observe(y[rows], g[rows])).axes[0].lines[0]
    assert upper.get_ydata() == pytest.approx([2 * y[~g].std(), 2 * y[g].std()])
