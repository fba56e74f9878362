import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcpower
from tests.support import MULTIPLE, study


@pytest.mark.parametrize("ratio", [1.5, 1e4])
def test_between_groups_it_has_a_closed_form(ratio):
    rng = np.random.default_rng(0)
    parts = rng.normal(size=12), ratio * rng.normal(size=30)
    data = pd.DataFrame({"y": np.concatenate(parts), "g": np.repeat([0, 1], [12, 30])})
    found = mcpower.diagnose(data, "y ~ g", tests=["likelihood_ratio", "likelihood_ratio:restricted=true"])
    for lost, statistic in enumerate(found.statistic):
        df, squares = np.array([12, 30]) - lost, np.array([len(one) * one.var() for one in parts])
        assert statistic == pytest.approx(
            df.sum() * np.log(squares.sum() / df.sum()) - df @ np.log(squares / df), rel=1e-7
        )
    assert list(found.p_value) == pytest.approx(stats.chi2.sf(found.statistic, 1))


@pytest.mark.parametrize("test", ["likelihood_ratio", "likelihood_ratio:restricted=true"])
def test_a_likelihood_with_no_maximum_gives_no_p_value(test):
    data = MULTIPLE.assign(y=MULTIPLE.y.where(MULTIPLE.d == 0, 0.3))
    with pytest.raises(mcpower.InputError, match="does not converge"):
        mcpower.diagnose(data, "y ~ d", tests=test)


def test_in_a_study_such_a_sample_is_a_failure():
    spec = study(
        grid={"n": 8}, variables={"x": {"law": "lognormal", "sd": 3}}, x_draws="each", tests="likelihood_ratio"
    )
    found = mcpower.samples(spec, count=2000, statistics=True)
    assert 0 < mcpower.run(spec).table.failures[0] == found.p_value.isna().sum()
