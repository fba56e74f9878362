import pytest

from mcpower.study import build
from tests.support import study

FACTOR_AND_BLOCK = {"g": {"values": ["a", "b", "c"]}, "w": {"law": "normal", "count": "k"}}


def loaded(counts, coefficients):
    design = {"variables": FACTOR_AND_BLOCK, "regressors": ["C(g)", "w"], "tests": ["koenker"]}
    return build.load(study(grid={"n": 30, "k": counts}, coefficients=coefficients, **design))


@pytest.mark.parametrize("counts", [[0, 1, 2], [2, 1, 0]])
def test_coefficients_that_are_by_term_in_one_cell_are_so_in_all(counts):
    found = loaded(counts, [5, 1, 0])
    assert [cell.model.coefficients for cell in found.cells] == [(5, 1, 1, *[0] * k) for k in counts]
    assert not any("coefficients" in note for note in found.notes)


def test_where_both_readings_fit_every_cell_they_go_by_column_and_a_note_says_so():
    found = loaded([0], [5, 1, 0])
    assert found.cells[0].model.coefficients == (5, 1, 0)
    assert any("one for each column" in note for note in found.notes)


def test_there_is_no_note_where_the_readings_agree():
    assert not any("coefficients" in note for note in loaded([0], [5, 1, 1]).notes)
