"""Generators of data, and a small study of one."""

import numpy as np

import mcpower


def linear(rng, n, gamma=0.0, slope=2.0):
    """The default process."""
    x = rng.uniform(1, 10, n)
    return {"x": x, "y": 1 + slope * x + x**gamma * rng.standard_normal(n)}


def linear_batch(rng, n, samples, gamma=0.0, slope=2.0):
    return linear(rng, (samples, n), gamma, slope)


both_forms = [linear, linear_batch]


def generated(function=linear, options=(), **fields):
    """A spec for the function, which is registered as `own`. It is a batch if it takes `samples`."""
    code = function.__code__
    mcpower.register_generator(function, name="own", batch="samples" in code.co_varnames[: code.co_argcount])
    spec = {
        "seed": 7,
        "replications": 100,
        "grid": {"n": 30},
        "generator": {"name": "own", **dict(options)},
        "formula": "y ~ x",
        "tests": "koenker",
    }
    return {name: value for name, value in (spec | fields).items() if value is not None}


def of_every_type(rng, n):
    x, g = rng.uniform(1, 5, n), rng.choice(["b", "a", "c: [x]"], n)
    k, d, w = rng.integers(1, 4, n), rng.random(n) < 0.5, rng.standard_normal(n)
    return {"x": x, "g": g, "k": k, "d": d, "w": w, "y": np.exp(x + d + (1 + w**2) * rng.standard_normal(n))}
