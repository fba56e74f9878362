"""Time on a user's data: the order of the rows, gaps, and repeated times."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import mcpower
from tests.support import DATA, IN_TIME, command

SERIES = pd.read_csv(DATA / "series.csv").drop(columns="t")
MONTHS = pd.date_range("2001-01-01", periods=120, freq="MS")
DATED = SERIES.assign(date=MONTHS)
SHUFFLED = DATED.sample(frac=1, random_state=0).reset_index(drop=True)
PANEL = SERIES.assign(year=np.tile(range(1991, 2021), 4), firm=np.repeat(list("abcd"), 30))


def said(data, formula="y ~ x", tests="engle", **options):
    """The p-values, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = mcpower.diagnose(data, formula, tests=tests, **options)
    return table.p_value.tolist(), "\n".join(str(one.message) for one in caught)


def test_the_order_is_the_files_or_the_given_one_and_never_the_regressors():
    nested = ["combined:of=[engle,mcleod_li],draws=99", "coefficient:pretest=inclan_tiao,pretest_level=0.01"]
    tests = [*IN_TIME, *nested, "engle:critical=bootstrap,draws=99", "coefficient:critical=block,draws=99"]
    as_filed = mcpower.diagnose(SERIES, "y ~ x", tests=tests)
    by_date = mcpower.diagnose(SHUFFLED, "y ~ x", tests=tests, order_by="date")
    assert by_date.p_value.tolist() == pytest.approx(as_filed.p_value.tolist(), rel=1e-10)
    assert (set(as_filed.order_by), set(by_date.order_by)) == ({"i"}, {"date"})


def test_rows_of_one_time_keep_the_files_order_even_where_it_is_sorted_by_y():
    data = PANEL.sort_values("y")
    ours, notes = said(data, order_by="year")
    assert ours == pytest.approx(said(data.sort_values("year", kind="stable"))[0])
    assert "Times are repeated in year: 1991 has 4 rows, and 90 of all 120" in notes


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%Ym%m", "%d/%m/%Y", "%Y%m", "quarters"])
def test_a_time_that_is_text_orders_the_rows_and_shows_a_gap(form, tmp_path):
    quarters = pd.period_range("2001Q1", periods=120, freq="Q").astype(str)
    data = SERIES.assign(when=quarters if form == "quarters" else (MONTHS + pd.Timedelta(days=14)).strftime(form))
    data[::-1].to_csv(tmp_path / "whole.csv", index=False)
    data.drop([50, 51]).to_csv(tmp_path / "cut.csv", index=False)
    assert said(tmp_path / "whole.csv", order_by="when") == (pytest.approx(said(SERIES)[0]), "")
    assert said(tmp_path / "cut.csv", order_by="when")[1].startswith("There is 1 gap in when, of 2 steps, between 20")


def test_a_factor_whose_levels_are_dates_orders_the_rows_by_the_calendar():
    data = SHUFFLED.assign(date=SHUFFLED.date.dt.strftime("%b %Y").astype("category"))
    assert said(data, order_by="date") == (pytest.approx(said(SERIES)[0]), "")


def test_fit_says_where_the_time_has_no_effect():
    with pytest.warns(UserWarning, match="The order in time has no effect"):
        mcpower.fit(DATED.drop(3), "y ~ x", order_by="date")


