import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import mcpower
from mcpower.expressions.contrasts import contrasts_of
from tests.naive_inference import KINDS
from tests.support import DATA, MULTIPLE, command, study

NAMES = (
    "intercept",
    "x",
    "w",
    "1 / x",
    "I(x^2)",
    "g[T.b]",
    "g[T.c]",
    "x:g[T.b]",
    "x:g[T.c]",
    "x * w",
    "h == -1",
    "a-b",
)
TWO = {"x": {"law": "lognormal", "mean": 2, "sd": 1}, "w": "normal"}


def on_file(name, formula, term):
    return mcpower.diagnose(DATA / "cases" / f"{name}.csv", formula, tests=f"coefficient:term={term}").iloc[0]


@pytest.mark.parametrize("term", ["a:b", "b:a", "a*b", "C(a):C(b)", "factor(b) * A"])
@pytest.mark.parametrize("formula", ["y ~ a*b", "y ~ C(b)*C(a)"])
@pytest.mark.may_warn("holds words")
def test_an_interaction_of_factors_is_lmtests_wald_test(formula, term):
    row = on_file("crossed_factors", formula, term)
    assert (row.statistic, row.p_value) == pytest.approx((0.4766, 0.6255), abs=5e-5) and row.df == "2, 30"


@pytest.mark.parametrize("term", ["w:x", "x*w", "I(w * x)"])
@pytest.mark.parametrize("formula", ["y ~ x*w", "y ~ x + w + I(x*w)"])
def test_an_interaction_of_numbers_is_lmtests_t(formula, term):
    row = on_file("crossed_numbers", formula, term)
    assert (row.statistic, row.p_value) == pytest.approx((-1.1493, 0.2590), abs=5e-5)


@pytest.mark.parametrize("term", ["x-w", "x = w", "w=x", "x - w = 0", "0 = (x - w) / 2"])
def test_equal_coefficients_is_cars_linear_hypothesis(term):
    row = on_file("equal_coefficients", "y ~ x + w", term)
    assert (row.statistic**2, row.p_value) == pytest.approx((2.5847, 0.1174), abs=5e-5)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("2*x + w = 1", [({1: 2, 2: 1}, 1)]),
        ("1 - x = w*3 - 1e-1", [({1: -1, 2: -3}, -1.1)]),
        ("-(x + w)/2 - -x", [({1: 0.5, 2: -0.5}, None)]),
        ("1/4*x + 2*1/x", [({1: 0.25, 3: 2}, None)]),
        ("(Intercept) + 3 * x^2", [({0: 1, 4: 3}, None)]),
        ("g[T.b] = g[T.c] = 0", [({5: 1, 6: -1}, 0), ({6: 1}, 0)]),
        ("x = 1, w", [({1: 1}, 1), ({2: 1}, None)]),
        ("(x = w), (2*x = 1)", [({1: 1, 2: -1}, 0), ({1: 2}, 1)]),
        ("g = 0", [({5: 1}, 0), ({6: 1}, 0)]),
        ("C(g) * x", [({7: 1}, None), ({8: 1}, None)]),
        ("x + g[T.c]:x + 2*w*x", [({1: 1, 8: 1, 9: 2}, None)]),
        ("h == -1 - `a-b`", [({10: 1, 11: -1}, None)]),
        ("a - b", [({11: 1}, None)]),
    ],
)
def test_a_term_is_read_as_it_is_written_and_its_name_reads_the_same(term, expected):
    found = contrasts_of(NAMES, (term,))
    assert [(dict(one.weights), one.value) for one in found] == expected
    assert [contrasts_of(NAMES, (one.name(NAMES),))[0].weights for one in found] == [one.weights for one in found]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("x - z", "unknown term 'z'"),
        ("x == w", "an equation with one ="),
        ("x / w", "unknown term 'x / w'"),
        ("x -", "unknown term"),
        ("x =", "side of the term 'x =' is empty"),
        ("x - w - 1", "Give it as `value`"),
        ("x = x", "leaves no coefficient"),
        ("x/0 + w", "not finite"),
        ("g - x", r"several coefficients.*g\[T.b\] or g\[T.c\]"),
        ("x, w, 0.1*x - 0.3*w", "fixed by the terms before it"),
        ("(" * 500 + "x - w" + ")" * 500, "operations deep"),
    ],
    ids=lambda text: text[:20],
)
def test_a_term_that_cannot_be_tested_says_why(term, message):
    with pytest.raises(mcpower.InputError, match=message):
        contrasts_of(NAMES, (term,))


def test_an_equation_takes_no_value_and_a_collinear_column_is_named():
    with pytest.raises(mcpower.InputError, match="Leave out `value`"):
        mcpower.diagnose(MULTIPLE, "y ~ x1 + x2", tests="coefficient:term=x1=x2,value=1")
    with pytest.warns(UserWarning, match="Left out"), pytest.raises(mcpower.InputError, match="z is collinear"):
        mcpower.diagnose(MULTIPLE.assign(z=MULTIPLE.x1), "y ~ x1 + x2 + z", tests="coefficient:term=x2-z")


