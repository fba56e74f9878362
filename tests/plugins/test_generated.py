import os

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import mcpower
from mcpower.engine.workers import Workers
from tests.generators import both_forms, generated, linear, of_every_type
from tests.support import command, contents, study


@pytest.mark.parametrize("function", both_forms)
def test_the_default_process_as_a_generator_gives_the_built_in_figures(function):
    common = {
        "grid": {"n": 30, "g": [0, 0.7]},
        "coefficients": [1, 2],
        "replications": 5000,
        "tests": ["koenker", "goldfeld_quandt", {"test": "coefficient", "value": 1.8, "se": "hc3"}],
        "measures": ["interval", "estimate"],
    }
    ours = mcpower.run(generated(function, {"gamma": "g"}, **common))
    built_in = mcpower.run(study(x_draws="each", error_sd="x ^ g", **common))
    for a, b, value in ((ours.table, built_in.table, "rate"), (ours.measures, built_in.measures, "average")):
        assert len(a) == len(b) > 0
        assert ((a[value] - b[value]).abs() < 3.9 * np.hypot(a.mcse, b.mcse)).all()


def goldfeld_quandt(y, X):
    first, last = (np.linalg.lstsq(X[half], y[half], rcond=None)[1][0] for half in (slice(20), slice(20, 40)))
    return stats.f.sf(last / first, 18, 18)


def test_a_run_counts_the_very_samples_that_samples_gives_and_unfitted_columns_serve_the_tests():
    tests = [
        {"test": "koenker", "z": "w^2", "label": "z"},
        {"test": "goldfeld_quandt", "order_by": "w", "omit": 0, "label": "by w"},
        {"test": "goldfeld_quandt", "order_by": "i", "omit": 0, "label": "by i"},
        {"test": "bartlett", "groups": "g", "label": "groups"},
    ]
    spec = generated(of_every_type, formula="log(y) ~ x", tests=tests, replications=20, alpha=0.3, grid={"n": 40})
    expected = []
    for _, rows in mcpower.samples(spec, count=20).groupby("replication"):
        fit = smf.ols("np.log(y) ~ x", rows).fit()
        y, X, by_w = fit.model.endog, fit.model.exog, np.argsort(rows.w.to_numpy())
        expected += [
            het_breuschpagan(fit.resid, np.c_[np.ones(40), rows.w**2])[1],
            goldfeld_quandt(y[by_w], X[by_w]),
            goldfeld_quandt(y, X),
            stats.bartlett(*(own for _, own in fit.resid.groupby(rows.g))).pvalue,
        ]
    assert list(mcpower.samples(spec, count=20, statistics=True).p_value) == pytest.approx(expected, rel=1e-7)
    assert list(mcpower.run(spec).table.rate) == pytest.approx((np.reshape(expected, (20, 4)) <= 0.3).mean(axis=0))


@pytest.mark.parametrize("formula", ["y ~ log(x) + g", "log(y) ~ log(x) + g"])
def test_a_users_test_gets_the_columns_in_order_as_data_and_never_a_stale_response(formula):
    seen = []

    @mcpower.register_test(tail="upper")
    def spy(y, data):
        seen.append((y, data))
        return y[0]

    spec = generated(of_every_type, formula=formula, order_by="w", tests={"test": "spy", "draws": 19})
    rows = mcpower.samples(spec)
    mcpower.samples(spec, statistics=True)
    on_first_sample = [(y, data) for y, data in seen if set(data["w"]) == set(rows.w)]
    assert len({y[0] for y, _ in on_first_sample}) >= 20
    for y, data in on_first_sample:
        assert formula.startswith("log") or list(data.pop("y")) == list(y)
        assert {name: list(one) for name, one in data.items()} == rows[["x", "g", "k", "d", "w"]].to_dict("list")


