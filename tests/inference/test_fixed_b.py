import re

import numpy as np
import pytest
from scipy import integrate, stats

from mcpower.inference.fixed_b import FixedB
from tests.naive_long_run import fixed_b_tail
from tests.support import ROOT

TAILS = np.array([0.1, 0.05, 0.025, 0.01])


def test_with_every_lag_it_has_the_known_points_of_kiefer_vogelsang_and_bunzels_statistic():
    assert FixedB(1.0).critical(TAILS, True) == pytest.approx([2.740, 3.764, 4.771, 6.090], abs=5e-4)


@pytest.mark.parametrize("t", [0.001, 0.5, 3, 10, 40])
def test_with_every_lag_small_tails_match_the_closed_form_of_the_bridges_transform(t):
    def transform(angle):
        root = np.sqrt(2) * t / np.sin(angle)
        return np.sqrt(2 * root / -np.expm1(-2 * root)) * np.exp(-root / 2)

    expected = integrate.quad(transform, 0, np.pi / 2, epsabs=0, points=[1e-3, 1e-2])[0] / np.pi
    assert FixedB(1.0).tail(np.array([t]), True) == pytest.approx(expected, rel=1e-3 if t > 10 else 1e-5, abs=0)


@pytest.mark.parametrize("b", [0.02, 0.1, 0.3, 0.5, 0.8])
def test_it_is_near_the_cubics_that_kiefer_and_vogelsang_fitted_to_their_simulations(b):
    cubics = [[1.6449, 2.1859, 0.3142, -0.3427], [1.96, 2.9694, 0.416, -0.5324], [2.3263, 4.1618, 0.5368, -0.906]]
    # A quantile of their 50,000 draws has an error of up to 0.7%, and a cubic does not fit exactly.
    assert FixedB(b).critical(TAILS[1:], True) == pytest.approx(np.array(cubics) @ b ** np.arange(4), rel=0.02)


@pytest.mark.parametrize("b", [0.05, 0.4, 2.5])
def test_it_is_the_limit_of_the_law_in_a_finite_sample(b):
    for t in (-1.0, 2.0, 4.0):
        assert FixedB(b).tail(np.array([t]), True) == pytest.approx(fixed_b_tail(t, b, 200), rel=1e-4)


def test_it_matches_a_simulation_of_the_brownian_bridge():
    rng, count, steps, b = np.random.default_rng(1), 40_000, 100, 0.3
    walk = rng.standard_normal((count, steps)).cumsum(axis=1) / np.sqrt(steps)
    bridge, shift = walk - walk[:, -1:] * np.arange(1, steps + 1) / steps, round(b * steps)
    Q = 2 / b * ((bridge**2).sum(axis=1) - (bridge[:, shift:] * bridge[:, :-shift]).sum(axis=1)) / steps
    assert stats.kstest(FixedB(b).tail(walk[:, -1] / np.sqrt(Q), False), "uniform").pvalue > 0.01


@pytest.mark.parametrize("b", [1e-6, 1e-4, 1e-3])
def test_under_a_small_b_it_follows_the_expansion_of_sun_phillips_and_jin(b):
    z = stats.norm.isf(TAILS)
    slope = (1 + 1 / 3) * z / 2 + (2 / 3) * z**3 / 4
    assert (FixedB(b).critical(TAILS, True) - z) / b == pytest.approx(slope, rel=0.02)


def test_each_lane_can_have_its_own_b_and_a_critical_value_gives_its_level_back():
    b = np.array([0.1, 0.5, 0.1, 3, np.nan])
    for level in (1e-12, 0.025, 0.5, 0.9):
        points = FixedB(b).critical(np.array([level]), True)
        assert list(points[:4]) == [FixedB(one).root(level, True) for one in b[:4].tolist()]
        assert FixedB(b).tail(points, True) == pytest.approx([level] * 4 + [np.nan], rel=1e-5, abs=0, nan_ok=True)
    assert list(FixedB(0.1).tail(np.array([-np.inf, 0, np.inf]), True)) == [1, 0.5, 0]


def test_the_manuals_critical_values_are_the_computed_ones():
    text = (ROOT / "docs" / "inference.md").read_text()
    shares, points = (
        re.search(rf"^\| {start} \|(.*)\|", text, re.MULTILINE)[1] for start in ("b", "A two-sided 5%[^|]*")
    )
    b, quoted = (np.array(row.split("|"), dtype=float) for row in (shares, points))
    assert FixedB(np.maximum(b, 1e-6)).critical(np.array([0.025]), True) == pytest.approx(quoted, abs=5e-4)
