"""The sizes at n = 200 of the tests whose law is asymptotic or simulated, under normal errors."""

import numpy as np
import pytest
from scipy import optimize

import mcpower
from tests import naive
from tests.support import assert_near_alpha, study

NAMES = ["levene", "bartlett", "fligner_killeen", "obrien", "li_yao_cv", "simonoff_tsai", "likelihood_ratio", "bickel"]


def test_the_size_is_alpha_within_monte_carlo_error():
    tests = [*NAMES, {"test": ["zhou_song_thompson", "diblasi_bowman"], "draws": 19}]
    tests += [{"test": "likelihood_ratio", "restricted": True}, {"test": ["koenker", "white"], "form": "f"}]
    tests += [{"test": "glejser", "form": "lm"}, {"test": "harvey", "studentized": True}]
    assert_near_alpha(mcpower.run(study(grid={"n": 200}, tests=tests, replications=8000)).table)


def test_the_range_of_partial_sums_is_still_as_conservative_as_a_plain_simulation_finds():
    x, rng = np.linspace(1, 10, 200), np.random.default_rng(0)
    squares = (naive.maker(np.c_[np.ones(200), x]) @ rng.normal(size=(200, 20_000))) ** 2
    squares -= squares.mean(axis=0)
    bar = optimize.brentq(lambda value: naive.kuiper(value) - 0.05, 1, 3)
    expected = np.mean(np.ptp(squares.cumsum(axis=0), axis=0) > bar * np.linalg.norm(squares, axis=0))
    row = mcpower.run(study(grid={"n": 200}, tests="rackauskas_zuokas", replications=20_000)).table.iloc[0]
    assert row.rate == pytest.approx(expected, abs=4 * 2**0.5 * row.mcse)
    assert expected < 0.03
