"""What a registered function is given, in each form."""

import inspect

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.support import TWO, study

FORMS = pytest.mark.parametrize("batch", [False, True], ids=["plain", "batch"])


def recording(function, batch, **how):
    """Register a test that keeps each sample's inputs. `function` has its signature."""
    seen = []

    def own(**inputs):
        many = inputs | inputs.pop("data", {})
        count = len(many["y"]) if batch else 1
        seen.extend({k: v[j] if batch and np.ndim(v) else v for k, v in many.items()} for j in range(count))
        return np.full(count, 0.5)

    own.__signature__ = inspect.signature(function)
    mcpower.register_test(own, batch=batch, **how)
    return seen


@FORMS
@pytest.mark.parametrize("x_draws", [1, "each"])
def test_the_inputs_are_the_samples_rows_in_the_order_of_i(batch, x_draws):
    seen = recording(lambda y, X, e, fitted, i, data, cluster, term, value: 0, batch, null="coefficient")
    test = {"test": "own", "cluster": "ceil(i / 4)"}
    spec = study(variables=TWO, regressors="x", error_sd="exp(w)", coefficients=[3, 7], x_draws=x_draws, tests=test)
    mcpower.samples(spec, count=20, statistics=True)
    rows = mcpower.samples(spec, count=20).groupby("replication")
    for one, (_, sample) in zip(seen, rows, strict=True):
        X = np.c_[np.ones(30), sample.x]
        fitted = X @ np.linalg.lstsq(X, sample.y)[0]
        right = {"y": sample.y, "X": X, "e": sample.y - fitted, "fitted": fitted, "i": sample.i, "w": sample.w}
        for name, values in (right | {"x": sample.x, "cluster": np.arange(30) // 4, "term": 1, "value": 7}).items():
            np.testing.assert_allclose(one[name], values, atol=1e-10, err_msg=name)
        assert one["i"].dtype.kind == one["cluster"].dtype.kind == "i"


@FORMS
def test_asking_for_d_sorts_every_input(batch):
    seen = recording(lambda y, d, i, data: 0, batch)
    spec = study(x_draws="each", tests="own")
    mcpower.samples(spec, statistics=True)
    sample = mcpower.samples(spec).sort_values("x")
    for name, column in (("y", "y"), ("d", "x"), ("x", "x"), ("i", "i")):
        np.testing.assert_allclose(seen[0][name], sample[column])


@FORMS
def test_several_terms_come_as_a_tuple_with_a_value_each(batch):
    seen = recording(lambda y, term, value: 0, batch, null="coefficient")
    spec = study(variables=TWO, coefficients=[1, 2, 3], tests={"test": "own", "term": ["w", "x"]})
    mcpower.samples(spec, statistics=True)
    assert list(seen[0]["value"]) == [3, 2]
    with pytest.raises(
        mcpower.InputError, match="test own gets the tested columns' numbers, and a combination has none"
    ):
        mcpower.check(spec | {"tests": {"test": "own", "term": "x - w"}})


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_batch_has_many_samples_and_a_fixed_x_is_a_read_only_view(x_draws):
    calls = []

    @mcpower.register_test(batch=True)
    def own(e, X):
        calls.append((len(e), X.shape[1:], X.flags.writeable))
        return np.full(len(e), 0.5)

    mcpower.run(study(tests="own", x_draws=x_draws, replications=20_000), progress=False)
    assert {call[1:] for call in calls} == {((30, 2), x_draws == "each")}
    assert 20_000 / len(calls) > 200


FRAME = pd.DataFrame(
    {
        "price": [3.0, 1, 4, 1, 5, 9, 2, 6],
        "x": [2.0, 7, 1, 8, np.nan, 8, 1, 3],
        "spare": [1, np.nan, 3, 4, 5, 6, 7, 8],
        "town": list("aabbccdd"),
    }
)


def test_data_has_a_files_unused_columns_and_their_gaps_drop_no_row():
    seen = recording(lambda y, data: 0, False)
    with pytest.warns(UserWarning, match="Dropped 1 of 8"):
        mcpower.diagnose(FRAME, "price ~ log(x)", tests="own")
    pd.testing.assert_frame_equal(
        pd.DataFrame(seen[0])[list(FRAME)], FRAME.drop(4).reset_index(drop=True), check_dtype=False
    )
    assert set(seen[0]) == {"y", *FRAME}


def test_in_a_study_the_files_response_is_never_the_stale_one():
    seen = recording(lambda y, data: 0, False)
    spec = {"data": FRAME.drop(4), "formula": "price ~ x", "tests": "own"}
    mcpower.samples(spec, statistics=True)
    np.testing.assert_allclose(seen[0]["price"], mcpower.samples(spec).y)
    assert list(seen[0]["town"]) == list("aabbcdd")
    mcpower.register_test(lambda y, data: data["price"][0], name="own")
    with pytest.raises(mcpower.InputError, match="`data` has no price. It has x, spare and town; the response is"):
        mcpower.samples(spec | {"formula": "log(price) ~ x"}, statistics=True)


def test_a_call_with_data_can_be_repeated(tmp_path):
    def frail(e, data, term, value):
        raise ValueError(data["x"][0] + e[0] + value + term)

    mcpower.register_test(frail, null="coefficient")
    with pytest.raises(mcpower.InputError) as failure:
        mcpower.run(study(tests="frail"), tmp_path, progress=False)
    with pytest.raises(ValueError, match=r"^[-\d]") as again:
        eval(str(failure.value).partition("call: ")[2], {"your_function": frail, "numpy": np})
    assert str(again.value) in str(failure.value)


def test_a_singular_x_is_a_failure_and_reaches_no_function():
    mcpower.register_test(lambda y, X: 0.5 + 0 * np.linalg.inv(X.T @ X)[0, 0], name="own")
    spec = study(grid={"n": 8}, variables={"x": {"law": "bernoulli", "p": 0.2}}, x_draws="each", tests="own")
    failures = mcpower.run(spec, progress=False).table.failures[0]
    assert failures / 2000 == pytest.approx(0.8**8 + 0.2**8, abs=4 * np.sqrt(0.17 * 0.83 / 2000))


def test_with_a_default_the_later_inputs_are_options():
    mcpower.register_test(
        lambda e, i=1, data=1, cluster=1, term=1, value=1: i * data * cluster * term * value, name="a"
    )
    assert mcpower.run(study(tests={"test": "a", "value": 0.02}, replications=5), progress=False).table.rate[0] == 1


def test_a_block_has_the_response_in_data_for_each_of_its_samples():
    widths = []

    @mcpower.register_test(tail="upper", block=True)
    def by_name(y, data):
        widths.append(y.shape[1])
        assert np.array_equal(data["price"], y) and data["x"].shape == (20,)
        return data["price"][0]

    data = dict(zip(("x", "price"), np.random.default_rng(1).standard_normal((2, 20)), strict=True))
    mcpower.diagnose(data, "price ~ x", tests={"test": "by_name", "critical": "bootstrap", "draws": 39})
    assert max(widths) > 1
