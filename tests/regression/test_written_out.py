import numpy as np
import pytest
import statsmodels.formula.api as smf

import mcpower
from mcpower.study import build
from tests.generators import generated, of_every_type


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("log(y) ~ sqrt(x) + I(w^2) + d", "log(y) ~ sqrt(x) + I(w ** 2) + d"),
        ("log(y) ~ x * g + C(k)", "log(y) ~ x * g + C(k)"),
        ("log(y) ~ g + g:x - 1", "log(y) ~ g + g:x - 1"),
        ("log(y) ~ C(g, Treatment('b')) * d", "log(y) ~ C(g, Treatment('b')) * d"),
        ("log(y) ~ . - g - w", "log(y) ~ x + k + d"),
        ("log(y) ~ center(x) + offset(w) + i", "I(log(y) - w) ~ center(x) + i"),
        ("log(y) ~ poly(x, 2, raw = TRUE)", "log(y) ~ x + I(x ** 2)"),
    ],
)
def test_a_formula_gives_each_sample_the_fit_that_statsmodels_does(ours, theirs):
    spec = generated(of_every_type, formula=ours, grid={"n": 60})
    rows = mcpower.samples(spec, count=2).query("replication == 1")
    fit = smf.ols(theirs.replace("log", "np.log").replace("sqrt", "np.sqrt"), rows).fit()
    terms = build.load(spec).cells[0].model.names
    tests = [{"test": "coefficient", "term": term, "value": 0, "se": "classical"} for term in terms]
    found = mcpower.samples(spec | {"tests": tests}, count=2, statistics=True).query("replication == 1")
    assert np.sort(found.p_value) == pytest.approx(np.sort(fit.pvalues), rel=1e-6)


def test_the_columns_have_the_names_that_they_have_on_data():
    formula = "log(y) ~ x * C(g) + C(k) + I(w^2):d"
    spec = generated(of_every_type, formula=formula, grid={"n": 60})
    on_data = mcpower.fit(mcpower.samples(spec), formula)
    assert list(build.load(spec).cells[0].model.names) == list(on_data.term)
