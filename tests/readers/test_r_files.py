"""The expected slopes are from R's lm, as classes.R prints them."""

import pytest

import mcpower
from tests.readers.fits import K, fitted, notes, slopes
from tests.support import FILES

CLASSES, DAY = FILES / "classes.rds", 86_400


@pytest.mark.parametrize(
    ("column", "expected"),
    {
        "count": [-0.22124752],
        "sequence": [0.16682609],
        "truth": [-1.3943333],
        "numbered": [-0.68446429, -1.71375],
        "digits": [-1.0292857, 0.68446429],
        "relevel(words, 'low')": [-1.71375, -0.855],
        "day": [0.17274576],
        "idate": [0.16682609],
        "moment": [1.9308575e-06 * DAY],
        "fields": [1.9993722e-06 * DAY],
        "span": [0.0062941372],
        "clock": [0.00010490229],
        "month": [2.001913],
        "big": [0.00024728455],
        "labelled": [-0.171375],
        "declared": [0.0063136613],
        "scaled": [0.93825995],
        "as_is": [0.0062941372],
        "series": [0.0062941372],
        "named": [0.0062941372],
    }.items(),
)
def test_each_class_gives_the_slopes_of_lm(column, expected):
    assert slopes(CLASSES, f"y ~ {column}") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("column", "holds"),
    [("matrix", "a matrix"), ("list", "lists"), ("nested", "lists"), ("complex", "complex"), ("raw", "raw bytes")],
)
def test_a_class_that_is_no_variable_is_refused_by_name(column, holds):
    with pytest.raises(mcpower.InputError, match=f"column {column} holds {holds}"):
        mcpower.fit(CLASSES, f"y ~ {column}")


def test_havens_labels_are_warned_of():
    assert "labelled has value labels (5 = north, 10 = south, 15 = west)" in notes(CLASSES, "y ~ labelled")


def test_the_unit_of_a_moment_is_stated():
    assert "counts days since 1970 here, and seconds since 1970" in notes(CLASSES, "y ~ moment")


@pytest.mark.parametrize("column", ["day", "moment", "fields"])
def test_a_moment_is_compared_in_its_own_time_zone(column):
    """At 22:00 in New York it is the next day at Greenwich."""
    assert slopes(CLASSES, "y ~ x", subset=f"{column} >= '2020-01-01'") == slopes(CLASSES, "y ~ x", subset=K >= 12)


def test_a_workspaces_other_objects_do_no_harm():
    assert fitted(FILES / "workspace.RData", "y ~ x")[0]["x"] == pytest.approx(0.8901358)
