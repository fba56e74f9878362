import numpy as np
import pytest

import mcpower
from tests.support import command, study

SKEWED = study(
    grid={"n": 30, "b": [-1, 1]},
    variables={"x": "lognormal"},
    coefficients=[1, "b"],
    errors="lognormal",
    error_sd="x",
    replications=10_000,
    size_adjusted=True,
    critical_values=True,
    tests=[
        {"test": "coefficient", "value": 0, "label": "t"},
        {"test": "goldfeld_quandt", "alternative": "two_sided", "label": "F"},
        "koenker",
    ],
)


def test_adjusted_rate_is_the_share_outside_the_adjusted_critical_values(tmp_path):
    mcpower.run(SKEWED, tmp_path, progress=False)
    results = mcpower.run(SKEWED, tmp_path, progress=False)
    samples = mcpower.samples(SKEWED, count=10_000, statistics=True)
    for row in mcpower.load(tmp_path).table.itertuples():
        own = samples.statistic[(samples.b == row.b) & (samples.test == row.test)]
        outside = np.mean((own > row.adjusted_critical_value) | (own < row.adjusted_critical_low))
        assert outside == pytest.approx(row.adjusted_rate, abs=row.adjusted_mcse)
    t = results.table.iloc[0]
    assert t.adjusted_critical_low == pytest.approx(-t.adjusted_critical_value)
    assert t.critical_low < -2 * t.critical_value
    assert any("another test" in note for note in results.manifest["notes"])
    assert "size-adjusted test" in command("table", tmp_path, "--value", "adjusted_critical_low").stdout


def test_a_study_of_one_sided_tests_has_no_such_columns():
    results = mcpower.run(SKEWED | {"tests": ["koenker"], "replications": 1000}, progress=False)
    assert list(results.table)[-2:] == ["critical_value", "critical_low"]
