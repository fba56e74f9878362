"""Data of one's own: mcpower run random_slope.yaml --plugin random_slope.py"""

import mcpower


@mcpower.register_generator
def random_slope(rng, n, spread=0.0):
    """Each row has a slope of its own."""
    x = rng.uniform(1, 5, n)
    slope = 2 + spread * rng.standard_normal(n)
    return {"x": x, "y": 1 + slope * x + rng.standard_normal(n)}
