"""The quantities of `estimate`, of which some are functions of several averages."""

import io

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.support import command, study

ALL = ["bias", "squared_error", "rmse", "empirical_se", "mean_se", "se_error"]


def estimating(fields=None, **options):
    measure = {"measure": "estimate", "quantities": ALL} | options
    return study(**{"tests": None, "error_sd": "x", "coefficients": [1, 2], "measures": [measure]} | (fields or {}))


def slopes(x, y):
    """Each row's slope, its HC3 and its classical standard error, and its residuals."""
    n, d = x.shape[1], x - x.mean(axis=1, keepdims=True)
    spread = (d * d).sum(axis=1, keepdims=True)
    slope = (d * y).sum(axis=1, keepdims=True) / spread
    e = y - y.mean(axis=1, keepdims=True) - slope * d
    hc3 = np.sqrt(((d * e / (1 - 1 / n - d * d / spread) / spread) ** 2).sum(axis=1))
    return slope[:, 0], hc3, np.sqrt((e * e).sum(axis=1) / (n - 2) / spread[:, 0])


def figures(error, se):
    empirical, mse = np.std(error, ddof=1), np.mean(error**2)
    return [error.mean(), mse, np.sqrt(mse), empirical, se.mean(), np.sqrt(np.mean(se**2)) / empirical - 1]


def drawn(spec):
    rows = mcpower.samples(spec, count=spec["replications"] * (3 if spec["x_draws"] == 3 else 1))
    return (rows[name].to_numpy().reshape(-1, spec["grid"]["n"]) for name in "xy")


@pytest.mark.parametrize("x_draws", [1, 3, "each"])
def test_the_figures_are_numpys(x_draws):
    spec = estimating({"x_draws": x_draws, "replications": 500})
    slope, hc3, _ = slopes(*drawn(spec))
    found = mcpower.run(spec).measures
    assert list(found.quantity) == ALL and set(found.measure) == {"estimate"}
    assert list(found.average) == pytest.approx(figures(slope - 2, hc3), rel=1e-8)


def test_after_a_pretest_each_sample_has_the_standard_error_that_was_chosen_for_it():
    spec = estimating({"tests": ["koenker"], "replications": 500}, pretest="koenker")
    slope, hc3, classical = slopes(*drawn(spec))
    rejects = mcpower.samples(spec, count=500, statistics=True).p_value <= 0.05
    assert 100 < rejects.sum() < 400
    expected = figures(slope - 2, np.where(rejects, hc3, classical))
    assert list(mcpower.run(spec).measures.average) == pytest.approx(expected, rel=1e-8)


def test_a_users_standard_error_and_estimator_have_them_too():
    def doubled(X, e):
        return 4 * np.linalg.inv(X.T @ X) * (e @ e) / (len(e) - 2)

    mcpower.register_standard_error(doubled)
    mcpower.register_estimator(lambda y, X, e: (np.linalg.lstsq(X, y)[0] / 2, doubled(X, e)), name="halved")
    for options, factor in (({"se": "doubled"}, 1), ({"estimator": "halved"}, 0.5)):
        spec = estimating({"replications": 200, "x_draws": "each"}, **options)
        slope, _, classical = slopes(*drawn(spec))
        results = mcpower.run(spec)
        assert list(results.measures.average) == pytest.approx(figures(slope * factor - 2, 2 * classical), rel=1e-8)
        assert [one["name"] for one in results.manifest["functions"]] == list(options.values())


def test_a_quantity_leaves_out_the_samples_that_lack_any_of_its_values():
    dummy = {"variables": {"x": {"law": "bernoulli", "p": 0.2}}, "error_sd": "1 + x", "grid": {"n": 10}}
    spec = estimating(dummy | {"x_draws": "each"})
    with pytest.warns(UserWarning, match="undefined on some X"):
        x, y = drawn(spec)
    ones = np.minimum(x.sum(axis=1), 10 - x.sum(axis=1))
    slope, hc3, _ = slopes(x[ones > 1], y[ones > 1])  # A lone 1 has a leverage of 1.
    results = mcpower.run(spec)
    found = results.measures.set_index("quantity")
    assert list(found["count"][-2:]) == [len(slope)] * 2 and len(slope) < 1500
    assert list(found.average[-2:]) == pytest.approx(figures(slope - 2, hc3)[-2:], rel=1e-8)
    assert list(found["count"][:4]) == [(ones > 0).sum()] * 4
    assert f"\u2020({2000 - len(slope)})" in mcpower.format_table(results, value="se_error")


