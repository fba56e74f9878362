import csv
import io

import mcpower
from tests.support import LABEL


def test_a_label_is_never_a_spreadsheet_formula(awkward):
    for text in ((awkward / "results.csv").read_text(), mcpower.format_table(awkward, format="csv")):
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert "'" + LABEL in cells
        assert not any(cell.startswith("=") for cell in cells)
