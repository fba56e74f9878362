import csv
import io

import numpy as np
import pytest

import mcpower
from tests import naive
from tests.support import command, study


def test_compare_counts_the_same_samples_as_a_loop_does():
    seen = {"a": [], "b": []}
    for name, function in (("a", naive.koenker), ("b", naive.trend)):

        @mcpower.register_test(name=name)
        def recorded(y, X, d, name=name, function=function):
            seen[name].append(function(y, X, d)[1])
            return seen[name][-1]

    results = mcpower.run(study(error_sd="x^0.5", tests=["koenker", "trend", "a", "b"], replications=300), jobs=1)
    with pytest.warns(UserWarning, match="does not show"):
        row = mcpower.compare(results, "koenker", "trend").iloc[0]
    a, b = (np.array(seen[name]) <= 0.05 for name in "ab")
    expected = [
        np.mean(a & b),
        np.mean(a & ~b),
        np.mean(~a & b),
        np.mean(~a & ~b),
        a.mean() - b.mean(),
        np.std(1.0 * a - b) / 300**0.5,
    ]
    assert list(row[["both", "only_a", "only_b", "neither", "difference", "mcse"]]) == pytest.approx(expected)


def test_compare_warns_where_sizes_differ_and_keeps_standard_output_clean(awkward):
    done = command("compare", awkward, "goldfeld_quandt", "koenker", "--format", "csv", "--where", "errors != 'normal'")
    assert "unfair" in done.stderr
    assert len(list(csv.DictReader(io.StringIO(done.stdout)))) == 6
