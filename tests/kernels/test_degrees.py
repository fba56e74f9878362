from fractions import Fraction

import numpy as np
import pytest

from mcpower.kernels.bases import orthonormal
from mcpower.kernels.degrees import Hat
from mcpower.kernels.lanes import WIDTH


@pytest.mark.parametrize("far", [3, 1e2, 3e4])
@pytest.mark.parametrize("lanes", [0, WIDTH])
def test_degrees_of_freedom_keep_their_digits_as_a_leverage_nears_1(far, lanes):
    x = np.array([Fraction(value) for value in (-1, 0.5, 0.25, 1, 0, 2, -0.75, far)])
    centred = x - x.mean()
    M = np.identity(8, dtype=int) - Fraction(1, 8) - np.outer(centred, centred) / (centred @ centred)
    d = centred**2 / np.diag(M)
    expected = (d @ np.diag(M)) ** 2 / (d @ M**2 @ d)
    X, d = np.array([np.ones(8), x], dtype=float), d.astype(float)
    if lanes:
        X, d = (np.repeat(one[..., None], lanes, axis=-1) for one in (X, d))
    basis = orthonormal(X)[0]
    assert Hat(X, np.ones(8), basis, (basis**2).sum(axis=0)).satterthwaite(d[None])[0] == pytest.approx(
        float(expected), rel=1e-6
    )


@pytest.mark.parametrize(("n", "levels", "continuous"), [(900, 30, 2), (200, 80, 1), (200, 1, 45), (900, 1, 3)])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_route_gives_the_traces_of_the_whole_matrix(n, levels, continuous, weighted):
    """Sparse columns; those, with many rows of high leverage; every row paired; and a narrow X."""
    rng = np.random.default_rng(0)
    dummies = np.equal.outer(np.arange(1, levels), np.arange(n) % levels)
    X = np.r_[np.ones((1, n)), rng.lognormal(size=(continuous, n)), dummies]
    scale, d = rng.uniform(0.2, 1, n) if weighted else np.ones(n), rng.exponential(size=(len(X), n))
    M = np.identity(n) - np.linalg.pinv(X * scale) @ (X * scale)
    expected = (d @ np.diag(M)) ** 2 / np.einsum("ki,ki->k", d @ M**2, d)
    basis = orthonormal(X, scale)[0]
    assert Hat(X, scale, basis, (basis**2).sum(axis=0)).satterthwaite(d) == pytest.approx(expected, rel=1e-10)
