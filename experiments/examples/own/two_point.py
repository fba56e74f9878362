"""An error law of one's own: mcpower run two_point.yaml --plugin two_point.py"""

import numpy as np

import mcpower


@mcpower.register_errors
def two_point(rng, size, p=0.5):
    """Two values, with mean 0 and variance 1."""
    return ((rng.random(size) < p) - p) / np.sqrt(p * (1 - p))
