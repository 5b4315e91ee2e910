"""A profile from one column of a CSV file."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import pairwise

from gasopt import _units as units
from gasopt._errors import BadValue, listing, quoted, suggest
from gasopt._io.faults import BadValues, Faults
from gasopt._io.series import headings, timestamps
from gasopt._io.series.decimals import Decimals
from gasopt._io.series.sheet import Sheet
from gasopt._io.tables import Key, Table
from gasopt._io.value_types import Amount, Context, Flag, Nested, T, Text, Word
from gasopt._network.profile import Profile


class ColumnTable(Table):
    """A quantity over time from a CSV file."""

    csv = Key(Nested("path", Sheet), "The file. Required.")
    column = Key(Text(), "The column's name. Required if there are several besides the time.")
    unit = Key(Text(), "The unit of its values. Required unless the file gives it.")
    time_column = Key(Text(), "The column with the times. Default: found by name, else the first.")
    time_unit = Key(Text(), "The unit of the times. Required unless the file gives it, or dates.")
    start = Key(
        Nested("date and time", object),
        "The moment that is time 0, in a file with dates or clock times. Default: its first row.",
    )
    decimal = Key(
        Word(".", ","), "The decimal mark, for a file that leaves it open, as with 1.234."
    )
    day_first = Key(Flag(), "Whether 01/02/2024 is in February, for a file that leaves it open.")


def read_column(raw: Mapping[str, object], takes: Amount, context: Context) -> Profile:
    """Faults of the table belong to the case's key, and faults of the cells to the CSV file."""
    of_keys = Faults("")
    table = ColumnTable(raw, "", Context(of_keys))
    problems = [BadValue(f"{fault.place}: {fault.cause}", fault.cure) for fault in of_keys.found]
    if "csv" not in raw:
        cure = 'Write it as in { csv = "file.csv", column = "name", unit = "m3/s" }.'
        problems.append(BadValue("The table names no csv file", cure))
    if problems or table.csv is None:  # the faults of a file that was not read are known
        raise BadValues(problems)
    sheet = table.csv
    time_columns = _time_columns(sheet, table)
    column = _value_column(sheet, table, time_columns)
    faults = Faults(sheet.file)
    values = _numbers(sheet, column, takes, table.unit, "unit", table, context, faults)
    times = _times(sheet, time_columns, table, context, faults)
    lines = [line for line, _ in sheet.rows]
    for (_, earlier), (line, later) in pairwise(zip(lines, times, strict=False)):
        if later <= earlier:
            cause = "The times are out of order: this one is not after that of the row above"
            faults.add(f"line {line}", cause, "Sort the rows by time, and give each time once.")
    faults.raise_if_any()
    for note in sheet.notes:
        context.faults.note(note)
    if len(times) > 1 and times[-1] < context.horizon:
        context.faults.note(
            f"{sheet.file} ends at {times[-1] / 3600:g} h, before the horizon. Its last row holds "
            "from then on."
        )
    return Profile(tuple(times), tuple(values))


def _named(sheet: Sheet, name: str) -> int:
    """The column of that name: exactly, else loosely, else without its unit."""
    spellings: tuple[Callable[[str], str], ...] = (
        str,
        headings.folded,
        lambda text: headings.folded(headings.stem(text)),
    )
    for spell in spellings:
        wanted = name if spell is str else headings.folded(name)
        found = [i for i, heading in enumerate(sheet.names) if spell(heading) == wanted]
        if len(found) > 1:
            cause = f"{sheet.file} has {len(found)} columns named {name!r}"
            raise BadValue(cause, "Give each a name of its own.")
        if found:
            return found[0]
    cure = " ".join([suggest(name, filter(None, sheet.names)), *sheet.notes])
    raise BadValue(f"{sheet.file} has no column {name!r}", cure)


def _time_columns(sheet: Sheet, table: ColumnTable) -> list[int]:
    """One column, or one of dates and one of clock times."""
    first = sheet.rows[0][1]
    if table.time_column:
        found = [_named(sheet, table.time_column)]
    else:
        wanted = _named(sheet, table.column) if table.column else None
        others = [i for i, cell in enumerate(first) if i != wanted and (cell or sheet.names[i])]
        found = [i for i in others if headings.is_time(sheet.names[i])]
        found = (
            found or [i for i in others if timestamps.is_timestamp(first[i])] or others[:1] or [0]
        )
    dates = [i for i in found if timestamps.is_date(first[i])]
    clocks = [i for i, cell in enumerate(first) if timestamps.is_timestamp(cell) and i not in dates]
    if (
        len(dates) == 1
        and len(clocks) == 1
        and timestamps.is_timestamp(f"1.1.2000 {first[clocks[0]]}")
    ):
        return dates + clocks
    if len(found) > 1:
        cause = f"{sheet.file} has several times: {listing(sheet.names[i] for i in found)}"
        raise BadValue(cause, 'Choose one by time_column = "name".')
    return found


