import re
import sys

import numba
import numpy as np
import pytest
from scipy import stats

import mcpower
from tests.plugins import twins
from tests.support import MULTIPLE, command, study


@pytest.mark.slow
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


@pytest.mark.slow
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
        (lambda e, term: 0.5, {"name": "a"}, 'pass null="coefficient"'),
        (lambda e: 0.5, {"name": "a", "null": "arch"}, "no_arch"),
        (lambda e: 0.5, {"name": "a", "block": True, "batch": True}, "Keep one"),
        (lambda e: 0.5, {}, "Pass name="),
        (lambda e, /: 0.5, {"name": "a"}, "Remove the /"),
        (max, {"name": "a"}, "cannot be read"),
    ],
)
def test_a_bad_registration_says_how_to_mend_it(function, options, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.register_test(function, **options)


def test_a_statistic_registered_as_a_p_value_is_caught():
    mcpower.register_test(lambda e: e @ e, name="raw")
    with pytest.raises(mcpower.InputError, match="register it with tail="):
        mcpower.run(study(tests="raw"))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda e: e[0] > 2, {}, "returned booleans; return a p-value"),
        (lambda e: bool(e[0] > 2), {"tail": "upper"}, "returned booleans"),
        (lambda e: list(e[0] > 2), {"block": True}, "returned booleans"),
        (lambda e: np.array([None, True])[1:], {}, "returned booleans"),
        (lambda e: None, {}, "returned None"),
        (lambda e: sys.exit(0), {}, r"called sys.exit\(0\)"),
    ],
)
def test_a_test_that_returns_no_number_or_exits_is_an_error_that_names_it(function, options, message):
    mcpower.register_test(function, name="odd", **options)
    for call in (lambda: mcpower.run(study(tests="odd")), lambda: mcpower.diagnose(MULTIPLE, "y ~ x1", tests="odd")):
        with pytest.raises(mcpower.InputError, match=f"test odd (raised.*)?{message}"):
            call()


def test_a_plugin_file_that_exits_is_an_error_that_names_it(tmp_path):
    (tmp_path / "own.py").write_text("import sys\nsys.exit()\n")
    done = command("list", "--plugin", tmp_path / "own.py")
    assert (done.returncode, "own.py" in done.stderr, "sys.exit()" in done.stderr) == (2, True, True)


@pytest.mark.parametrize("x_draws", [1, "each"])
@pytest.mark.parametrize("options", [{}, {"z": ["w", "x^2"]}])
def test_a_test_that_asks_for_z_gets_what_the_built_in_ones_use(x_draws, options):
    from statsmodels.stats.diagnostic import het_breuschpagan

    @mcpower.register_test
    def own(e, Z):
        return het_breuschpagan(e, np.c_[np.ones(len(e)), Z])[1]

    variables = {"x": "uniform", "w": {"law": "normal", "count": 2}}
    spec = study(variables=variables, x_draws=x_draws, tests={"test": ["own", "koenker"]} | options)
    ours, built_in = mcpower.samples(spec, count=20, statistics=True).p_value.to_numpy().reshape(-1, 2).T
    np.testing.assert_allclose(ours, built_in, rtol=1e-8)


@pytest.mark.parametrize("how", [{}, {"block": True}, {"tail": "upper"}])
def test_rng_is_keyed_by_the_replication_and_not_by_how_the_work_is_cut(tmp_path, computed, how):
    mcpower.register_test(lambda e, rng: rng.random(), name="coin", **how)
    spec = study(tests={"test": "coin"} | ({"draws": 19} if "tail" in how else {}), alpha=0.25, replications=131)
    computed(spec, tmp_path)
    computed(spec | {"replications": 600}, tmp_path)
    rate = mcpower.load(tmp_path / "out").table.rate[0]
    assert abs(rate - 0.25) < 4 * np.sqrt(0.25 * 0.75 / 600)
    assert mcpower.run(spec | {"replications": 600, "seed": 8}, progress=False).table.rate[0] != rate


def test_a_failed_call_can_be_repeated_with_its_rng(tmp_path):
    def unlucky(e, rng):
        if (draw := rng.random()) < 0.01:
            raise ValueError(draw)
        return draw

    mcpower.register_test(unlucky)
    with pytest.raises(mcpower.InputError) as failure:
        mcpower.run(study(tests="unlucky"), tmp_path, progress=False)
    with pytest.raises(ValueError, match="^0.00") as again:
        eval(str(failure.value).partition("call: ")[2], {"your_function": unlucky, "numpy": np})
    assert str(again.value) in str(failure.value)


