"""Random streams, keyed by what is drawn and never by a place in the grid, a worker or a test."""

from functools import cache

import numpy as np

from mcpower.basics.fingerprint import digest, of_draws
from mcpower.kernels.lanes import WIDTH


def stream(seed: int, *key: object) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(int(digest(seed, *key), 16))))


def key_words(seed: int, *key: object) -> np.ndarray:
    """128 bits, for the generators inside a kernel."""
    return np.array(divmod(int(digest(seed, *key), 16), 1 << 64), dtype=np.uint64)


def block_lanes(n: int) -> int:
    """Replications in a block: about 1 MB. Fewer pay more for Python; more fall out of the cache.

    An odd number of tiles keeps the rows from falling on the same cache sets. The streams are keyed
    by block, so a change here changes every simulated figure.
    """
    tiles = min(max(131072 // (n * WIDTH), 1), 256)
    return WIDTH * (tiles - 1 + tiles % 2)


@cache
def samplers() -> str:
    """A hash of what NumPy's common samplers draw. NumPy may change them in any release, and seldom does."""
    rng, count = stream(0, "samplers"), 64
    plain = (
        rng.random,
        rng.standard_normal,
        rng.standard_cauchy,
        rng.uniform,
        rng.exponential,
        rng.laplace,
        rng.lognormal,
    )
    draws = [sampler(size=count) for sampler in plain]
    draws += [
        sampler(shape, count) for sampler in (rng.chisquare, rng.standard_t, rng.standard_gamma) for shape in (0.5, 5)
    ]
    draws += [rng.integers(1000, size=count), rng.choice(np.arange(1000), count)]
    return of_draws(np.array(draws, dtype=float))
