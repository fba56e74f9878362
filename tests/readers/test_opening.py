import codecs
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import mcpower
from tests.support import FORMULA, HOUSES, MULTIPLE, p_values

CSV = HOUSES.to_csv(index=False)


def grouped(separator, decimal):
    marks = str.maketrans({",": separator, ".": decimal})
    return HOUSES.assign(
        price=[f"{x:,.2f}".translate(marks) for x in HOUSES.price], area=[str(x).translate(marks) for x in HOUSES.area]
    )


SAVED = {
    "tabs": HOUSES.to_csv(index=False, sep="\t"),
    "byte-order mark": codecs.BOM_UTF8 + CSV.encode(),
    "UTF-16": CSV.encode("utf-16"),
    "Windows": CSV.replace("west", "r\u00e9gion ouest").replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": HOUSES.to_csv(index=False, sep=";", decimal=","),
    "sep line": "sep=|\n" + HOUSES.to_csv(index=False, sep="|"),
    "thousands": grouped(",", ".").to_csv(index=False),
    "German thousands": grouped(".", ",").to_csv(index=False, sep=";"),
    "French thousands": grouped("\u202f", ",").to_csv(index=False, sep=";"),
    "title": "House prices, by region, 2024\nSource: a survey,,\n\n" + CSV,
    "blank rows": CSV.replace("\n", "\n\n,,\n"),
    "footer": CSV + "Total,1,\nSource: a survey\n",
    "padding": CSV.replace(",", " , "),
    "index": HOUSES.to_csv(),
    "capitals": CSV.replace("price,area", "Price,AREA"),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.may_warn("is not UTF-8", "is not data, and was skipped", "the header is on line")
def test_a_text_file_gives_the_same_result_however_it_was_saved(tmp_path, name):
    saved = SAVED[name]
    (tmp_path / "d.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert p_values(tmp_path / "d.csv") == pytest.approx(p_values(HOUSES), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("d.xlsx", lambda path: HOUSES.to_excel(path, index=False)),
        ("offset.xlsx", lambda path: HOUSES.to_excel(path, index=False, startrow=3, startcol=2)),
        ("d.dta", lambda path: HOUSES.to_stata(path, write_index=False)),
        ("d.parquet", HOUSES.to_parquet),
    ],
)
def test_other_formats_give_the_same_result(tmp_path, name, write):
    write(tmp_path / name)
    assert p_values(tmp_path / name) == pytest.approx(p_values(HOUSES), rel=1e-9)


@pytest.mark.may_warn("holds words")
def test_names_may_have_spaces_and_accents(tmp_path):
    (tmp_path / "d.csv").write_text(CSV.replace("price,area", "sale price,superficie\u0301"))
    found = p_values(tmp_path / "d.csv", "log(`sale price`) ~ superfici\u00e9 + region", "superfici\u00e9")
    assert found == pytest.approx(p_values(HOUSES), rel=1e-9)


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", ".", "#N/A", "NULL", "-", "NaN"])
def test_rows_with_missing_values_are_dropped_and_counted(tmp_path, spelling):
    HOUSES.assign(area=HOUSES.area.mask(HOUSES.index < 3), unused=np.nan).to_csv(
        tmp_path / "d.csv", index=False, na_rep=spelling
    )
    with pytest.warns(UserWarning, match=r"Dropped 3 of 60 rows.*area: 3"):
        table = mcpower.diagnose(tmp_path / "d.csv", FORMULA, order_by="area")
    assert set(table.rows) == {57}
    assert list(table.p_value) == pytest.approx(list(p_values(HOUSES[3:]).values()))


@pytest.mark.parametrize(
    ("text", "formula", "message"),
    [
        (CSV.replace(str(HOUSES.area[4]), "unknown"), FORMULA, r"line 6: column area .*'unknown'.*--missing"),
        ("y;x\n" + "".join(f"{k}.234;{k % 4}\n" for k in range(1, 9)), "y ~ x", "'1.234'.*--decimal"),
        ("y,x\n" + "".join(f'"{k},234",{k % 4}\n' for k in range(1, 9)), "y ~ x", "'1,234'.*--decimal"),
        ("y,x\n" + "".join(f"{k},{k % 3} kg\n" for k in range(9)), "y ~ x", "looks like a number"),
        (CSV.replace("\n", ",5\n", 3).replace(",5", "", 1), FORMULA, "line 2: 4 cells"),
        (CSV.replace("region", "area", 1), "price ~ area", "2 columns are named"),
        (CSV.partition("\n")[2], FORMULA, "--header"),
        ("", FORMULA, "empty"),
        (CSV, "price ~ aera", "Did you mean 'area'"),
        (CSV, "price ~ area^2", r"I\(x\^2\)"),
        (CSV, "log(price - 3000) ~ area", "line 2.*not finite"),
        (CSV, "price", "a response, a ~ and regressors"),
        (CSV, "price ~ area + * region", "cannot read the formula"),
    ],
    ids=range(13),
)
def test_an_ambiguous_or_flawed_input_is_refused_with_its_cause(tmp_path, text, formula, message):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(mcpower.InputError, match=message):
        mcpower.diagnose(tmp_path / "d.csv", formula)


@pytest.mark.may_warn("rows with missing values")
def test_the_flag_that_a_message_names_settles_it(tmp_path):
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        MULTIPLE.to_excel(book, sheet_name="other", index=False)
        HOUSES.assign(area=HOUSES.area.astype(object).mask(HOUSES.index == 0, "unknown")).to_excel(
            book, sheet_name="houses"
        )
    with pytest.raises(mcpower.InputError, match="other, houses.*--sheet"):
        p_values(tmp_path / "d.xlsx")
    assert p_values(tmp_path / "d.xlsx", sheet="houses", missing=["unknown"]) == pytest.approx(p_values(HOUSES[1:]))


def test_a_labelled_stata_variable_that_is_used_as_a_number_is_warned_of(tmp_path):
    path, rooms = tmp_path / "d.dta", np.resize([2, 3, 4, 5, 6, 7, 99], 60)
    data = HOUSES.assign(region=HOUSES.region.astype("category"), new=MULTIPLE.d, rooms=rooms)
    data.to_stata(path, write_index=False, value_labels={"new": {0: "no", 1: "yes"}, "rooms": {99: "refused"}})
    with pytest.warns(UserWarning, match=r"0 = north, 1 = south, 2 = west.*write C\(region\)"):
        p_values(path, "price ~ area + region")
    with pytest.warns(UserWarning, match="99 = refused.*--missing 99"):
        p_values(path, "price ~ area + rooms")
    with warnings.catch_warnings(action="error"):
        found = p_values(path, "price ~ area + new + C(region)", tests="koenker")
    fit = smf.ols("price ~ area + new + region", data).fit()
    assert found["koenker"] == pytest.approx(sm.stats.het_breuschpagan(fit.resid, fit.model.exog)[1])
