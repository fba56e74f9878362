import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special

import mcpower
from mcpower.engine import queue
from tests.support import contents, study


def hc3_interval(y, X, e, term, value, level=0.95):
    """For one sample, or for a batch."""
    weights = np.linalg.pinv(X)
    leverage = np.einsum("...ij,...ji->...i", X, weights)
    own = weights[..., term, :]
    se = np.sqrt(((own * e / (1 - leverage)) ** 2).sum(axis=-1))
    half = special.stdtrit(X.shape[-2] - X.shape[-1], (1 + level) / 2) * se
    return {"coverage": abs((own * y).sum(axis=-1) - value) <= half, "length": 2 * half, "se": se}


def measuring(function, batch=False, **fields):
    mcpower.register_measure(function, name="mine", batch=batch)
    return study(**{"tests": None, "measures": "mine", "replications": 300} | fields)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("x_draws", [1, 3, "each"])
def test_a_twin_of_interval_has_its_figures(batch, x_draws):
    options = {"term": "x", "level": 0.9}
    fields = {"variables": {"x": "lognormal", "w": "normal"}, "error_sd": "x", "coefficients": [1, 2, 3]}
    fields |= {"x_draws": x_draws, "measures": [{"measure": ["mine", "interval"]} | options], "order_by": "x"}
    found = mcpower.run(measuring(hc3_interval, batch, **fields)).measures.drop(columns="measure")
    pd.testing.assert_frame_equal(found[:3], found[3:].reset_index(drop=True), rtol=1e-8)


def test_rows_are_in_the_order_of_i_unless_it_asks_for_d():
    def unordered(i, data, X):
        return {"by_i": (np.diff(i) == 1).all(), "same_x": (data["x"] == X[:, 1]).all()}

    for function in (unordered, lambda d, X: (np.diff(X[:, 1]) > 0).all()):
        assert set(mcpower.run(measuring(function)).measures.average) == {1}


def test_one_number_takes_the_measures_name_and_a_default_makes_an_option():
    spec = measuring(lambda e, value=1.0: value * len(e), measures=[{"measure": "mine", "value": [1, 2]}])
    found = mcpower.run(spec).measures
    assert (list(found.quantity), list(found.average)) == (["mine", "mine"], [30, 60])


@pytest.mark.parametrize("batch", [False, True])
def test_nan_is_counted_as_undefined(batch):
    spec = measuring(lambda y: {"a": np.where(y[..., 0] > y[..., 1], y[..., 0], np.nan), "b": y[..., 0]}, batch)
    y = mcpower.samples(spec, count=300).y.to_numpy().reshape(300, -1)
    kept, results = y[y[:, 0] > y[:, 1], 0], mcpower.run(spec)
    assert list(results.measures["count"]) == [len(kept), 300]
    assert list(results.measures.average) == pytest.approx([kept.mean(), y[:, 0].mean()])
    assert f"\u2020({300 - len(kept)})" in mcpower.format_table(results, value="a")
    assert f"up to {300 - len(kept)} in a cell" in results.manifest["notes"][0]
    assert mcpower.samples(spec, count=300, measures=True).value.isna().sum() == 300 - len(kept)


def test_a_measure_that_is_always_undefined_keeps_a_row(tmp_path):
    mcpower.run(measuring(lambda e: np.nan), tmp_path)
    results = mcpower.load(tmp_path)
    assert (list(results.measures["count"]), "up to 300" in results.manifest["notes"][0]) == ([0], True)


@pytest.mark.parametrize(
    ("function", "batch", "message"),
    [
        (lambda e: e, False, "returned 30 values for 1 sample; return a number or a dict"),
        (lambda e: e.mean(), True, r"returned 1 value for \d+ samples; return .* for each sample"),
        (lambda e: None, False, "returned None; return a number"),
        (lambda e: {}, False, "returned an empty dict; return a number"),
        (lambda e: {"a": "high"}, False, "returned text; return a number"),
        (lambda e: {"a": {"b": 1}}, False, "returned a dict in a dict; return a number"),
        (lambda e: {0: e[0]}, False, "returned the key 0; name each quantity"),
        (lambda e: {"a" if e[0] > 0 else "b": 1}, False, "on one sample, but . on another; return the same keys"),
        (lambda e: 1 / 0, False, "raised ZeroDivisionError"),
    ],
)
def test_a_wrong_return_is_told_with_the_function_the_cell_and_the_remedy(function, batch, message):
    with pytest.raises(mcpower.InputError, match=f"the measure mine .*{message}") as caught:
        mcpower.run(measuring(function, batch, grid={"n": 30, "g": [1, 2]}, error_sd="g"))
    assert "n = 30" in str(caught.value)


def test_keys_that_change_between_batches_with_a_new_x_are_refused():
    calls = itertools.count()
    spec = measuring(lambda e: {f"q{next(calls)}": e[:, 0]}, True, x_draws="each", replications=5000)
    with pytest.raises(mcpower.InputError, match=r"(?s)(?=.*n = 30).*the measure mine returned .* the same keys"):
        mcpower.run(spec)


def test_a_built_in_measure_keeps_its_name():
    with pytest.raises(mcpower.InputError, match="interval is a built-in measure"):
        mcpower.register_measure(hc3_interval, name="interval")


def test_a_quantity_that_a_column_hides_gets_a_note():
    notes = mcpower.run(measuring(lambda e: {"rate": e[0]}, tests="koenker")).manifest["notes"]
    assert "`--value rate` shows the tests' column" in notes[0]


@pytest.mark.slow
def test_workers_and_checkpoints_give_the_same_bytes_until_the_function_changes(tmp_path, monkeypatch):
    spec = measuring(lambda e, rng: {"a": e[0] * rng.normal(), "b": e[0] > 0}, replications=3000, x_draws="each")
    mcpower.run(spec, tmp_path / "one", jobs=1)
    monkeypatch.setattr(queue, "_TASK_SECONDS", 0.004)
    mcpower.run(spec, tmp_path / "two", jobs=1, replications=1100)
    assert mcpower.run(spec, tmp_path / "two", jobs=2).manifest["run"]["resumed"]
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert list(mcpower.run(measuring(lambda e: {"a": 7}), tmp_path / "two").measures.average) == [7]


@pytest.mark.slow
def test_its_quantities_are_in_plots_the_report_and_verify(tmp_path):
    spec = measuring(lambda e: {"<b>": e[0] > 0, "size": e[0] ** 2}, grid={"n": [20, 40]}, x_draws="each")
    found = mcpower.run(spec, tmp_path).measures
    (ax,) = mcpower.plot(tmp_path, value="size").axes
    assert list(ax.lines[0].get_ydata()) == list(found.average[1::2])
    page = mcpower.write_report(tmp_path).read_text("utf-8")
    assert "Average of &lt;b&gt;, for each" in page and "The measure <code>mine</code>" in page
    for published, verdict in ((50, "agrees"), (70, "differs")):
        table = pd.DataFrame({"n": [20], "quantity": ["<b>"], "published": [published]})
        assert mcpower.verify(tmp_path, table, replications=1000, percent=True).attrs["verdict"] == verdict


def test_the_printed_averages_mark_a_quantity_that_leaves_samples_out():
    results = mcpower.run(measuring(lambda e: {"some": e[0] if e[0] > 0 else np.nan, "all": e[0]}))
    assert str(results).count("†") == 2  # the figure, and the note
    assert f"†({300 - results.measures['count'][0]})" in str(results)
