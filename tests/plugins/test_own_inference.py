import os

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcpower
from tests.plugins import twins
from tests.support import MULTIPLE, TWO, command, contents, study

FORMS = pytest.mark.parametrize("batch", [False, True], ids=["plain", "batch"])
DRAWS = pytest.mark.parametrize("x_draws", [1, "each"])
OWN = [{"se": "my_hc3"}, {"estimator": "my_ols"}]


def register(batch=False):
    mcpower.register_standard_error(twins.hc3, name="my_hc3", batch=batch)
    mcpower.register_estimator(twins.ols, name="my_ols", batch=batch)


def assert_same_figures(tests, x_draws=1, count=20):
    spec = study(variables=TWO, error_sd="x", coefficients=[1, 2, 3], x_draws=x_draws, tests=tests)
    figures = mcpower.samples(spec, count=count, statistics=True)[["statistic", "p_value"]].to_numpy()
    first, *others = figures.reshape(count, len(tests), 2).swapaxes(0, 1)
    assert np.isfinite(first).all()
    for one in others:
        np.testing.assert_allclose(one, first, rtol=1e-8)


@FORMS
@DRAWS
@pytest.mark.parametrize(
    "options",
    [{}, {"term": ["x", "w"], "value": 2}, {"term": "x - w = 1", "alternative": "less"}, {"pretest": "koenker"}],
    ids=str,
)
def test_twins_of_hc3_and_of_ols_give_the_built_in_figures(batch, x_draws, options):
    register(batch)
    assert_same_figures([{"test": "coefficient"} | options | own for own in ({}, *OWN)], x_draws)


@DRAWS
def test_the_twins_have_the_built_in_wild_bootstraps_very_p_values(x_draws):
    register(batch=True)
    wild = {"test": "coefficient", "critical": "wild", "draws": 39, "value": 1}
    assert_same_figures([wild | own for own in ({}, *OWN)], x_draws)


@DRAWS
@pytest.mark.parametrize("estimator", [{"estimator": "wls", "weights": "1 / x"}, {"estimator": "fgls"}], ids=str)
def test_a_standard_error_gets_the_weighted_model(x_draws, estimator):
    register()
    assert_same_figures([{"test": "coefficient", "se": se} | estimator for se in ("hc3", "my_hc3")], x_draws)


@FORMS
def test_the_twins_give_the_built_in_intervals_and_adjusted_power(batch):
    register(batch)
    entries = [{}, *OWN]
    spec = study(
        grid={"n": 20, "b": [0, 1]},
        coefficients=[1, "b"],
        error_sd="x",
        size_adjusted=True,
        replications=400,
        tests=[{"test": "coefficient", "value": 0} | own for own in entries],
        measures=[{"measure": "interval"} | own for own in entries],
    )
    results = mcpower.run(spec, progress=False)
    for figures in (
        results.table[["rate", "size", "adjusted_rate"]].to_numpy().reshape(2, 3, -1),
        results.measures.average.to_numpy().reshape(2, 3, -1),
    ):
        np.testing.assert_allclose(figures, figures[:, [0, 0, 0]], rtol=1e-8)


def test_a_wild_resample_is_drawn_around_the_fit_under_the_null_and_gets_its_value():
    seen = []

    @mcpower.register_estimator
    def shrunk(y, X, value):
        seen.append((y, value))
        b, covariance = twins.ols(y, X)
        return b / 2, covariance

    mcpower.diagnose(MULTIPLE, "y ~ x1", tests="coefficient:estimator=shrunk,critical=wild,value=0.7,draws=19")
    restricted = 0.7 * MULTIPLE.x1 + (MULTIPLE.y - 0.7 * MULTIPLE.x1).mean()
    assert len(seen) > 19
    for y, value in seen:
        np.testing.assert_allclose(np.abs(y - restricted), np.abs(MULTIPLE.y - restricted), atol=1e-8)
        assert value == pytest.approx(0.7)


@FORMS
@pytest.mark.parametrize("own", OWN, ids=str)
@pytest.mark.parametrize("weights", [None, "1 / x1"])
def test_fit_with_a_twin_equals_statsmodels(batch, own, weights):
    register(batch)
    ours = mcpower.fit(MULTIPLE, "y ~ x1 + x2", weights=weights, **own)
    model = smf.wls("y ~ x1 + x2", MULTIPLE, weights=1 / MULTIPLE.x1 if weights else 1.0)
    theirs = model.fit(cov_type="HC3", use_t=True)
    right = np.c_[theirs.params, theirs.bse, theirs.pvalues, theirs.conf_int()]
    np.testing.assert_allclose(ours[["estimate", "se", "p_value", "ci_low", "ci_high"]], right, rtol=1e-7)


