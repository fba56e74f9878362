import random

import numpy as np
import pytest
from scipy import stats

import mcpower
from tests.generators import generated, linear

SHARED = np.random.default_rng(1)


def with_errors(errors):
    def generator(rng, n, odd=1):
        x = rng.uniform(1, 2, n)
        return {"x": x, "y": x + (errors(rng, n) if odd else rng.standard_normal(n))}

    return generator


@pytest.mark.parametrize(
    "errors",
    [
        lambda rng, n: np.random.normal(size=n),
        lambda rng, n: np.random.default_rng().normal(size=n),
        lambda rng, n: np.array([random.gauss(0, 1) for _ in range(n)]),
        lambda rng, n: SHARED.normal(size=n),
        lambda rng, n: stats.t(5).rvs(n),
    ],
)
def test_random_numbers_from_elsewhere_are_refused_even_in_one_cell(errors):
    with pytest.raises(mcpower.InputError, match=r"own gave other values of y .* from rng.*cell n = 30, odd = 1,"):
        mcpower.check(generated(with_errors(errors), {"odd": [0, 1]}))


def test_a_source_is_named_where_its_numbers_seldom_change_the_sample():
    def seldom(rng, n):
        return linear(rng, n, gamma=float(SHARED.random() < 1e-12))

    with pytest.raises(mcpower.InputError, match="takes random numbers from SHARED"):
        mcpower.run(generated(seldom))
    with pytest.raises(mcpower.InputError, match="takes random numbers from `random`"):
        mcpower.run(generated(with_errors(lambda rng, n: rng.normal(size=n) + (random.random() < 1e-12))))


def test_a_line_that_few_samples_reach_is_found_during_the_run():
    def errors(rng, n):
        return np.random.normal(size=n) if rng.random() < 0.002 else rng.normal(size=n)

    spec = generated(with_errors(errors), replications=5000)
    mcpower.samples(spec)
    with pytest.raises(mcpower.InputError, match=r"own gave other values of y .*In the cell n = 30"):
        mcpower.run(spec)


def test_a_batch_is_held_to_the_same_rule():
    def batch(rng, n, samples):
        return {"x": rng.random((samples, n)), "y": np.random.normal(size=(samples, n))}

    with pytest.raises(mcpower.InputError, match="gave other values of y"):
        mcpower.run(generated(batch))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rng, n: linear(np.random.default_rng(0), n), "same values of y from another state"),
        (lambda rng, n, samples: linear(np.random.default_rng(0), (samples, n)), "same values of y from another state"),
        (lambda rng, n, samples: linear(rng, n), r"in every sample of a batch.*size=\(samples, n\)"),
        (with_errors(lambda rng, n: np.random.default_rng(0).normal(size=n)), "same errors"),
    ],
)
def test_a_generator_that_repeats_itself_is_refused(function, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.run(generated(function, coefficients=[0, 1]))


def reseeded(rng, n):
    np.random.seed(rng.integers(2**32))
    return linear(np.random, n)


def fixed_x(rng, n):
    return {"x": np.random.default_rng(3).uniform(size=n), "y": rng.normal(size=n)}


@pytest.mark.parametrize("function", [reseeded, fixed_x, lambda rng, n: linear(rng.spawn(1)[0], n)])
def test_what_rng_decides_or_never_changes_is_allowed(function):
    first, again = (mcpower.samples(generated(function), count=count).y for count in (2, 20))
    assert list(first) == list(again[:60]) and again.nunique() == 600