def test_rows_keep_the_order_in_which_they_were_returned():
    def falling(rng, n):
        return pd.DataFrame({"x": np.arange(n, 0, -1), "y": rng.normal(size=n)}, index=range(n, 0, -1))

    rows = mcpower.samples(generated(falling))
    assert list(rows.columns) == ["n", "generator", "replication", "i", "x", "y"]
    assert (list(rows.i), list(rows.x)) == (list(range(1, 31)), list(range(30, 0, -1)))


@pytest.mark.parametrize("function", both_forms)
def test_a_sample_depends_on_the_seed_and_not_on_the_count_or_the_other_cells(function):
    spec = generated(function, {"gamma": [0, 1]}, grid={"n": [30, 1000]}, replications=200)
    whole = mcpower.samples(spec, count=130).query("n == 1000 and gamma == 1")  # A block has 112 there.
    alone = mcpower.samples(spec, count=115, set={"n": 1000, "gamma": 1})
    assert list(alone.y) == list(whole.y[:115_000])
    assert whole.y.nunique() == len(whole)
    assert not np.isin(mcpower.samples(spec | {"seed": 8}).y, whole.y).any()


def test_cells_that_differ_in_an_option_share_their_random_numbers_even_if_they_use_unequally_many():
    def wasteful(rng, n, slope=0.0, extra=0):
        columns = linear(rng, n, slope=slope)
        rng.random(extra)
        return columns

    rows = mcpower.samples(generated(wasteful, {"slope": [0, 3], "extra": "slope"}), count=3)
    flat, steep = (own.reset_index() for _, own in rows.groupby("slope"))
    assert list(steep.y - flat.y) == pytest.approx(list(3 * flat.x))


def test_a_batch_holds_many_samples_and_may_share_a_column():
    sizes = []

    def fixed_x(rng, n, samples):
        sizes.append(samples)
        return {"x": np.arange(n), "y": rng.standard_normal((samples, n))}

    table = mcpower.run(generated(fixed_x, tests="goldfeld_quandt", replications=10_000)).table
    assert min(sizes) > 1000 and len(sizes) < 12
    assert abs(table.rate[0] - 0.05) < 3.9 * table.mcse[0]


@pytest.mark.parametrize("function", both_forms)
def test_a_checkpoint_is_resumed_exactly_and_follows_the_options_and_the_formula(function, computed, tmp_path):
    assert computed(generated(function, replications=37), tmp_path) == 37
    assert computed(generated(function), tmp_path) == 63
    assert computed(generated(function, {"gamma": 1}), tmp_path) == 100
    assert computed(generated(function, formula="abs(y) ~ x"), tmp_path) == 100
    assert computed(generated(function), tmp_path) == 0


def test_a_checkpoint_follows_the_code_and_says_so(computed, tmp_path, capsys):
    def with_gamma(gamma):
        return lambda rng, n: linear(rng, n, gamma)

    assert [computed(generated(with_gamma(gamma)), tmp_path) for gamma in (0, 0, 1)] == [100, 0, 100]
    assert "the registered generator own, or something that it uses, has changed" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "dask"])
def test_workers_give_the_same_bytes(backend, tmp_path, monkeypatch):
    def logged(rng, n):
        x = rng.uniform(1, 2, n)
        with open(tmp_path / "callers", "a") as file:
            print(os.getpid(), file=file)
        return {"x": x, "y": x * rng.standard_normal(n)}

    spec = generated(logged)
    mcpower.run(spec, tmp_path / "one", jobs=1)
    monkeypatch.setattr(Workers, "worthwhile", lambda self, seconds: True)
    mcpower.run(spec, tmp_path / "two", jobs=2, backend=backend)
    assert len(set((tmp_path / "callers").read_text().split())) > 1
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_the_twin_of_a_coefficient_moves_it_to_the_tested_value():
    tests = {"test": "coefficient", "value": 2, "se": "classical"}
    spec = generated(both_forms[1], {"slope": [2, 2.1], "gamma": 0}, coefficients=[1, "slope"], tests=tests)
    table = mcpower.run(spec | {"size_adjusted": True, "replications": 20_000}).table
    x = np.random.default_rng(0).uniform(1, 10, (2000, 30))
    shift, cut = 0.1 * x.std(axis=1) * 30**0.5, stats.t.isf(0.025, 28)
    power = stats.ncf.sf(cut**2, 1, 28, shift**2).mean()
    assert list(table["size"]) == pytest.approx([0.05, 0.05], abs=3.9 * (0.05 * 0.95 / 20_000) ** 0.5)
    assert abs(table.adjusted_rate[1] - power) < 3.9 * table.adjusted_mcse[1]


