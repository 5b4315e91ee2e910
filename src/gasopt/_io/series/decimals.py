"""Numbers as spreadsheets write them: either decimal mark, and thousands in groups."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property

from gasopt._errors import BadValue, quoted
from gasopt._io.series.sheet import Number, Sheet

_CELL = re.compile(
    r"(?P<sign>[-+−]?)(?P<digits>[0-9.,]*[0-9](?:[ \u00a0\u202f'’][0-9]{3}\b[0-9.,]*)*\.?)"
    r"(?P<power>[eE][-+−]?[0-9]+)?\s*(?P<unit>.*)"
)
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1.234: a little over one, or a thousand?
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[^0-9])[0-9]{3}(?:(?P=mark)[0-9]{3})*")


def _marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    marks = set()
    for cell in cells:
        match = _CELL.fullmatch(cell[:100])
        if (
            match is None
            or isinstance(cell, Number)
            or re.match(r"[-:/.]|[0-9]+[:.]", match["unit"])
        ):
            continue  # dates, clock times and labels
        digits = match["digits"]
        last = digits[max(digits.rfind("."), digits.rfind(","), 0)]
        if last in ".," and digits.count(last) == 1 and not _EITHER.fullmatch(digits):
            marks.add(last)
    return marks


class Decimals:
    """Reads one column. Its own cells settle the decimal mark, else the rest of the file does."""

    def __init__(self, sheet: Sheet, column: int, mark: str | None) -> None:
        self.sheet, self.column, self.chosen = sheet, column, mark

    @cached_property
    def marks(self) -> set[str]:
        rows = self.sheet.rows
        return _marks(cells[self.column] for _, cells in rows) or _marks(
            cell for _, cells in rows for cell in cells
        )

    def split(self, cell: str) -> tuple[str, str]:
        """The cell's number in plain form, and the unit that follows it, if any."""
        match = _CELL.fullmatch(cell[:100])
        if match is None or re.match(r"[-+.,:/]", match["unit"]):
            cause = f"{quoted(cell)} is not a finite number" if cell else "The cell is empty"
            formula = " If it is a formula, save the workbook with its values." * (
                not self.sheet.delimiter and not cell
            )
            raise BadValue(cause, f"Fill in a number, or remove the row.{formula}")
        digits = match["digits"]
        if not digits.isdigit() and not isinstance(cell, Number):
            whole, mark, fraction = digits.partition(self._mark(digits))
            grouped = _GROUPED.fullmatch(whole)
            if not re.fullmatch("[0-9]*", fraction + ("" if grouped else whole)):
                cause = f"{quoted(cell)} does not fit the file's decimal mark"
                raise BadValue(cause, "Write all numbers alike, without thousands separators.")
            digits = re.sub("[^0-9]", "", whole) + ("." if mark else "") + fraction
        return match["sign"] + digits + (match["power"] or ""), match["unit"]

    @staticmethod
    def unit_of(cell: str) -> str:
        match = _CELL.fullmatch(cell[:100])
        return match["unit"] if match else ""

    def _mark(self, digits: str) -> str:
        if self.chosen:
            return self.chosen
        if not _EITHER.fullmatch(digits):
            return next(iter(_marks([digits])), "," if digits.count(".") > 1 else ".")
        if len(self.marks) == 1:
            return next(iter(self.marks))
        # Semicolons exist for the sake of decimal commas.
        usual = "," if self.sheet.delimiter == ";" else "."
        if not self.marks and usual in digits and self.sheet.delimiter:
            return usual
        cure = 'Add decimal = "." or decimal = "," beside file in the case.'
        raise BadValue(f"{digits} is ambiguous: its mark may set off decimals or thousands", cure)
