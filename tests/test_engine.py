"""Random streams, workers, uncertainty and users' own code."""

import re

import numba
import numpy as np
import pandas as pd
import pytest
from conftest import command, study
from scipy import stats

import mcpower
from mcpower.design import laws
from mcpower.design.options import Given
from mcpower.engine import queue

RICH = {
    "grid": {"n": [20, 41], "gamma": [0, 0.7]},
    "error_sd": "x ** gamma",
    "errors": ["normal", {"law": "t", "df": 3}],
    "alpha": [0.05, 0.1],
    "size_adjusted": True,
    "replications": 5000,
    "tests": ["goldfeld_quandt", {"test": "peak", "critical": "randomized"}, "honda", "anscombe"],
    "measures": ["glejser_estimators"],
}


def folder_bytes(folder):
    return {
        name: (folder / name).read_bytes() for name in ("results.csv", "measures.csv", "details.npz", "manifest.json")
    }


@pytest.mark.parametrize(
    "fields", [{}, {"x_draws": 3}, {"x_draws": "each", "replications": 700}, {"target_mcse": 0.008}], ids=str
)
def test_results_are_the_same_bytes_for_any_workers_and_any_task_size(tmp_path, monkeypatch, fields):
    spec = study(**RICH | fields)
    mcpower.run(spec, tmp_path / "one", jobs=1)
    monkeypatch.setattr(queue, "_TASK_SECONDS", 0.004)
    mcpower.run(spec, tmp_path / "two", jobs=2)
    assert folder_bytes(tmp_path / "one") == folder_bytes(tmp_path / "two")


@pytest.mark.parametrize("x_draws", [1, 2, "each"])
def test_adding_cells_and_tests_changes_no_other_row(x_draws):
    small = RICH | {"x_draws": x_draws, "replications": 500, "measures": None}
    large = small | {
        "grid": {"n": [15, 41, 20], "gamma": [0.7, 2, 0]},
        "errors": ["laplace", *RICH["errors"][::-1]],
        "tests": [{"test": "trend", "order_by": "-x"}, *RICH["tests"][::-1]],
    }
    few, many = (mcpower.run(study(**spec)).table for spec in (small, large))
    assert len(few.merge(many)) == len(few)


def test_cells_share_their_errors_and_variables_are_independent():
    seen = {}

    @mcpower.register_test
    def spy(y, X, cell=0):
        seen.setdefault(cell, (y - X.sum(axis=1), X))
        return 0.5

    variables = {name: {"law": "normal", "mean": "k"} for name in ("a", "b")}
    spec = study(grid={"n": 400, "k": [0, 1]}, variables=variables, error_sd="1 + k", replications=1)
    mcpower.run(spec | {"tests": {"test": "spy", "cell": "k"}}, jobs=1)
    assert seen[1][0] == pytest.approx(2 * seen[0][0])
    correlations = np.corrcoef([seen[0][0], *seen[0][1].T[1:]])[np.triu_indices(3, 1)]
    assert np.abs(correlations).max() < 4 / np.sqrt(400)


def test_the_ratio_model_divides_y_and_every_column():
    seen = []
    mcpower.register_test(lambda y, X: seen.append((y, X)) or 0.5, name="spy")
    spec = study(variables={"x": "i"}, coefficients=[3, 2], divide_by="x", error_sd="1e-9 * mean", tests="spy")
    mcpower.run(spec, replications=1, jobs=1)
    x = np.arange(1, 31)
    assert seen[0][1] == pytest.approx(np.c_[1 / x, np.ones(30)])
    assert seen[0][0] == pytest.approx((3 + 2 * x) / x, rel=1e-7)


def covers(tables, truth, low="ci_low", high="ci_high"):
    share = ((tables[low] <= truth) & (truth <= tables[high])).mean()
    assert share == pytest.approx(0.95, abs=3.3 * np.sqrt(0.95 * 0.05 / len(tables)))


