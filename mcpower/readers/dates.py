"""Dates as they are written in files. A date counts as its number of days since 1970."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from mcpower.kernels.lanes import Array

ORDERS = ("dmy", "mdy", "ymd")
_CLOCK = re.compile(
    r"(?:[T ]|(?<=\d{4}):)\s*(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?)\s*(Z|UTC|[-+]\d\d:?(?:\d\d)?)?$", re.I
)
_PERIOD = re.compile(r"(\d{4})[- ]?([qm])(\d\d?)|q(\d)[- /]?(\d{4})", re.IGNORECASE)
_BY_ORDER = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_PLAIN = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%Y %m", "%m %Y", "%b %Y", "%Y %b")
_MONTHS = r"(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])"


def days(moments: Any) -> Array:
    """From NumPy's datetimes; NaN where one is missing."""
    return (moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def moments(counts: Array, unit: str, origin: str = "1970-01-01") -> Array:
    """NumPy's datetimes, from counts of months (M), days (D), seconds (s) or milliseconds (ms) since the origin."""
    if unit == "M":
        whole = np.where(np.abs(counts) < 1e6, counts, np.nan).astype("timedelta64[M]")
        return (np.datetime64(origin, "M") + whole).astype("datetime64[us]")
    small = np.rint(counts * {"D": 86_400e6, "s": 1e6, "ms": 1e3}[unit])
    return np.datetime64(origin, "us") + np.where(np.abs(small) < 1e18, small, np.nan).astype("timedelta64[us]")


def readings(cells: Collection[str], order: str | None) -> list[dict[str, float]]:
    """The distinct ways to read most of these as dates. Each gives the days of those that it can read."""
    import pandas as pd

    if 2 * sum(map(_may_be_a_date, cells)) <= len(cells):
        return []
    split = [_split(cell) for cell in cells]
    fields = pd.Series([date for date, _ in split])
    clock = np.array([time for _, time in split])

    def read(forms: Collection[str]) -> dict[str, float]:
        found = np.full(len(fields), np.nan)
        for form in forms:
            # pandas can take a year of two digits for one of four.
            fits = fields.str.contains(r"\d{4}") == ("%Y" in form)
            if (left := np.isnan(found) & fits.to_numpy()).any():
                found[left] = days(pd.to_datetime(fields[left], format=form, errors="coerce").to_numpy())
        return {cell: value for cell, value in zip(cells, (found + clock).tolist(), strict=True) if not np.isnan(value)}

    every = [read((*_BY_ORDER[one], *_PLAIN)) for one in ([order] if order else ORDERS[:2])]
    if order is None and not any(every):
        every = [read(_BY_ORDER["ymd"])]
    best = [one for one in every if len(one) == max(map(len, every)) and 2 * len(one) > len(cells)]
    return best[:1] if best[:1] == best[1:] else best


def _may_be_a_date(cell: str) -> bool:
    return bool(re.match(r"[A-Za-z]{0,9}[-. ]*\d{1,4}[-/., A-Za-z]", cell) or re.search(r"[- ]\d{4}$", cell))


def _split(cell: str) -> tuple[str, float]:
    """The date's fields with spaces between them, and the time of day in days, at Greenwich if a zone is given."""
    if period := _PERIOD.fullmatch(cell):
        year, number = period[1] or period[5], int(period[3] or period[4])
        return f"{year} {number if (period[2] or '').lower() == 'm' else 3 * number - 2}", 0.0
    hours = 0.0
    if clock := _CLOCK.search(cell):
        cell, time = cell[: clock.start()], clock[1].lower()
        hours = sum(float(part) / 60**k for k, part in enumerate(time.rstrip("apm ").split(":")))
        hours = hours % 12 + 12 * time.endswith("pm") if time.endswith("m") else hours
        if zone := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", clock[2] or ""):
            hours -= float(zone[1] + "1") * (int(zone[2]) + int(zone[3] or 0) / 60)
    return " ".join(re.sub(r"[-/.,]", " ", re.sub(_MONTHS, r" \1 ", cell.lower())).split()), hours / 24
