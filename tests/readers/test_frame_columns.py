import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import mcpower
from tests.readers.fits import K, Y, fitted, notes, slope_of, slopes
from tests.support import process

X = np.where(K == 2, np.nan, K**2)
WHOLE = [None if np.isnan(x) else int(x) for x in X]


def each(make):
    return [None if x is None else make(x) for x in WHOLE]


DAYS = each(lambda x: datetime.date(2020, 1, 1) + datetime.timedelta(x))
ARROW = {
    "int": pa.array(WHOLE, pa.int16()),
    "unsigned": pa.array(WHOLE, pa.uint64()),
    "half": pa.array(X.astype(np.float16)),
    "decimal": pa.array(each(Decimal), pa.decimal128(9, 3)),
    "date": pa.array(DAYS, pa.date32()),
    "date64": pa.array(DAYS, pa.date64()),
    "zoned": pa.array(each(lambda x: 86_400 * x), pa.timestamp("s", "Asia/Tokyo")),
    "duration": pa.array(each(datetime.timedelta)),
    "text": pa.array(each("{}.0".format), pa.large_string()),
}
UNUSABLE = {
    "list": pa.array([[1, 2]] * 24),
    "record": pa.array([{"a": 1}] * 24),
    "map": pa.array([[("a", 1)]] * 24, pa.map_(pa.string(), pa.int8())),
}
OTHERS = {"nothing": pa.nulls(24), "bytes": pa.array([b"\xff\0"] * 24), "far": pa.array([2**31 - 1] * 24, pa.date32())}
TABLE = pa.table({"y": Y} | ARROW | UNUSABLE | OTHERS)


@pytest.fixture(params=["arrow", "polars", "pandas", "parquet", "feather"])
def table(request, tmp_path):
    if write := {"parquet": parquet.write_table, "feather": feather.write_feather}.get(request.param):
        write(TABLE, tmp_path / "d")
        return tmp_path / "d"
    if request.param == "polars":
        return pl.from_arrow(TABLE).with_columns(wide=pl.col("int").cast(pl.Int128))
    return TABLE.to_pandas(types_mapper=pd.ArrowDtype) if request.param == "pandas" else TABLE


def test_each_type_of_arrow_is_read_or_refused_by_name(table):
    for name in ARROW:
        assert slopes(table, f"y ~ {name}") == pytest.approx(slope_of(X)), name
    for name in UNUSABLE:
        with pytest.raises(mcpower.InputError, match=f"column {name} holds lists or records"):
            mcpower.fit(table, f"y ~ {name}")


@pytest.mark.parametrize(
    "column",
    [
        pd.array(WHOLE, "Int32"),
        pd.array(WHOLE, "Float32"),
        pd.arrays.SparseArray(X),
        pd.Series(WHOLE, dtype=object),
        pd.Series(each(Decimal)),
        pd.Series(each(datetime.timedelta), dtype=object),
        pd.Series(DAYS),
        pd.to_datetime(DAYS).to_period("D"),
        np.ma.masked_equal(np.nan_to_num(X, nan=-999), -999),
        np.ma.masked_equal(np.nan_to_num(X).astype(int), 0),
        np.ma.array(np.nan_to_num(X).astype(int).astype("datetime64[D]"), mask=np.isnan(X)),
        X.astype("timedelta64[D]"),
        X.astype("S"),
        WHOLE,
        list(np.ma.masked_invalid(X)),
        pl.Series(WHOLE),
    ],
    ids=range(16),
)
def test_a_column_is_the_same_in_a_table_and_as_an_array(column):
    for data in (({"y": Y, "x": column}, "y ~ x"), (Y, column)):
        found, warned = fitted(*data)
        assert list(found.values())[1:] == pytest.approx(slope_of(X))
        assert "Dropped 1 of 24 rows" in warned


@pytest.mark.slow
def test_saved_periods_are_dates_in_a_process_that_has_seen_none(tmp_path):
    pd.DataFrame({"y": Y, "t": pd.to_datetime(DAYS).to_period("h")}).to_parquet(tmp_path / "d")
    assert f"{slope_of(X)[0]:.4g}" in process("fit", tmp_path / "d", "--formula", "y ~ t").stdout


def test_a_mask_hides_a_row_wherever_the_array_is_passed():
    hidden, expected = K == 2, pytest.approx(slope_of(X))
    assert slopes(np.ma.array(np.where(hidden, -999, Y), mask=hidden), K**2) == expected
    assert slopes(Y, np.ma.array(np.c_[np.ones(24), K**2], mask=np.c_[np.zeros(24), hidden])) == expected
    assert slopes(Y, list(np.ma.array(K**2, mask=hidden)[:, None])) == expected
    assert slopes(Y, K**2, weights=np.ma.array(np.ones(24), mask=hidden)) == expected
    assert slopes(Y, K**2, subset=np.ma.array(K > 0, mask=hidden)) == expected
    records = np.ma.array(np.rec.fromarrays([Y, K**2], names="y,x"), mask=[(False, one) for one in hidden])
    assert slopes(records, "y ~ x") == expected
    assert slopes(Y, np.where(hidden, -999, K**2), missing=-999) == expected


def test_complex_numbers_are_refused():
    with pytest.raises(mcpower.InputError, match="column x holds complex numbers"):
        mcpower.fit({"y": Y, "x": K + 1j}, "y ~ x")
    with pytest.raises(mcpower.InputError, match="real numbers"):
        mcpower.fit(Y, K + 1j)


@pytest.mark.may_warn("rows with missing values")
def test_an_unusable_column_can_be_left_out():
    data = pd.DataFrame({"y": Y, "x": X, "tags": [["a"]] * 24})
    assert slopes(data, "y ~ . - tags") == pytest.approx(slope_of(X))
    assert len(mcpower.samples({"data": data, "formula": "y ~ x", "tests": ["koenker"]})) == 23


def test_a_moment_is_compared_in_its_own_time_zone():
    data = pd.DataFrame({"y": Y, "x": K, "t": pd.date_range("2020-01-01", periods=24, tz="Asia/Tokyo")})
    rows = data.t >= "2020-01-12"
    assert slopes(data, "y ~ x", subset="t >= '2020-01-12'") == pytest.approx(slope_of(K[rows], Y[rows]))


@pytest.mark.parametrize("subset", ["t >= 2010", "t >= 2010-10-15", "20101015 <= t"])
def test_a_date_is_not_compared_with_a_year(subset):
    data = pd.DataFrame({"y": Y, "x": K, "t": pd.period_range("2000", periods=24, freq="Y")})
    with pytest.raises(mcpower.InputError, match="t is a date.*Write a date in quotes"):
        mcpower.fit(data, "y ~ x", subset=subset)
    assert "14610 is days since 1970, which is 2010-01-01" in notes(data, "y ~ x", subset="t >= 14610")


def test_a_slope_on_yearly_periods_is_said_to_be_by_the_day():
    years, days = (pd.period_range("2000", periods=24, freq=freq) for freq in "YD")
    assert "t counts days since 1970 here, and periods of" in notes({"y": Y, "t": years}, "y ~ t")
    assert not notes({"y": Y, "t": days}, "y ~ t")


def test_numbers_that_are_compared_with_a_date_are_warned_of():
    assert "t holds numbers and not dates" in notes({"y": Y, "t": 21_900 + K}, "y ~ t", subset="t >= '2020-01-01'")
