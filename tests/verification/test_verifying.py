import io
import math

import pandas as pd
import pytest
from scipy import stats

import mcpower
from tests.support import command, study

SPEC = study(
    grid={"n": [20, 40], "gamma": [0, 1]},
    error_sd="x ^ gamma",
    errors={"law": "t", "df": 4},
    x_draws="each",
    size_adjusted=True,
    tests=["goldfeld_quandt", "koenker"],
    measures=[{"measure": "interval", "se": ["classical", "hc3"], "label": "ci"}],
)
CELL = ["n", "gamma"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("ours")
    mcpower.run(SPEC, path, replications=10_000)
    return path


@pytest.fixture(scope="module")
def theirs():
    return mcpower.run(SPEC, seed=1)


def wide(results, value="rate"):
    return results.table.pivot(index=CELL, columns="test", values=value).round(3)


def test_z_has_the_error_of_both_runs_and_of_the_rounding(folder, theirs):
    found = mcpower.verify(folder, wide(theirs), replications=2000)
    assert list(found) == [*CELL, "test", "published", "ours", "low", "high", "z", "verdict", "whole_table"]
    error = (found.ours * (1 - found.ours) * (1 / 2000 + 1 / 10_000) + 0.001**2 / 12) ** 0.5
    assert list(found.z) == pytest.approx(list((found.published - found.ours) / error), rel=0.01)
    assert list(found.high - found.low) == pytest.approx(list(2 * stats.norm.isf(0.005) * error + 0.001), abs=0.001)


@pytest.mark.parametrize("printed", ["rate", "adjusted_rate"])
@pytest.mark.parametrize("value", ["rate", "adjusted_rate"])
def test_a_table_agrees_with_the_column_that_it_shows_and_not_with_another(folder, theirs, printed, value):
    found = mcpower.verify(folder, wide(theirs, printed), replications=2000, value=value)
    assert set(found.whole_table) == {found.attrs["verdict"]} == {"agrees" if printed == value else "differs"}


@pytest.mark.slow
@pytest.mark.parametrize("value", ["adjusted_rate", "average"])
def test_true_adjusted_rates_and_measures_agree(folder, value):
    found = []
    for seed in range(100, 160):
        run = mcpower.run(SPEC, seed=seed, replications=500, progress=False)
        table = run.measures[[*CELL, "measure", "quantity", value]] if value == "average" else run.table
        table = table.filter([*CELL, "test", "measure", "quantity"]).assign(published=table[value].round(3))
        found.append(mcpower.verify(folder, table, replications=500, value=value))
    assert sum(one.attrs["verdict"] == "agrees" for one in found) >= 0.95 * len(found)
    cells = pd.concat(found)
    assert (cells.verdict == "differs").mean() < 0.02
    assert 0.8 < cells.query("gamma == 1").z.std() < 1.15


def test_percent_scales_a_coverage_and_not_a_length(folder, theirs):
    table = theirs.measures.pivot(index=[*CELL, "measure"], columns="quantity", values="average")
    table = table.assign(coverage=100 * table.coverage).round(2)
    assert mcpower.verify(folder, table, replications=2000, percent=True).attrs["verdict"] == "agrees"
    longer = table.assign(length=(1.05 * table.length).round(2))
    assert mcpower.verify(folder, longer, replications=2000, percent=True).attrs["verdict"] == "differs"


def test_each_row_can_have_its_own_replications(folder):
    table = pd.DataFrame({"n": [20, 40], "gamma": 0, "koenker": "0.0500", "replications": ["100", "10,000"]})
    few, many = mcpower.verify(folder, table).eval("high - low")
    assert few / many == pytest.approx(math.sqrt((1 / 100 + 1e-4) / 2e-4), rel=0.15)
    with pytest.raises(mcpower.InputError, match="how many replications did the author run"):
        mcpower.verify(folder, table.drop(columns="replications"))


def test_one_draw_of_a_random_x_gets_a_warning():
    table = pd.DataFrame({"goldfeld_quandt": [0.05]})
    with pytest.warns(UserWarning, match="draws x once"):
        mcpower.verify(mcpower.run(study()), table, replications=100)


def test_an_evenly_spaced_x_gets_none(recwarn):
    mcpower.verify(
        mcpower.run(study(variables={"x": "even"})), pd.DataFrame({"goldfeld_quandt": [0.05]}), replications=100
    )
    assert [str(one.message) for one in recwarn] == []


@pytest.mark.parametrize(("shift", "code", "verdict"), [(0, 0, "agrees"), (-0.03, 1, "differs")])
def test_the_command_exits_with_the_verdict_and_draws_the_picture(folder, theirs, tmp_path, shift, code, verdict):
    (wide(theirs) + shift).round(3).to_excel(tmp_path / "t.xlsx")
    done = command("verify", folder, "t.xlsx", "--replications", 2000, cwd=tmp_path)
    assert (done.returncode, f"The table {verdict}" in done.stdout) == (code, True)
    assert f"The printed table {verdict}" in (folder / "plots" / "verify_t.svg").read_text()
    done = command("verify", folder, "t.xlsx", "--replications", 2000, "--format", "csv", cwd=tmp_path)
    assert list(pd.read_csv(io.StringIO(done.stdout)).whole_table) == [verdict] * 8
    assert command("verify", folder, "t.xlsx", cwd=tmp_path).returncode == 2
