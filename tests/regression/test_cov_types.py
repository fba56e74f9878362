import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mcpower
from tests.support import DATA

SERIES = pd.read_csv(DATA / "series.csv")
FORMULA = "y ~ x + t"


@pytest.mark.parametrize("use_t", [None, True, False])
@pytest.mark.parametrize(
    "settings",
    [{"maxlags": 7}, {"maxlags": None}, {"maxlags": np.int64(0), "use_correction": True, "kernel": "bartlett"}],
    ids=str,
)
def test_a_fit_with_hac_errors_gives_its_own_figures(settings, use_t):
    for result in (
        smf.ols(FORMULA, SERIES).fit(cov_type="HAC", cov_kwds=settings, use_t=use_t),
        smf.wls(FORMULA, SERIES, weights=SERIES.t).fit().get_robustcov_results("hac", use_t=use_t, **settings),
    ):
        found = mcpower.fit(result)[["se", "p_value", "ci_low", "ci_high"]].to_numpy()
        assert found == pytest.approx(np.c_[result.bse, result.pvalues, result.conf_int()], rel=1e-9)


def test_the_callers_own_arguments_come_first():
    result = smf.ols(FORMULA, SERIES).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    assert list(mcpower.fit(result, df="residual").df) == [117] * 3
    with pytest.warns(UserWarning, match="cov_type 'HAC', which is not used here.* without `se`"):
        assert list(mcpower.fit(result, se="hc2").se) == pytest.approx(list(result.HC2_se))
    with pytest.warns(UserWarning, match="cov_type 'HAC', which is not used here"):
        mcpower.diagnose(result, tests="koenker")


def test_another_kernel_is_refused():
    result = smf.ols(FORMULA, SERIES).fit(cov_type="HAC", cov_kwds={"maxlags": 3, "kernel": "uniform"})
    with pytest.raises(mcpower.InputError, match="another kernel than Bartlett's"):
        mcpower.fit(result)


def test_a_bad_value_of_a_standard_errors_option_is_named():
    with pytest.raises(mcpower.InputError, match=r"se newey_west.lags: it is 2.5"):
        mcpower.fit(SERIES, FORMULA, se="newey_west:lags=2.5")
