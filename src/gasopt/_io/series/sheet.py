"""Finding the header and the rows of a table, as spreadsheets and people save it."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import islice, pairwise

from gasopt._errors import BadValue, Fault, InputError, quoted, suggest
from gasopt._io import size_limits as limits
from gasopt._io.faults import Faults
from gasopt._io.series.headings import folded, is_time, names_a_unit, stem, unit_in
from gasopt._io.source import Source

Row = tuple[int, tuple[str, ...]]  # with its line number

_DELIMITERS = "\t;|, "
# Not a column of row numbers, nor a spreadsheet's #N/A, #DIV/0! or ####.
_COMMENT = re.compile(r"```|#(?!#*$|N/A$|NV$|[A-Z/0]+[!?]$)")
_VALUE = re.compile(r"[-+−(]?[.,]?\d|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}")


_SERIAL = re.compile(r"[45]\d{4}([.,]\d+)?")  # the years 2009 to 2064
_EXCEL_ZERO = datetime(1899, 12, 30)
_TOTAL = re.compile(r"(?i)(day'?s? |daily |grand |tages)?(totals?|sum|summe|gesamt)\b[^\d]*")


class Number(str):
    """A cell that is a number already, so that its decimal mark is not in doubt."""


@dataclass(frozen=True, repr=False)
class Sheet:
    """Cells as trimmed text. Every row is as wide as the header."""

    file: str
    delimiter: str  # empty for a table that was no text
    names: tuple[str, ...]
    units: tuple[str, ...]  # from a second header row, or empty texts
    rows: tuple[Row, ...]
    notes: tuple[str, ...]

    def place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.rows[row][0]}"

    def column(self, name: str) -> int:
        """The column of that name: exactly, else loosely, else without its unit."""
        for wanted, headings in (
            (name, self.names),
            (folded(name), map(folded, self.names)),
            (folded(name), map(folded, map(stem, self.names))),
        ):
            found = [i for i, heading in enumerate(headings) if heading == wanted]
            if len(found) > 1:
                cause = f"{self.file} has {len(found)} columns named {name!r}"
                raise BadValue(cause, "Give each a name of its own.")
            if found:
                return found[0]
        cure = " ".join([suggest(name, filter(None, self.names)), *self.notes])
        raise BadValue(f"{self.file} has no column {name!r}", cure)

    def __repr__(self) -> str:
        return f"<Sheet {self.file!r}: {len(self.rows)} rows>"


def csv_sheet(source: Source) -> Sheet:
    faults = Faults(source.name)
    text = source.read_text(faults)
    separators = sum(text.count(delimiter) for delimiter in _DELIMITERS)
    if text.count("\n") > limits.CSV_ROWS or separators > limits.CSV_CELLS:
        cause = (
            f"The file is above the limit of {limits.CSV_ROWS:,} rows or {limits.CSV_CELLS:,} cells"
        )
        source.refuse(cause, "Keep only the rows and columns that the case needs.")
    try:
        if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's first line
            delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            delimiter = max(_DELIMITERS, key=lambda mark: _fit(text[:200_000], mark))
        rows = _split(text, delimiter)
    except (csv.Error, ValueError) as error:
        source.refuse(f"The CSV cannot be read ({error})", "Look for a quote that is not closed.")
    return table_in(rows, source.name, delimiter, tuple(faults.notes))


def data_sheet(data: Sequence[object]) -> Sheet:
    """From rows given in the case, of which the first may hold names."""
    rows = []
    for number, row in enumerate(data, 1):
        if not isinstance(row, list) or len(row) < 2:
            raise BadValue(f"{quoted(row)} is not a row", 'Write it as in ["2 h", value].')
        cells = (f"{c.total_seconds()} s" if isinstance(c, timedelta) else c for c in row)
        rows.append((number, tuple(map(cell_text, cells))))
    names: tuple[str, ...] = ("time", "value")
    if rows and not is_value(rows[0][1][0]):
        names = rows.pop(0)[1]
    if not rows or {len(cells) for _, cells in rows} != {len(names)}:
        raise BadValue(
            f"The data are not rows of {len(names)} items", "Give a time and a value for each name."
        )
    return Sheet("the data", "", names, ("",) * len(names), tuple(rows), ())


def with_dates(sheet: Sheet) -> Sheet:
    """Dates that have lost their format are days since 1900, as in 46320.25."""
    for column, name in enumerate(sheet.names):
        cells = [row[column] for _, row in sheet.rows] if is_time(name) else []
        has_unit = sheet.units[column] or (cells and unit_in(name, "time"))
        if cells and not has_unit and all(map(_SERIAL.fullmatch, cells)):
            days = [float(cell.replace(",", ".")) for cell in cells]
            if all(0 <= later - earlier <= 1 for earlier, later in pairwise(days)):
                dates = (_EXCEL_ZERO + timedelta(minutes=round(1440 * day)) for day in days)
                rows = tuple(
                    (line, (*row[:column], cell_text(moment), *row[column + 1 :]))
                    for (line, row), moment in zip(sheet.rows, dates, strict=True)
                )
                note = f"{sheet.file}: the numbers under {name!r} were read as Excel's dates."
                return replace(sheet, rows=rows, notes=(*sheet.notes, note))
    return sheet


def cell_text(value: object) -> str:
    """What a workbook or Python holds in a cell."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(
            int(value)
            if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
            else value
        )
    if isinstance(value, datetime) and value.year <= 1900:  # Excel's clock times past 24:00
        value = value - datetime(1899, 12, 31)
    if isinstance(value, time) and value.tzinfo is None:
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, datetime) and value.year < 9999:  # Excel's sums of days are a little off
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0, fold=value.fold)
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else _cell(" ".join(str(value).split()))


