import csv
import io

import pytest

import mcpower
from tests.support import DATA, TITLE, study


def test_the_default_table_has_tests_across_and_marks_a_bad_size(awkward):
    lines = mcpower.format_table(awkward).splitlines()
    assert lines[0] == TITLE
    assert lines[2].split()[:5] == ["n", "gamma", "errors", "goldfeld_quandt", "koenker"]
    assert [line.split()[-3].endswith("*") for line in lines[4:6]] == [False, True]
    assert not any("*" in line for line in lines[6:10])


def test_digits_follow_the_monte_carlo_error():
    figures = [
        repr(mcpower.run(study(error_sd="x^0.4"), replications=count)).splitlines()[3] for count in (100, 10**4, 10**6)
    ]
    assert [len(line.strip()) - 2 for line in figures] == [2, 3, 4]


def test_rows_columns_and_where_pick_the_figures(awkward):
    text = mcpower.format_table(
        awkward, rows="test", columns="n,gamma", where="errors == 'normal'", value="adjusted_rate", format="csv"
    )
    header, first, *_ = csv.reader(io.StringIO(text))
    table = mcpower.load(awkward).table.query("errors == 'normal' and test == 'goldfeld_quandt'")
    assert header[:3] == ["test", "n = 20, gamma = 0", "n = 20, gamma = 0.5"]
    assert list(map(float, first[1:])) == list(table.adjusted_rate)


def test_undefined_samples_are_marked_and_counted_wherever_the_rate_is_shown(tmp_path):
    results = mcpower.run(DATA / "specs" / "many_undefined.yaml", tmp_path)
    count = results.table.failures[0]
    assert count == pytest.approx(2000 * 0.95**20, abs=80)
    for text in (mcpower.format_table(results, format=format) for format in ("text", "markdown", "latex")):
        assert f"({count})" in text
        assert "undefined in k of the 2,000 samples" in text
    with pytest.warns(UserWarning, match=f"up to {count}"):
        mcpower.format_table(results, format="csv")
    assert f"koenker {count}" in mcpower.plot(results, "size").get_suptitle()
    assert mcpower.write_report(results).read_text().count(f"\u2020({count})") == 3


def test_the_report_and_the_table_give_one_figure_for_one_size(tmp_path):
    results = mcpower.run(study(error_sd=[1, "x"], size_adjusted=True, replications=1000, seed=1), tmp_path)
    rate, size = results.table.loc[0, ["rate", "size"]]
    assert rate != size
    standings = mcpower.write_report(results).read_text().split('id="standings"')[1].split("</table>")[0]
    assert standings.count(f"{rate:.3f}") == 2
    assert f"{size:.3f}" not in standings
    assert "Quote the null cell's rate" in mcpower.format_table(results, value="size")
