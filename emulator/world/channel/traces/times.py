"""A trace's times, in seconds. Only their differences matter."""

import contextlib
import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from xapp.core.base.arrays import Floats

_DAY = 86_400
_MOMENT = re.compile(
    r"(?:(?P<date>[\w ,./-]{6,40}?)[ T_,]+)??"
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)[:.](?P<second>\d\d(?:[.,]\d+)?)\s*(?P<half>[AP]M\b)?"
    r"\s*(?:(?:UTC|GMT)?\s*(?P<sign>[+-])(?P<east>\d\d?):?(?P<east_minutes>\d\d)?)?"
    r"\s*[(\[]?(?P<zone>[A-Z]{1,5}|[A-Z]+(?:/[A-Z_-]+){1,2})?[)\]]?(?: (?P<year>\d{4}))?",
    re.IGNORECASE | re.ASCII,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-./](\d{1,2})[-./](\d{1,4})")
_WORDED_DATES = ("%a %b %d %Y", "%a %d %b %Y", "%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y")
# A name matters only where it changes, as when summer time ends. So CST is the one beside CDT.
_ZONE_HOURS = {
    **dict.fromkeys(("", "Z", "UTC", "GMT", "WET"), 0),
    **{"BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_YEARS_2000_TO_2100 = (946_684_800, 4_102_444_800)
_THE_SAME_AS_SERIALS = (36_526, 73_051)
_SHORTEST_SLOT_SECONDS = 1e-4


class Clock:
    """Reads one file's dates and times of day. It raises `ValueError` with the cause."""

    def __init__(self, day_first: bool | None) -> None:
        self._orders = [True, False] if day_first is None else [day_first]
        self._dates: dict[str, int] = {}
        self._first_date: str | None = None
        self._first_zone: str | None = None
        self._undated_day, self._undated_seconds = 0, 0.0

    def seconds(self, text: str) -> float | None:
        """`None` if `text` is not a time of day."""
        if (moment := _MOMENT.fullmatch(text.replace("\u202f", " "))) is None:
            return None
        hour = int(moment["hour"])
        if moment["half"]:
            hour = hour % 12 + 12 * (moment["half"].upper() == "PM")
        seconds = hour * 3600 + int(moment["minute"]) * 60
        seconds_of_day = seconds + float(moment["second"].replace(",", "."))
        if moment["date"]:
            day = self._day(f"{moment['date']} {moment['year'] or ''}".strip())
        else:
            # Midnight is passed, or a sample from before it comes late.
            jump = self._undated_seconds - seconds_of_day
            self._undated_day += (jump > _DAY - 3600) - (-jump > _DAY - 3600)
            day, self._undated_seconds = self._undated_day, seconds_of_day
        return day * _DAY + seconds_of_day - self._offset(moment, day, seconds)

    def _offset(self, moment: re.Match[str], day: int, seconds: int) -> float:
        if moment["sign"]:
            east = int(moment["east"]) * 3600 + int(moment["east_minutes"] or 0) * 60
            return east if moment["sign"] == "+" else -east
        zone = moment["zone"] or ""
        if "/" in zone:
            with contextlib.suppress(KeyError, OSError, OverflowError):
                local = datetime(1970, 1, 1) + timedelta(day, seconds)
                return (ZoneInfo(zone).utcoffset(local) or timedelta()).total_seconds()
        zone = zone.upper()
        first = self._first_zone = zone if self._first_zone is None else self._first_zone
        if zone != first and not {zone, first} <= _ZONE_HOURS.keys():
            raise ValueError(
                f"the zone changes from {first!r} to {zone!r}, by an unknown time; write offsets "
                "such as +05:30, or set channel.sample_seconds"
            )
        return _ZONE_HOURS.get(zone, 0) * 3600

    def _day(self, text: str) -> int:
        if text not in self._dates:
            self._dates[text] = self._read_day(text)
        return self._dates[text]

    def _read_day(self, text: str) -> int:
        parts = _NUMERIC_DATE.fullmatch(text)
        if parts and len(parts[1]) < 4:
            return self._days_from_first(text)
        for form in ("%Y %m %d", "%Y%m%d", *_WORDED_DATES, "%d %b %y"):
            with contextlib.suppress(ValueError):
                found = datetime.strptime(re.sub(r"[ ,./-]+", " ", text), form)
                return (found.date() - date(1970, 1, 1)).days
        raise ValueError(f"{text!r} is not a date")

    def _days_from_first(self, text: str) -> int:
        """The order of day and month matters only once the date changes."""
        first = self._first_date = self._first_date or text
        days = {}
        for day_first in self._orders:
            with contextlib.suppress(ValueError):
                days[day_first] = (_date(text, day_first) - _date(first, day_first)).days
        if not days:
            raise ValueError(f"{text!r} is not a date")
        if len(set(days.values())) > 1:
            raise ValueError(f"{text!r} could be day or month first; set channel.day_first")
        self._orders = list(days)
        return days[self._orders[0]]


def _date(text: str, day_first: bool) -> date:
    one, other, year = map(int, re.split(r"[-./]", text))
    return date(year + 2000 * (year < 100), *((other, one) if day_first else (one, other)))


def guess_unit(values: Floats) -> tuple[float, str]:
    """The seconds in one unit of a column of bare numbers, and its name. May raise `ValueError`."""
    least, most = values.min(), values.max()
    for unit, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns")):
        if _YEARS_2000_TO_2100[0] <= np.median(values) * unit <= _YEARS_2000_TO_2100[1]:
            return unit, f"{name} since 1970"
    if _THE_SAME_AS_SERIALS[0] <= least < most <= _THE_SAME_AS_SERIALS[1]:
        # They could as well be seconds since midnight, so it goes by the step.
        step = float(np.median(np.diff(np.unique(values))))
        if step < _SHORTEST_SLOT_SECONDS or (_is_whole(step * _DAY) and not _is_whole(step * 1e6)):
            return _DAY, "spreadsheet days"
        if most - least < 1:
            raise ValueError(
                f"times such as {least:.5f} could be seconds or a spreadsheet's days; set "
                "channel.time_unit_seconds to 1 or 86400"
            )
    return 1.0, "s"


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 0.01


def in_seconds(values: Floats, unit_seconds: float) -> Floats:
    """From the earliest on. A spreadsheet's days are good to a millisecond."""
    seconds: Floats = (values - values.min()) * unit_seconds
    return seconds.round(3) if unit_seconds == _DAY else seconds
