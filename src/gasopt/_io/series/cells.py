"""The numbers in a table's columns, with their units."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from gasopt import _units as units
from gasopt._errors import BadValue, quoted
from gasopt._io.faults import Faults
from gasopt._io.series import headings
from gasopt._io.series.decimals import Decimals
from gasopt._io.series.keys import SeriesTable
from gasopt._io.series.sheet import Sheet
from gasopt._io.value_types import Amount, Context, T


class Cells:
    """Faults of the keys are raised, and belong to the case. Those of cells are in `faults`."""

    def __init__(self, sheet: Sheet, table: SeriesTable, context: Context) -> None:
        self.sheet, self.table, self.context = sheet, table, context
        self.faults = Faults(sheet.file)

    def unit(self, column: int, kinds: list[str], given: str | None, key: str) -> tuple[str, str]:
        """The unit that the case gives, else the heading's, and which of `kinds` it measures."""
        sheet, name = self.sheet, self.sheet.names[column]
        own = sheet.units[column].strip("[]()-")
        own = own if headings.names_a_unit(own) else ""  # the row's label, or a time zone
        if not own and name not in self.context.ids:  # "Nord KW" is a node, and not in kW
            own = next(filter(None, (headings.unit_in(name, kind) for kind in kinds)), "")
            own = own or headings.foreign_unit_in(name, strict=not given) or ""
        chosen = given or own
        kind = next((kind for kind in kinds if headings.is_unit(chosen, [kind])), kinds[0])
        if chosen:
            units.unit(chosen, kind)
        if own and not (
            headings.is_unit(own, [kind]) and units.unit(own, kind) == units.unit(chosen, kind)
        ):
            cause = f"The case gives the {key} {given!r}, but the column {name!r} is in {own!r}"
            raise BadValue(cause, "Correct one of them.")
        return chosen, kind

    def numbers(self, column: int, takes: Amount, given_unit: str | None, key: str) -> list[float]:
        """In gasopt's own unit, and NaN where a fault is recorded."""
        sheet, kind, name = self.sheet, takes.kind, self.sheet.names[column]
        if kind is None and given_unit not in (None, "", "1", "-"):
            raise BadValue(f"This is a plain number, not one in {given_unit!r}", "Remove the unit.")
        unit = self.unit(column, [kind], given_unit, key)[0] if kind else ""
        if kind and not unit and not any(cells[column][-1:].isalpha() for _, cells in sheet.rows):
            if kind == "time" or self.table.data is None:
                cure = f'Add {key} = "UNIT", or head it "{name} [UNIT]", with the one that it is in'
                cause = f"The column {name!r} of {sheet.file} has no unit"
                raise BadValue(cause, f"{cure}: {units.choices(kind)}.")
            unit = next(iter(units.UNITS[kind]))
            self.context.faults.note(
                f"Data without a unit were read in {unit}, as results have it."
            )
        decimals = Decimals(sheet, column, self.table.decimal or ("." if self.table.data else None))

        def read(cell: str) -> float:
            text, own = decimals.split(cell)
            if own and not kind:
                raise BadValue(f"{quoted(cell)} is not a plain number", "Remove what follows it.")
            amount = units.number(text)
            if kind:
                if not (own or unit):
                    raise BadValue(f"{quoted(cell)} has no unit", "Add one, as in the other rows.")
                amount = self.context.convert(amount, units.unit(own or unit, kind), kind)
            return takes.allowed.check(amount, quoted(cell), kind)

        found = self.each(column, read, (cells[column] for _, cells in sheet.rows))
        return [math.nan if value is None else value for value in found]

    def each(self, column: int, read: Callable[[str], T], texts: Iterable[str]) -> list[T | None]:
        """One text for each row, read; None where a fault is recorded."""
        results: list[T | None] = []
        for row, text in enumerate(texts):
            try:
                results.append(read(text))
            except BadValue as error:
                place = f"{self.sheet.place(row)}, column {self.sheet.names[column]!r}"
                self.faults.add(place, error.cause, error.cure)
                results.append(None)
        return results
