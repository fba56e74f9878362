"""`null_at`: where the null holds, and what the null twin is, as the spec states them."""

import re

import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower.results.results import summary_of
from mcpower.study import build
from tests.support import study

POWERS = {"grid": {"n": 30, "g": [0, 1]}, "error_sd": "x ^ g", "tests": ["koenker"]}


def holds(spec, **settings):
    summary = summary_of(mcpower.run(spec, replications=16, set=settings, progress=False))
    return [summary.null_holds(row) for row in summary.rates]


def twins(spec):
    return [cell.stated[0] for cell in build.load(spec).cells]


def random_slope(rng, n, samples, spread=0.0):
    x = rng.uniform(1, 5, (samples, n))
    return {"x": x, "y": 1 + (2 + spread * rng.standard_normal(x.shape)) * x + rng.standard_t(5, x.shape)}


def breusch_pagan(x, y):
    x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
    squares = (y - x * ((x * y).sum(axis=1) / (x * x).sum(axis=1))[:, None]) ** 2
    return ((squares / squares.mean(axis=1, keepdims=True)) * x).sum(axis=1) ** 2 / (x * x).sum(axis=1) / 2


@pytest.mark.parametrize("source", ["generator", "mean"])
def test_a_random_slope_has_the_size_and_the_adjusted_power_of_plain_numpy(source):
    mcpower.register_generator(random_slope, batch=True)
    fields = {"generator": {"name": "random_slope", "spread": "s"}, "formula": "y ~ x"}
    if source == "mean":
        fields = {"variables": {"x": {"law": "uniform", "low": 1, "high": 5}, "w": "normal"}, "regressors": "x"}
        fields |= {"mean": "1 + (2 + s * w) * x", "errors": {"law": "t", "df": 5}, "error_sd": "sqrt(5 / 3)"}
    spec = {"grid": {"n": 40, "s": 0.5}, "x_draws": "each", "replications": 20_000, "tests": "breusch_pagan"}
    (row,) = mcpower.run(spec | fields | {"null_at": {"s": 0}, "size_adjusted": True}).table.itertuples()
    rng = np.random.default_rng(1)
    null, power = (breusch_pagan(**random_slope(rng, 40, 40_000, spread)) for spread in (0, 0.5))
    assert row.size == pytest.approx((null > stats.chi2.isf(0.05, 1)).mean(), abs=0.011)
    assert row.adjusted_rate == pytest.approx((power > np.quantile(null, 0.95)).mean(), abs=5 * row.adjusted_mcse)
    assert row.rate - row.adjusted_rate > 0.1


def test_only_the_stated_cells_are_starred_and_the_twin_has_a_stream_of_its_own():
    spec = study(grid={"n": 50, "b": [0, 0.3]}, mean="x + b * x^2", errors="chi2", tests="breusch_pagan")
    assert mcpower.format_table(mcpower.run(spec | {"grid": {"n": 50, "b": 0.02}})).count("*") == 2
    results = mcpower.run(spec | {"null_at": {"b": 0}, "size_adjusted": True})
    assert re.findall(r"\d\.\d\d+(\*?)\n", mcpower.format_table(results)) == ["*", ""]
    null, power = results.table.itertuples()
    assert null.size == power.size != null.rate
    assert null.size == pytest.approx(null.rate, abs=6 * null.mcse)


@pytest.mark.parametrize("fields", [{"grid": {"n": 30, "g": 1}}, {"where": "g > 0"}, {"set": {"g": 1}}], ids=str)
@pytest.mark.parametrize("x_draws", [1, 20, "each"])
def test_the_twin_is_the_same_whether_or_not_its_cell_is_in_the_study(fields, x_draws):
    spec = study(**POWERS, null_at={"g": 0}, size_adjusted=True, critical_values=True, x_draws=x_draws)
    spec["replications"], fields = 400, dict(fields)
    whole, part = (
        mcpower.run(spec).table,
        mcpower.run(spec | {k: v for k, v in fields.items() if k != "set"}, set=fields.get("set")).table,
    )
    assert whole.iloc[1:].reset_index(drop=True).equals(part)


def test_stating_the_tests_own_null_changes_no_figure():
    spec = study(**POWERS, size_adjusted=True, critical_values=True, exact=True) | {
        "tests": ["goldfeld_quandt", "peak"]
    }
    stated = mcpower.run(spec | {"null_at": {"g": 0}})
    assert stated.table.equals(mcpower.run(spec).table)
    assert stated.table.envelope.notna().all()


def test_it_overrides_the_tests_own_null_and_says_so():
    spec = study(**POWERS, null_at={"g": 1}, exact=True)
    assert holds(spec) == [False, True]
    results = mcpower.run(spec)
    assert "a size where n = 30, g = 1" in results.manifest["notes"][0]
    assert results.table.envelope.isna().all()
    off_the_grid = mcpower.check(spec | {"null_at": {"g": 2}, "size_adjusted": True})
    assert "a size where n = 30, g = 2" in off_the_grid.notes[0]