def test_with_a_default_z_and_rng_are_options():
    mcpower.register_test(lambda e, Z=0.5, rng=0.5: Z * rng, name="older")
    assert mcpower.run(study(tests={"test": "older", "Z": 0.02}, replications=5), progress=False).table.rate[0] == 1


@pytest.mark.parametrize("batch", [False, True], ids=["plain", "batch"])
@pytest.mark.parametrize("x_draws", [1, "each"])
def test_twins_of_koenker_and_of_coefficient_make_the_built_in_decisions(batch, x_draws):
    mcpower.register_test(twins.koenker, name="my_koenker", tail="upper", batch=batch)
    mcpower.register_test(twins.t_test, tail="both", null="coefficient", batch=batch)
    tests = ["koenker", "my_koenker", {"test": ["coefficient", "t_test"], "value": 0}]
    design = {"grid": {"n": 25, "b": 1}, "coefficients": [1, "b"], "error_sd": "x", "x_draws": x_draws}
    spec = study(**design, tests=tests, size_adjusted=True, critical_values=True, replications=300)
    table = mcpower.run(spec, progress=False).table
    columns = ["rate", "failures", "critical_value"]
    np.testing.assert_array_equal(table[columns][::2], table[columns][1::2])
    figures = mcpower.samples(spec, count=20, statistics=True)[["statistic", "p_value"]].to_numpy()
    np.testing.assert_allclose(figures[::2], figures[1::2], rtol=1e-8)
    own = table[1::2]
    assert (np.abs(own.adjusted_rate.to_numpy() - table.adjusted_rate[::2]) < 5 * own.adjusted_mcse.to_numpy()).all()


def test_the_default_critical_follows_what_the_function_returns():
    mcpower.register_test(twins.koenker, name="pair", tail="upper")
    mcpower.register_test(lambda e, Z: twins.koenker(e, Z)[0], name="alone", tail="upper")
    tests = ["pair", {"test": "pair", "critical": "monte_carlo", "draws": 39}, {"test": "alone", "draws": 39}]
    for rows in (
        mcpower.samples(study(tests=tests), statistics=True),
        mcpower.diagnose(MULTIPLE, "y ~ x1", tests=tests),
    ):
        assert list(rows.test) == ["pair", "pair(critical=monte_carlo, draws=39)", "alone(draws=39)"]
        assert rows.p_value[0] == pytest.approx(stats.chi2.sf(rows.statistic[0], 1))
        assert rows.p_value[1] == rows.p_value[2] == pytest.approx(round(rows.p_value[1] * 40) / 40)
    with pytest.raises(mcpower.InputError, match="`draws` needs `critical: monte_carlo`"):
        mcpower.check(study(tests={"test": "pair", "draws": 39}))
    with pytest.raises(mcpower.InputError, match="unknown value 'nominal'"):
        mcpower.check(study(tests={"test": "alone", "critical": "nominal"}))


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (twins.koenker, {}, "2 values for 1 sample|a pair; for .* register it with tail="),
        (
            lambda e, Z: twins.koenker(e, Z)[::-1],
            {"tail": "upper"},
            "a p-value outside 0 to 1; return the statistic first",
        ),
        (lambda e: (1.0, 0.5) if e[0] < 2.5 else 1.0, {"tail": "upper"}, "one value, but .* the same kind every time"),
        (lambda e: e.mean(axis=0) ** 2, {"batch": True}, "30 values for .* for each sample"),
    ],
)
def test_a_test_that_returns_the_wrong_shape_is_named_with_its_cell(function, options, message, tmp_path):
    mcpower.register_test(function, name="odd", **options)
    with pytest.raises(mcpower.InputError, match=f"n = 30.*the test odd returned ({message})"):
        mcpower.run(study(tests="odd"), tmp_path, progress=False)


def test_on_data_a_test_of_a_coefficient_takes_zero_by_default():
    mcpower.register_test(twins.t_test, tail="both", null="coefficient")
    rows = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", tests=["coefficient:term=x1", "t_test:term=x1"])
    assert rows.p_value[1] == pytest.approx(rows.p_value[0])
    assert list(rows.loc[1, ["alternative", "details"]]) == ["two-sided", "x1 = 0"]


