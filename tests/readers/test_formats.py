import sys

import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

import mcpower
from tests.support import FILES, SALES, koenker

THREE = SALES[["price", "area", "age"]].astype(float)


def to_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("sales")
    for k, (name, column) in enumerate(SALES.assign(sold=pd.to_datetime(SALES.sold)).items()):
        style = xlwt.easyxf(num_format_str="DD/MM/YYYY" if name == "sold" else "General")
        for row, cell in enumerate([name, *column]):
            sheet.write(row, k, cell, style)
    book.save(path)


@pytest.mark.parametrize("name", ["houses.sav", "houses.rds", "houses.feather"])
def test_files_that_other_programs_wrote(name):
    assert koenker(FILES / name) == pytest.approx(6.1286, abs=5e-5)


@pytest.mark.parametrize(
    "save",
    [
        to_xls,
        lambda path: pyreadstat.write_xport(THREE, path, file_format_version=5),
        lambda path: pyreadstat.write_xport(THREE, path, file_format_version=8),
        lambda path: pyreadstat.write_sav(THREE, path, compress=True),
        lambda path: pyreadstat.write_por(THREE, path),
        lambda path: rdata.write_rda(path, {"sales": THREE, "note": "text"}, compression="xz"),
        lambda path: THREE.to_feather(path, compression="zstd"),
    ],
    ids=["xls", "xpt5", "xpt8", "zsav", "por", "RData", "feather"],
)
def test_a_format_is_known_by_its_content(tmp_path, save):
    save(str(tmp_path / "data"))
    assert koenker(tmp_path / "data") == pytest.approx(6.1286, abs=5e-5)


def test_an_old_workbooks_dates_are_dates(tmp_path):
    to_xls(str(tmp_path / "d.xls"))
    assert koenker(tmp_path / "d.xls", "price ~ sold") == pytest.approx(1.635953, abs=1e-6)


def test_one_of_a_workspaces_data_frames_is_picked_by_sheet(tmp_path):
    rdata.write_rda(tmp_path / "d.RData", {"old": THREE[:20], "new": THREE})
    with pytest.raises(mcpower.InputError, match="old, new. Pick one with --sheet"):
        koenker(tmp_path / "d.RData")
    assert koenker(tmp_path / "d.RData", sheet="new") == pytest.approx(6.1286, abs=5e-5)


def test_a_missing_reader_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(mcpower.InputError, match="this is a file of SPSS. To read it, run `pip install pyreadstat`"):
        koenker(FILES / "houses.sav")


@pytest.mark.parametrize("name", ["houses.sav", "houses.rds", "houses.feather"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes((FILES / name).read_bytes()[:300])
    with pytest.raises(mcpower.InputError, match="cannot (read|unpack) it as"):
        koenker(tmp_path / name)


def test_a_time_series_of_r_is_a_table(tmp_path):
    def vector(kind, values):
        return f"{kind}\n{len(values)}\n" + "".join(f"{value}\n" for value in values)

    def words(*texts):
        return vector(16, [f"262153\n{len(text)}\n{text}" for text in texts])

    attributes = {"dim": vector(13, THREE.shape), "dimnames": vector(19, ["254", words(*THREE).strip()])}
    attributes["class"] = words("mts", "ts")
    pairs = "".join(f"1026\n1\n262153\n{len(name)}\n{name}\n{value}" for name, value in attributes.items())
    # R's text form of a saved object: a matrix of reals (14) with attributes (512) and a class (256).
    (tmp_path / "d.rds").write_text(f"A\n2\n262658\n131840\n{vector(782, THREE.to_numpy().ravel('F'))}{pairs}254\n")
    assert koenker(tmp_path / "d.rds") == pytest.approx(6.1286, abs=5e-5)