def clustered(X, e, cluster, scale=1.0):
    sums = np.array([X[cluster == g].T @ e[cluster == g] for g in range(cluster.max() + 1)]) @ np.linalg.inv(X.T @ X)
    return scale * sums.T @ sums


@pytest.mark.may_warn("only 7 clusters")
def test_on_data_a_standard_error_takes_its_options_and_clusters_after_its_name():
    mcpower.register_standard_error(clustered)
    data = MULTIPLE.assign(firm=[f"f{k % 7}" for k in range(len(MULTIPLE))])
    settings = {"groups": pd.factorize(data.firm)[0], "use_correction": False}
    right = 2 * smf.ols("y ~ x1", data).fit(cov_type="cluster", cov_kwds=settings).bse
    np.testing.assert_allclose(mcpower.fit(data, "y ~ x1", se="clustered:cluster=firm,scale=4").se, right)
    row = mcpower.diagnose(data, "y ~ x1", tests="coefficient:se=clustered,cluster=firm,scale=4")
    assert row.statistic[0] == pytest.approx(smf.ols("y ~ x1", data).fit().params["x1"] / right["x1"])
    with pytest.raises(mcpower.InputError, match="the standard error clustered: it asks for each row's cluster"):
        mcpower.fit(data, "y ~ x1", se="clustered")


def test_methods_with_an_option_of_one_name_each_keep_their_own_default():
    mcpower.register_standard_error(lambda X, e, k=1.0: k * twins.hc3(X, e), name="a")
    mcpower.register_standard_error(lambda X, e, Z, k=4.0: k * twins.hc3(X, e), name="b")
    tests = [
        {"test": "coefficient", "se": ["hc3", "a", "b"]},
        {"test": "coefficient", "se": ["hc3", "a"], "k": 9, "label": "given"},
        {"test": "coefficient", "se": "s"},
        {"test": "coefficient", "se": ["hc3", "b"], "estimator": "fgls", "z": "x^2"},
    ]
    t = mcpower.samples(study(grid={"n": 30, "s": "b"}, tests=tests), statistics=True).statistic.to_numpy()
    np.testing.assert_allclose(t[0] / t[:6], [1, 1, 2, 1, 3, 2])
    assert t[6] / t[7] == pytest.approx(2)


def test_editing_a_standard_error_runs_only_its_own_test_again(tmp_path, computed):
    spec = study(replications=50, tests=[{"test": "coefficient", "se": ["hc3", "own"]}])
    mcpower.register_standard_error(lambda X, e: twins.hc3(X, e), name="own")
    assert [computed(spec, tmp_path), computed(spec, tmp_path)] == [100, 0]
    mcpower.register_standard_error(lambda X, e: twins.hc3(X, e) / 2, name="own")
    assert computed(spec, tmp_path) == 50


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda X, e: np.sqrt(twins.hc3(X, e).diagonal()),
            r"a covariance of shape \(2,\), where \(2, 2\) is due; return",
        ),
        (lambda X, e: -twins.hc3(X, e), "a negative variance"),
        (lambda X, e: np.triu(twins.hc3(X, e)), "a matrix that is not symmetric; return the cov"),
        (lambda X, e: [[1, 2], [2, 1]], "a matrix that is not positive semidefinite"),
        (lambda X, e: [[0, 2], [2, 1]], "a matrix that is not positive semidefinite"),
        (lambda X, e: None, "None; return the coefficients' covariance matrix, 2 by 2"),
        (lambda X, e: "wide", "a str, and not numbers; return"),
    ],
)
def test_a_covariance_that_is_not_one_is_named_with_its_cell(function, message, tmp_path):
    mcpower.register_standard_error(function, name="odd")
    with pytest.raises(mcpower.InputError, match=f"cell n = 30.*the standard error odd returned {message}"):
        mcpower.run(study(tests={"test": "coefficient", "se": "odd"}), tmp_path, progress=False)


