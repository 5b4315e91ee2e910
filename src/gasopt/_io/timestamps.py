"""Dates, clock times and time zones, as people write them."""

from __future__ import annotations

import re
import zoneinfo
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from gasopt._errors import BadValue, quoted

# People write CET all year round, so an abbreviation stands for its region. The names of standard
# time and of summer time tell apart the two hours that share a clock time.
_STANDARD = {"CET": "Berlin", "MEZ": "Berlin", "EET": "Athens", "WET": "Lisbon"}
_SUMMER = {"CEST": "Berlin", "MESZ": "Berlin", "EEST": "Athens", "WEST": "Lisbon", "BST": "London"}
_OFFSET = r"(?:UTC|GMT)?\s*(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?"
_ZONE = "|".join(["Z|UTC|GMT", *_STANDARD, *_SUMMER, r"(?:UTC|GMT)[+-]\d\d?(?::?\d\d)?"])
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_CLOCK = re.compile(
    r"(?:^|[\sT,])(?P<h>\d{1,4})(?P<a>[AB])?:(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?\s*"
    rf"(?:(?P<half>[ap]\.?m\.?)|(?P<b>[AB])|Uhr)?\s*\(?(?P<zone>{_ZONE}|[+-]\d\d(?::?\d\d)?)?\)?$",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ])\s*(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Timestamp:
    """A time as it is written: `seconds` on the wall clock, after a midnight.

    `days` holds the date's ordinal if the day comes first, and if the month does. `fold` is 1 in
    the second of two hours with the same clock times, and None if the text does not say.
    """

    days: tuple[int | None, int | None] | None
    seconds: float
    zone: tzinfo | None = None
    fold: int | None = None


def is_timestamp(text: str) -> bool:
    text = " ".join(text[:100].split())
    return bool(_CLOCK.search(text) or _DATE.fullmatch(text))


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text[:100]))


def parse(value: object) -> Timestamp:
    """From a text, or from a date or time of Python's or TOML's."""
    text = value.isoformat() if isinstance(value, date | time) else str(value)
    tidy = " ".join(text[:100].split())
    clock = _CLOCK.search(tidy)
    day = tidy[: clock.start()].strip(" ,") if clock else tidy
    days = _days(day) if day else None
    if not tidy or days == (None, None) or (clock and days and int(clock["h"]) > 24):
        cause = f"{quoted(text)} is not a date or clock time" if text else "The time is missing"
        raise BadValue(cause, "Write it as in 2024-02-29 06:00.")
    if clock is None:
        return Timestamp(days, 0.0)
    hours = int(clock["h"])
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"][0] in "pP" else 0)
    seconds = 3600 * hours + 60 * int(clock["m"]) + float((clock["s"] or "0").replace(",", "."))
    name = (clock["zone"] or "").upper()
    mark = (clock["a"] or clock["b"] or name).upper()
    fold = 0 if mark in ("A", *_SUMMER) else 1 if mark in ("B", *_STANDARD) else None
    return Timestamp(days, seconds, zone_named(name) if name else None, fold)


def zone_named(name: str) -> tzinfo:
    """A zone of the IANA database, a European abbreviation, or an offset such as UTC+1."""
    name = name[:100].strip()
    upper = name.upper()
    if upper in ("Z", "UTC", "GMT"):
        return UTC
    if city := (_STANDARD | _SUMMER).get(upper.partition("/")[0]):  # also "CET/CEST"
        return zoneinfo.ZoneInfo(f"Europe/{city}")
    if offset := re.fullmatch(_OFFSET, upper):
        size = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return timezone(-size if offset["sign"] == "-" else size)
    try:
        return zoneinfo.ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        known = {key.upper(): key for key in zoneinfo.available_timezones()}
    if upper in known:
        return zoneinfo.ZoneInfo(known[upper])
    cure = 'Name it as in "Europe/Berlin", "CET" or "UTC+1".'
    cities = {key.rpartition("/")[2]: zone for key, zone in known.items()}
    cure = f"Did you mean {cities[upper]!r}?" if upper in cities else cure
    raise BadValue(f"The time zone {quoted(name)} is unknown", cure)


def zone_in(heading: str) -> tzinfo | None:
    """The zone in a heading such as "Time (CET)", "time_utc" or "time [Europe/Berlin]"."""
    known = re.search(rf"(?<![a-z])(?!z)({_ZONE})(?![a-z\d+-])", heading[:200], re.IGNORECASE)
    named = re.search(r"[A-Z][a-z]+(/[A-Z][\w-]+)+", heading[:200])
    if named and named[0] in zoneinfo.available_timezones():
        return zoneinfo.ZoneInfo(named[0])
    return zone_named(known[1]) if known and known[1].upper() != "WEST" else None


def zone_name(moment: datetime) -> str:
    """The IANA name of its zone, if it has one. pytz calls that `zone`."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None) or ""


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