def table_in(rows: list[Row], file: str, delimiter: str = "", notes: tuple[str, ...] = ()) -> Sheet:
    """The table among these rows, without titles above it and totals below."""
    faults = Faults(file)
    at = _header(rows)
    if at is None:
        cause = "No header row with rows of times and values below it was found"
        cure = "Begin with names such as time_h,demand and put the rows below."
        if not delimiter:
            cure += " Formulas need their values stored: open the workbook and save it."
        raise InputError(Fault(file, "", cause, cure))
    names, body = rows[at][1], rows[at + 1 :]
    units: tuple[str, ...] = ()
    if _is_unit_row(body[0][1][not is_value(body[0][1][0]) :]):
        units, body = body[0][1], body[1:]
    elif at > 0 and _is_unit_row(names) and len(rows[at - 1][1]) >= len(names):
        names, units = rows[at - 1][1], names
    width = len(names)
    # Pasted exports repeat their header.
    body = [(n, cells) for n, cells in body if cells != names and not _is_footer(cells)]
    if not body:
        faults.add("", "The table has no rows", "Put them below the header.")
    for line, cells in body if delimiter else ():  # in a workbook, those are remarks
        if len(cells) > width:
            cause = f"The row has {len(cells)} cells, but the header has {width}"
            cure = "Name every column. With decimal commas, separate the cells by semicolons."
            faults.add(f"line {line}", cause, cure)
    faults.raise_if_any()
    if width * len(body) > limits.CSV_CELLS:
        cause = f"The table is above the limit of {limits.CSV_CELLS:,} cells"
        raise InputError(Fault(file, "", cause, "Split it."))
    padded = tuple((line, _padded(cells, width)) for line, cells in body)
    return Sheet(file, delimiter, names, _padded(units, width), padded, notes)


def _padded(cells: tuple[str, ...], width: int) -> tuple[str, ...]:
    return (cells + ("",) * (width - len(cells)))[:width]


def trimmed(cells: Iterable[str]) -> tuple[str, ...]:
    """Without the empty cells at the end."""
    kept = list(cells)
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def is_value(cell: str) -> bool:
    """Whether it begins like a number or a date."""
    return bool(_VALUE.match(cell))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(stem(label).replace("_", " ")))


def _is_footer(cells: tuple[str, ...]) -> bool:
    return is_total(next(cell for cell in cells if cell))


def _split(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """The rows that are neither empty nor comments, without empty cells at their end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    for raw in islice(reader, most):
        cells = list(trimmed(map(_cell, raw)))
        if cells and _COMMENT.match(cells[0]):
            # numpy writes the header as a comment.
            cells[0] = cells[0].lstrip("#` ")
            if rows or len(cells) < 2 or not is_time(cells[0]):
                continue
        if any(cells):
            rows.append((reader.line_num, tuple(cells)))
    return rows


def _cell(text: str) -> str:
    """Without the marks by which spreadsheets keep a cell as text."""
    text = text.strip().strip("\ufeff\u200b")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _is_data(cells: tuple[str, ...], time_first: bool) -> bool:
    """A time and a value. Names can be numbers too, but not that of the time."""
    values = [is_value(cell) for cell in cells if cell]
    return sum(values) >= 2 and (values[0] or not time_first)


def _is_unit_row(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if cell]
    return all(cell == "-" or names_a_unit(cell.strip("[]()")) for cell in filled)


def _is_names(cells: tuple[str, ...]) -> bool:
    return len(cells) >= 2 and not is_value(next(cell for cell in cells if cell))


def _header(rows: list[Row]) -> int | None:
    """The row of names: the last one above the data, below any titles."""
    candidates: list[int] = []
    time_first = True
    for index, (_, cells) in enumerate(rows):
        if candidates and _is_data(cells, time_first):
            # A first row with a damaged time looks like names too, but names no time.
            width = len(rows[candidates[-1]][1])
            timed = [i for i in candidates if len(rows[i][1]) >= width and _timed(rows[i][1])]
            return (timed or candidates)[-1]
        if _is_names(cells):
            candidates.append(index)
            time_first = is_time(cells[0]) or not any(map(is_time, cells[1:]))
    return None


def _timed(names: tuple[str, ...]) -> bool:
    return any(map(is_time, names)) and not _is_unit_row(names)


def _fit(text: str, delimiter: str) -> tuple[bool, bool, int]:
    """How well a delimiter explains the top of the file. On a tie the rarer mark wins."""
    try:
        rows = _split(text, delimiter, 200)
    except csv.Error:
        return False, False, 0
    at = _header(rows)
    if at is None:
        return False, False, 0
    widths = Counter(len(cells) for _, cells in rows[at + 1 :])
    return True, delimiter != " ", widths[len(rows[at][1])]
