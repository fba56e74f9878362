"""Users' tests of no ARCH and of no autocorrelation."""

import numpy as np
import pytest
from scipy import signal

import mcpower
from mcpower.design.processes.autocorrelation import Autocorrelation
from mcpower.results.results import summary_of
from tests.nulls.support import arch, residuals, serial, serial_squares
from tests.support import command, study

TREND = {"grid": {"n": 60}, "variables": {"t": "i"}, "replications": 10_000, "size_adjusted": True}


def holds(results):
    summary = summary_of(results)
    return [summary.null_holds(row) for row in summary.rates]


def assert_as_in_numpy(row, test, null, power):
    null, power = (test(residuals(np.arange(60.0), errors)) for errors in (null, power))
    assert row.size == pytest.approx((null <= 0.05).mean(), abs=0.011)
    assert row.adjusted_rate == pytest.approx((power <= np.quantile(null, 0.05)).mean(), abs=5 * row.adjusted_mcse)


def test_the_twin_of_no_autocorrelation_drops_it_and_keeps_the_changing_variance():
    mcpower.register_test(serial, null="no_autocorrelation", batch=True)
    results = mcpower.run(study(**TREND, autocorrelation=[0, 0.4], error_sd="t^2", tests="serial"))
    assert holds(results) == [True, False]
    draws, sd = np.random.default_rng(3).standard_normal((2, 30_000, 110)), np.arange(1, 61) ** 2
    filtered = signal.lfilter([1], [1, -0.4], draws[1])[:, 50:]
    assert_as_in_numpy(list(results.table.itertuples())[1], serial, draws[0, :, 50:] * sd, filtered * sd)
    assert results.table["size"][1] > 0.1


def test_the_power_of_an_own_arch_test_is_that_of_numpy_and_has_no_star():
    mcpower.register_errors(arch)
    mcpower.register_test(serial_squares, null="no_arch", batch=True)
    spec = study(**TREND, errors={"law": "arch", "a": "a"}, tests="serial_squares") | {"grid": {"n": 60, "a": 0.5}}
    untold, stated = mcpower.run(spec), mcpower.run(spec | {"null_at": {"a": 0}})
    assert (holds(untold), holds(stated)) == ([None], [False])
    assert "the registered law arch may have ARCH of its own" in untold.manifest["notes"][0]
    assert "*" not in mcpower.format_table(untold) + mcpower.format_table(stated)
    rng = np.random.default_rng(4)
    assert_as_in_numpy(
        next(stated.table.itertuples()), serial_squares, *(arch(rng, (60, 30_000), a).T for a in (0, 0.5))
    )


def test_no_arch_holds_for_built_in_errors_and_follows_a_process_that_says_it_is_arch(monkeypatch):
    mcpower.register_test(serial_squares, null="no_arch", batch=True)
    spec = study(autocorrelation=[0, 0.8], errors="t", error_sd="x", tests="serial_squares", size_adjusted=True)
    before = mcpower.run(spec)
    assert holds(before) == [True, True] and before.table["size"].nunique() == 2
    monkeypatch.setattr(Autocorrelation, "is_arch", True)
    after = mcpower.run(spec)
    assert holds(after) == [True, False] and list(after.table["size"]) == [before.table["size"][0]] * 2


def test_a_left_out_part_of_the_mean_may_be_autocorrelated():
    mcpower.register_test(serial, null="no_autocorrelation", batch=True)
    spec = study(variables={"x": "normal", "w": "normal"}, regressors="x", mean=["x", "x + w + lag(w)"], tests="serial")
    assert holds(mcpower.run(spec)) == [True, None]


def test_a_pretest_can_have_any_known_null_that_is_not_of_coefficients():
    mcpower.register_test(serial, null="no_autocorrelation", batch=True)
    mcpower.register_test(serial, name="vague", null="unknown", batch=True)
    tests = ["serial", *({"test": "coefficient", "se": se} for se in ("classical", "hc0"))]
    tests.append({"test": "coefficient", "se": "hc0", "pretest": "serial"})
    table = mcpower.samples(study(autocorrelation=0.4, tests=tests), count=50, statistics=True)
    first, plain, robust, chosen = (
        table.p_value.to_numpy()[np.argsort(table.replication, kind="stable")].reshape(50, 4).T
    )
    assert 5 < (first <= 0.05).sum() < 45
    assert chosen == pytest.approx(np.where(first <= 0.05, robust, plain))
    with pytest.raises(mcpower.InputError, match="vague has an unknown null"):
        mcpower.check(study(tests={"test": "coefficient", "pretest": "vague"}))


def test_on_data_each_test_has_its_null_in_words(tmp_path):
    nulls = {"one": "no_arch", "two": "no_autocorrelation", "three": "unknown", "four": "unknown", "five": None}
    for name, null in nulls.items():
        mcpower.register_test(serial, name=name, null=null, batch=True)
    np.savetxt(tmp_path / "d.csv", np.random.default_rng(5).random((40, 2)), delimiter=",", header="x,y", comments="")
    said = command("test", tmp_path / "d.csv", "--formula", "y ~ x", *(f"--test={name}" for name in [*nulls, "white"]))
    assert [line for line in said.stdout.splitlines() if "null is" in line] == [
        "For one, the null is that an error's variance does not depend on the errors before it (no ARCH).",
        "For two, the null is that the errors are not autocorrelated.",
        "For three, the null is not known to mcpower.",
        "For four, the null is not known to mcpower.",
        "For five and white, the null is that the errors have the same variance in every row. "
        "That is only assumed for five, registered without `null=`.",
    ]
