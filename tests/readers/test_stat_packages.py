import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcpower
from tests.readers.fits import K, Y, fitted, notes, slope_of, slopes
from tests.support import FILES, koenker

DATA = pd.DataFrame({"y": Y, "x": np.cos(K)})
LATER = pytest.approx(slope_of(DATA.x[K >= 12], Y[K >= 12]))
SINCE_1960 = 21_915 - 12 + K  # in days, and the 12th is 1 January 2020


def test_statas_years_are_years():
    assert slopes(FILES / "yearly.dta", "y ~ x", subset="year >= 2000") == pytest.approx([0.795495], abs=1e-6)
    assert fitted(FILES / "yearly.dta", "y ~ year")[0]["year"] == pytest.approx(0.013799, abs=1e-6)
    assert not notes(FILES / "yearly.dta", "y ~ year", subset="year >= 2000")


@pytest.mark.parametrize(
    ("form", "start"), [("%ty", 2020), ("%th", 120), ("%tq", 240), ("%-tmCCYY", 720), ("%tm", 720), ("%tw", 3120)]
)
def test_statas_periods_are_its_counts_and_can_be_compared_with_dates(tmp_path, form, start):
    counts = np.where(K == 2, np.nan, start - 12 + K)
    pyreadstat.write_dta(DATA.assign(t=counts), tmp_path / "d", variable_format={"t": form})
    assert slopes(tmp_path / "d", "y ~ t") == pytest.approx(slope_of(counts))
    for subset in (f"t >= {start}", "t >= '2020-01-01'"):
        assert slopes(tmp_path / "d", "y ~ x", subset=subset) == LATER
        assert slopes(tmp_path / "d", "y ~ t", subset=subset) == pytest.approx(slope_of(K[K >= 12], Y[K >= 12]))


def _xpt(version):
    return lambda *given, **options: pyreadstat.write_xport(*given, file_format_version=version, **options)


@pytest.mark.parametrize(
    ("write", "form", "values"),
    [
        *((pyreadstat.write_dta, form, SINCE_1960) for form in ("%td", "%d", "%-tdDD/NN/CCYY")),
        (pyreadstat.write_dta, "%tc", SINCE_1960 * 86_400e3),
        *((_xpt(v), form, SINCE_1960) for v in (5, 8) for form in ("DATE9.", "YYMMDD10.", "MONYY7.", "E8601DA.")),
        *((_xpt(v), form, SINCE_1960 * 86_400) for v in (5, 8) for form in ("DATETIME20.", "E8601DT.")),
        *((pyreadstat.write_sav, form, (SINCE_1960 + 137_775) * 86_400) for form in ("ADATE10", "DATETIME20", "QYR8")),
    ],
)
def test_dates_count_days_whatever_their_format(tmp_path, write, form, values):
    write(DATA.assign(t=values), tmp_path / "d", variable_format={"t": form})
    assert slopes(tmp_path / "d", "y ~ t") == pytest.approx(slope_of(K))
    assert slopes(tmp_path / "d", "y ~ x", subset="t >= '2020-01-01'") == LATER


@pytest.mark.parametrize(("write", "form"), [(_xpt(5), "TIME8."), (_xpt(8), "TIME8."), (pyreadstat.write_sav, "TIME8")])
def test_a_time_counts_seconds(tmp_path, write, form):
    write(DATA.assign(t=K * 7200), tmp_path / "d", variable_format={"t": form})
    assert slopes(tmp_path / "d", "y ~ t") == pytest.approx(slope_of(K * 7200))


@pytest.mark.parametrize(("column", "slope"), [("day", 0.16682609), ("moment", 0.16682609), ("clock", 0.00010490229)])
def test_the_dates_of_sas_give_the_slopes_of_r(column, slope):
    assert slopes(FILES / "dates.sas7bdat", f"y ~ {column}") == pytest.approx([slope])


def test_sas_is_read_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    found = slopes(FILES / "dates.sas7bdat", "y ~ day", subset="day >= '2020-01-01'")
    assert found == slopes(FILES / "classes.rds", "y ~ idate", subset=K >= 12)


def test_transport_files_give_the_figures_of_r():
    assert slopes(FILES / "dates.xpt", "y ~ x", subset="day >= '2020-01-01'") == pytest.approx([0.789830], abs=1e-6)
    assert koenker(FILES / "blank_text.xpt", "y ~ x") == pytest.approx(0.021368, abs=1e-6)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("width", [1, 8, 21, 64, 90])
def test_a_transport_file_keeps_its_last_rows(tmp_path, version, width):
    for n in range(19, 25):
        _xpt(version)(DATA[:n].assign(note=["a" * width] + [""] * (n - 1)), tmp_path / "d")
        assert fitted(tmp_path / "d", "y ~ x")[0]["x"] == pytest.approx(slope_of(DATA.x[:n], Y[:n])[0])


@pytest.mark.parametrize("version", [5, 8])
def test_one_of_a_transport_files_data_sets_is_picked_by_sheet(tmp_path, version):
    _xpt(version)(DATA, tmp_path / "a", table_name="ALL")
    _xpt(version)(DATA[K >= 12], tmp_path / "b", table_name="LATER")
    (tmp_path / "d").write_bytes((tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes()[240:])
    with pytest.raises(mcpower.InputError, match="ALL, LATER. Pick one with --sheet"):
        mcpower.fit(tmp_path / "d", "y ~ x")
    assert slopes(tmp_path / "d", "y ~ x", sheet="LATER") == LATER


def test_the_codes_that_spss_calls_missing_are_missing(tmp_path):
    pyreadstat.write_sav(DATA.assign(x=DATA.x.where(K >= 12, 99)), tmp_path / "d", missing_ranges={"x": [99]})
    assert slopes(tmp_path / "d", "y ~ x") == LATER
