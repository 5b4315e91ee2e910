"""The forms that the value of a case key can take: how each is read, and how it is described."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import Any, get_args

from pydantic_core import core_schema

from gasopt import _units as units
from gasopt._errors import BadValue, quoted, suggest
from gasopt._io.faults import BadValues, Faults
from gasopt._io.ranges import ANY, NOT_NEGATIVE, Range
from gasopt._io.xml import tidy_id
from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.profile import ArcState, Profile, Schedule


@dataclass
class Context:
    """What reading a value may need to know."""

    faults: Faults
    gas: Gas | None = None
    horizon: float = 0.0
    origins: dict[Any, str] = field(default_factory=dict)  # first moments of dated CSV files


class Form:
    """A pydantic annotation. `text` goes into the reference."""

    text = ""

    def read(self, value: Any, context: Context) -> Any:
        return value

    def show(self, default: Any) -> str:
        return f'"{default}"' if isinstance(default, str) else str(default).lower()

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.read(value, info.context)  # type: ignore[arg-type]
        )


class Nested(Form):
    """A table, or the content of a file: read in a step of its own."""

    def __init__(self, text: str) -> None:
        self.text = text


class Amount(Form):
    """A quantity of a kind in `units.UNITS`, or a plain number."""

    def __init__(self, kind: str | None = None, allowed: Range = ANY) -> None:
        self.kind, self.allowed = kind, allowed
        self.text = ", ".join(filter(None, [kind or "number", allowed.text]))

    def read(self, value: Any, context: Context) -> Any:
        amount = units.quantity(value, self.kind, context.gas) if self.kind else units.number(value)
        return self.allowed.check(amount, quoted(value), self.kind)

    def show(self, default: Any) -> str:
        if self.kind is None:
            return f"{default:g}"
        name, unit = next(iter(units.UNITS[self.kind].items()))
        return f'"{default / unit.factor:g} {name}"'


class Count(Amount):
    def __init__(self, low: int, high: int) -> None:
        super().__init__(
            None, Range(f"from {low} to {high}" if low < high else str(low), low, high)
        )
        self.text = f"whole number, {self.allowed.text}"

    def read(self, value: Any, context: Context) -> int:
        amount = super().read(value, context)
        if amount % 1:
            raise BadValue(f"{quoted(value)} is not a whole number", "Round it.")
        return int(amount)


class Varying(Amount):
    """A constant, a list of [time, value] points, or a column of a CSV file."""

    def __init__(self, kind: str | None = None, allowed: Range = ANY) -> None:
        super().__init__(kind, allowed)
        self.text = ", ".join(filter(None, [f"{kind or 'number'} over time", allowed.text]))

    def read(self, value: Any, context: Context) -> Profile:
        if isinstance(value, Mapping):
            from gasopt._io.columns import read_column

            return read_column(value, self, context)
        if isinstance(value, Profile):  # in gasopt's own units
            plain = Amount(None, self.allowed)
            points = list(zip_longest(value.times, value.values))
            return Profile(*_series(points, Amount().read, plain.read, context))
        if not isinstance(value, list | tuple):
            return Profile.constant(super().read(value, context))
        return Profile(*_series(value, _TIME.read, super().read, context))


class Word(Form):
    """One of a few words, or else a value of another form."""

    def __init__(self, *words: str, otherwise: Form | None = None) -> None:
        self.words, self.otherwise = words, otherwise
        self.text = " or ".join(
            [*(f'"{w}"' for w in words), *([otherwise.text] if otherwise else [])]
        )

    def read(self, value: Any, context: Context) -> Any:
        word = value.strip().lower() if isinstance(value, str) else ""
        if word in self.words:
            return word
        if self.otherwise and not word[:1].isalpha():
            return self.otherwise.read(value, context)
        cure = suggest(word, self.words, f"Use {self.text}.")
        raise BadValue(f"{quoted(value)} is unknown here", cure)


class Text(Form):
    text = "text"

    def read(self, value: Any, context: Context) -> str:
        if not isinstance(value, str):
            raise BadValue(f"{quoted(value)} is not text", "Put it in quotes.")
        return tidy_id(value)


class Ids(Form):
    text = "list of ids"

    def read(self, value: Any, context: Context) -> tuple[str, ...]:
        if not isinstance(value, list | tuple):
            raise BadValue(f"{quoted(value)} is not a list", 'Write it as in ["cs1", "cs2"].')
        return tuple(dict.fromkeys(Text().read(item, context) for item in value))


class Flag(Form):
    text = "true or false"

    def read(self, value: Any, context: Context) -> bool:
        if not isinstance(value, bool):
            raise BadValue(
                f"{quoted(value)} is not a truth value", "Write true or false, unquoted."
            )
        return value


class Interval(Form):
    text = "[time, time]"

    def read(self, value: Any, context: Context) -> tuple[float, float]:
        start, end = _rows([value], [_TIME.read] * 2, '["2 h", "6 h"]', context)[0]
        if end <= start:
            raise BadValue(f"The times {quoted(value)} are out of order", "End after the start.")
        return start, end


class States(Form):
    _state = Word(*get_args(ArcState))
    text = f"{_state.text}, or a list of [time, state]"

    def read(self, value: Any, context: Context) -> Schedule:
        if isinstance(value, Schedule):
            points = list(zip_longest(value.times, value.states))
            times, states = _series(points, Amount().read, self._state.read, context)
        elif isinstance(value, list | tuple):
            times, states = _series(value, _TIME.read, self._state.read, context)
        else:
            return Schedule.constant(self._state.read(value, context))
        if times[0] != 0:
            raise BadValue("The state at time 0 is missing", 'Begin with ["0 h", state].')
        return Schedule(times, states)


class FieldRows(Form):
    text = "list of [head, actual flow, actual flow]"

    def read(self, value: Any, context: Context) -> Field:
        if isinstance(value, Field):
            return value
        example = '["5 kJ/kg", "0.3 m3/s", "2 m3/s"]'
        if not isinstance(value, list | tuple) or len(value) < 2:
            raise BadValue("A field needs two rows or more", f"List rows such as {example}.")
        head, flow = Amount("head", NOT_NEGATIVE), Amount("actual flow", NOT_NEGATIVE)
        rows = _rows(value, [head.read, flow.read, flow.read], example, context)
        problems = [
            BadValue(f"The heads are out of order at {b[0]:g} kJ/kg", "List them as they increase.")
            for a, b in pairwise(rows)
            if b[0] <= a[0]
        ] + [
            BadValue(f"At {at:g} kJ/kg the lower bound of Q is above the upper", "Swap them.")
            for at, low, high in rows
            if low > high
        ]
        if problems:
            raise BadValues(problems)
        heads, lows, highs = zip(*rows, strict=True)
        return Field(heads, lows, highs)


_TIME = Amount("time", NOT_NEGATIVE)
_Reader = Callable[[Any, Context], Any]


def _rows(
    rows: Sequence[Any], readers: list[_Reader], example: str, context: Context
) -> list[list[Any]]:
    result, problems = [], []
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(readers):
            cause = f"{quoted(row)} is not a list of {len(readers)} items"
            problems.append(BadValue(cause, f"Write it as in {example}."))
            continue
        cells = []
        for read, cell in zip(readers, row, strict=True):
            try:
                cells.append(read(cell, context))
            except BadValue as error:
                problems.append(error)
        result.append(cells)
    if problems:
        raise BadValues(problems)
    return result


def _series(
    points: Sequence[Any], time: _Reader, value: _Reader, context: Context
) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    if not points:
        raise BadValue("The list is empty", "Give a constant, or [time, value] points.")
    rows = _rows(points, [time, value], '["2 h", value], inside a list', context)
    cure = "Let the times increase; write a jump as a short ramp."
    problems = [
        BadValue(f"The times are out of order: {quoted(b[0])} follows {quoted(a[0])}", cure)
        for (a, b), (earlier, later) in zip(pairwise(points), pairwise(rows), strict=True)
        if later[0] <= earlier[0]
    ]
    if problems:
        raise BadValues(problems)
    times, values = zip(*rows, strict=True)
    return times, values
