import io

import pandas as pd
import pytest

import mcpower
from tests.support import DATA, study

MEASURES = [{"measure": "interval", "se": "se", "level": 0.9}, "estimate"]
SPEC = study(grid={"n": [10, 20, 400], "se": ["hc0", "hc3"]}, error_sd="x", tests=None, measures=MEASURES)


@pytest.mark.parametrize("tests", [None, ["koenker"]])
@pytest.mark.parametrize("quantity", ["coverage", "se", "bias"])
def test_a_table_and_a_plot_show_a_quantity_as_they_do_a_rate(quantity, tests, tmp_path):
    rows = mcpower.run(SPEC | ({"tests": tests} if tests else {}), tmp_path).measures.query("quantity == @quantity")
    text = mcpower.format_table(tmp_path, value=quantity, rows="n,se", columns="measure", format="csv")
    assert list(pd.read_csv(io.StringIO(text)).iloc[:, -1]) == pytest.approx(list(rows.average), abs=0.006)
    (ax,) = mcpower.plot(tmp_path, value=quantity, where="se == 'hc3'").axes
    assert list(ax.lines[0].get_ydata()) == list(rows.average[rows.se == "hc3"])


def test_a_coverage_that_is_off_its_level_is_starred():
    results = mcpower.run(SPEC)
    lines = mcpower.format_table(results, where="se == 'hc0'").splitlines()
    assert lines[0].startswith("Coverage") and [line.endswith("*") for line in lines[3:6]] == [True, True, False]
    with pytest.raises(mcpower.InputError, match="coverage, length, se, bias, squared_error"):
        mcpower.format_table(results, value="width")


def test_the_measures_of_an_earlier_release_can_be_shown_too():
    results = mcpower.load(DATA / "format_1")
    assert f"Average of {results.measures.quantity[0]}" in mcpower.format_table(
        results, value=results.measures.quantity[0]
    )