def test_text_that_is_no_date_is_refused_as_a_time():
    with pytest.raises(mcpower.InputError, match="when is text, such as 'week a', which gives no order in time"):
        said(SERIES.assign(when=np.resize(["week a", "week b"], 120)), order_by="when")


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (SERIES.assign(x=SERIES.x.mask(SERIES.index == 9)), {}, "left out make 1 gap in time, after the data, row 9."),
        (DATED, {"subset": "i < 20 or i > 30 and i != 90"}, "make 2 gaps in time; the first is after the data, row 19"),
        (DATED[::-1], {"weights": np.arange(120) != 9, "order_by": "date"}, "1 gap in time, after the data, row 11."),
        (DATED.drop([3, 4, 9]), {}, "2 gaps in date, of 3 steps in all; the first is between 2001-03-01 and 2001-06"),
        (DATED.drop(3).set_index("date"), {}, "1 gap in date, of 1 step, between 2001-03-01 and 2001-05-01"),
        (SERIES.drop(3), {}, "1 gap in the index, of 1 step, between 2 and 4"),
        (DATED[::-1], {}, "the file's order, but date runs backwards. Give --order-by date to put them in time order"),
        (DATED[::-1].set_index("date").to_period("M"), {}, "date runs backwards. Pass order_by=data.index"),
        (DATED.iloc[np.r_[0:40, 80:120, 40:80]], {}, "date goes back at the data, row 81. Give --order-by date"),
        (DATED.drop(3).set_index("date").tz_localize("Asia/Tokyo"), {}, "between 2001-03-01 and 2001-05-01."),
        (PANEL.set_index(["firm", "year"]), {}, "Times are repeated in year"),
        (PANEL, {}, "If the data are a panel"),
        (SERIES, {"order_by": "x"}, "The steps of x are uneven"),
        (SERIES, {"order_by": "fitted"}, "fitted is taken as the time"),
    ],
)
def test_rows_that_are_no_series_are_warned_of_but_only_for_a_method_in_time(data, options, words):
    assert words in said(data, **options)[1]
    assert words not in said(data, tests="koenker", **options)[1]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATED, {"subset": "date >= '2003-01-01'"}),
        (DATED, {"subset": "i % 3 == 0"}),
        (DATED[::-1], {"order_by": "i"}),
        (DATED[::-1].set_index("date"), {"order_by": MONTHS[::-1]}),
        (DATED[::-1].set_index("date"), {"order_by": "date"}),
        (PANEL, {"subset": "firm == 'b'"}),
        (PANEL.sort_values("year"), {"subset": "firm == 'b'", "order_by": "year"}),
        (SERIES.assign(year=MONTHS.year, month=MONTHS.month), {}),
        (SERIES.assign(year=MONTHS.year, month=MONTHS.month), {"order_by": "12 * year + month"}),
        (SERIES.assign(t=np.resize([0, 1], 120), time=SERIES.x**2, name="a b"), {}),
        (SERIES.assign(revised=MONTHS[::-1], date=MONTHS), {}),
        (SERIES.assign(date=pd.bdate_range("2001-01-01", periods=122).delete([14, 60])), {}),
    ],
)
def test_a_sound_series_gets_no_warning(data, options):
    assert said(data, **options)[1] == ""


def test_lags_in_a_formula_follow_the_time_and_leave_no_gap():
    tests, formula = ["breusch_godfrey", "koenker"], "y ~ lag(y) + diff(x)"
    expected, notes = said(DATED, formula, tests)
    assert said(SHUFFLED, formula, tests, order_by="date") == (pytest.approx(expected), notes)
    assert "gap" not in notes
    with pytest.warns(UserWarning, match="Dropped 1 of"):
        fits = mcpower.fit(DATED, formula), mcpower.fit(SHUFFLED, formula, order_by="date")
    pd.testing.assert_frame_equal(*fits)


@pytest.mark.may_warn("Dropped 1 of")
def test_fit_warns_of_a_lag_across_a_gap_whatever_its_standard_error():
    with pytest.warns(UserWarning, match="date has 1 gap, between 2001-03-01 and 2001-05-01"):
        mcpower.fit(DATED.drop(3), "y ~ lag(y)", order_by="date")


def test_lags_that_stay_in_the_files_order_are_warned_of():
    words = "lag(y) follows the file's order, which is not that of"
    assert words in said(SHUFFLED, "y ~ lag(y)", "goldfeld_quandt", order_by="date")[1]
    assert words in said(PANEL, "y ~ lag(y)", order_by="year")[1]
    assert words not in said(PANEL, "y ~ lag(y)", order_by="year", subset="firm == 'a'")[1]


def test_the_command_says_the_order_and_the_date_of_a_break_and_what_to_run_next(tmp_path):
    DATED[::-1].to_csv(tmp_path / "a.csv", index=False)
    start = "test", "a.csv", "--formula", "y ~ x", "--order-by", "date", "--test"
    out = " ".join(command(*start, "inclan_tiao", cwd=tmp_path).stdout.split())
    assert "after row 36 of 120: a.csv, line 86 (2003-12-01)" in out
    assert "The rows are taken as a series, in the order of date." in out
    lines = command(*start, "durbin_watson", cwd=tmp_path).stdout.splitlines()
    assert "So classical and HC standard errors may mislead." in lines[-3]
    assert shlex.split(lines[-1])[1:] == ["fit", *start[1:4], "--order-by=date", "--se", "newey_west"]
