import csv
import io

import mcpower
from tests.support import TITLE, study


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
