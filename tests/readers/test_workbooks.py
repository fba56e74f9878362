import openpyxl
import pytest
import xlwt

from mcpower.readers.workbooks import sheet_rows
from tests.readers.fits import K, Y, slope_of, slopes

ROWS = [("y", "x"), *zip(Y.tolist(), K.tolist(), strict=True)]


@pytest.mark.parametrize("stray", ["note", 7])
@pytest.mark.parametrize("place", ["XFD1048576", "ZZ100000", "XFD1", "XFD9", "A1048576"])
def test_a_stray_cell_costs_no_more_than_its_neighbours(tmp_path, place, stray):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[place] = stray
    book.create_sheet("notes")[place] = stray
    book.save(tmp_path / "d.xlsx")
    assert slopes(tmp_path / "d.xlsx", "y ~ x") == pytest.approx(slope_of(K))
    assert sum(len(row) for _, row in sheet_rows((tmp_path / "d.xlsx").read_bytes(), "d", None)) <= 4 * 26


def test_an_old_workbook_may_have_a_stray_cell_too(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for line, row in enumerate(ROWS):
        for k, cell in enumerate(row):
            sheet.write(line, k, cell)
    sheet.write(65_535, 255, "note")
    book.save(tmp_path / "d.xls")
    assert slopes(tmp_path / "d.xls", "y ~ x") == pytest.approx(slope_of(K))
