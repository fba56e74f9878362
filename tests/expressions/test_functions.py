import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.diagnostic import het_breuschpagan

import mcpower
from tests.support import HOUSES, study

IN_PANDAS = {
    "mean(x)": lambda x: x.mean(),
    "sd(x)": lambda x: x.std(),
    "median(x)": lambda x: x.median(),
    "sum(x)": lambda x: x.sum(),
    "max(x) - min(x)": lambda x: x.max() - x.min(),
    "max(x, 4)": lambda x: x.clip(lower=4),
    "rank(round(x))": lambda x: x.round().rank(),
    "lag(x)": lambda x: x.shift().bfill(),
    "lag(x, 3)": lambda x: x.shift(3).bfill(),
    "diff(x)": lambda x: x.diff().fillna(0),
    "sign(x - 5) * pi": lambda x: np.sign(x - 5) * np.pi,
    "ln(x) + log10(x) + log1p(x)": lambda x: np.log(x) + np.log10(x) + np.log1p(x),
}


@pytest.mark.parametrize("x_draws", [1, 3, "each"])
def test_each_function_works_within_one_sample(x_draws):
    made = {f"v{k}": text for k, text in enumerate(IN_PANDAS)}
    spec = study(regressors="x", x_draws=x_draws, replications=2 if x_draws == 3 else 6)
    spec["variables"] |= made
    with pytest.warns(UserWarning, match="nothing uses"):
        rows = mcpower.samples(spec, count=6)
    assert rows.groupby("replication").x.first().nunique() == {1: 1, 3: 3, "each": 6}[x_draws]
    for _, sample in rows.groupby("replication"):
        for name, text in made.items():
            np.testing.assert_allclose(sample[name], IN_PANDAS[text](sample.x), err_msg=text)


def test_a_lag_follows_i_wherever_it_is_written():
    direct = study(regressors=["x"], tests=[{"test": "koenker", "z": "lag(x)"}], error_sd="lag(x)", x_draws="each")
    named = direct | {"tests": [{"test": "koenker", "z": "v"}], "error_sd": "v"}
    named["variables"] = direct["variables"] | {"v": "lag(x)"}
    assert mcpower.run(direct).table.rate[0] == mcpower.run(named).table.rate[0] > 0.5


def test_a_name_of_the_users_is_not_the_number_pi():
    rows = mcpower.samples(study(grid={"n": 5, "pi": 2}, variables={"x": "pi * i"}, tests="koenker"))
    assert rows.x.tolist() == [2, 4, 6, 8, 10]


def test_on_data_a_lags_first_rows_are_dropped_and_counted():
    data = HOUSES.assign(area=HOUSES.area.mask(HOUSES.index == 20))
    fit = ols("price ~ before + change", data.assign(before=data.area.shift(2), change=data.area.diff())).fit()
    with pytest.warns(UserWarning, match=r"Dropped 5 of 60 rows .*lag\(area, 2\): 3, diff\(area\): 3"):
        found = mcpower.diagnose(data, "price ~ lag(area, 2) + diff(area)", tests="koenker")
    assert found.statistic[0] == pytest.approx(het_breuschpagan(fit.resid, fit.model.exog)[0])
    with pytest.warns(UserWarning, match="Dropped 1 of 60"):
        rows = mcpower.samples({"data": HOUSES, "regressors": "lag(area)", "tests": "koenker"})
    assert rows["lag(area)"].tolist() == HOUSES.area[:-1].tolist()


def test_on_data_a_factor_in_z_is_its_dummies():
    fit = ols("price ~ area", HOUSES).fit()
    expected = het_breuschpagan(fit.resid, pd.get_dummies(HOUSES.region, drop_first=True).assign(one=1).astype(float))
    found = mcpower.diagnose(HOUSES, "price ~ area", tests="koenker:z=C(region)")
    assert (found.statistic[0], found.df[0]) == (pytest.approx(expected[0]), "2")
