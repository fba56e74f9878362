import numpy as np
import pytest

import mcpower
from tests.support import QUADRATIC, TWO, study


def test_simulated_power_matches_exact_power_and_stays_under_the_envelope():
    tests = [*QUADRATIC, {"test": "honda", "alternative": "two_sided"}, {"test": "szroeter", "order_by": "w"}, "white"]
    sds = [1, "sqrt(x)", "1 + abs(x - 5)", "1 / x"]
    spec = study(
        variables=TWO, order_by="x", tests=tests, error_sd=sds, exact=True, alpha=[0.05, 0.01], replications=20_000
    )
    table = mcpower.run(spec).table
    exact = table[table.test != "white"]
    error = np.sqrt(exact.exact_rate * (1 - exact.exact_rate) / exact.replications) + 1 / exact.replications
    assert ((exact.rate - exact.exact_rate).abs() < 4 * error).all()
    assert (exact.exact_rate <= exact.envelope + 1e-8).all()
    assert exact.query("error_sd == '1'").eval("abs(exact_rate - alpha)").max() < 1e-8
    assert table[table.test == "white"].exact_rate.isna().all()


def test_the_point_optimal_test_attains_the_envelope_at_its_own_alternative():
    spec = study(variables={"x": "i"}, error_sd="sqrt(1 + 5 * (i - 1) / (n - 1))", tests="evans_king", exact=True)
    row = mcpower.run(spec).table.iloc[0]
    assert 0.3 < row.exact_rate == pytest.approx(row.envelope, abs=1e-8)


@pytest.mark.parametrize("fields", [{"errors": "laplace"}, {"x_draws": "each"}])
def test_exact_power_is_empty_where_it_does_not_apply(fields):
    assert mcpower.run(study(exact=True, **fields)).table[["exact_rate", "envelope"]].isna().all(axis=None)
