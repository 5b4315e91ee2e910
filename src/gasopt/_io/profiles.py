"""The types of case key that vary in time: quantities, and the states of arcs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise, zip_longest
from typing import get_args

from gasopt._errors import BadValue, quoted
from gasopt._io.faults import BadValues
from gasopt._io.ranges import ANY, Range
from gasopt._io.series import columns
from gasopt._io.series.steps import EdgeRule, mean
from gasopt._io.value_types import TIME, Amount, Context, T, Text, ValueType, Word, read_rows
from gasopt._network.profile import ArcState, GivenState, Profile, Schedule, Steps


class Varying(ValueType[Profile]):
    """A constant, a list of [time, value] points, or a column of a table.

    `at_edge` is for steps: what holds at the moment of a change. Flows keep their totals, and
    other quantities pass through the mean.
    """

    def __init__(
        self, kind: str | None = None, allowed: Range = ANY, at_edge: EdgeRule = None
    ) -> None:
        self.at_edge = at_edge or (None if kind == "flow" else mean)
        self.amount = Amount(kind, allowed)
        self.text = ", ".join(filter(None, [f"{kind or 'number'} over time", allowed.text]))

    def read(self, value: object, context: Context) -> Profile:
        if isinstance(value, Mapping):
            return columns.read_column(value, self.amount, self.at_edge, context)
        if isinstance(value, Profile):  # in gasopt's own units
            points = list(zip_longest(value.times, value.values))
            return Profile(*_series(points, Amount(), Amount(None, self.amount.allowed), context))
        if isinstance(value, list | tuple):
            return Profile(*_series(value, TIME, self.amount, context))
        return Profile.constant(self.amount.read(value, context))


class States(ValueType[Schedule]):
    """The state of an arc, or a list of its changes."""

    _state: Word[ArcState] = Word(*get_args(GivenState))
    text = f"{_state.text}, or a list of [time, state]"

    def read(self, value: object, context: Context) -> Schedule:
        return Schedule(*_steps(value, self._state, "state", context))


class Configurations(ValueType[Steps[str]]):
    """The configuration of a station, or a list of its changes."""

    text = "id, or a list of [time, id]"

    def read(self, value: object, context: Context) -> Steps[str]:
        return Steps(*_steps(value, Text(), "configuration", context))


def _steps(
    value: object, each: ValueType[T], what: str, context: Context
) -> tuple[tuple[float, ...], tuple[T, ...]]:
    if isinstance(value, Steps):
        points = list(zip_longest(value.times, value.states))
        times, states = _series(points, Amount(), each, context)
    elif isinstance(value, list | tuple):
        times, states = _series(value, TIME, each, context)
    else:
        return (0.0,), (each.read(value, context),)
    if times[0] != 0:
        raise BadValue(f"The {what} at time 0 is missing", f'Begin with ["0 h", {what}].')
    return times, states


def _series(
    points: Sequence[Sequence[object]],
    time: ValueType[float],
    value: ValueType[T],
    context: Context,
) -> tuple[tuple[float, ...], tuple[T, ...]]:
    if not points:
        raise BadValue("The list is empty", "Give a constant, or [time, value] points.")
    rows = read_rows(points, [time, value], '["2 h", value], inside a list', context)
    times, values = zip(*rows, strict=True)
    cure = 'Let the times increase; for jumps, write { data = [...], interpolation = "step" }.'
    problems = [
        BadValue(f"The times are out of order: {quoted(b[0])} follows {quoted(a[0])}", cure)
        for (a, b), (earlier, later) in zip(pairwise(points), pairwise(times), strict=True)
        if later <= earlier
    ]
    if problems:
        raise BadValues(problems)
    return times, values
