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
