"""Splitting a CSV file, as spreadsheets and people save it, into a header and rows."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from gasopt._io import size_limits as limits
from gasopt._io.faults import Faults
from gasopt._io.series.headings import is_time, names_a_unit
from gasopt._io.source import Source

Row = tuple[int, tuple[str, ...]]  # with its line number

_DELIMITERS = "\t;|, "
# Not a column of row numbers, nor a spreadsheet's #N/A, #DIV/0! or ####.
_COMMENT = re.compile(r"```|#(?!#*$|N/A$|NV$|[A-Z/0]+[!?]$)")
_VALUE = re.compile(r"[-+−(]?[.,]?\d|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}")


@dataclass(frozen=True, repr=False)
class Sheet:
    """Cells as trimmed text. Every row is as wide as the header."""

    file: str
    delimiter: str
    names: tuple[str, ...]
    units: tuple[str, ...]  # from a second header row, or empty texts
    rows: tuple[Row, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Sheet {self.file!r}: {len(self.rows)} rows>"


def read_sheet(source: Source) -> Sheet:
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
    at = _header(rows)
    if at is None:
        cause = "No header row with rows of times and values below it was found"
        source.refuse(cause, "Begin with names such as time_h,demand and put the rows below.")
    names, body = rows[at][1], rows[at + 1 :]
    units: tuple[str, ...] = ()
    if _is_unit_row(body[0][1]):
        units, body = body[0][1], body[1:]
    elif at > 0 and _is_unit_row(names) and len(rows[at - 1][1]) >= len(names):
        names, units = rows[at - 1][1], names
    width = len(names)
    body = [row for row in body if row[1] != names]  # pasted exports repeat their header
    for line, cells in body:
        if len(cells) > width:
            cause = f"The row has {len(cells)} cells, but the header has {width}"
            cure = "Name every column. With decimal commas, separate the cells by semicolons."
            faults.add(f"line {line}", cause, cure)
    faults.raise_if_any()
    if width * len(body) > limits.CSV_CELLS:
        source.refuse(f"The table is above the limit of {limits.CSV_CELLS:,} cells", "Split it.")
    padded = tuple((line, _padded(cells, width)) for line, cells in body)
    return Sheet(source.name, delimiter, names, _padded(units, width), padded, tuple(faults.notes))


def _padded(cells: tuple[str, ...], width: int) -> tuple[str, ...]:
    return cells + ("",) * (width - len(cells))


def _split(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """The rows that are neither empty nor comments, without empty cells at their end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    for raw in islice(reader, most):
        cells = [_cell(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and _COMMENT.match(cells[0]):
            # numpy writes the header as a comment.
            cells[0] = cells[0].lstrip("#` ")
            if rows or len(cells) < 2 or not is_time(cells[0]):
                continue
        if cells:
            rows.append((reader.line_num, tuple(cells)))
    return rows


def _cell(text: str) -> str:
    """Without the marks by which spreadsheets keep a cell as text."""
    text = text.strip().strip("\ufeff\u200b")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _is_data(cells: tuple[str, ...], time_first: bool) -> bool:
    """A time and a value. Names can be numbers too, but not that of the time."""
    values = [bool(_VALUE.match(cell)) for cell in cells if cell]
    return sum(values) >= 2 and (values[0] or not time_first)


def _is_unit_row(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if cell]
    return all(cell == "-" or names_a_unit(cell.strip("[]()")) for cell in filled)


def _is_names(cells: tuple[str, ...]) -> bool:
    return len(cells) >= 2 and not _VALUE.match(next(cell for cell in cells if cell))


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
