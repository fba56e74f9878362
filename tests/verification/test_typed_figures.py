from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpower.verification.typed_figures import is_blank, parse, printed_decimals


@pytest.mark.parametrize(
    ("text", "number", "is_percent"),
    [
        (".052", "0.052", False),
        ("0,052", "0.052", False),
        ("5.2%", "5.2", True),
        ("5,2 %", "5.2", True),
        (r"$5.20\%$", "5.20", True),
        ("0.052**", "0.052", False),
        (r"\textbf{.950}", "0.950", False),
        ("0.052 (0.002)", "0.052", False),
        ("-1.5e-3", "-0.0015", False),
        ("0.052000000000000005", "0.052", False),
    ],
)
def test_a_figure_keeps_its_printed_digits(text, number, is_percent):
    found = parse(text, "," if "," in text else ".")
    assert (str(found.number), found.has_percent_sign) == (number, is_percent)


@pytest.mark.parametrize("text", ["O.052", "0.05.2", "<0.001", "0.05-0.06", "1e999", "koenker"])
def test_what_is_no_figure_is_not_guessed_at(text):
    assert (parse(text), is_blank(text)) == (None, False)


@pytest.mark.parametrize("text", ["", "-", "--", "\u2014", "\u2013", ".", "NA", "n/a"])
def test_a_dash_is_a_cell_that_was_not_printed(text):
    assert is_blank(text)


@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(".,"))
def test_any_printed_figure_is_read_back(digits, decimals, mark):
    number = Decimal(digits).scaleb(-decimals)
    found = parse(f"{number:f}".replace(".", mark), mark)
    assert (found.number, found.decimals) == (number, decimals)


@pytest.mark.parametrize(
    ("typed", "decimals"),
    [
        ("0.052 0.05 0.047 1", [3, 3, 3, 3]),
        ("0.050 0.31 0.047", [3, 2, 3]),
        ("0.052 0.31 0.44 0.58 0.67 0.82", [3, 2, 2, 2, 2, 2]),
        ("0.05 0.3 0", [2, 2, 2]),
    ],
)
def test_a_zero_that_a_spreadsheet_dropped_is_restored(typed, decimals):
    assert printed_decimals([Decimal(one) for one in typed.split()]) == decimals