@pytest.mark.parametrize(
    ("returned", "tail", "remedy"),
    [((1.2, 0.3), None, "register it with tail="), ((1.2, 0.3, 1.1, 0.3), "upper", r"tuple \(statistic, p_value\)")],
)
def test_a_librarys_whole_result_is_refused_with_the_way_to_return_a_pair(returned, tail, remedy):
    mcpower.register_test(lambda e: returned, name="whole", tail=tail)
    with pytest.raises(mcpower.InputError, match=remedy):
        mcpower.run(study(tests="whole"))


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda y: 0.5, "it takes no `value`"), (lambda y, value=0.0: 0.5, "default `value` of 0 is not used")],
)
def test_a_function_with_a_value_of_its_own_is_not_silently_taken_to_test_the_truth(function, message):
    mcpower.register_test(function, name="of_zero", null="coefficient")
    with pytest.warns(UserWarning, match=message):
        mcpower.samples(study(tests="of_zero", coefficients=[1, 2]))
    mcpower.samples(study(tests="of_zero", coefficients=[1, 0]))
    mcpower.samples(study(tests={"test": "of_zero", "value": 0}, coefficients=[1, 2]))


def test_resamples_of_rows_warn_of_a_test_that_cannot_be_recentred():
    mcpower.register_test(lambda y, X: y @ (X[:, 1] - X[:, 1].mean()), name="of_zero", tail="both", null="coefficient")
    test = {"test": "of_zero", "value": 0, "critical": "pairs", "draws": 39}
    with pytest.warns(UserWarning, match="does not take `value`"):
        rows = mcpower.samples(study(tests=test))
    with pytest.warns(UserWarning, match="does not take `value`"):
        mcpower.diagnose(rows, "y ~ x", tests=test)


def test_a_pair_without_a_p_value_is_not_blamed_on_the_trial_sample():
    mcpower.register_test(lambda e: (e[0], None), name="half", tail="upper")
    with pytest.raises(mcpower.InputError, match="half returned None"):
        mcpower.run(study(tests="half"))


def weighted_t(y, X, term, value):
    """It rests on weighted least squares, and not on OLS."""
    return twins.t_test(y / X[:, 1], X / X[:, 1:2], term, value)


FORMS_OF_T = {
    "t": (lambda t, p: t, "both"),
    "pair": (lambda t, p: (t, p), "both"),
    "size": (lambda t, p: abs(t), "upper"),
    "offset": (lambda t, p: 1 + t**2, "upper"),
    "two-sided": (lambda t, p: p, None),
    "one-sided": (lambda t, p: stats.norm.sf(t), None),
}


@pytest.mark.parametrize("form", FORMS_OF_T)
def test_resamples_of_rows_warn_of_a_test_that_rests_on_another_estimate_than_ols(form):
    made, tail = FORMS_OF_T[form]
    traits = {"tail": tail, "null": "coefficient"}
    mcpower.register_test(lambda y, X, term, value: made(*twins.t_test(y, X, term, value)), name="plain", **traits)
    mcpower.register_test(lambda y, X, term, value: made(*weighted_t(y, X, term, value)), name="other", **traits)
    test = {"value": 0.5, "critical": "pairs", "draws": 39}
    rows = mcpower.samples(study(tests=[test | {"test": "plain"}, test | {"test": "other", "critical": "wild"}]))
    mcpower.diagnose(rows, "y ~ x", tests=test | {"test": "plain"})
    with pytest.warns(UserWarning, match="the test other seems to rest on another estimate"):
        mcpower.samples(study(tests=test | {"test": "other"}, x_draws="each"))
    with pytest.warns(UserWarning, match="the test other seems to rest on another estimate"):
        mcpower.diagnose(rows, "y ~ x", tests=test | {"test": "other", "critical": "block"})


@pytest.mark.parametrize("tail", [None, "upper"])
def test_a_label_has_its_options_in_the_order_of_the_first_releases(tail):
    mcpower.register_test(lambda e, d, k=1: 1 / (1 + e[0] ** 2), name="own", tail=tail)
    test = {"test": "own", "draws": 19, "critical": "bootstrap", "order_by": "i", "k": 2}
    found = mcpower.samples(study(tests=test), statistics=True).test[0]
    assert found == "own(k=2, order_by=i, critical=bootstrap, draws=19)"
