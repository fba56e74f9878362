from fractions import Fraction

import numpy as np
import pytest

import mcpower
from mcpower.engine.tally import BITS, add_values
from tests.support import study


@pytest.mark.may_warn("were undefined for a test")
def test_undefined_replications_are_failures_and_not_acceptances():
    mcpower.register_test(lambda e: np.where(e[0] > 0, np.nan, 0.0), name="half", block=True)
    results = mcpower.run(study(tests=["half", "koenker"]))
    half, koenker = results.table.itertuples()
    assert (half.rate, koenker.failures, half.replications) == (1, 0, 2000)
    assert abs(half.failures - 1000) < 4 * np.sqrt(500)
    with pytest.warns(UserWarning, match="unfair"):
        assert mcpower.compare(results, "half", "koenker").replications[0] == 2000 - half.failures


def test_a_singular_new_x_is_a_failure():
    spec = study(grid={"n": 10}, variables={"x": {"law": "bernoulli", "p": 0.2}}, x_draws="each", tests="koenker")
    chance = 0.8**10 + 0.2**10
    assert mcpower.run(spec).table.failures[0] == pytest.approx(2000 * chance, abs=4 * np.sqrt(2000 * chance))


def test_sums_and_products_are_those_of_pythons_whole_numbers():
    rng = np.random.default_rng(0)
    values = rng.standard_normal((2, 5000)) * 10.0 ** rng.uniform(-120, 99, (2, 5000))
    values[:, :6] = [0, -0.0, 5e-324, 2.0**-300, np.nan, 1], [1, 2, 3, -(2.0**-301), 1, np.inf]
    moments = {}
    add_values(moments, "q", values)
    a, b = np.delete(values, [4, 5], axis=1)
    sums = [sum(int(Fraction(one) * 2**BITS) for one in row) for row in (a, b, a * a, a * b, b * b)]
    assert moments == {"q": [4998, *sums]}
