"""Excel workbooks, as one table for each sheet."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gasopt._errors import BadValue, Fault, InputError, listing, suggest
from gasopt._io import size_limits as limits
from gasopt._io.series.headings import folded
from gasopt._io.series.sheet import Row, Sheet, cell_text, csv_sheet, table_in, trimmed
from gasopt._io.source import Source


@dataclass(frozen=True, repr=False)
class TableFile:
    """A CSV file or a workbook. A sheet without a table keeps its faults for when it is used."""

    file: str
    sheets: Mapping[str, Sheet | tuple[Fault, ...]]
    content: bytes = field(compare=False)  # to be saved with a case

    def sheet(self, name: str | None) -> Sheet:
        """The sheet of that name, or the only one with a table."""
        if name is None:
            tables = [key for key, sheet in self.sheets.items() if isinstance(sheet, Sheet)]
            if len(tables) > 1:
                cure = f'Choose one by sheet = "name": {listing(tables, 12)}.'
                raise BadValue(f"{self.file} has several sheets with a table", cure)
            name = (tables or list(self.sheets))[0]
        alike = [key for key in self.sheets if folded(key) == folded(name)]
        if name not in self.sheets and len(alike) != 1:
            cure = suggest(name, filter(None, self.sheets))
            raise BadValue(f"{self.file} has no sheet {name!r}", cure)
        found = self.sheets[name if name in self.sheets else alike[0]]
        if not isinstance(found, Sheet):
            raise InputError(found)
        return found


def read_table_file(source: Source) -> TableFile:
    """By its content, since exports that are called .xls are often text."""
    content = source.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "This is a workbook in Excel's old format, or one with a password"
        source.refuse(cause, "Save it as .xlsx without a password, or as CSV.")
    if not content.startswith(b"PK\x03\x04"):
        return TableFile(source.name, {"": csv_sheet(source)}, content)
    sheets: dict[str, Sheet | tuple[Fault, ...]] = {}
    for name, rows in _workbook(source, content).items():
        try:
            sheets[name] = table_in(rows, f"{source.name}, sheet {name!r}")
        except InputError as error:
            sheets[name] = error.faults
    if not sheets:
        source.refuse("The workbook has no sheet", "Name another file.")
    return TableFile(source.name, sheets, content)


def _workbook(source: Source, content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    try:
        _check_parts(source, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            found, room = {}, limits.WORKBOOK_CELLS
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs declare a wrong size
                found[sheet.title], room = _rows(source, sheet.iter_rows(values_only=True), room)
            return found
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        reason = str(error)[:200] or type(error).__name__
        source.refuse(f"The workbook cannot be read ({reason})", "Save it as .xlsx, or as CSV.")


def _check_parts(source: Source, content: bytes) -> None:
    """Before anything is unpacked. zipfile yields no more of a part than its declared size."""
    cure = "Keep only the sheets, rows and columns that the case needs."
    if len(content) > limits.WORKBOOK_BYTES:
        megabytes = limits.WORKBOOK_BYTES // 2**20
        source.refuse(f"The workbook has more than the limit of {megabytes} MiB", cure)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > limits.FILE_BYTES:
            megabytes = limits.FILE_BYTES // 2**20
            source.refuse(f"The workbook unpacks to more than the limit of {megabytes} MiB", cure)
        if any(p.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for p in parts):
            source.refuse("The workbook uses an unusual compression", "Save it again as .xlsx.")
        tags = 0
        for part in (part for part in parts if part.filename.endswith((".xml", ".rels"))):
            with archive.open(part) as file:
                text = file.read(part.file_size).replace(b"\0", b"")
            if b"<!ENTITY" in text:
                source.refuse("XML entities are not accepted", "Save the workbook again as .xlsx.")
            if (tags := tags + text.count(b"<")) > 8 * limits.WORKBOOK_CELLS:
                _too_many_cells(source)


def _rows(source: Source, values: Iterable[tuple[object, ...]], room: int) -> tuple[list[Row], int]:
    """The rows that are not empty, and how many more cells may be read."""
    rows = []
    for number, cells in enumerate(values, 1):
        if (room := room - max(len(cells), 1)) < 0:
            _too_many_cells(source)
        if texts := trimmed(map(cell_text, cells)):
            rows.append((number, texts))
    return rows, room


def _too_many_cells(source: Source) -> None:
    cause = f"The workbook is above the limit of {limits.WORKBOOK_CELLS:,} cells"
    source.refuse(cause, "Keep only the sheets, rows and columns that the case needs.")
