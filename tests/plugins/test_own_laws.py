import sys

import numpy as np
import pytest

import mcpower
from tests import naive
from tests.support import study


def test_a_registered_error_law_is_used():
    @mcpower.register_errors
    def heavy(rng, size, df=30):
        return rng.standard_t(df, size)

    table = mcpower.run(
        study(errors=[{"law": "heavy", "df": 3}, {"law": "t", "df": 3}], replications=20_000), jobs=2
    ).table
    assert table.errors[0] == "heavy(df=3)"
    assert table.rate[0] > 0.1
    assert table.rate[0] == pytest.approx(table.rate[1], abs=4 * np.hypot(*table.mcse))


@pytest.mark.parametrize(
    ("law", "message"),
    [(lambda rng, size: rng.random(size) < 0.5, "booleans"), (lambda rng, size: sys.exit(), "sys.exit")],
)
def test_a_law_that_returns_booleans_or_exits_is_an_error_that_names_it(law, message):
    mcpower.register_errors(law, name="odd")
    with pytest.raises(mcpower.InputError, match=f"law odd raised.*{message}"):
        mcpower.run(study(errors="odd"))


def serial(rng, size):
    errors = rng.standard_normal(size)
    for t in range(1, len(errors)):
        errors[t] = 0.9 * errors[t - 1] + 0.19**0.5 * errors[t]
    return errors


@pytest.mark.parametrize("x_draws", [1, 2, "each"])
def test_a_law_gets_its_rows_in_order_and_can_ask_for_their_numbers_and_for_x(x_draws):
    seen = []
    mcpower.register_errors(lambda rng, size, X, i, k=1: np.broadcast_to((k * i + X[:, 1])[:, None], size), name="echo")
    mcpower.register_test(lambda y, X, d: seen.append((y - X.sum(axis=1), X)) or 0.5, name="spy")
    variables = {"x": "uniform", "row": "i"}
    spec = study(variables=variables, order_by="x", errors={"law": "echo", "k": 3}, tests="spy", x_draws=x_draws)
    mcpower.run(spec, replications=20)
    assert len(seen) >= 20
    for errors, X in seen:
        assert (np.diff(X[:, 1]) > 0).all()
        assert errors == pytest.approx(3 * X[:, 2] + X[:, 1])


def test_serial_errors_along_i_have_the_size_of_a_plain_simulation():
    mcpower.register_errors(serial, name="along_x")
    mcpower.register_errors(lambda rng, size, i: serial(rng, size)[i - 1], name="along_i")
    table = mcpower.run(study(errors=["along_x", "along_i"], x_draws="each", replications=1500)).table
    rng, rejections = np.random.default_rng(0), []
    for errors in serial(rng, (30, 1500)).T:
        x = rng.uniform(1, 10, 30)
        order = np.argsort(x)
        rejections.append(naive.goldfeld_quandt(errors[order], np.c_[np.ones(30), x[order]], x[order])[1] <= 0.05)
    assert table.rate[1] == pytest.approx(np.mean(rejections), abs=4 * 2**0.5 * table.mcse[1])
    assert table.rate[0] > table.rate[1] + 0.05


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_law_that_asks_for_x_resumes_to_the_same_bytes(tmp_path, computed, x_draws):
    mcpower.register_errors(lambda rng, size, X: rng.standard_t(3 + X[:, 1:], size), name="own")
    spec = study(errors="own", grid={"n": 20, "top": [2, 9]}, variables={"x": {"law": "uniform", "high": "top"}})
    computed(spec | {"x_draws": x_draws, "replications": 37}, tmp_path)
    assert computed(spec | {"x_draws": x_draws, "replications": 90}, tmp_path) == 2 * 53


def test_a_law_that_fails_on_the_design_is_reported_before_the_run():
    mcpower.register_errors(lambda rng, size, X: X[:, 5], name="own")
    with pytest.raises(mcpower.InputError, match=r"errors\[0\]: the law own raised IndexError"):
        mcpower.check(study(errors="own"))