@pytest.mark.parametrize(
    ("function", "batch", "message"),
    [
        (lambda y, X: twins.ols(y, X)[0], False, "no pair, but ndarray"),
        (lambda y, X: twins.ols(y, X)[::-1], False, r"coefficients of shape \(2, 2\), where \(2,\) is due"),
        (
            lambda y, X: twins.ols(y[0], X[0]),
            True,
            r"coefficients of shape \(2,\), where \(\d+, 2\) is due.*each sample",
        ),
    ],
)
def test_an_estimator_that_returns_the_wrong_thing_is_named(function, batch, message, tmp_path):
    mcpower.register_estimator(function, name="odd", batch=batch)
    with pytest.raises(mcpower.InputError, match=f"the estimator odd returned {message}"):
        mcpower.run(study(tests={"test": "coefficient", "estimator": "odd"}), tmp_path, progress=False)


def test_nan_counts_as_a_failure():
    mcpower.register_standard_error(lambda X, e: twins.hc3(X, e) if e[0] > 0 else np.nan, name="half")
    row = mcpower.run(study(tests={"test": "coefficient", "se": "half"}, replications=400), progress=False).table
    assert row.failures[0] == pytest.approx(200, abs=40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": "my_hc3", "df": "bell_mccaffrey"}, "not known for the standard error my_hc3"),
        ({"estimator": "my_ols", "se": "hc1"}, "`se` needs `estimator: ols`|gives its own standard errors"),
    ],
)
def test_what_a_users_method_cannot_honour_is_refused(options, message):
    register()
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.check(study(tests={"test": "coefficient"} | options))
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.fit(MULTIPLE, "y ~ x1", **options)


@pytest.mark.parametrize(
    ("function", "name", "message"),
    [(twins.hc3, "hc3", "built-in standard error"), (lambda e, df=1: 0, "a", "already uses the name 'df'")],
)
def test_a_bad_registration_says_how_to_mend_it(function, name, message):
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.register_standard_error(function, name=name)


def test_the_command_says_which_method_it_used(tmp_path):
    MULTIPLE.to_csv(tmp_path / "d.csv", index=False)
    plugin = "import mcpower\nfrom tests.plugins import twins\nmcpower.register_estimator(twins.ols, name='mine')\n"
    (tmp_path / "own.py").write_text(plugin)
    done = command("fit", "d.csv", "--formula", "y ~ x1", "--estimator", "mine", "--plugin", "own.py", cwd=tmp_path)
    assert "mine with its own errors and residual degrees of freedom" in done.stdout


def test_a_coefficient_with_no_variance_does_no_harm_and_hides_no_fault_in_the_others():
    def without_constant(X, e, gap=np.nan, sign=1.0):
        covariance = twins.hc3(X, e)
        covariance[0] = covariance[:, 0] = gap
        covariance[1, 2] *= sign
        return covariance

    mcpower.register_standard_error(without_constant, name="own")
    own = {"test": "coefficient", "se": "own"}
    assert_same_figures([{"test": "coefficient"}, own, own | {"gap": 0}])
    with pytest.raises(mcpower.InputError, match="not symmetric"):
        assert_same_figures([own | {"sign": -1}])


@pytest.mark.slow
def test_a_dask_worker_runs_a_standard_error_an_estimator_and_their_resamples(tmp_path):
    def logged(X, e):
        (tmp_path / f"{os.getpid()}.pid").touch()
        return twins.hc3(X, e)

    register(batch=True)
    mcpower.register_standard_error(logged, batch=True)
    tests = [
        {"test": "coefficient", "se": "logged"},
        {"test": "coefficient", "estimator": "my_ols", "critical": "pairs", "draws": 19},
    ]
    spec = study(tests=tests, x_draws="each", replications=50)
    mcpower.run(spec, tmp_path / "there", jobs=1, backend="dask")
    assert {path.stem for path in tmp_path.glob("*.pid")} - {str(os.getpid())}
    mcpower.run(spec, tmp_path / "here", jobs=1)
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_the_wild_bootstrap_gives_a_batch_standard_error_whole_batches_with_a_new_x():
    sizes = []
    mcpower.register_standard_error(lambda X, e: sizes.append(len(e)) or twins.hc3(X, e), name="counted", batch=True)
    test = {"test": "coefficient", "se": ["hc3", "counted"], "critical": "wild", "draws": 99}
    p = mcpower.samples(study(tests=test, x_draws="each"), count=3, statistics=True).p_value.to_numpy()
    assert 99 in sizes and list(p[::2]) == list(p[1::2])
