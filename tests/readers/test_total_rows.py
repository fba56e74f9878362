import io

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower.readers.opening import FileOptions, read_table

FORMULA = "price ~ area + age"


def houses(n=30, seed=0):
    rng = np.random.default_rng(seed)
    area = rng.uniform(800, 4000, n).round(1)
    price = (300 + 1.2 * area + rng.normal(size=n) * area / 9).round(2)
    region = np.sort(rng.choice(["east", "north", "south"], n))
    return pd.DataFrame({"region": region, "price": price, "area": area, "age": rng.integers(1, 56, n)})


def summary(data, how, label):
    return pd.DataFrame([{"region": label, **data.drop(columns="region").agg(how).round(2)}])


def with_subtotals(data):
    groups = [part for name, rows in data.groupby("region") for part in (rows, summary(rows, "sum", f"{name} total"))]
    return pd.concat([*groups, summary(data, "sum", "Grand total")])


LAYOUTS = {
    "unlabelled total": lambda d: pd.concat([d, summary(d, "sum", "")]).drop(columns="region"),
    "unlabelled mean": lambda d: pd.concat([d, summary(d, "mean", "")]).drop(columns="region"),
    "a total by another name": lambda d: pd.concat([d, summary(d, "sum", "Whole country")]),
    "mean and s.d.": lambda d: pd.concat([d, summary(d, "mean", "Mean"), summary(d, "std", "SD")]),
    "a total on top": lambda d: pd.concat([summary(d, "sum", "Razem"), d]),
    "a total sorted in": lambda d: pd.concat([d, summary(d, "sum", "kaikki")]).sort_values("region", kind="stable"),
    "describe": lambda d: pd.concat([d, d.describe().round(2).rename_axis("region").reset_index()]),
    "subtotals": with_subtotals,
    "subtotals with no label": lambda d: with_subtotals(d).drop(columns="region"),
    "subtotals above their groups": lambda d: with_subtotals(d[::-1].assign(region=d.region.to_numpy()))[::-1],
}


def read(data, folder):
    data.to_csv(folder / "data.csv", index=False)
    return read_table(folder / "data.csv", FileOptions())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_summary_rows_are_left_out_with_a_note(tmp_path, layout, seed):
    data = houses(seed=seed)
    table = read(LAYOUTS[layout](data), tmp_path)
    assert table.column("price").tolist() == data.price.tolist()
    assert any("left out as" in note for note in table.notes)


def test_a_data_frame_with_a_total_gives_the_clean_result():
    from statsmodels.formula.api import ols
    from statsmodels.stats.diagnostic import het_breuschpagan

    data = houses().drop(columns="region")
    fit = ols(FORMULA, data).fit()
    data.loc["All"] = data.sum()
    with pytest.warns(UserWarning, match="left out as the total"):
        found = mcpower.diagnose(data, FORMULA, tests="koenker")
    assert found.statistic[0] == pytest.approx(het_breuschpagan(fit.resid, fit.model.exog)[0])


def test_a_firm_called_total_is_kept_and_named(tmp_path):
    data = houses()
    data.loc[9, "region"] = "Total"
    table = read(data, tmp_path)
    assert len(table.lines) == 30
    assert "line 11" in table.notes[0] and "was kept" in table.notes[0]


@pytest.mark.slow
def test_real_rows_are_never_left_out(tmp_path):
    rng = np.random.default_rng(1)
    draws = [
        lambda shape: rng.integers(0, 2, shape),
        lambda shape: rng.integers(1, 6, shape),
        lambda shape: rng.poisson(0.1, shape),
        lambda shape: rng.poisson(rng.lognormal(0, 1.5, (shape[0], 1)), shape),
        lambda shape: rng.lognormal(0, 2, shape).round(1),
        lambda shape: np.sort(rng.pareto(1, shape).round(), axis=0),
        lambda shape: rng.normal(size=shape).cumsum(axis=0).round(1),
    ]
    for draw in draws * 20:
        values = draw((rng.integers(6, 40), rng.integers(1, 6)))
        assert len(read(pd.DataFrame(values).add_prefix("x"), tmp_path).lines) == len(values)


def test_the_centre_point_of_a_designed_experiment_is_kept(tmp_path):
    runs = "a,b,y\n10,1,40\n20,1,44\n10,3,42\n20,3,46\n10,1,41\n20,1,45\n10,3,41\n20,3,45\n15,2,43\n"
    assert len(read(pd.read_csv(io.StringIO(runs)), tmp_path).lines) == 9
