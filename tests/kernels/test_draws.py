import numba
import numpy as np
import pytest

from mcpower.design.streams import stream
from mcpower.kernels import draws


@pytest.mark.parametrize("tables", [True, False])
def test_the_normal_draws_are_numpys_and_leave_the_generator_where_numpy_does(tables, monkeypatch):
    if not tables:
        monkeypatch.setattr(draws, "_ZIGGURAT", None)
    ours, theirs, out = stream(1), stream(1), np.empty(30_000 if numba.config.DISABLE_JIT else 300_000)
    draws.fill_normal(ours, out)
    assert np.array_equal(out, theirs.standard_normal(len(out)))
    assert (np.abs(out) > draws.TAIL).sum() > len(out) / 7500
    assert ours.random() == theirs.random()


def test_exp_is_right_to_the_last_bits():
    values = np.r_[np.linspace(-690, 690, 1600), np.linspace(-1, 1, 1600)].reshape(-1, 32)
    expected = np.exp(values)
    draws.exponentiate(values, 0.0, 1.0)
    np.testing.assert_allclose(values, expected, rtol=5e-16)
