"""How evenly some times follow each other. Dates count days, and a calendar's own unevenness is no gap."""

from dataclasses import dataclass

import numpy as np

from mcpower.kernels.lanes import Array

_SLACK = 1.5  # A step may be so many times the usual one, or so small a part of it, as months and weeks vary.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = 5, 0.1  # working days in a row, and as a share of all


@dataclass(frozen=True)
class Spacing:
    gaps: Array  # the places of the times that a gap follows
    skipped: int  # steps, in all the gaps
    is_even: bool = True  # Otherwise there is no usual step, and so no telling what a gap is.
    holidays: int = 0  # working days that are absent, and are no gaps


def spacing(times: Array, are_dates: bool) -> Spacing:
    """Of ascending, distinct times."""
    if len(times) < 3:
        return _by_usual_step(np.ones(1))
    times, are_dates = (times, True) if are_dates else _decoded(times)
    steps = np.diff(times)
    if are_dates and 1 / _SLACK < np.median(steps) < _SLACK and steps.min() > 1 / _SLACK:
        return _of_days(times[0] // 1 + np.r_[0, np.cumsum(np.rint(steps))])
    return _by_usual_step(steps)


def _by_usual_step(steps: Array) -> Spacing:
    ratios = steps / np.quantile(steps, 0.5, method="lower")
    gaps = np.flatnonzero(ratios > _SLACK)
    return Spacing(gaps, int(np.rint(ratios[gaps] - 1).sum()), bool(np.mean(ratios < 1 / _SLACK) < 0.05))


def _of_days(days: Array) -> Spacing:
    """The days of the week that hardly occur are the weekend, wherever that falls."""
    counts = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    working = counts > counts.max() / 4
    if working.all() or working.sum() < 4:
        return _by_usual_step(np.diff(days))
    dates = days.astype(np.int64).astype("datetime64[D]")
    absent = np.busday_count(dates[:-1] + 1, dates[1:], weekmask=working.tolist())
    is_holiday = (absent <= _LONGEST_HOLIDAY) & (absent[absent <= _LONGEST_HOLIDAY].sum() <= _most_holidays(len(days)))
    gaps = np.flatnonzero(absent * ~is_holiday)
    return Spacing(gaps, int(absent[gaps].sum()), holidays=int(absent[is_holiday].sum()))


def _most_holidays(days: int) -> float:
    return max(_MOST_HOLIDAYS * days, _LONGEST_HOLIDAY)


def _decoded(times: Array) -> tuple[Array, bool]:
    """Numbers that spell a period, such as 20013, 200112, 2001.12 or 20011231, as a count; and whether of days."""
    for scale, base, periods in ((1, 10, 4), (10, 10, 4), (1, 100, 12), (100, 100, 12), (1, 100, 4), (1, 10_000, 1231)):
        whole = np.rint(times * scale)
        year, part = np.divmod(whole, base)
        is_spelt = (np.abs(times * scale - whole) < 0.02) & (year >= 1500) & (year <= 2500) & (part >= 1)
        if not (is_spelt & (part <= periods)).all():
            continue
        if base < 10_000:
            return year * (4 if part.max() <= 4 and (base == 10 or year[-1] - year[0] > 1) else 12) + part, False
        month, day = np.divmod(part, 100)
        first = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
        if month.min() >= 1 and day.min() >= 1 and day.max() <= 31:
            return first.astype(np.int64) + day - 1, True
    return times, False
