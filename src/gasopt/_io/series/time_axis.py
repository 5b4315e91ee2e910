"""The times of a table's rows: elapsed, on the clock, or as intervals such as 06:00-07:00."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import datetime, timezone, tzinfo
from itertools import pairwise, permutations

from gasopt._errors import BadValue, listing
from gasopt._io import timestamps
from gasopt._io.clock import DAY, Clock, between, instant, later, localized, on_day, past_midnight
from gasopt._io.faults import Faults
from gasopt._io.series import headings
from gasopt._io.series.cells import Cells
from gasopt._io.series.keys import SeriesTable
from gasopt._io.series.sheet import Sheet
from gasopt._io.timestamps import Timestamp, is_date, is_timestamp
from gasopt._io.value_types import Amount, Context

_UNTIL = re.compile(r"\s*(?:[-–—−/]|\.\.|\bto\b|\bbis\b)\s*")
_HOURS = re.compile(r"(\d{1,3})\s*[-–—]\s*(\d{1,3})\s*(?:h|Uhr)?")
_OFFSET = re.compile(r"\d(-(?:0\d|1[0-2]):[03]0)$")
_INCLUSIVE_END = 60.0  # seconds: an hour may be said to end at 06:59
_ANY_DAY = datetime(2001, 1, 1).toordinal()  # for clock times without a date


@dataclass(frozen=True)
class TimeAxis:
    """Seconds since time 0 at each row, and at the end of the last if rows are intervals.

    `end` is None for a single row that is no interval. `regular`: no row seems to be missing.
    """

    times: list[float]
    end: float | None
    intervals: bool
    regular: bool
    anchored: bool = False  # time 0 was not taken from the table


def time_columns(sheet: Sheet, table: SeriesTable, values: int | None) -> list[int]:
    """One column; or one of dates, one of clock times, and one of the intervals' ends."""
    first, second = sheet.rows[0][1], sheet.rows[min(1, len(sheet.rows) - 1)][1]
    others = [i for i, cell in enumerate(first) if i != values and (cell or sheet.names[i])]
    stamped = [i for i in others if is_timestamp(first[i]) or _halves(first[i])]
    chained = [[i, j] for i, j in permutations(stamped, 2) if first[i] != first[j] == second[i]]
    if table.time_column:
        found = [sheet.column(table.time_column)]
    else:
        found = [i for i in others if headings.is_time(sheet.names[i])] or stamped or others[:1]
        found = chained[0] if chained else found or [0]
    dates = [i for i in stamped if is_date(first[i])]
    clocks = [
        i for i in others if re.match(r"\d{1,2}[AB]?:", first[i]) or _HOURS.fullmatch(first[i])
    ]
    paired = not table.time_column and bool(chained) and sorted(chained[0]) == clocks
    clocks = chained[0] if paired else clocks
    if (
        len(dates) == 1
        and (len(clocks) == 1 or paired)
        and not (table.time_column and dates != found)
    ):
        return dates + clocks
    if len(found) > 1 and found not in chained:
        cause = f"{sheet.file} has several times: {listing(sheet.names[i] for i in found)}"
        raise BadValue(cause, 'Choose one by time_column = "name".')
    return found


