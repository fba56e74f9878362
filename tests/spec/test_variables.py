import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower.study import build
from tests.support import HOUSES, study


def with_block(block, **fields):
    return study(
        **{"variables": {"x": "uniform", "w": {"law": "normal"} | block}, "order_by": "x", "tests": "koenker"} | fields
    )


def terms(spec):
    return [cell.model.terms for cell in build.load(spec).cells]


@pytest.mark.parametrize("block", [{}, {"correlation": 0.4}, {"law": "chi2", "correlation": -0.2}])
@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_column_is_the_same_draw_for_every_count(block, x_draws):
    rows = mcpower.samples(with_block(block | {"count": "k"}, grid={"n": 30, "k": [2, 5]}, x_draws=x_draws), count=2)
    narrow, wide = (own[["x", "w1", "w2"]].to_numpy() for _, own in rows.groupby("k"))
    assert (narrow == wide).all()


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        ({"law": "normal", "mean": 3, "sd": 2}, stats.norm(3, 2)),
        ({"law": "normal", "min": 1}, stats.truncnorm(1, np.inf)),
        ({"law": "uniform", "low": 2, "high": 5}, stats.uniform(2, 3)),
        ({"law": "lognormal"}, stats.lognorm(np.log(2) ** 0.5, scale=0.5**0.5)),
        ({"law": "scipy.gamma", "a": 2}, stats.gamma(2)),
    ],
)
@pytest.mark.parametrize("rho", [0.6, -0.25])
def test_a_block_has_its_law_and_equal_correlations_between_its_normal_scores(law, frozen, rho):
    rows = mcpower.samples(with_block(law | {"count": 4, "correlation": rho}, grid={"n": 10_000}))
    chances = frozen.cdf(rows[["w1", "w2", "w3", "w4"]].to_numpy())
    assert min(stats.kstest(column, "uniform").pvalue for column in chances.T) > 1e-4
    np.testing.assert_allclose(np.corrcoef(stats.norm.ppf(chances).T), rho + (1 - rho) * np.eye(4), atol=0.04)


def test_a_block_stands_for_all_its_columns():
    spec = with_block({"count": [0, 2]}, regressors=["x", "w", "x * w^2"], coefficients=[1, 2, 3, 4])
    assert terms(spec) == [["intercept", "x"], ["intercept", "x", "w1", "w2", "x * w1 ** 2", "x * w2 ** 2"]]
    assert build.load(spec).cells[1].model.coefficients == (1, 2, 3, 3, 4, 4)
    assert "in some cells fewer, down to 1 regressor" in build.load(spec).fitted_model
    block, written = (
        with_block({"count": 2}, tests={"test": "white", "z": z}, error_sd="exp(w2)") for z in ("w", ["w1", "w2"])
    )
    assert mcpower.run(block).table.rate[0] == mcpower.run(written).table.rate[0]


def test_a_factor_is_a_dummy_for_each_level_but_the_first():
    spec = study(variables={"x": "uniform", "g": {"values": ["b", "a", "c"]}}, regressors=["C(g)", "x * C(g)"])
    assert terms(spec) == [["intercept", "g == 'b'", "g == 'c'", "x * (g == 'b')", "x * (g == 'c')"]]
    assert terms(spec | {"intercept": False})[0][:3] == ["g == 'a'", "g == 'b'", "g == 'c'"]


@pytest.mark.parametrize("x_draws", [1, 4, "each"])
def test_a_random_factor_works_in_every_mode(x_draws):
    spec = study(variables={"u": "uniform", "g": "floor(3 * u)"}, grid={"n": 60}, x_draws=x_draws, error_sd="1 + g")
    factor, dummies = (
        mcpower.run(spec | {"regressors": z, "tests": {"test": "koenker", "z": z}}, progress=False).table.rate[0]
        for z in ("C(g)", ["g == 1", "g == 2"])
    )
    assert factor == dummies > 0.5


def test_values_are_repeated_until_there_are_n():
    values = [[0, 0, "2 * c"], {"from": 1, "to": "n"}]
    rows = mcpower.samples(study(grid={"n": 5, "c": 4}, variables={"x": {"values": values}}, tests="koenker"))
    assert rows.x.tolist() == [0, 0, 8, 0, 0, 1, 2, 3, 4, 5]
    assert rows.x_label.unique().tolist() == ["values(0, 0, 2 * c)", "values(from=1, to=n)"]
    assert "only the first 30" in build.load(study(variables={"x": {"values": list(range(31))}})).notes[0]