def test_an_option_beats_the_field_and_an_empty_one_restores_the_tests_own_null():
    tests = ["koenker", {"test": "white", "null_at": {"g": 1}}, {"test": "coefficient", "null_at": {}}]
    spec = study(**POWERS, null_at={"g": 0})
    assert holds(spec | {"tests": tests}) == [True, False, True, False, True, True]
    assert (
        "its own null, the true value for x, is true there" in mcpower.check(spec | {"tests": "coefficient"}).notes[0]
    )


def test_it_is_no_part_of_the_label_or_of_stored_work(computed, tmp_path):
    spec = study(**POWERS)
    assert computed(spec, tmp_path)
    assert not computed(spec | {"tests": {"test": "koenker", "null_at": {"g": 0}}}, tmp_path)


def test_an_own_option_of_that_name_wins():
    mcpower.register_test(lambda e, null_at=0.5: null_at, name="mine")
    spec = study(tests=[{"test": "mine", "null_at": 0.01}], replications=16)
    assert mcpower.run(spec).table.rate[0] == 1


def test_what_is_computed_from_the_name_follows_it_and_nothing_else_moves():
    spec = study(
        cases=[{"s": 1, "df": 5, "twice": "2 * s"}],
        grid={"n": "30 + 10 * s", "k": {"from": "s", "to": "s"}},
        variables={"x": {"law": "uniform", "low": 1, "high": "2 + s"}},
        errors={"law": "t", "df": "df"},
        error_sd={"sd": "x ^ (a * k)", "a": "twice / 4"},
        null_at={"s": 0},
        size_adjusted=True,
    )
    (twin,) = twins(spec)
    plain = {key: value for key, value in spec.items() if key != "null_at"}
    expected = plain | {"cases": [{"s": 0, "df": 5, "twice": 0}], "grid": {"n": 30, "k": 1}}
    (cell,) = build.load(expected).cells
    assert (twin.labels, twin.population, twin.test) == (cell.labels, cell.population, cell.tests[0])
    assert mcpower.run(spec).table["size"][0] == mcpower.run(expected).table["size"][0]


def test_a_tested_value_follows_the_name():
    spec = study(grid={"n": 30, "b": [1, 1.1]}, tests={"test": "coefficient", "value": "b", "se": "hc0"})
    spec |= {"size_adjusted": True, "replications": 20_000}
    stated, own = mcpower.run(spec | {"null_at": {"b": 1}}), mcpower.run(spec).table
    assert stated.manifest["notes"] == []
    assert list(stated.table["size"]) == list(own["size"])
    assert stated.table.adjusted_rate[1] == pytest.approx(own.adjusted_rate[1], abs=own.adjusted_mcse[1] / 4)


def test_a_twin_that_runs_another_test_gets_a_note():
    spec = study(**POWERS, null_at={"g": 0}) | {"tests": {"test": "koenker", "z": "x ^ (1 + g)"}}
    assert "`null_at` also changes its z" in mcpower.check(spec).notes[0]


def test_a_badly_sized_test_is_ranked_against_a_twin_with_another_x():
    spec = study(grid={"n": "200 + 100 * s", "s": 1}, errors="cauchy", tests="breusch_pagan", size_adjusted=True)
    spec |= {"variables": {"x": {"law": "even", "low": 1, "high": 2}}, "error_sd": "x ^ (8 * s)", "null_at": {"s": 0}}
    (row,) = mcpower.run(spec, replications=5000).table.itertuples()
    rng = np.random.default_rng(2)
    xs = (np.tile(np.linspace(1, 2, n), (10_000, 1)) for n in (200, 300))
    null, power = (breusch_pagan(x, x**k * rng.standard_cauchy(x.shape)) for x, k in zip(xs, (0, 8), strict=True))
    assert row.adjusted_rate == pytest.approx((power > np.quantile(null, 0.95)).mean(), abs=5 * row.adjusted_mcse)


FORMS = [{"sd": "x ^ a", "a": [0, 1]}, {"sd": "exp(b * x)", "b": [0, 0.1]}]