RANDOM_SLOPE = """
grid: {n: [30, 100], s: [0, 0.5]}
generator: {name: random_slope, spread: s}
formula: y ~ x
coefficients: [1, 2]
null_at: {s: 0}
size_adjusted: true
tests: [koenker, white]
"""


def random_slope(rng, n, spread=0.0):
    x = rng.uniform(1, 5, n)
    return {"x": x, "y": 1 + (2 + spread * rng.standard_normal(n)) * x + rng.standard_normal(n)}


def n_r_squared(rng, n, spread, degree, samples):
    def residuals(y, columns):
        basis = np.linalg.qr(x[..., None] ** np.arange(columns))[0]
        return y - np.einsum("rnk,rk->rn", basis, np.einsum("rnk,rn->rk", basis, y))

    x, y = random_slope(rng, (samples, n), spread).values()
    squares = residuals(y, 2) ** 2
    return n * (1 - residuals(squares, degree + 1).var(axis=1) / squares.var(axis=1))


@pytest.mark.slow
def test_a_random_slope_has_the_sizes_and_adjusted_powers_of_plain_numpy(tmp_path):
    mcpower.register_generator(random_slope)
    (tmp_path / "s.yaml").write_text(RANDOM_SLOPE)
    rng = np.random.default_rng(0)
    for row in mcpower.run(tmp_path / "s.yaml", replications=5000).table.itertuples():
        degree = 1 if row.test == "koenker" else 2
        null, own = (n_r_squared(rng, row.n, spread, degree, 5000) for spread in (0, row.s))
        nominal = stats.chi2.isf(0.05, degree)
        assert abs(row.size - (null > nominal).mean()) < 3.9 * (2 * 0.05 * 0.95 / 5000) ** 0.5
        assert abs(row.rate - (own > nominal).mean()) < 3.9 * 2**0.5 * row.mcse
        assert abs(row.adjusted_rate - (own > np.quantile(null, 0.95)).mean()) < 3.9 * 2**0.5 * row.adjusted_mcse


def test_divide_by_fits_the_ratio_model():
    spec = generated(options={"gamma": 1}, divide_by="x", tests={"test": "coefficient", "value": 2, "se": "classical"})
    rows = mcpower.samples(spec)
    expected = smf.wls("y ~ x", rows, weights=rows.x**-2).fit().t_test("x = 2").pvalue
    assert mcpower.samples(spec, statistics=True).p_value[0] == pytest.approx(expected)


def test_solve_searches_an_option_and_finds_what_the_built_in_process_does():
    common = {"replications": 3000, "tests": "goldfeld_quandt"}
    ours = mcpower.solve(generated(both_forms[1], {"gamma": [0, 2]}, **common), "gamma").iloc[0]
    spec = study(x_draws="each", error_sd="x ^ gamma", grid={"n": 30, "gamma": [0, 2]}, **common)
    built_in = mcpower.solve(spec, "gamma").iloc[0]
    assert abs(ours.gamma - built_in.gamma) < 2**0.5 * (built_in.ci_high - built_in.ci_low) < 0.3


