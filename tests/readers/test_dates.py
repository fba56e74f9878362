import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcpower
from mcpower.readers.dates import readings
from tests.support import FILES, SALES, command, koenker

SOLD = pd.to_datetime(SALES.sold)
# Out of order, so that the order of the rows cannot stand in for that of the dates.
DATED = SALES.assign(sold=SOLD).sample(frac=1, random_state=1).reset_index(drop=True)


def assert_as_in_r(data, **options):
    """gqtest(price ~ area, fraction = .25, order.by = ~ sold) and bptest(price ~ sold), after as.Date."""
    found = mcpower.diagnose(data, "price ~ area", order_by="sold", tests="goldfeld_quandt", **options)
    assert found.statistic[0] == pytest.approx(1.387661, abs=1e-6)
    assert koenker(data, "price ~ sold", **options) == pytest.approx(1.635953, abs=1e-6)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"],
)
def test_dates_as_text_order_the_rows_and_are_a_regressor(tmp_path, form):
    DATED.assign(sold=DATED.sold.dt.strftime(form)).to_csv(tmp_path / "d.csv", index=False)
    assert_as_in_r(tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("d.xlsx", lambda path: DATED.to_excel(path, index=False)),
        ("d.dta", lambda path: DATED.to_stata(path, convert_dates={"sold": "td"}, write_index=False)),
        ("d.parquet", DATED.to_parquet),
        ("d.feather", DATED.assign(sold=DATED.sold.dt.date).to_feather),
    ],
)
@pytest.mark.may_warn("counts days since 1970")
def test_dates_come_from_files_that_have_a_type_for_them(tmp_path, name, save):
    save(tmp_path / name)
    assert_as_in_r(tmp_path / name)


@pytest.mark.parametrize(
    "sold", [DATED.sold, DATED.sold.dt.date, DATED.sold.dt.tz_localize("Asia/Tokyo"), DATED.sold.dt.to_period("D")]
)
def test_dates_come_from_pandas(sold):
    assert_as_in_r(DATED.assign(sold=sold))
    assert mcpower.diagnose(DATED.price, sold, tests="koenker").statistic[0] == pytest.approx(1.635953, abs=1e-6)


def test_dates_come_from_polars():
    assert_as_in_r(pl.read_csv(FILES / "houses.csv", try_parse_dates=True))


def test_an_ambiguous_date_names_the_flag_that_settles_it(tmp_path):
    early = DATED[DATED.sold.dt.day <= 12]
    early.assign(sold=early.sold.dt.strftime("%d/%m/%Y")).to_csv(tmp_path / "d.csv", index=False)
    done = command("test", tmp_path / "d.csv", "--formula", "price ~ sold")
    assert (done.returncode, "--dates dmy or --dates mdy" in done.stderr) == (2, True)
    days = (early.sold - SOLD[0]).dt.days
    assert koenker(tmp_path / "d.csv", "price ~ sold", dates="dmy") == pytest.approx(koenker(early.price, days))
    assert koenker(tmp_path / "d.csv", "price ~ sold", dates="mdy") != pytest.approx(koenker(early.price, days))


def test_a_date_that_does_not_exist_is_refused_with_its_row():
    with pytest.raises(mcpower.InputError, match="row 3: column sold holds dates, but '2021-02-30'"):
        koenker(SALES.assign(sold=SALES.sold.mask(SALES.index == 2, "2021-02-30")), "price ~ sold")


def test_a_date_can_be_compared_and_can_be_a_factor():
    assert koenker(SALES, subset="sold >= '2021-04-01'") == pytest.approx(koenker(SALES[SOLD >= "2021-04-01"]))
    quarters = SALES.assign(q=SOLD.dt.to_period("Q").astype(str), k=SOLD.dt.quarter)
    assert koenker(quarters, "price ~ C(q)") == pytest.approx(koenker(quarters, "price ~ C(k)"))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.dates(datetime.date(1700, 1, 1), datetime.date(2200, 1, 1)), min_size=1, max_size=5, unique=True),
    st.sampled_from([("%d/%m/%Y", "dmy"), ("%m-%d-%Y", "mdy"), ("%Y/%m/%d", None), ("%d %B %Y", None)]),
)
def test_a_written_date_reads_back_as_its_day(days, form):
    (found,) = readings([day.strftime(form[0]) for day in days], form[1])
    expected = [(day - datetime.date(1970, 1, 1)).days for day in days]
    assert np.array_equal([found[day.strftime(form[0])] for day in days], expected)