@pytest.mark.parametrize(
    ("fields", "null_at", "expected"),
    [
        ({"grid": {"n": 30, "g": [0, 1], "h": [0, 1]}, "error_sd": "x^(g+h)"}, {"g": 0, "h": 0}, "+---"),
        ({"grid": {"n": 30, "g": [1, 2], "h": [1, 2]}, "error_sd": "x^(g-h)"}, {"g": "h"}, "+--+"),
        ({"grid": {"n": 30, "g": ["3 * 0.1", 1]}, "error_sd": "x^(g-0.3)"}, {"g": 0.3}, "+-"),
        ({"grid": {"n": 30, "g": ["flat", "steep"]}, "error_sd": "x^(g == 'steep')"}, {"g": "flat"}, "+-"),
        ({"grid": {"n": 30, "g": ["steep"]}, "error_sd": "x^(g == 'steep')"}, {"g": "flat"}, "-"),
        ({"grid": {"n": 30, "g": [0, 1]}, "error_sd": [1, "x^g"]}, {"g": 0}, "+++-"),
        ({"error_sd": FORMS}, {"a": 0, "b": 0}, "+-+-"),
        ({"error_sd": FORMS}, {"a": 0}, "+-??"),
        ({"error_sd": [1, *FORMS]}, {"error_sd": 1}, "+----"),
        ({"errors": ["normal", "t", "chi2"]}, {"errors": "normal"}, "+--"),
        ({"errors": [{"law": "t", "df": [3, 9]}]}, {"errors": "t(df=9)"}, "-+"),
        ({"errors": ["t"]}, {"errors": "normal"}, "-"),
        ({"autocorrelation": [0, 0.5]}, {"autocorrelation": 0}, "+-"),
        ({"autocorrelation": 0.5}, {"autocorrelation": 0}, "-"),
        ({"mean": ["x", "x^2"]}, {"mean": "x"}, "+-"),
        ({"variables": {"x": ["uniform", "lognormal"]}}, {"x": "uniform"}, "+-"),
    ],
    ids=str,
)
def test_where_it_makes_the_null_hold(fields, null_at, expected):
    spec = study(**fields, null_at=null_at, size_adjusted=True)
    assert "".join({True: "+", False: "-", None: "?"}[one] for one in holds(spec)) == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"null_at": {"gg": 0}}, r"null_at.gg: unknown name 'gg'. Did you mean 'g'\?"),
        ({"null_at": 0}, "null_at: expected `name: value` pairs"),
        ({"null_at": {"g": [0, 1]}}, "null_at.g: the null twin needs one value"),
        ({"null_at": {"g": None}}, "null_at.g: expected a finite number"),
        ({"null_at": {"g": "zero"}}, "null_at.g: g holds numbers, and 'zero' is none"),
        ({"null_at": {"errors": "nromal"}}, "null_at.errors: unknown .*Did you mean 'normal'"),
        ({"null_at": {"errors": {"law": "t", "df": [3, 4]}}}, "null_at.errors: the null twin needs one value"),
        ({"null_at": {"autocorrelation": 1}}, "null_at: the null twin with .* cannot be made.\n.*stationary"),
        ({"null_at": {"n": 2.5}}, "null_at: in the null twin, n: it is 2.5"),
        (
            {"null_at": {"g": -1}, "error_sd": "g + x / 2"},
            "null_at: the null twin with g = -1 cannot be run.\n.*negative",
        ),
        ({"null_at": {"g": 0}, "x_draws": "1 + g"}, "null_at: it changes x_draws"),
        ({"null_at": {"g": 0}, "error_sd": "x"}, "setting g = 0 changes neither the samples nor koenker"),
        ({"null_at": {"error_sd": "f"}, "error_sd": [1, FORMS[0] | {"label": "f"}]}, "f needs a value of a"),
        ({"tests": {"test": "white", "null_at": "g"}}, r"tests\[0\].null_at: expected names with their values"),
        ({"tests": {"test": "white", "null_at": None}}, r"tests\[0\].null_at: it has no value"),
        ({"tests": {"test": "white", "null_at": {"h": 0}}}, r"tests\[0\].null_at.h: unknown name"),
        ({"measures": {"measure": "interval", "null_at": {"g": 0}}}, "it is for the entries of a study's `tests`"),
    ],
    ids=str,
)
def test_a_mistake_is_refused_where_it_is(fields, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(study(**POWERS, size_adjusted=True) | fields)


@pytest.mark.parametrize(
    ("null_at", "message"),
    [
        ({"form": "flatt"}, "form is never 'flatt'. Did you mean 'flat'"),
        ({"form": 0}, "form holds labels, so it is never 0. Give flat or steep"),
        ({"form": "flat"}, "A case's other values stay as they are, so name g"),
    ],
    ids=str,
)
def test_a_label_of_the_cases_does_not_pass_for_their_values(null_at, message):
    cases = [{"form": "flat", "g": 0}, {"form": "steep", "g": 1}]
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(study(cases=cases, error_sd="x ^ g", null_at=null_at))


def test_a_test_that_cannot_run_in_its_twin_is_left_unadjusted_on_request():
    spec = study(**POWERS, null_at={"g": 0}, size_adjusted=True, where="g > 0", skip_infeasible=True)
    results = mcpower.run(spec | {"tests": ["white", {"test": "koenker", "z": "x ^ g"}]})
    assert list(results.table.adjusted_rate.isna()) == [False, True]
    assert any(note.startswith("Among the null twins, koenker") for note in results.manifest["notes"])


@pytest.mark.parametrize(("name", "grid"), [("g", {"n": 30, "g": [0.2, 2]}), ("n", {"n": [15, 90], "g": 0.7})])
def test_solve_takes_the_stated_twin_at_every_value(name, grid):
    spec = study(**POWERS, size_adjusted=True, variables={"x": {"law": "even", "low": 1, "high": 10}}) | {"grid": grid}
    stated = mcpower.solve(spec | {"null_at": {"g": 0}}, name, 0.6)
    assert stated.equals(mcpower.solve(spec, name, 0.6))
    assert min(grid[name]) < stated[name][0] < max(grid[name])
