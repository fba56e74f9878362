"""How a function's parameters are read, and the shipped example of each decorator."""

import re

import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower.plugins.user_functions import load_plugin
from tests.support import ROOT, study

EXAMPLES = sorted((ROOT / "experiments" / "examples" / "own").glob("*.py"))
DATA = dict(zip("xy", np.random.default_rng(1).standard_normal((2, 20)), strict=True))


def test_each_decorator_has_a_shipped_example():
    used = {name for path in EXAMPLES for name in re.findall(r"@mcpower\.(\w+)", path.read_text())}
    assert used == {name for name in mcpower.__all__ if name.startswith("register_")}


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_shipped_example_runs_and_its_function_is_recorded(path):
    load_plugin(path)
    results = mcpower.run(path.with_suffix(".yaml"), replications=200, progress=False)
    figures = np.r_[results.table.rate, results.measures.average].astype(float)
    assert np.isfinite(figures).all() and np.ptp(figures) > 0
    assert [one["name"] for one in results.manifest["functions"]] == [path.stem]


def test_catch_all_parameters_get_nothing():
    mcpower.register_test(lambda e, *args, **kwargs: 0.25 + len(args) + len(kwargs), name="open_ended")
    mcpower.register_errors(lambda *args, **kwargs: args[0].standard_normal(args[1]), name="wrapped")
    found = mcpower.samples(study(tests="open_ended", errors="wrapped"), statistics=True)
    assert found.p_value.tolist() == [0.25]


def test_a_test_may_take_its_response_from_data():
    mcpower.register_test(lambda data: stats.pearsonr(data["x"], data["y"]), name="r", tail="both", null="coefficient")
    found = mcpower.diagnose(DATA, "y ~ x", tests=["r", {"test": "coefficient", "se": "classical"}])
    assert found.p_value[0] == pytest.approx(found.p_value[1])


def test_a_standard_error_may_know_the_variances_and_take_no_residuals():
    mcpower.register_standard_error(lambda X: np.linalg.inv(X.T @ X), name="known")
    spec = study(tests=None, measures={"measure": "estimate", "se": "known", "quantities": "mean_se"}, replications=16)
    x = mcpower.samples(spec).x
    assert mcpower.run(spec).measures.average.item() == pytest.approx(((x - x.mean()) ** 2).sum() ** -0.5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"kernel": "k", "lags": "n / 10"}, {("flat", 3), ("parzen", 3)}),
        ({"kernel": "n", "lags": "k"}, {("n", "flat"), ("n", "parzen")}),
        ({"kernel": "k", "lags": "1/2"}, {("flat", "1/2"), ("parzen", "1/2")}),
    ],
)
def test_an_option_whose_default_is_text_or_none_follows_the_grid(options, expected):
    seen = set()

    @mcpower.register_standard_error
    def spy(X, kernel="bartlett", lags=None):
        seen.add((kernel, lags))
        return np.identity(2)

    test = {"test": "coefficient", "se": "spy"} | options
    mcpower.samples(study(grid={"n": 30, "k": ["flat", "parzen"]}, tests=test), statistics=True)
    assert repr(sorted(seen)) == repr(sorted(expected))


def test_a_list_for_an_option_that_is_one_word_gets_a_warning():
    mcpower.register_test(lambda e, kernel="bartlett": len(kernel) / 10, name="worded")
    with pytest.warns(UserWarning, match="kernel: the function gets this list whole"):
        found = mcpower.samples(study(tests={"test": "worded", "kernel": ["flat", "parzen"]}), statistics=True)
    assert found.p_value.tolist() == [0.2]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("lags=4,kernel=none", [4, "none", "3"]),
        ("lags=[1, 2.5],kernel=0.5,kind=2", [[1, 2.5], 0.5, "2"]),
        ("lags=None,kernel=flat", [None, "flat", "3"]),
    ],
)
def test_options_in_one_line_have_the_types_that_a_spec_gives(line, expected):
    seen = []

    @mcpower.register_standard_error
    def spy(X, lags=None, kernel="auto", kind="3"):
        seen[:] = lags, kernel, kind
        return np.identity(2)

    mcpower.fit(DATA, "y ~ x", se=f"spy:{line}")
    assert repr(seen) == repr(expected)