@pytest.mark.filterwarnings("ignore:This study does not show")
@pytest.mark.parametrize("x_draws", [1, 12])
def test_intervals_cover_the_true_rate_and_the_true_difference(x_draws):
    x = {"law": "uniform", "low": 1, "high": 10} if x_draws > 1 else "i"
    tests = [{"test": "goldfeld_quandt", "omit": omit, "label": f"k{omit}"} for omit in (0, 8)]
    spec = study(grid={"n": 20}, variables={"x": x}, error_sd="x^0.5", tests=tests, replications=300, x_draws=x_draws)
    truth = mcpower.run(spec | {"exact": True, "replications": 1, "x_draws": 1 if x_draws == 1 else 1500}, seed=10**6)
    first, second = truth.table.exact_rate
    runs = [mcpower.run(spec, seed=seed, jobs=1) for seed in range(400)]
    rates = pd.concat(run.table[:1] for run in runs)
    covers(rates, first)
    covers(pd.concat(mcpower.compare(run, "k0", "k8") for run in runs), first - second)
    if x_draws > 1:
        by_draw = [
            mcpower.run(spec | {"exact": True, "x_draws": 1}, seed=k, jobs=1).table.exact_rate[0] for k in range(200)
        ]
        assert np.sqrt((rates.sd_over_x**2).mean()) == pytest.approx(np.std(by_draw), rel=4 / np.sqrt(2 * 200))


def test_undefined_replications_are_failures_and_not_acceptances():
    mcpower.register_test(lambda e: np.where(e[0] > 0, np.nan, 0.0), name="half", block=True)
    results = mcpower.run(study(tests=["half", "koenker"]))
    half, koenker = results.table.itertuples()
    assert (half.rate, koenker.failures, half.replications) == (1, 0, 2000)
    assert abs(half.failures - 1000) < 4 * np.sqrt(500)
    with pytest.warns(UserWarning, match="unfair"):
        assert mcpower.compare(results, "half", "koenker").replications[0] == 2000 - half.failures


def test_a_singular_new_x_is_a_failure():
    spec = study(grid={"n": 10}, variables={"x": {"law": "bernoulli", "p": 0.2}}, x_draws="each", tests="koenker")
    chance = 0.8**10 + 0.2**10
    assert mcpower.run(spec).table.failures[0] == pytest.approx(2000 * chance, abs=4 * np.sqrt(2000 * chance))


def test_target_mcse_stops_each_cell_when_it_is_precise_enough():
    table = mcpower.run(study(error_sd=[1, "x^0.4"], target_mcse=0.002, replications=10**6)).table
    needed = table.rate * (1 - table.rate) / 0.002**2
    assert (table.mcse < 0.002).all()
    assert (table.replications < 1.5 * needed).all()
    capped = mcpower.run(study(target_mcse=0.0001))
    assert capped.table.replications[0] == 2000
    assert "cap" in capped.manifest["notes"][0]


def draws(name, for_errors, **options):
    family = laws.find(name, for_errors)
    given = Given.read({**family.options, **({} if for_errors else laws.TRUNCATION)}, options, ())
    return laws.Law.of(family, given.resolve({})).draw(np.random.default_rng(5), (1000, 48)).ravel()


def standardized(law):
    return lambda x: law.cdf(law.mean() + law.std() * x)


@pytest.mark.parametrize(
    ("name", "options", "cdf"),
    [
        ("normal", {}, stats.norm.cdf),
        ("t", {"df": 5}, standardized(stats.t(5))),
        ("t", {"df": 2}, stats.t(2).cdf),
        ("chi2", {"df": 4}, standardized(stats.chi2(4))),
        ("laplace", {}, standardized(stats.laplace())),
        ("uniform", {}, standardized(stats.uniform())),
        ("lognormal", {"sigma": 0.5}, standardized(stats.lognorm(0.5))),
        ("cauchy", {}, stats.cauchy.cdf),
        (
            "contaminated_normal",
            {},
            lambda x: 0.9 * stats.norm.cdf(x * 1.8**0.5) + 0.1 * stats.norm.cdf(x * 1.8**0.5 / 3),
        ),
        ("scipy.gamma", {"a": 2, "scale": 9}, standardized(stats.gamma(2))),
    ],
)
def test_error_laws_are_centred_and_scaled(name, options, cdf):
    assert stats.kstest(draws(name, True, **options), cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "options", "law"),
    [
        ("uniform", {"mean": 30, "sd": 10}, stats.uniform(30 - 300**0.5, 2 * 300**0.5)),
        ("normal", {"mean": 1, "sd": 2, "min": 0, "max": 3}, stats.truncnorm(-0.5, 1, 1, 2)),
        ("normal", {"abs": True}, stats.halfnorm()),
        ("lognormal", {"mean": np.exp(0.5), "sd": np.sqrt(np.e**2 - np.e)}, stats.lognorm(1)),
        ("chi2", {"df": 4}, stats.chi2(4)),  # after the error law of the same name and df, which is standardized
        ("t", {"df": 5}, stats.t(5)),
        ("exponential", {"mean": 3}, stats.expon(0, 3)),
        ("scipy.gamma", {"a": 2, "scale": 9}, stats.gamma(2, 0, 9)),
    ],
)
def test_laws_of_variables_are_as_documented(name, options, law):
    if name in ("chi2", "t", "scipy.gamma"):
        draws(name, True, **options)
    assert (
        stats.kstest(
            draws(name, False, **{k: v if v is True else float(v) for k, v in options.items()}), law.cdf
        ).pvalue
        > 1e-4
    )


