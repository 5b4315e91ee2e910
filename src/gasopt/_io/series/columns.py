"""Profiles from the columns of a table."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from gasopt._errors import BadValue, listing
from gasopt._io.faults import BadValues, Faults
from gasopt._io.series import headings
from gasopt._io.series.cells import Cells
from gasopt._io.series.decimals import Decimals
from gasopt._io.series.keys import ColumnTable, SeriesTable
from gasopt._io.series.sheet import Sheet, data_sheet, with_dates
from gasopt._io.series.steps import EdgeRule, stepped
from gasopt._io.series.time_axis import TimeAxis, read_axis, time_columns
from gasopt._io.value_types import Amount, Context
from gasopt._network.profile import Profile

Keys = TypeVar("Keys", bound=SeriesTable)


def open_table(kind: type[Keys], raw: object, context: Context) -> tuple[Keys, Sheet]:
    """The keys, and the table that they name."""
    of_keys = Faults("")
    table = kind(raw, "", Context(of_keys))
    problems = [BadValue(f"{fault.place}: {fault.cause}", fault.cure) for fault in of_keys.found]
    named = [key for key in ("file", "csv", "data") if isinstance(raw, dict) and key in raw]
    if len(named) != 1:
        cause = f"{' and '.join(named)} contradict each other" if named else "No file is named"
        cure = 'Write it as in { file = "day.csv", column = "name" }.'
        problems.append(BadValue(cause, "Keep one of them." if named else cure))
    if not problems and table.data is not None:
        return table, data_sheet(table.data)
    if problems or (file := table.file or table.csv) is None:
        raise BadValues(problems)  # the faults of a file that was not read are known
    sheet = file.sheet(table.sheet)
    return table, sheet if table.time_unit else with_dates(sheet)


def read_column(raw: object, takes: Amount, at_edge: EdgeRule, context: Context) -> Profile:
    """The profile that a key's table describes."""
    table, sheet = open_table(ColumnTable, raw, context)
    wanted = sheet.column(table.column) if table.column else None
    columns = Columns(table, sheet, wanted, context)
    cure = (
        f'Name one of these by column = "name": {listing(sheet.names[i] for i in columns.others)}.'
    )
    if wanted is None and len(columns.others) != 1:
        raise BadValue(f"The column of {sheet.file} is not named", cure)
    if wanted in columns.of_time:
        raise BadValue(f"The column {table.column!r} holds the times", cure)
    return columns.profiles([columns.others[0] if wanted is None else wanted], takes, at_edge)[0]


class Columns:
    """A table's columns of time, and the `others`, which hold values."""

    def __init__(
        self, table: SeriesTable, sheet: Sheet, wanted: int | None, context: Context
    ) -> None:
        self.table, self.sheet, self.context = table, sheet, context
        self.of_time = time_columns(sheet, table, wanted)
        self.others = [i for i, name in enumerate(sheet.names) if name and i not in self.of_time]
        self._cells = Cells(sheet, table, context)

    def profiles(self, columns: list[int], takes: Amount, at_edge: EdgeRule) -> list[Profile]:
        """An InputError lists the faults of all their cells."""
        kinds = [self._kind(column, takes) for column in columns]
        values = [
            self._cells.numbers(column, Amount(kind, takes.allowed), self.table.unit, "unit")
            for column, kind in zip(columns, kinds, strict=True)
        ]
        axis = read_axis(self._cells, self.of_time, self.context)
        self._cells.faults.raise_if_any()
        for note in self.sheet.notes:
            self.context.faults.note(note)
        return [
            self._profile(axis, numbers, kind != takes.kind, at_edge)
            for numbers, kind in zip(values, kinds, strict=True)
        ]

    def _kind(self, column: int, takes: Amount) -> str | None:
        """A flow may be given as the amount of each row, such as kWh."""
        if takes.kind != "flow":
            return takes.kind
        unit, kind = self._cells.unit(column, ["flow", "gas amount"], self.table.unit, "unit")
        in_cell = Decimals.unit_of(self.sheet.rows[0][1][column])
        return "gas amount" if not unit and headings.is_unit(in_cell, ["gas amount"]) else kind

    def _profile(
        self, axis: TimeAxis, values: list[float], amounts: bool, at_edge: EdgeRule
    ) -> Profile:
        file, how, horizon = self.sheet.file, self.table.interpolation, self.context.horizon
        if amounts and how == "linear":
            cause = f"{file} gives an amount for each row, which cannot be joined by lines"
            raise BadValue(cause, "Remove interpolation.")
        if how == "linear" or not (how or amounts or axis.intervals):
            self._check_span(axis, axis.times[-1], len(values) > 1)
            return Profile(tuple(axis.times), tuple(values))
        if amounts and (axis.end is None or not axis.regular):
            cause = f"{file} gives an amount for each row, but not how long each row lasts"
            raise BadValue(cause, "Space the rows equally, or write them as in 06:00-07:00.")
        if axis.end is None:
            return Profile.constant(values[0])
        edges = self._from_zero([*axis.times, axis.end], axis)
        if amounts:
            values = [v / (b - a) for v, (a, b) in zip(values, pairwise(edges), strict=True)]
        self._check_span(replace(axis, times=edges, anchored=True), edges[-1], True)
        if 0 < horizon < edges[-1]:
            self.context.faults.note(
                f"{file} goes on until {edges[-1] / 3600:g} h. What follows the horizon is unused."
            )
        # The run begins and ends on a step, and not in the middle of a change.
        first = min(max(bisect_right(edges, 0.0) - 1, 0), len(values) - 1)
        last = max(min(bisect_left(edges, horizon or edges[-1]), len(values)), first + 1)
        edges = [
            max(edges[first], 0.0),
            *edges[first + 1 : last],
            min(edges[last], horizon or edges[last]),
        ]
        profile = stepped(edges, values[first:last], self.context.step_time, at_edge)
        if at_edge is None:
            self.context.step_corners.update(profile.times)
        return profile

    def _from_zero(self, edges: list[float], axis: TimeAxis) -> list[float]:
        """Hours that are numbered 1, 2, 3 are the first, second and third."""
        if self.table.data or axis.anchored or not axis.regular or not 0 < 2 * edges[0] == edges[1]:
            return edges
        note = f"The rows of {self.sheet.file} count from 1, so the first begins at time 0."
        self.context.faults.note(note)
        return [edge - edges[0] for edge in edges]

    def _check_span(self, axis: TimeAxis, end: float, varies: bool) -> None:
        file, begin, horizon = self.sheet.file, axis.times[0], self.context.horizon
        if axis.anchored and varies and (end <= 0 or 0 < horizon <= begin):
            cause = f"{file} lasts from {begin / 3600:g} h to {end / 3600:g} h, outside the run"
            raise BadValue(cause, "Check its dates against start_time.")
        if axis.anchored and varies and begin > 0:
            note = f"{file} begins at {begin / 3600:g} h. Its first row holds until then."
            self.context.faults.note(note)
        if varies and end < horizon:
            self.context.faults.note(
                f"{file} ends at {end / 3600:g} h, before the horizon. "
                "Its last row holds from then on."
            )
