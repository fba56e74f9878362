from itertools import product

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.support import FILES, SALES, koenker

THREE = SALES[["price", "area", "age"]]


@pytest.mark.parametrize(
    ("name", "formula", "options", "statistic"),
    [
        ("header_na.csv", "price ~ area + Na", {}, 6.1286),
        ("header_year.csv", "price ~ area", {}, 6.0823),
        ("write_table.txt", "price ~ area + age", {}, 6.1286),
        ("write_table.txt", "price ~ area + age", {"header": 1, "delimiter": "space"}, 6.1286),
        ("tabs_spaces.txt", "price ~ area + age", {}, 6.1286),
        ("savetxt.txt", "price ~ area + age", {}, 6.1286),
        ("noheader.dat", "V1 ~ V2 + V3", {}, 6.1286),
        ("noheader.dat", "V1 ~ V2 + V3", {"header": 0}, 6.1286),
    ],
)
@pytest.mark.may_warn("has no row of column names")
def test_the_statistics_that_statsmodels_gave(name, formula, options, statistic):
    assert koenker(FILES / name, formula, **options) == pytest.approx(statistic, abs=5e-5)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        (THREE.to_csv(index_label=False), "price ~ area + age"),
        (THREE.set_axis([f"house {k}" for k in range(30)]).to_csv(index_label=False, sep="\t"), "price ~ ."),
        ("# made by hand\n#" + THREE.to_csv(index=False), "price ~ area + age"),
        ("% " + THREE.to_csv(index=False, sep=" "), "price ~ area + age"),
        (THREE.to_string(), "price ~ area + age"),
        (THREE.to_csv(index=False, header=False), "V1 ~ V2 + V3"),
        (SALES.to_csv(index=False, header=False), "V1 ~ V2 + V3"),
        (THREE.to_csv(index=False, header=["2019", "2020", "2021"]), "`2019` ~ `2020` + `2021`"),
        (THREE.to_csv(index=False, header=["NA", "null", "None"]), "NA ~ null + `None`"),
    ],
    ids=range(9),
)
@pytest.mark.may_warn("has no row of column names", "the header is on line")
def test_other_layouts_of_the_same_table(tmp_path, text, formula):
    (tmp_path / "d.txt").write_text(text)
    options = {"header": 1} if text.startswith("NA") else {}
    assert koenker(tmp_path / "d.txt", formula, **options) == pytest.approx(6.1286, abs=5e-5)


def test_a_file_without_a_header_says_what_its_columns_are_called():
    with pytest.raises(mcpower.InputError, match="V1, V2, V3. No row of column names was found"):
        koenker(FILES / "noheader.dat")


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
def test_any_columns_of_a_wide_file_can_be_used(tmp_path, save):
    wide = pd.DataFrame(np.random.default_rng(1).normal(size=(30, 1200)).round(4)).add_prefix("v")
    getattr(wide, save)(tmp_path / "wide", index=False)
    assert koenker(tmp_path / "wide", "v3 ~ v500 + v1199") == pytest.approx(koenker(wide.v3, wide[["v500", "v1199"]]))


def test_an_empty_cell_in_the_first_row_does_not_make_it_the_header():
    with pytest.warns(UserWarning, match="Dropped 1 of 36 rows"):
        found = mcpower.fit(FILES / "first_cell_empty.csv", "y ~ x")
    assert list(found.estimate) == pytest.approx([2.492120, 0.483955], abs=1e-6)


@pytest.mark.parametrize("words", [1, 2, 5])
@pytest.mark.parametrize("title", ["", "Sales, by house, in 2021\n\n"])
@pytest.mark.may_warn("rows with missing values", "the header is on line")
def test_any_cells_of_the_first_rows_may_be_empty(tmp_path, words, title):
    for rows, columns in product([[0], [1], [0, 1, 2]], [["price"], ["price", "area"], ["w0"], ["w0", "area"]]):
        data = THREE[["price", "area"]].assign(**{f"w{k}": SALES.region for k in range(words)}).astype(object)
        data.loc[rows, columns] = None
        (tmp_path / "d.csv").write_text(title + data.to_csv(index=False))
        assert koenker(tmp_path / "d.csv", "price ~ area") == pytest.approx(koenker(data, "price ~ area"))


def test_an_unknown_column_names_the_line_that_was_taken_for_the_header(tmp_path):
    (tmp_path / "d.csv").write_text(THREE.to_csv(index=False).replace("\n", "\neuros,feet,years\n", 1))
    with pytest.raises(mcpower.InputError, match="taken from line 2; for another, pass --header"):
        koenker(tmp_path / "d.csv")
