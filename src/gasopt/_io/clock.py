"""From times on the wall clock to elapsed seconds, across midnight and daylight saving."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, tzinfo

from gasopt._errors import BadValue
from gasopt._io.timestamps import Timestamp

DAY = 86400


@dataclass
class Clock:
    """A case's `start_time` and `time_zone`, and what its tables take for time 0 without them."""

    start: datetime | None = None
    zone: tzinfo | None = None
    origins: set[datetime] = field(default_factory=set)
    first_rows: dict[str, tuple[float, bool]] = field(default_factory=dict)  # instant, is dated

    @classmethod
    def starting(cls, start: Timestamp | None, zone: tzinfo | None) -> Clock:
        if start is None:
            return cls(None, zone)
        if start.days is None or len(days := set(filter(None, start.days))) > 1:
            raise BadValue(
                "The date is missing or ambiguous", "Write it as in 2026-10-24T06:00:00."
            )
        moment = localized(on_day(days.pop(), start), start, zone)
        return cls(moment.astimezone(zone) if zone else moment, zone or moment.tzinfo)

    def start_time(self) -> datetime | None:
        """The one that was given, or else the one on which all dated tables agree."""
        if self.start or len({instant(origin) for origin in self.origins}) != 1:
            return self.start
        origin = min(self.origins, key=str)
        return origin.astimezone(self.zone) if self.zone else origin

    def elapsed(self, stamp: Timestamp) -> float:
        """Seconds since the start. A clock time stands for its next occurrence."""
        if self.start is None:
            raise BadValue("A date or clock time needs start_time", 'Add it, or write "2 h".')
        days = sorted(set(filter(None, stamp.days))) if stamp.days else [self.start.toordinal()]
        if len(days) > 1:
            raise BadValue("The date is ambiguous", "Write it as in 2024-02-29 06:00.")
        wall = on_day(days[0], stamp)
        if stamp.days is None and wall < self.start.replace(tzinfo=None):
            wall += timedelta(days=1)
        return between(self.start, localized(wall, stamp, self.zone))


def on_day(ordinal: int, stamp: Timestamp) -> datetime:
    if not 700 < ordinal < 3_650_000:  # keeps date arithmetic within the years 1 to 9999
        raise BadValue("The year is out of range", "Write it as in 2024-02-29 06:00.")
    return datetime.fromordinal(ordinal) + timedelta(seconds=stamp.seconds)


def localized(
    wall: datetime, stamp: Timestamp, zone: tzinfo | None, after: datetime | None = None
) -> datetime:
    """In the stamp's own zone, else in `zone`. Of two such moments, the first one `after`."""
    moment = wall.replace(tzinfo=stamp.zone or zone, fold=stamp.fold or 0)
    if moment.tzinfo is None:
        return moment
    if moment.astimezone(UTC).astimezone(moment.tzinfo).replace(tzinfo=None) != wall:
        cause = f"{wall:%Y-%m-%d %H:%M} does not exist in {moment.tzinfo}: the clocks go forward"
        raise BadValue(cause, 'Leave it out, or set a zone without summer time, such as "UTC+1".')
    repeated = stamp.fold is None and after is not None and instant(moment) <= instant(after)
    return moment.replace(fold=1) if repeated else moment


def instant(moment: datetime) -> float:
    """Python subtracts two times of one zone on the wall clock, so they are compared by this."""
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def between(first: datetime, second: datetime) -> float:
    """The seconds that pass."""
    if (first.tzinfo is None) != (second.tzinfo is None):
        raise BadValue("Some times have a time zone, and others do not", "Set time_zone.")
    return round(instant(second) - instant(first), 6)


def later(moment: datetime, seconds: float) -> float:
    """The seconds that a span from `moment` takes, if whole days end at the same clock time."""
    if seconds % DAY or seconds > 3660 * DAY:
        return seconds
    return between(moment, moment + timedelta(seconds=seconds))


def past_midnight(stamps: Sequence[Timestamp]) -> list[Timestamp]:
    """A clock that falls back by over half a day under one date has passed midnight.

    That is how clock times without dates go on, and the hours of a gas day under its date.
    """
    result, shift = [stamps[0]], 0
    for stamp in stamps[1:]:
        if stamp.days != result[-1].days:
            shift = 0
        elif stamp.seconds + shift < result[-1].seconds - DAY / 2:
            shift += DAY
        result.append(replace(stamp, seconds=stamp.seconds + shift))
    return result
