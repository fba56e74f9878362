"""A new built-in method is one definition, and needs no edit elsewhere."""

from dataclasses import dataclass

import numpy as np
import pytest

import mcpower
from mcpower.expressions.options import Option
from mcpower.inference.covariance import Covariance, StandardError
from mcpower.procedures.definition import Test
from mcpower.procedures.null_laws import Classical
from mcpower.procedures.prepared import Prepared
from mcpower.schemes import SCHEMES
from mcpower.schemes.scheme import NewErrors
from tests.support import MULTIPLE, assert_near_alpha, study


@dataclass(frozen=True)
class Known(Covariance):
    sd: float

    def matrices(self, sample):
        a = np.broadcast_to(np.atleast_3d(self.directions), (len(self.contrasts), *sample.e.shape))
        return np.einsum("jil,kil->jkl", a, a) * self.sd**2


@pytest.fixture
def known():
    @StandardError.define("the errors' s.d. is known", {"sd": Option(1.0, "that s.d.", positive=True)})
    def known(*fields, sd):
        return Known(*fields, sd)


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_new_standard_error_serves_tests_and_intervals_with_its_own_option(known, x_draws):
    method = {"se": "known", "sd": 3, "df": "normal"}
    tests, measures = {"test": "coefficient"} | method, {"measure": "interval"} | method
    results = mcpower.run(study(error_sd=3, x_draws=x_draws, tests=tests, measures=measures))
    assert results.table.test[0] == "coefficient(se=known, sd=3, df=normal)"
    assert_near_alpha(results.table)
    assert results.measures.average[0] == pytest.approx(1 - results.table.rate[0])


def test_a_new_standard_error_serves_data(known):
    X = np.c_[np.ones(len(MULTIPLE)), MULTIPLE.x1]
    ours = mcpower.fit(MULTIPLE, "y ~ x1", se="known", df="normal").se
    np.testing.assert_allclose(ours, np.sqrt(np.linalg.inv(X.T @ X).diagonal()))


def test_a_standard_errors_option_is_refused_beside_another(known):
    with pytest.raises(mcpower.InputError, match="`sd` needs `se: known`"):
        mcpower.run(study(tests={"test": "coefficient", "sd": 3}))


def test_a_new_test_gets_a_new_scheme():
    class Uniform(NewErrors):
        name = "uniform"

        def serves(self, null):
            return True

        def drawer(self, request):
            rng = np.random.default_rng(request.units)
            return lambda first, out: np.copyto(out, rng.uniform(-1, 1, out.shape))

    @Test.define("the kurtosis, against a law that is far off")
    def kurtosis(design):
        return Prepared(lambda s: (s.e**4).mean(axis=0) / (s.e**2).mean(axis=0) ** 2, Classical.of("normal"))

    assert "uniform" in SCHEMES
    tests = {"test": "kurtosis", "critical": "uniform", "draws": 39}
    assert_near_alpha(mcpower.run(study(errors="uniform", tests=tests)).table)
