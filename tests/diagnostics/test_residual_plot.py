import numpy as np
import pandas as pd
import pytest

from mcpower.diagnostics.residual_plot import residual_plot
from mcpower.regression.observed import observe


@pytest.mark.parametrize("first", [30, 170])
def test_the_local_spread_of_tied_rows_is_that_of_all_of_them(first):
    g, y = np.arange(200) >= first, np.random.default_rng(0).normal(size=200)
    rows = np.argsort(y)
    upper = residual_plot(observe(y[rows], g[rows])).axes[0].lines[0]
    assert upper.get_ydata() == pytest.approx([2 * y[~g].std(), 2 * y[g].std()])


@pytest.mark.may_warn("runs backwards")
@pytest.mark.parametrize(
    ("step", "columns", "order_by", "label"),
    [(1, "xy", None, "Row"), (1, "xyd", None, "d"), (-1, "xyd", "d", "d"), (-1, "xyd", None, "Row")],
)
def test_a_series_is_drawn_in_the_order_that_its_tests_take(step, columns, order_by, label):
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    e = y - np.polyval(np.polyfit(x, y, 1), x)
    data = pd.DataFrame({"x": x, "y": y, "d": pd.date_range("1970-01-11", periods=60)})[list(columns)][::step]
    (ax,) = residual_plot(observe(data, "y ~ x", order_by, in_time=True)).axes
    expected = np.c_[np.arange(1, 61), e[::step]] if label == "Row" else np.c_[np.arange(10, 70), e]
    assert ax.get_xlabel() == label
    assert np.asarray(ax.collections[0].get_offsets()) == pytest.approx(expected)