def test_under_normality_the_errors_are_those_of_morris_white_and_crowther():
    spec = estimating({"error_sd": 1, "replications": 40_000}, se="classical")
    slope, _, se = slopes(*drawn(spec))
    n, error, empirical, model = len(se), slope - 2, slope.std(ddof=1), np.sqrt(np.mean(se**2))
    of_mse = np.std(error**2, ddof=1) / np.sqrt(n)
    expected = [empirical / np.sqrt(n), of_mse, of_mse / 2 / np.sqrt(np.mean(error**2))]
    expected += [empirical / np.sqrt(2 * (n - 1)), se.std(ddof=1) / np.sqrt(n)]
    expected += [model / empirical * np.sqrt(np.var(se**2, ddof=1) / (4 * n * model**4) + 1 / (2 * (n - 1)))]
    # Ours takes the kurtosis from the sample, which gives it a relative error of sqrt(24 / n) / 4.
    assert list(mcpower.run(spec).measures.mcse) == pytest.approx(expected, rel=np.sqrt(24 / n))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"variables": {"x": {"values": [1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 9]}}},
        {"variables": {"x": {"values": [1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 9]}}, "errors": "laplace"},
        {"x_draws": "each", "errors": {"law": "t", "df": 6}},
        {"x_draws": 30, "replications": 30},
    ],
    ids=["normal", "heavy tails", "a new x", "draws of x"],
)
def test_the_monte_carlo_errors_are_the_spread_over_seeds(fields):
    seeds, spec = 100, estimating({"grid": {"n": 12}, "replications": 3000} | fields, value=1.5)
    runs = pd.concat(mcpower.run(spec, seed=seed, jobs=1, progress=False).measures for seed in range(seeds))
    ratio = runs.groupby("quantity").average.std() / np.sqrt((runs.mcse**2).groupby(runs.quantity).mean())
    assert (np.abs(np.log(ratio)) < 3.5 / np.sqrt(2 * seeds)).all(), ratio


def test_an_error_that_rounding_would_decide_is_left_empty():
    near, far = (mcpower.run(estimating(value=value)).measures.set_index("quantity") for value in (100, 10_000))
    plain = mcpower.run(estimating()).measures.set_index("quantity")
    assert near.mcse["empirical_se"] == pytest.approx(plain.mcse["empirical_se"], rel=1e-3)
    assert np.isnan(far.mcse["empirical_se"])
    assert far.average["empirical_se"] == pytest.approx(plain.average["empirical_se"], rel=1e-5)


def test_verify_does_not_judge_by_a_figure_with_no_error():
    table = pd.DataFrame({"quantity": ["empirical_se", "mean_se"], "published": [1.5, 0.45]})
    with pytest.warns(UserWarning):
        found = mcpower.verify(mcpower.run(estimating(value=10_000)), table, replications=1000)
    assert found.verdict[0] == "unavailable"


def test_one_sample_has_no_empirical_standard_error():
    found = mcpower.run(estimating({"replications": 1})).measures.set_index("quantity").average
    assert list(found.index[found.isna()]) == ["empirical_se", "se_error"]


def test_a_run_in_parts_gives_the_figures_of_a_whole_one(tmp_path):
    mcpower.run(estimating(), tmp_path, replications=700)
    pd.testing.assert_frame_equal(mcpower.run(estimating(), tmp_path).measures, mcpower.run(estimating()).measures)


@pytest.mark.parametrize(("quantities", "message"), [("rmes", "Did you mean 'rmse'"), ([], "list is empty")])
def test_a_quantity_that_does_not_exist_is_refused(quantities, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(estimating(quantities=quantities))


@pytest.mark.parametrize("x_draws", ["each", 40])
def test_verify_accepts_numpys_study_and_refuses_another(x_draws):
    rng = np.random.default_rng(1)
    x = np.broadcast_to(rng.uniform(1, 10, (1000 if x_draws == "each" else 1, 30)), (1000, 30))
    slope, hc3, classical = slopes(x, x * rng.standard_normal(x.shape))
    results = mcpower.run(estimating({"x_draws": x_draws, "replications": 2000 if x_draws == "each" else 200}))
    for se, verdict in ((hc3, "agrees"), (classical / 2, "differs")):
        table = pd.DataFrame({"quantity": ALL, "published": np.round(figures(slope, se), 3)})
        assert mcpower.verify(results, table, replications=1000).attrs["verdict"] == verdict


@pytest.mark.slow
def test_the_quantities_are_in_tables_plots_and_the_report(tmp_path):
    found = mcpower.run(estimating({"grid": {"n": [20, 40]}}, quantities=["rmse", "se_error"]), tmp_path).measures
    assert mcpower.format_table(tmp_path, value="rmse").startswith("Root mean squared error")
    (ax,) = mcpower.plot(tmp_path, value="se_error").axes
    assert list(ax.lines[0].get_ydata()) == list(found.average[1::2])
    assert "Relative error of the standard error, for each" in mcpower.write_report(tmp_path).read_text("utf-8")


def test_samples_give_the_values_that_are_averaged(tmp_path):
    spec = estimating({"tests": ["koenker"], "replications": 300})
    slope, hc3, _ = slopes(*drawn(spec))
    both = mcpower.samples(spec, count=300, statistics=True, measures=True)
    found = both.dropna(subset="measure").pivot(index="replication", columns="quantity", values="value")
    assert list(found) == ["bias", "se", "squared_error", "squared_se"]
    np.testing.assert_allclose(found, np.transpose([slope - 2, hc3, (slope - 2) ** 2, hc3**2]), rtol=1e-8)
    assert list(both.p_value.dropna()) == list(mcpower.samples(spec, count=300, statistics=True).p_value)
    (tmp_path / "s.yaml").write_text("grid: {n: 20}\nvariables: {x: uniform}\nmeasures: [interval, estimate]\n")
    done = command("sample", tmp_path / "s.yaml", "--measures", "--count", 2, "--where", "measure == 'interval'")
    rows = pd.read_csv(io.StringIO(done.stdout))
    assert list(rows)[-4:] == ["replication", "measure", "quantity", "value"]
    assert list(rows.quantity) == ["coverage", "length", "se"] * 2
    with pytest.raises(mcpower.InputError, match="no measures"):
        mcpower.samples(study(), measures=True)
