"""Dates and clock times in a CSV file, as seconds since its start."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gasopt._errors import BadValue, quoted

_DAY = 86400
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_CLOCK = re.compile(
    r"(?:^|[\sT,])(?P<h>\d{1,4}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*"
    r"(?P<half>[ap]\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ])\s*(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Timestamp:
    """`days` holds the date's ordinal if the day comes first, and if the month does."""

    days: tuple[int | None, int | None] | None
    seconds: float
    zoned: bool


def is_timestamp(text: str) -> bool:
    text = " ".join(text[:100].split())
    return bool(_CLOCK.search(text) or _DATE.fullmatch(text))


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text[:100]))


def parse(text: str) -> Timestamp:
    tidy = " ".join(text[:100].split())
    clock = _CLOCK.search(tidy)
    day = tidy[: clock.start()].strip(" ,") if clock else tidy
    days = _days(day) if day else None
    if not tidy or days == (None, None) or (clock and days and int(clock["h"]) > 24):
        cause = f"{quoted(text)} is not a date or clock time" if text else "The time is missing"
        raise BadValue(cause, "Write it as in 2024-02-29 06:00, or remove the row.")
    if clock is None:
        return Timestamp(days, 0.0, False)
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"][0] in "pP" else 0)
    seconds = 3600 * hours + 60 * int(clock["m"]) + float((clock["s"] or "0").replace(",", "."))
    zone = (clock["zone"] or "").replace(":", "")
    if zone[:1] in ("+", "-"):
        seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
    return Timestamp(days, seconds, bool(zone))


def _days(text: str) -> tuple[int | None, int | None]:
    match = _DATE.fullmatch(text)
    if match is None or match[4].isalpha():
        return None, None
    first, mark, second, third = match.groups()
    if len(first) == 4 and first.isdigit():
        return (_ordinal(first, second, third),) * 2
    day_first, month_first = _ordinal(third, second, first), _ordinal(third, first, second)
    if first.isalpha() or second.isalpha() or mark == ".":  # only the day comes first with dots
        return (month_first if first.isalpha() else day_first,) * 2
    return day_first, month_first


def _ordinal(year: str, month: str, day: str) -> int | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3].lower()) + 1
        return date(int(year) + (2000 if len(year) <= 2 else 0), number, int(day)).toordinal()
    except ValueError:
        return None


def elapsed(
    stamps: Sequence[Timestamp], start: Timestamp | None, day_first: bool | None
) -> list[float]:
    """Seconds since `start`, or since the first one."""
    everything = [start or stamps[0], *stamps]
    if len({(stamp.days is None, stamp.zoned) for stamp in everything}) > 1:
        cause = "Some times have a date or a time zone, and others do not"
        raise BadValue(cause, "Write all times, and start, in the same form.")
    if stamps[0].days is None:
        origin = everything[0].seconds
        return [seconds - origin for seconds in _past_midnight(stamps)]
    readings = []
    for order in (0, 1) if day_first is None else (int(not day_first),):
        days = [day for stamp in everything if stamp.days and (day := stamp.days[order])]
        if len(days) == len(everything):
            times = [_DAY * day + s.seconds for day, s in zip(days, everything, strict=True)]
            readings.append([time - times[0] for time in times[1:]])
    if not readings:
        raise BadValue("The dates disagree on the order of day and month", "Write 2024-02-29.")
    if readings[0] != readings[-1]:
        cause = "The dates are ambiguous: either the day or the month may come first"
        raise BadValue(cause, "Add day_first = true or false beside csv, or write 2024-02-29.")
    return readings[0]


def _past_midnight(stamps: Sequence[Timestamp]) -> list[float]:
    """A clock that falls back by over half a day has passed midnight; less is a fault."""
    times, shift = [stamps[0].seconds], 0
    for stamp in stamps[1:]:
        if stamp.seconds + shift < times[-1] - _DAY / 2:
            shift += _DAY
        times.append(stamp.seconds + shift)
    return times
