"""A result as one Excel workbook, in which no text can run as a formula."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping
from datetime import datetime

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from gasopt._io.output.files import plain
from gasopt._io.output.tables import Rows

MOST_CELLS = 500_000  # of a sheet; writing so many takes some ten seconds
_MOST_COLUMNS, _LONGEST_TEXT = 16_384, 32_767  # Excel's own limits
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AS_IF_ESCAPED = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as A
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top", horizontal="left")


def workbook_bytes(summary: Rows, sheets: Mapping[str, Rows], mark: str) -> bytes:
    """`summary` has a label and a value in each row. `mark` goes into the file's properties."""
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.identifier = "gasopt", mark
    large = [name for name, rows in sheets.items() if _is_too_large(rows)]
    why = "is too large for this workbook. Save to a folder to get it as CSV."
    first = book.create_sheet("Summary")
    first.column_dimensions["A"].width, first.column_dimensions["B"].width = 24, 100
    for label, value in [*summary, *(["Note", f"The table {name} {why}"] for name in large)]:
        cells = [_cell(first, label), _cell(first, value)]
        cells[0].font, cells[0].alignment, cells[1].alignment = _BOLD, _WRAPPED, _WRAPPED
        first.append(cells)
    for name, rows in sheets.items():
        if name not in large:
            _fill(book.create_sheet(name), rows)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _is_too_large(rows: Rows) -> bool:
    return len(rows[0]) > _MOST_COLUMNS or len(rows) * len(rows[0]) > MOST_CELLS


def _fill(sheet: Worksheet, rows: Rows) -> None:
    sheet.freeze_panes = "B2"
    for number, column in enumerate(zip(*rows[:30], strict=True), 1):
        texts = (len(str(value)) for value in column[1:] if isinstance(value, str | datetime))
        width = min(max([12, *texts, *map(len, str(column[0]).split())]), 60) + 2
        sheet.column_dimensions[get_column_letter(number)].width = width
    header = [_cell(sheet, name) for name in rows[0]]
    for cell in header:
        cell.font, cell.alignment = _BOLD, _WRAPPED
    sheet.append(header)
    for row in rows[1:]:  # plain numbers are much quicker without a cell
        sheet.append([v if type(v) is float and math.isfinite(v) else _cell(sheet, v) for v in row])


def _cell(sheet: Worksheet, value: object) -> Cell:
    cell = WriteOnlyCell(sheet)
    if isinstance(value, datetime):
        cell.value, cell.number_format = value.replace(tzinfo=None), "yyyy-mm-dd hh:mm"
    elif isinstance(value := plain(value), int | float):
        cell.value = value
    elif value not in (None, ""):
        text = _AS_IF_ESCAPED.sub("_x005F_", _NOT_IN_XML.sub(" ", str(value)))
        cell.value = text[:_LONGEST_TEXT]
        # The prefix keeps it text also once the cell is edited.
        cell.data_type, cell.quotePrefix = "s", True
    return cell