def test_a_plain_function_a_block_function_and_a_numba_kernel_agree_in_parallel():
    @mcpower.register_test(tail="upper")
    def plain(e, d):
        return d @ e**2 / (e @ e)

    @mcpower.register_test(tail="upper", block=True)
    def block(e, d):
        return d @ e**2 / (e**2).sum(axis=0)

    @mcpower.register_test(tail="upper", block=True)
    @numba.njit
    def compiled(e, d):
        out = np.empty(e.shape[1])
        for lane in range(len(out)):
            out[lane] = (d * e[:, lane] ** 2).sum() / (e[:, lane] ** 2).sum()
        return out

    spec = study(error_sd=[1, "x^0.4"], tests=["plain", "block", "compiled", "honda"], exact=True, replications=1500)
    table = mcpower.run(spec, jobs=2).table
    assert table.equals(mcpower.run(spec, jobs=1).table)
    for _, cell in table.groupby("error_sd"):
        assert cell.rate[:3].nunique() == 1
        assert cell.rate.iloc[0] == pytest.approx(cell.exact_rate.iloc[3], abs=4 * cell.mcse.iloc[0])


@pytest.mark.parametrize("statistic", [lambda e: (e[15:] ** 2).sum(axis=0), lambda e: (abs(e[15:]) > 60).sum(axis=0)])
def test_a_statistic_that_depends_on_the_scale_still_gets_the_right_size(statistic):
    mcpower.register_test(statistic, name="unscaled", tail="upper", block=True)
    row = mcpower.run(study(error_sd=50, tests={"test": "unscaled", "draws": 39})).table.iloc[0]
    assert row.rate == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 2000))


def test_a_registered_error_law_is_used():
    @mcpower.register_errors
    def heavy(rng, size, df=30):
        return rng.standard_t(df, size)

    table = mcpower.run(
        study(errors=[{"law": "heavy", "df": 3}, {"law": "t", "df": 3}], replications=20_000), jobs=2
    ).table
    assert table.errors[0] == "heavy(df=3)"
    assert table.rate[0] > 0.1
    assert table.rate[0] == pytest.approx(table.rate[1], abs=4 * np.hypot(*table.mcse))


def test_a_test_that_raises_is_named_with_its_cell_and_its_sample(tmp_path):
    plugin = "import mcpower\n@mcpower.register_test\ndef frail(e):\n    assert e[0] < 3.2, 'too big'\n    return 0.5\n"
    (tmp_path / "own.py").write_text(plugin)
    (tmp_path / "s.yaml").write_text("grid: {n: 33}\nvariables: {x: normal}\ntests: frail\nreplications: 1e5\n")
    assert "--plugin" in command("run", "s.yaml", cwd=tmp_path).stderr  # A spec alone never loads code.
    done = command("run", "s.yaml", "--plugin", "own.py", "--jobs", 2, cwd=tmp_path)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    assert re.search(r"cell n = 33.*frail raised AssertionError: too big \(in frail, line 4\)", done.stderr)
    assert np.load(tmp_path / re.search(r"load\('(.*)'\)", done.stderr)[1])["e"][0] >= 3.2


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda y: 0.5, {"name": "white"}, "built-in"),
        (lambda resid: 0.5, {"name": "a"}, "must take `y` or `e`"),
        (lambda e, k: 0.5, {"name": "a"}, "Give it a default"),
        (lambda e: 0.5, {"name": "a", "tail": "right"}, "upper, lower, both"),
        (lambda e: 0.5, {}, "Pass name="),
    ],
)
def test_a_bad_registration_says_how_to_mend_it(function, options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.register_test(function, **options)


def test_a_statistic_registered_as_a_p_value_is_caught():
    mcpower.register_test(lambda e: e @ e, name="raw")
    with pytest.raises(mcpower.InputError, match="register it with tail="):
        mcpower.run(study(tests="raw"))
