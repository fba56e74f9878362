from itertools import combinations

import numpy as np
import pytest

from mcpower.advice.plausible_laws import l_ratios, plausible_laws
from mcpower.regression.regression import Regression


def laws_left(errors, x, **others):
    return set(plausible_laws(Regression(1 + x + errors, {"x": x, **others}, True, {})))


def test_l_ratios_are_the_averages_over_subsamples_that_define_them():
    values = np.random.default_rng(0).exponential(size=9)
    l2, l3, l4 = (
        np.mean(list(combinations(sorted(values), len(weights))) @ np.array(weights)) / len(weights)
        for weights in ([-1, 1], [1, -2, 1], [-1, 3, -3, 1])
    )
    assert l_ratios(values) == pytest.approx([l3 / l2, l4 / l2])


@pytest.mark.parametrize(
    ("label", "draw"), [("t(5)", lambda rng: rng.standard_t(5, 30)), ("chi2(3)", lambda rng: -rng.chisquare(3, 30))]
)
def test_the_true_law_is_seldom_ruled_out_whether_or_not_the_variance_changes(label, draw):
    rng = np.random.default_rng(1)
    misses = sum(
        label not in laws_left(x ** (k % 2 / 2) * draw(rng), x) for k, x in enumerate(rng.lognormal(size=(40, 30)))
    )
    assert misses <= 5  # Four tails of 1% give more with a chance of 0.005.


def test_a_small_normal_sample_rules_out_little_and_a_large_one_all_else():
    rng = np.random.default_rng(2)
    assert {"normal", "t(5)", "rare outliers"} <= laws_left(rng.normal(size=30), rng.uniform(size=30))
    assert laws_left(rng.normal(size=5000), rng.uniform(size=5000)) == {"normal"}


def test_an_outlier_that_the_fitted_scale_absorbs_still_keeps_heavy_tails_in():
    rng = np.random.default_rng(3)
    x, errors = np.sort(rng.lognormal(size=60)), rng.normal(size=60)
    errors[-4:-1] = 7, -8, 6
    assert {"normal", "t(2)"} <= laws_left(errors, x)


def test_a_row_that_is_fitted_exactly_is_left_out():
    rng = np.random.default_rng(4)
    left = laws_left(rng.lognormal(size=200), rng.uniform(size=200), alone=np.eye(200)[0])
    assert "lognormal" in left
    assert "normal" not in left
