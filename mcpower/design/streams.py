"""Random streams, keyed by what is drawn and never by a place in the grid, a worker or a test."""

import numpy as np

from mcpower.fingerprint import digest
from mcpower.kernels.lanes import WIDTH


def stream(seed: int, *key: object) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(int(digest(seed, *key), 16))))


def block_lanes(n: int) -> int:
    """Replications in a block: about 1 MB. Fewer pay more for Python; more fall out of the cache.

    An odd number of tiles keeps the rows from falling on the same cache sets. The streams are keyed
    by block, so a change here changes every simulated figure.
    """
    tiles = min(max(131072 // (n * WIDTH), 1), 256)
    return WIDTH * (tiles - 1 + tiles % 2)