@pytest.mark.parametrize("x_draws", [1, "each"])
def test_a_combination_is_the_coefficient_of_the_model_written_for_it(x_draws):
    """1 + 3x + w/2 is 1 + 6.5 (x/2) + (w - x/2)/2, and 6.5 is 2*3 + 1/2."""
    options = [{"se": list(KINDS), "df": ["residual", "normal", "bell_mccaffrey"]}, {"alternative": "less"}]
    options += [{"critical": "wild", "draws": 39, "estimator": ["ols", "fgls"]}, {"pretest": "koenker"}]
    options += [{"estimator": "wls", "weights": "1 / x"}]

    def figures(regressors, coefficients, term):
        tests = [{"test": "coefficient", "term": term, "value": 6} | one for one in options]
        measures = [{"measure": "interval", "term": term, "critical": ["nominal", "wild"]}]
        measures += [{"measure": "estimate", "term": term}]
        fields = {"variables": TWO, "error_sd": "x", "x_draws": x_draws, "size_adjusted": True, "replications": 64}
        fields |= {"regressors": regressors, "coefficients": coefficients, "exact": x_draws == 1}
        results = mcpower.run(study(tests=tests, measures=measures, **fields))
        return results.table.filter(["rate", "size", "adjusted_rate", "exact_rate"]), results.measures.average

    ours, theirs = figures(["x", "w"], [1, 3, 0.5], "2*x + w"), figures(["x/2", "w - x/2"], [1, 6.5, 0.5], "x/2")
    pd.testing.assert_frame_equal(ours[0], theirs[0], atol=1e-6)
    pd.testing.assert_series_equal(ours[1], theirs[1])


def test_several_equations_are_statsmodels_f_test():
    theirs = sm.OLS.from_formula("y ~ x1 + x2 + d", MULTIPLE).fit(cov_type="HC3", use_t=True)
    ours = mcpower.diagnose(MULTIPLE, "y ~ x1 + x2 + d", tests="coefficient:term=[x1=x2,2*d+x1=1]").iloc[0]
    assert ours.p_value == pytest.approx(theirs.f_test("x1 = x2, 2*d + x1 = 1").pvalue, rel=1e-8)
    assert ours.details.startswith("F of x1 - x2 = 0 and 2*d + x1 = 1;")


@pytest.mark.parametrize("truth", [{"coefficients": [1, 0.1, "b"]}, {"mean": "1 + 0.1*x + b*w"}], ids=["own", "mean"])
def test_an_equation_has_its_size_where_it_holds_and_the_noncentral_fs_power_elsewhere(truth):
    tests = [{"test": "coefficient", "term": "3*x = w", "se": "classical"}]
    spec = study(variables=TWO, grid={"n": 30, "b": [0.3, 1.3]}, tests=tests, replications=20_000, **truth)
    rows = mcpower.samples(spec | {"where": "b < 1"})
    X, weights = np.c_[np.ones(30), rows.x, rows.w], np.array([0, 3, -1])
    power = stats.ncf.sf(stats.f.isf(0.05, 1, 27), 1, 27, 1 / (weights @ np.linalg.solve(X.T @ X, weights)))
    results = mcpower.run(spec | {"size_adjusted": True})
    table = results.table
    assert results.manifest["hypotheses"] == ["3*x - w = 0"]
    assert (abs(table.rate - [0.05, power]) < 4 * table.mcse).all()
    assert (abs(table["size"] - 0.05) < 4 * table.mcse[0]).all()
    assert (abs(table.adjusted_rate - [0.05, power]) < 4 * table.adjusted_mcse).all()


def test_the_twin_of_an_equation_moves_the_first_coefficient_named():
    def size(coefficients):
        fields = {"variables": TWO, "error_sd": "abs(mean)", "size_adjusted": True, "coefficients": coefficients}
        return mcpower.run(study(tests=[{"test": "coefficient", "term": "x = 2*w"}], **fields)).table["size"][0]

    assert size([1, 9, 2]) == size([1, 4, 2]) != size([1, 9, 4.5])


def test_an_interaction_in_a_study_takes_in_factors_and_blocks():
    variables = {"x": "normal", "g": {"values": [1, 2, 3]}, "w": {"law": "normal", "count": 2}}
    terms = [["g:x"], ["x * (g == 2)", "x * (g == 3)"], ["w:x"], ["x * w1", "x * w2"]]
    tests = [{"test": "coefficient", "term": terms}]
    F = mcpower.samples(
        study(variables=variables, regressors=["x*C(g)", "x*w"], tests=tests), statistics=True
    ).statistic
    assert (F[0], F[2]) == (F[1], F[3]) and F[0] != F[2]


@pytest.mark.parametrize(
    ("regressors", "note"),
    [
        ("C(g)", "only g == 3, the last of the columns of C(g). To test them all jointly, set `term` to C(g)."),
        ("w", "only w2, the last of the columns of w."),
        (["g == 2", "g == 3"], ""),
        (["C(g)", "w1"], ""),
    ],
)
def test_a_default_term_that_is_part_of_a_regressor_is_named(regressors, note):
    variables = {"g": {"values": [1, 2, 3]}, "w": {"law": "normal", "count": 2}}
    spec = study(variables=variables, regressors=regressors, tests="coefficient", replications=16)
    notes = [one for one in mcpower.run(spec).manifest["notes"] if "`term`" in one]
    assert [note in one for one in notes] == [True] * bool(note)


def test_on_data_the_default_term_is_named_and_the_next_command_keeps_a_combination():
    file = DATA / "cases" / "crossed_factors.csv"
    done = command("test", file, "--formula", "y ~ a*b", "--test", "coefficient")
    assert "set `term` to a:b." in " ".join(done.stderr.split())
    done = command("test", DATA / "multiple.csv", "--formula", "y ~ x1 + x2", "--test", "coefficient:term=x1=x2")
    assert "The null is x1 - x2 = 0." in done.stdout and "--term 'x1 - x2'" in done.stdout