@pytest.mark.slow
def test_results_name_the_generator_in_place_of_the_errors_and_work_everywhere(tmp_path):
    spec = generated(options={"gamma": [0, 0.5, 1]}, coefficients=[1, 2], measures="interval")
    results = mcpower.run(spec | {"tests": ["koenker", "white"]}, tmp_path / "own")
    assert list(results.table.columns[:4]) == ["n", "gamma", "generator", "test"]
    pd.testing.assert_frame_equal(mcpower.load(tmp_path / "own").table, results.table)
    pd.testing.assert_frame_equal(mcpower.run(results.manifest["spec"]).table, results.table)
    published = results.table[["gamma", "test", "rate"]].rename(columns={"rate": "published"})
    assert mcpower.verify(results, published, replications=100).z.abs().max() < 0.5
    mcpower.write_report(results, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "the registered generator own" in page and "true coefficients are 1 and 2" in page
    assert "The errors are" not in page
    mcpower.run(study(tests="koenker", replications=100), tmp_path / "built_in")
    joined = command("table", "own", "built_in", cwd=tmp_path)
    assert joined.returncode == 0 and "built_in" in joined.stdout


def autoregression(rng, n, samples, rho=1.0):
    y, shocks = np.zeros((samples, n + 1)), rng.standard_normal((samples, n))
    for t in range(n):
        y[:, t + 1] = rho * y[:, t] + shocks[:, t]
    return {"y": y[:, 1:], "x": y[:, :-1]}


def binary(rng, n, slope=0.0):
    x = rng.random(n)
    return {"x": x, "y": rng.random(n) < 0.3 + slope * x}


def dickey_fuller(rng, rho):
    y, x = (one - one.mean(axis=1, keepdims=True) for one in autoregression(rng, 30, 5000, rho).values())
    slope = (x * y).sum(axis=1) / (x * x).sum(axis=1)
    return (slope - 1) / np.sqrt(((y - slope[:, None] * x) ** 2).sum(axis=1) / 28 / (x * x).sum(axis=1))


def test_a_twin_that_may_not_be_the_generators_own_gets_a_note_whose_remedy_gives_dickey_and_fullers_power():
    test = {"test": "coefficient", "se": "classical", "value": 1, "alternative": "less"}
    spec = generated(autoregression, {"rho": [1, 0.6]}, coefficients=[0, "rho"], tests=test, size_adjusted=True)
    assert "keeps the generator's X and errors" in "".join(mcpower.run(spec).manifest["notes"])
    results, rng = mcpower.run(spec | {"null_at": {"rho": 1}}, replications=5000), np.random.default_rng(0)
    assert not results.manifest["notes"]
    power = (dickey_fuller(rng, 0.6) < np.quantile(dickey_fuller(rng, 1), 0.05)).mean()
    assert abs(results.table.adjusted_rate[1] - power) < 3.9 * 2**0.5 * results.table.adjusted_mcse[1]


@pytest.mark.parametrize(
    ("function", "constant", "slopes", "has_note"),
    [(linear, 1, [0.1, 0.5], False), (linear, 1, [0], False), (linear, 1, [0.5], True), (binary, 0.3, [0, 0.5], True)],
)
def test_that_note_is_left_out_where_two_cells_show_that_the_coefficient_moves_only_y(
    function, constant, slopes, has_note
):
    fields = {"coefficients": [constant, "slope"], "tests": {"test": "coefficient", "value": 0}, "size_adjusted": True}
    notes = mcpower.run(generated(function, {"slope": slopes}, **fields)).manifest["notes"]
    assert ("keeps the generator's X" in "".join(notes)) == has_note


def test_a_cell_with_the_tested_coefficient_gives_the_size_behind_the_others_powers():
    """Under so steep a variance the classical t test rejects too often, and HC3 does not."""
    tests = [{"test": "coefficient", "value": 0, "se": se, "label": se} for se in ("classical", "hc3")]
    fields = {"coefficients": [1, "slope"], "tests": tests, "replications": 3000}
    results = mcpower.run(generated(both_forms[1], {"slope": [0, 30], "gamma": [0, 3]}, **fields))
    with pytest.warns(UserWarning, match="sizes differ in 1 of 1 rows"):
        mcpower.compare(results, "classical", "hc3", where="slope == 30 and gamma == 3")
    mcpower.compare(results, "classical", "hc3", where="slope == 30 and gamma == 0")
