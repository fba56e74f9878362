import pytest

import mcpower
from mcpower.tables.notation import Notation
from mcpower.tables.sortable import all_averages
from tests.support import study


def test_the_table_of_all_measures_keeps_the_digits_that_the_error_allows_in_any_units():
    mcpower.register_measure(lambda e: {"small": 1e-9 * e[0] ** 2, "far": 1000 + e[0]}, name="sized")
    results = mcpower.run(study(tests=None, measures="sized", replications=100))
    grid = all_averages(results._summary, Notation(results._summary))
    printed = [row[grid.columns.index("average")] for row in grid.rows]
    for text, row in zip(printed, results.measures.itertuples(), strict=True):
        assert float(text) == pytest.approx(row.average, abs=row.mcse / 10)
        assert len(text) <= 8
