import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import het_breuschpagan

import mcpower
from tests.support import SPEC_TEXT, command, study

RICH = study(
    grid={"n": 20},
    variables={"x": ["exponential", {"law": "uniform", "low": 1, "high": 9}], "w": {"law": "normal", "count": 2}},
    order_by="x",
    mean="x^2 + w1",
    autocorrelation=0.5,
    errors={"law": "t", "df": 4},
    error_sd={"sd": "1 + a * x", "a": [0, 2]},
    tests=["koenker", "goldfeld_quandt", {"test": "trend", "critical": "monte_carlo", "draws": 99}],
)


@pytest.mark.parametrize(("x_draws", "replications"), [(1, 60), (3, 20), ("each", 60)])
def test_a_runs_rate_is_recomputed_exactly_from_its_samples(x_draws, replications):
    spec = RICH | {"x_draws": x_draws, "replications": replications, "alpha": 0.3}
    table = mcpower.run(spec, progress=False).table
    p_values = []
    for _, sample in mcpower.samples(spec, count=60).groupby(["x_label", "a", "replication"], sort=False):
        assert sample.i.tolist() == list(range(1, 21))
        X = sm.add_constant(sample[["x", "w1", "w2"]].to_numpy())
        p_values.append(het_breuschpagan(sm.OLS(sample.y.to_numpy(), X).fit().resid, X)[1])
    rates = (np.reshape(p_values, (4, 60)) <= 0.3).mean(axis=1)
    np.testing.assert_allclose(rates, table.query("test == 'koenker'").rate, atol=1e-9)
    found = mcpower.samples(spec, count=60, statistics=True)
    np.testing.assert_allclose(found.query("test == 'koenker'").p_value, p_values, rtol=1e-7)
    rates = (found.p_value <= 0.3).groupby([found.x, found.a, found.test], sort=False).mean()
    np.testing.assert_allclose(rates, table.rate, atol=1e-9)


def test_samples_go_on_over_blocks_and_do_not_depend_on_the_count():
    spec = study(grid={"n": 2000}, replications=100, x_draws="each")
    many, few = (mcpower.samples(spec, count=count) for count in (100, 3))
    pd.testing.assert_frame_equal(many.head(len(few)), few)
    assert many.groupby("replication").y.first().nunique() == 100


def test_in_the_ratio_model_y_is_given_undivided():
    rows = mcpower.samples(study(divide_by="x", order_by="x", coefficients=[3, 2], error_sd=1e-9))
    np.testing.assert_allclose(rows.y, 3 + 2 * rows.x, atol=1e-7)


def test_a_wider_block_adds_columns_before_y():
    spec = study(
        grid={"n": 9, "k": [0, 2]}, variables={"x": "normal", "w": {"law": "normal", "count": "k"}}, tests="koenker"
    )
    rows = mcpower.samples(spec)
    assert list(rows) == ["n", "k", "errors", "error_sd", "replication", "i", "x", "w1", "w2", "y"]
    assert rows.w1.isna().tolist() == [True] * 9 + [False] * 9


def test_the_command_prints_every_digit(tmp_path):
    (tmp_path / "s.yaml").write_text(SPEC_TEXT)
    where = "gamma == 1 and errors == 'normal'"
    done = command("sample", tmp_path / "s.yaml", "--where", where, "--count", 2, "--set", "n=25")
    printed = pd.read_csv(io.StringIO(done.stdout), converters={"y": float})
    assert printed.y.tolist() == mcpower.samples(tmp_path / "s.yaml", where=where, count=2, set={"n": 25}).y.tolist()
    assert len(printed) == 50
    done = command("sample", tmp_path / "s.yaml", "--statistics", "--where", "test == 'trend' and n == 20")
    assert pd.read_csv(io.StringIO(done.stdout)).test.tolist() == ["trend"] * 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 0}, "whole number from 1"),
        ({"where": "n == 31"}, "no cell has n == 31. The values are: n: 30"),
        ({"where": "errors == 'Normal'"}, "Did you mean 'normal'"),
        ({"count": 10**9, "set": {"replications": 10**9}}, "Lower the count"),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.samples(study(), **arguments)


def test_no_more_samples_are_given_than_a_run_has():
    with pytest.warns(UserWarning, match="only 2 replications"):
        assert len(mcpower.samples(study(replications=2), count=5)) == 60
