import numpy as np
import pytest

from mcpower.kernels import bases

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 150))
DUMMIES = np.equal.outer(np.arange(50), np.arange(150) % 50) * 1.0
COLUMNS = {
    "full rank": X,
    "far from zero": X + 1e9,
    "repeats and zeros": np.r_[X[:30], 2 * X[:5], np.zeros((3, 150)), X[:1] + X[7], X[30:]],
    "every dummy, then more": np.r_[DUMMIES, np.eye(150)[:60], X[:5]],
    "more columns than rows": RNG.normal(size=(200, 150)),
    "nearly collinear": np.r_[X[:50], X[:1] + 1e-7 * X[55]],
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_wide_basis_has_the_rank_and_the_span_of_gram_schmidts(name, monkeypatch):
    columns = np.r_[np.ones((1, 150)), COLUMNS[name]]
    ours, adds = bases.orthonormal(columns)
    monkeypatch.setattr(bases, "WIDE", 1000)
    theirs, expected = bases.orthonormal(columns)
    assert adds.tolist() == expected.tolist()
    np.testing.assert_allclose(ours @ ours.T, np.eye(len(ours)), atol=1e-13)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_rows_that_are_alike_tie_to_the_last_bit_in_a_wide_basis():
    rows = np.arange(203) % 101
    basis = bases.orthonormal(X[:, rows])[0]
    assert (basis == basis[:, rows]).all()


def test_a_basis_in_lanes_is_orthonormal_however_collinear_its_columns():
    for gap in (1, 0.4, 1e-3, 1e-7):
        columns = np.cumsum(RNG.normal(size=(12, 40, 16)) * np.r_[1, [gap] * 11][:, None, None], axis=0)
        basis, adds = bases.orthonormal(columns)
        assert adds.all()
        np.testing.assert_allclose(np.einsum("anl,bnl->lab", basis, basis) - np.eye(12), 0, atol=1e-13)