def _value_column(sheet: Sheet, table: ColumnTable, time_columns: list[int]) -> int:
    others = [i for i, name in enumerate(sheet.names) if name and i not in time_columns]
    cure = f'Name one of these by column = "name": {listing(sheet.names[i] for i in others)}.'
    if not table.column and len(others) != 1:
        raise BadValue(f"The column of {sheet.file} is not named", cure)
    column = _named(sheet, table.column) if table.column else others[0]
    if column in time_columns:
        raise BadValue(f"The column {table.column!r} holds the times", cure)
    return column


def _column_unit(sheet: Sheet, column: int, kind: str, given: str | None, key: str) -> str | None:
    """The unit that the case gives, else the heading's. They must not disagree."""
    name = sheet.names[column]
    below = sheet.units[column].strip("[]()-")
    own = below or headings.unit_in(name, kind) or headings.foreign_unit_in(name)
    if given and own and units.unit(own, kind) != units.unit(given, kind):
        cause = f"The case gives the {key} {given!r}, but the column {name!r} is in {own!r}"
        raise BadValue(cause, "Correct one of them.")
    if given or own:
        units.unit(given or own, kind)
    return given or own


def _numbers(
    sheet: Sheet,
    column: int,
    takes: Amount,
    given_unit: str | None,
    key: str,
    table: ColumnTable,
    context: Context,
    faults: Faults,
) -> list[float]:
    kind, decimals = takes.kind, Decimals(sheet, column, table.decimal)
    if kind is None and given_unit not in (None, "", "1", "-"):
        raise BadValue(f"This is a plain number, not one in {given_unit!r}", "Remove the unit.")
    unit = _column_unit(sheet, column, kind, given_unit, key) if kind else None
    if kind and not unit and not any(cells[column][-1:].isalpha() for _, cells in sheet.rows):
        usual, name = next(iter(units.UNITS[kind])), sheet.names[column]
        cure = f'Add {key} = "{usual}" beside csv, or head the column "{name} [{usual}]".'
        raise BadValue(f"The column {name!r} of {sheet.file} has no unit", cure)

    def read(cell: str) -> float:
        text, own = decimals.split(cell)
        if own and not kind:
            raise BadValue(f"{quoted(cell)} is not a plain number", "Remove what follows it.")
        amount = units.number(text)
        if kind:
            if not (own or unit):
                raise BadValue(f"{quoted(cell)} has no unit", "Add one, as in the other rows.")
            amount = units.unit(own or unit, kind).convert(amount, context.gas)
        return takes.allowed.check(amount, quoted(cell), kind)

    return [math.nan if value is None else value for value in _each(sheet, [column], read, faults)]


def _each(
    sheet: Sheet, columns: list[int], read: Callable[[str], T], faults: Faults
) -> list[T | None]:
    results: list[T | None] = []
    for line, cells in sheet.rows:
        try:
            results.append(read(" ".join(cells[column] for column in columns)))
        except BadValue as error:
            faults.add(f"line {line}, column {sheet.names[columns[0]]!r}", error.cause, error.cure)
            results.append(None)
    return results


def _times(
    sheet: Sheet, columns: list[int], table: ColumnTable, context: Context, faults: Faults
) -> list[float]:
    first = " ".join(sheet.rows[0][1][column] for column in columns)
    if not timestamps.is_timestamp(first):
        if table.start is not None:
            raise BadValue(f"start is given, but {sheet.file} has no dates", "Remove start.")
        takes = Amount("time")
        return _numbers(
            sheet, columns[0], takes, table.time_unit, "time_unit", table, context, faults
        )
    parsed = [stamp for stamp in _each(sheet, columns, timestamps.parse, faults) if stamp]
    if len(parsed) < len(sheet.rows):
        return []
    start = None if table.start is None else timestamps.parse(str(table.start))
    try:
        times = timestamps.elapsed(parsed, start, table.day_first)
    except BadValue as error:
        faults.add(f"line {sheet.rows[0][0]} and below", error.cause, error.cure)
        return []
    if start is None:
        context.faults.note(f"Time 0 of {sheet.file} is its first row, {first}.")
        _check_origin(sheet, parsed[0], context)
    return times


def _check_origin(sheet: Sheet, origin: timestamps.Timestamp, context: Context) -> None:
    """Two files that begin at different moments would be shifted against each other."""
    for other, file in context.origins.items():
        same_day = not (other.days and origin.days) or set(other.days) & set(origin.days) - {None}
        if not same_day or other.seconds != origin.seconds:
            cause = f"{sheet.file} and {file} begin at different moments"
            raise BadValue(cause, 'Give both the same start, as in start = "2024-02-29 06:00".')
    context.origins[origin] = sheet.file