def read_axis(cells: Cells, columns: list[int], context: Context) -> TimeAxis:
    """Faults of single rows are recorded with the cells, and raised with theirs."""
    sheet, table, faults = cells.sheet, cells.table, cells.faults
    dates, begins, ends = _texts(sheet, columns)
    if not is_timestamp(begins[0]):
        if table.start is not None or table.time_zone is not None:
            raise BadValue(
                f"{sheet.file} has no dates or clock times", "Remove start and time_zone."
            )
        times = cells.numbers(columns[0], Amount("time"), table.time_unit, "time_unit")
        _check_order(times, sheet, faults)
        steps = [b - a for a, b in pairwise(times)]
        return TimeAxis(times, times[-1] + steps[-1] if steps else None, False, _equal(steps))
    texts = [f"{date} {begin}".strip() for date, begin in zip(dates, begins, strict=True)]
    stamps = [stamp for stamp in cells.each(columns[0], timestamps.parse, texts) if stamp]
    closings = [stamp for stamp in cells.each(columns[-1], timestamps.parse, ends) if stamp]
    faults.raise_if_any()
    if dates[0] or stamps[0].days is None:
        stamps = past_midnight(stamps)
    # "0-1", "1-2" count from time 0, whatever the clock says then.
    counted = _HOURS.fullmatch(sheet.rows[0][1][columns[0]]) and begins[0] == "0:00"
    clock = Clock() if counted else context.clock
    zone = table.time_zone or timestamps.zone_in(
        f"{sheet.names[columns[-1]]} {sheet.names[columns[0]]} {sheet.units[columns[0]]}"
    )
    with faults.at(f"{sheet.place(0)} and below"):
        origin, moments = _moments(stamps, zone, cells, clock, context)
        times = [between(origin, moment) for moment in moments]
        _check_order(times, sheet, faults)
    faults.raise_if_any()
    steps = [b - a for a, b in pairwise(times)]
    on_the_wall = [between(*(m.replace(tzinfo=None) for m in pair)) for pair in pairwise(moments)]
    if _equal(on_the_wall) and not _equal(steps) and on_the_wall[0] < DAY:
        context.faults.note(
            f"The clocks go back during {sheet.file}, but it has each clock time only once. So the "
            "row before the change lasts an hour longer."
        )
    lengths = [_length(begin, end) for begin, end in zip(stamps, closings, strict=False)]
    _check_gaps(lengths, steps, on_the_wall, sheet, faults)
    last = on_the_wall if on_the_wall and on_the_wall[-1] >= DAY else steps
    last = lengths if lengths and lengths[-1] else last
    end = times[-1] + later(moments[-1], last[-1]) if last else None
    regular = bool(lengths) or _equal(steps) or _equal(on_the_wall)
    return TimeAxis(times, end, bool(lengths), regular, bool(table.start or clock.start))


def _texts(sheet: Sheet, columns: list[int]) -> tuple[list[str], list[str], list[str]]:
    """Each row's date, if that has a column; its time; and its end, if the rows are intervals."""
    table = [[cells[column] for _, cells in sheet.rows] for column in columns]
    dates = [""] * len(sheet.rows)
    if (
        len(table) > 1
        and is_date(table[0][0])
        and not re.search(r"\d[-/. ]+\d+[-/. ]+\d", table[1][0])
    ):
        for row, date in enumerate(table.pop(0)):
            dates[row] = date or dates[row - 1]  # a merged cell has its date only at the top
    if len(table) == 2:
        return dates, table[0], table[1]
    if _halves(table[0][0]) is None or _are_offsets(table[0]):
        return dates, table[0], []
    halves = [_halves(text) or (text, "") for text in table[0]]
    return dates, [begin for begin, _ in halves], [end for _, end in halves]


def _halves(text: str) -> tuple[str, str] | None:
    """The two ends of an interval. A zone after the second holds for both."""
    if hours := _HOURS.fullmatch(text):
        return f"{int(hours[1])}:00", f"{int(hours[2])}:00"
    for until in _UNTIL.finditer(text := text[:200]):
        begin, end = text[: until.start()], text[until.end() :]
        if is_timestamp(begin) and is_timestamp(end) and (":" in begin) == (":" in end):
            zone = re.search(r" \(?[A-Z]{3,4}\)?$", end)
            return begin + (zone[0] if zone and begin[-1].isdigit() else ""), end
    return None


def _are_offsets(texts: list[str]) -> bool:
    """Whether 06:00-07:00 is six o'clock, seven hours behind UTC.

    Intervals each end at another time. Offsets are all alike, but for summer time.
    """
    endings = [match[1] for text in texts if (match := _OFFSET.search(text))]
    if len(endings) < len(texts) or len(set(endings)) > 2:
        return False
    if len(texts) == 1:
        return bool(re.search(r"\dT\d|:\d\d:\d\d-", texts[0]))
    dated = not re.match(r"\d+:", texts[0])
    return len(set(endings)) == 1 or (dated and endings[0][1:] + "-" not in texts[1])


