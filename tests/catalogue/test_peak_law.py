import math

import numpy as np
import pytest

import mcpower
from mcpower import methods
from tests import naive
from tests.support import study


def test_the_three_peak_rules_have_the_sizes_of_the_exact_law():
    tails = np.cumsum([float(chance) for chance in naive.peak_law(28)][::-1])
    rules = ["conservative", "nearest", "randomized"]
    tests = [{"test": "peak", "residuals": "blus", "critical": rule} for rule in rules]
    table = mcpower.run(study(tests=tests, replications=200_000)).table
    sizes = [tails[tails <= 0.05].max(), tails[np.abs(tails - 0.05).argmin()], 0.05]
    assert len(set(sizes)) == 3
    assert (np.abs(table.rate - sizes) < 4 * table.mcse).all()


def test_the_peak_law_is_exact_and_stays_so_at_large_n():
    assert methods.peak_distribution(60) == pytest.approx([float(x) for x in naive.peak_law(60)], rel=1e-12, abs=0)
    law = methods.peak_distribution(100_000)
    assert law.sum() == pytest.approx(1, rel=1e-12)
    assert law @ np.arange(len(law)) == pytest.approx(math.fsum(1 / k for k in range(2, 100_001)), rel=1e-12)
