from fractions import Fraction

import numpy as np
import pytest

from mcpower.kernels import sandwich
from mcpower.kernels.bases import orthonormal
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
    assert sandwich.satterthwaite(basis, (basis**2).sum(axis=0), d) == pytest.approx(float(expected), rel=1e-6)