def _moments(
    stamps: list[Timestamp], own_zone: tzinfo | None, cells: Cells, clock: Clock, context: Context
) -> tuple[datetime, list[datetime]]:
    """The moment that is time 0, and that of each row."""
    sheet, start = cells.sheet, cells.table.start
    everything = [start, *stamps] if start else stamps
    if len({stamp.days is None for stamp in everything}) > 1:
        cause = "Some times have a date, and others do not"
        raise BadValue(cause, "Write all times, and start, in the same form.")
    dated, anchor = stamps[0].days is not None, None if start else clock.start
    zone = (own_zone or clock.zone) if dated or anchor else None
    walls, certain = _walls(everything, cells.table.day_first, anchor)
    if cells.table.time_zone:  # it overrides abbreviations, but not offsets
        everything = [
            s if isinstance(s.zone, timezone) else replace(s, zone=None) for s in everything
        ]
    moments: list[datetime] = []
    for row, (wall, stamp) in enumerate(zip(walls, everything, strict=True), -bool(start)):
        with cells.faults.at(sheet.place(max(row, 0))):
            moments.append(localized(wall, stamp, zone, moments[-1] if row > 0 else None))
    cells.faults.raise_if_any()
    origin = anchor or moments[0]
    if anchor is None and dated and certain:
        clock.origins.add(origin)
    if anchor is None and start is None and clock is context.clock:
        first = " ".join(filter(is_timestamp, map(_begin, sheet.rows[0][1][:3])))
        context.faults.note(f"Time 0 of {sheet.file} is its first row{first and ', '}{first}.")
        _check_origin(sheet, instant(origin), dated, clock)
    return origin, moments[bool(start) :]


def _begin(text: str) -> str:
    return text if _OFFSET.search(text) else (_halves(text) or (text,))[0]


def _walls(
    stamps: list[Timestamp], day_first: bool | None, anchor: datetime | None
) -> tuple[list[datetime], bool]:
    """The times on the wall clock, and whether their dates are certain."""
    start = anchor.replace(tzinfo=None) if anchor else None
    if stamps[0].days is None:
        day = start.toordinal() if start else _ANY_DAY
        if start and len(stamps) > 1 and on_day(day, stamps[-1]) < start:
            day += 1
        return [on_day(day, stamp) for stamp in stamps], False
    readings = []
    for order in (0, 1) if day_first is None else (int(not day_first),):
        walls = [on_day(date, s) for s in stamps if s.days and (date := s.days[order])]
        if len(walls) == len(stamps) and walls not in readings:
            readings.append(walls)
    if not readings:
        raise BadValue("The dates disagree on the order of day and month", "Write 2024-02-29.")
    if start:  # one reading begins on the day of start_time, and the other in another month
        readings = [w for w in readings if abs(between(start, w[0])) <= DAY] or readings
    spans = {tuple(wall - walls[0] for wall in walls) for walls in readings}
    if len(spans) > 1 or (start and len(readings) > 1):
        cause = "The dates are ambiguous: either the day or the month may come first"
        raise BadValue(cause, "Add day_first = true or false beside file, or write 2024-02-29.")
    return readings[0], len(readings) == 1


def _length(begin: Timestamp, end: Timestamp) -> float:
    """Of an interval, on the wall clock. An end without a date is the next such clock time."""
    length = end.seconds - begin.seconds
    pairs = zip(begin.days or (), end.days or (), strict=False)
    days = [DAY * (last - first) + length for first, last in pairs if first and last]
    length = min((span for span in days if span >= 0), default=length % DAY or DAY)
    return length + (-length % 300 if -length % 300 <= _INCLUSIVE_END else 0)


def _check_gaps(
    lengths: list[float], steps: list[float], on_the_wall: list[float], sheet: Sheet, faults: Faults
) -> None:
    """Where the clocks change, an interval's end may be given by the old or the new clock."""
    for row, (length, step, wall) in enumerate(zip(lengths, steps, on_the_wall, strict=False)):
        if length != step and (step == wall or (length - wall) % DAY):
            cause = "This interval does not begin where that of the row above ends"
            cure = "Add the missing row, or correct the times. If the clocks change, set time_zone."
            faults.add(sheet.place(row + 1), cause, cure)


def _check_order(times: list[float], sheet: Sheet, faults: Faults) -> None:
    for row, (earlier, time) in enumerate(pairwise(times), 1):
        if time <= earlier:
            cause = "The times are out of order: this one is not after that of the row above"
            cure = "Sort the rows by time, and give each time once."
            if earlier - time < 3600 and is_timestamp(_begin(sheet.rows[row][1][0])):
                cure += " If the clocks go back here, set start_time and time_zone."
            faults.add(sheet.place(row), cause, cure)


def _check_origin(sheet: Sheet, origin: float, dated: bool, clock: Clock) -> None:
    """Two files that begin at different moments would be shifted against each other."""
    for file, (other, other_dated) in clock.first_rows.items():
        if other != origin if dated and other_dated else (other - origin) % DAY:
            cause = f"{sheet.file} and {file} begin at different moments"
            raise BadValue(cause, "Set the case's start_time, or give both the same start.")
    clock.first_rows[sheet.file] = origin, dated


def _equal(lengths: list[float]) -> bool:
    return not lengths or max(lengths) - min(lengths) <= 0.01 * abs(lengths[0])
