import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from pandas.tseries.offsets import CustomBusinessDay

from mcpower.readers.dates import days
from mcpower.regression.spacing import spacing

MONTHS, QUARTERS = (pd.date_range("1999-01-01", periods=60, freq=step) for step in ("MS", "QS"))


def dated(step, count=60, **options):
    dates = pd.date_range("1999-01-01", periods=count, freq=step, **options)
    return days((dates.tz_convert(None) if dates.tz else dates).to_numpy())


SERIES = {
    **{step: (dated(step), True) for step in ("D", "W", "2W", "SMS", "MS", "ME", "BME", "QE", "YS", "h")},
    "local midnights": (dated("D", 400, tz="Europe/London"), True),
    "years": (np.arange(1950.0, 2010), False),
    "every fifth year": (np.arange(1700.0, 2000, 5), False),
    "years and shares": (1999 + np.arange(60) / 12, False),
    "199912": (MONTHS.year * 100.0 + MONTHS.month, False),
    "1999.12": (MONTHS.year + MONTHS.month / 100, False),
    "19994": (QUARTERS.year * 10.0 + QUARTERS.quarter, False),
    "1999.4": (QUARTERS.year + QUARTERS.quarter / 10, False),
    "199904": (QUARTERS.year * 100.0 + QUARTERS.quarter, False),
    "19991201": (MONTHS.year * 10_000.0 + MONTHS.month * 100 + 1, False),
    "rows 15001 on": (np.arange(15_001.0, 15_061), False),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_whole_series_has_no_gap_and_one_without_two_times_has_one(name):
    times, are_dates = np.asarray(SERIES[name][0]), SERIES[name][1]
    whole, cut = spacing(times, are_dates), spacing(np.delete(times, [20, 21]), are_dates)
    assert whole.is_even and not len(whole.gaps) and not whole.holidays
    assert (cut.gaps.tolist(), cut.skipped) == ([19], 2)


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"])
def test_weekends_and_holidays_are_no_gaps_but_a_lost_month_is(week):
    times = dated(CustomBusinessDay(weekmask=week, calendar=USFederalHolidayCalendar()), 300)
    whole, cut = spacing(times, True), spacing(np.delete(times, range(40, 60)), True)
    assert whole.is_even and not len(whole.gaps) and 5 < whole.holidays < 15
    assert (cut.gaps.tolist(), cut.skipped) == ([39], 20)


def test_too_many_absent_working_days_are_not_taken_for_holidays():
    found = spacing(np.delete(dated("B", 300), range(3, 299, 7)), True)
    assert (found.skipped, found.holidays) == (43, 0)


def test_times_at_random_have_no_usual_step():
    assert not spacing(np.sort(np.random.default_rng(0).uniform(0, 9, 50)), False).is_even
