import io
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mcpower
from tests import naive_inference
from tests.support import FORMULA, HOUSES, MULTIPLE, command

MODEL = "y ~ x1 + x2 + d"


@pytest.mark.parametrize("weights", [None, "1 / x1"])
@pytest.mark.parametrize(("se", "theirs"), [("classical", "nonrobust"), ("hc1", "HC1"), ("hc3", "HC3")])
def test_it_equals_statsmodels(se, theirs, weights):
    fit = smf.wls(MODEL, MULTIPLE, weights=1 / MULTIPLE.x1 if weights else 1.0).fit(cov_type=theirs, use_t=True)
    ours = mcpower.fit(MULTIPLE, MODEL, se=se, df="residual", weights=weights, level=0.9)
    assert list(ours.term) == ["intercept", "x1", "x2", "d"]
    expected = np.c_[fit.params, fit.bse, np.full(4, 56), fit.pvalues, fit.conf_int(0.1)]
    assert ours.iloc[:, 1:].to_numpy() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("estimator", ["ols", "fgls"])
def test_the_default_is_hc2_with_bell_and_mccaffreys_degrees_of_freedom(estimator):
    y, X = MULTIPLE.y.to_numpy(), np.c_[np.ones(60), MULTIPLE[["x1", "x2", "d"]]]
    b, V, df = naive_inference.fit(y, X, "hc2", naive_inference.weights_of(y, X, estimator))
    ours = mcpower.fit(MULTIPLE, MODEL, estimator=estimator)
    assert list(ours.columns) == ["term", "estimate", "se", "df", "p_value", "ci_low", "ci_high"]
    assert list(ours.df) == pytest.approx(df)
    assert list(ours.ci_high) == pytest.approx(b + stats.t.isf(0.025, df) * np.diag(V) ** 0.5)


@pytest.mark.may_warn("A few rows carry most")
def test_a_wide_fit_equals_the_naive_twin():
    rng, g = np.random.default_rng(0), np.arange(180) % 45
    data = pd.DataFrame({"y": rng.normal(size=180), "x": rng.lognormal(size=180), "g": g + 10})
    X = np.c_[np.ones(180), data.x, np.equal.outer(g, np.arange(1, 45))]
    b, V, df = naive_inference.fit(data.y.to_numpy(), X, "hc2", 1 / data.x.to_numpy())
    ours = mcpower.fit(data, "y ~ x + C(g)", weights="1 / x")[["estimate", "se", "df"]]
    assert ours.to_numpy() == pytest.approx(np.c_[b, np.diag(V) ** 0.5, df], rel=1e-8)


@pytest.fixture
def flawed(tmp_path):
    """Line 3 is dropped, so that lines and rows differ."""
    data = MULTIPLE.assign(only=1 * (MULTIPLE.index == 10), twice=2 * MULTIPLE.x1, w=np.abs(MULTIPLE.index - 20))
    data.loc[1, "y"] = np.nan
    data.to_csv(tmp_path / "d.csv", index=False)
    return tmp_path / "d.csv"


def test_a_leverage_of_1_empties_only_the_term_that_it_bears_on(flawed):
    with pytest.warns(UserWarning) as caught:
        ours = mcpower.fit(flawed, "y ~ x1 + only")
    assert "only has no standard error: " in str(caught[-1].message) and "d.csv, line 12 has" in str(caught[-1].message)
    without = mcpower.fit(MULTIPLE.drop([1, 10]), "y ~ x1")
    assert ours.iloc[:2, 1:].to_numpy() == pytest.approx(without.iloc[:, 1:].to_numpy())
    assert ours.iloc[2, 1:].isna().tolist() == [False, *[True] * 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "y ~ x1", "--weights", "w - 0.001"], "the weight w - 0.001 is -0.001 in d.csv, line 22"),
        (["fit", "y ~ x1", "--weights", "1/w"], "the weight 1/w is inf in d.csv, line 22"),
        (["fit", "y ~ x1", "--estimator", "wls"], "wls, and it needs them"),
        (["fit", "y ~ x1", "--se", "hc6"], "se: unknown value 'hc6'"),
        (["fit", "y ~ x1", "--level", "95"], "level: it is 95"),
        (["fit", "y ~ x1 + only", "--estimator", "fgls"], "d.csv, line 12 has a leverage of 1"),
        (["test", "y ~ x1 + only", "--test", "coefficient"], "d.csv, line 12 has a leverage of 1 and bears on only"),
        (["test", "y ~ x1 + twice", "--test", "coefficient:term=twice"], "twice is collinear"),
        (["test", "y ~ x1", "--test", "coefficient:term=x2"], "Choose from: intercept, x1."),
        (["advise", "y ~ x1 + twice", "--term", "twice"], "twice is collinear"),
        (["advise", "y ~ x1 + only", "--term", "only"], "d.csv, line 12 has a leverage of 1"),
        (["advise", "y ~ C(x2)", "--term", "x2"], "x2 has several coefficients"),
    ],
)
def test_bad_input_names_the_row_or_the_column(flawed, arguments, message):
    done = command(arguments[0], "d.csv", "--formula", *arguments[1:], cwd=flawed.parent)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_test_ends_with_the_null_a_verdict_and_a_command_that_runs(tmp_path):
    HOUSES.to_csv(tmp_path / "my houses.csv", index=False, sep="|")
    arguments = "test", "my houses.csv", "--formula", FORMULA, "--delimiter", "|"
    lines = command(*arguments, cwd=tmp_path).stdout.splitlines()
    table = pd.read_csv(io.StringIO(command(*arguments, "--format", "csv", cwd=tmp_path).stdout))
    assert lines[-6] == "The null is that the errors have the same variance in every row."
    assert (table.p_value < 0.05).sum() == 0 and "none of the 3 tests rejects it" in lines[-5]
    fit = command(*shlex.split(lines[-3])[1:], cwd=tmp_path)
    assert (fit.returncode, shlex.split(lines[-1])[-1] in fit.stdout) == (0, True)
