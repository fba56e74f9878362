"""The note on a registered test that declares no null, and seems to have another than constant variance."""

import pytest

import mcpower
from tests.nulls import support
from tests.support import study

HONEST = ["studentized", "unstudentized", "on_fitted", "halves"]
SLOPES = {"grid": {"n": 50, "b": [0, 0.07]}, "coefficients": [1, "b"]}
SERIAL = {"grid": {"n": 60}, "variables": {"t": "i"}, "autocorrelation": [0, 0.5]}
ARCH = {"grid": {"n": 100, "a": [0, 0.5]}, "errors": {"law": "arch", "a": "a"}, "order_by": "i"}
SKEWED = {"grid": {"n": 100}, "errors": ["normal", "lognormal"]}


@pytest.fixture(autouse=True)
def _registered():
    mcpower.register_errors(support.arch)
    for name in (*HONEST, "slope", "serial", "serial_squares", "skewness"):
        mcpower.register_test(getattr(support, name), batch=True)


def notes(**fields):
    return [note for note in mcpower.run(study(**fields), progress=False).manifest["notes"] if "`null=`" in note]


@pytest.mark.parametrize(
    ("test", "fields", "sign"),
    [
        ("slope", SLOPES, "moves with the coefficients"),
        ("slope", SLOPES | {"error_sd": "x / 8", "size_adjusted": True}, "the null twin of"),
        ("slope", {}, "independent normal errors its rate is 1.00"),
        ("slope", {"errors": "t"}, "its rate is 1.00"),
        ("serial", SERIAL, "(autocorrelation = 0.5)"),
        ("serial", SERIAL | {"error_sd": [1, "t ^ 2"]}, "(autocorrelation = 0.5)"),
        ("serial_squares", ARCH, "(a = 0.5)"),
        ("skewness", SKEWED, "(errors = lognormal)"),
    ],
    ids=str,
)
def test_a_test_of_something_else_is_pointed_to_null(test, fields, sign):
    (note,) = notes(tests=[test, "koenker"], **fields)
    assert note.startswith(f"{test} declares no null") and sign in note


def test_a_declared_or_a_stated_null_ends_the_note():
    assert notes(**SLOPES, tests="slope", null_at={"b": 0}) == []
    mcpower.register_test(support.slope, null="constant_variance", batch=True)
    assert notes(**SLOPES, tests="slope") == []


def test_solve_passes_it_on_once():
    with pytest.warns(UserWarning, match="slope declares no null") as said:
        mcpower.solve(study(**SLOPES, tests="slope", replications=300), "b", 0.2)
    assert len(said) == 1


@pytest.mark.parametrize("fields", [SLOPES, SERIAL, ARCH, SKEWED | {"error_sd": [1, "x"]}], ids=str)
@pytest.mark.slow
def test_an_honest_test_of_variance_gets_no_note_under_any_seed(fields):
    for seed in range(12):
        assert notes(**fields, tests=HONEST, seed=seed, replications=(10, 40, 400)[seed % 3]) == []