def test_a_data_frames_rows_are_repeated_or_resampled(tmp_path):
    spec = {"formula": "price ~ area + C(region)", "grid": {"n": [90]}, "tests": "koenker", "replications": 2}
    repeated = mcpower.samples(spec | {"data": {"file": HOUSES, "rows": "repeat"}})
    assert repeated.area.tolist() == [*HOUSES.area, *HOUSES.area[:30]]
    spec |= {"data": {"file": HOUSES, "rows": "resample"}}
    for x_draws, different in ((1, 1), (2, 2), ("each", 4)):
        rows = mcpower.samples(spec | {"x_draws": x_draws}, count=4, set={"replications": 2 if x_draws == 2 else 4})
        assert rows.groupby("replication").area.sum().nunique() == different
        assert len(rows.merge(HOUSES, on=["area", "region"])) >= len(rows)
    stored = mcpower.run(spec, tmp_path, progress=False).manifest["spec"]
    with pytest.raises(mcpower.InputError, match="were a DataFrame. Pass it again"):
        mcpower.run(stored)


@pytest.mark.parametrize(
    ("block", "fields", "message"),
    [
        ({"count": 2}, {"error_sd": "exp(w)"}, r"w is a block of columns.*row_sum\(w\)"),
        ({"count": 2}, {"error_sd": "exp(w3)"}, "there is no w3, as the block w has count = 2"),
        ({"count": 2}, {"grid": {"n": 30, "w1": 1}}, "w1 is taken"),
        ({"count": 2.5}, {}, "variables.w.count: it is 2.5"),
        ({"count": 501}, {}, "at most 500"),
        ({"count": 4, "correlation": -0.5}, {}, "above -0.3333"),
        ({"correlation": 0.5}, {}, "Add `count`"),
        ({"count": 0}, {"tests": {"test": "koenker", "z": "w"}}, "z has no columns here"),
        ({"count": 2}, {"coefficients": [1, 2]}, "there are 2 for 4 columns"),
        ({"count": 2}, {"error_sd": "C(x)"}, "belongs in `regressors`"),
        ({}, {"variables": {"x": {"values": [1, 2, "thre"]}}}, "'thre' is neither a number nor a grid name"),
        ({}, {"variables": {"x": {"values": {"from": 0, "to": 2e6}}}}, "over 1,000,000 values"),
        ({}, {"variables": {}, "data": HOUSES, "regressors": "area", "order_by": "area"}, "rows: repeat"),
    ],
)
def test_a_mistake_says_how_to_mend_it(block, fields, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(with_block(block, **fields))


def test_among_labels_a_grid_name_is_one_more_and_among_numbers_no_label():
    spec = study(variables={"g": {"values": ["n", "s", "e", "w"]}}, regressors="C(g)", tests="koenker")
    assert mcpower.samples(spec).g[:4].tolist() == ["n", "s", "e", "w"]
    spec |= {
        "grid": {"n": 30, "a": 1, "b": 3},
        "variables": {"g": {"values": ["a", "b"]}},
        "error_sd": "1 + (g == 'a')",
    }
    assert "g holds numbers, so it is never 'a'" in build.load(spec).notes[0]


@pytest.mark.parametrize(
    "fields", [{"regressors": "lag(area, k)"}, {"variables": {"u": "2 * area"}, "regressors": "lag(u)"}]
)
def test_a_lag_of_the_data_that_would_invent_rows_is_refused(fields):
    with pytest.raises(mcpower.InputError, match="taken from the file's rows"):
        build.load({"data": HOUSES, "grid": {"k": [1, 2]}, "tests": "koenker"} | fields)


def test_rare_levels_lone_levels_and_unused_rows_are_pointed_out():
    spec = study(
        variables={"x": "uniform", "g": {"law": "scipy.poisson", "mu": 1}}, regressors=["x", "C(g)"], tests="white"
    )
    with pytest.raises(mcpower.InputError, match=r"g == [5-9] is zero.*Merge a factor's rare levels"):
        mcpower.check(spec | {"x_draws": "each"})
    spec["variables"]["g"] = {"law": "scipy.binom", "n": 3, "p": 0.0001}
    assert "C(g) has only one level" in build.load(spec).notes[0]
    spec = {
        "data": {"file": HOUSES, "rows": "repeat"},
        "formula": "price ~ rank(area)",
        "grid": {"n": 20},
        "tests": "white",
    }
    notes = " ".join(build.load(spec).notes)
    assert "only its first rows" in notes and "is of the file's rows" in notes
