"""The types of value that a case key can take: how each is read, and how it is described."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, tzinfo
from itertools import pairwise
from typing import Generic, TypeVar

from gasopt import _units as units
from gasopt._errors import BadValue, quoted, suggest
from gasopt._io import timestamps
from gasopt._io.air import Air
from gasopt._io.clock import Clock
from gasopt._io.faults import BadValues, Faults
from gasopt._io.ranges import ANY, NOT_NEGATIVE, Range
from gasopt._io.source import tidy_id
from gasopt._network.case import Case
from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.network import Network

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
W = TypeVar("W", bound=str)


@dataclass
class Context:
    """What reading a value may need to know."""

    faults: Faults
    gas: Gas | None = None
    horizon: float = 0.0
    clock: Clock = field(default_factory=Clock)
    step_time: float = Case.step_time
    step_corners: set[float] = field(default_factory=set)
    ids: Container[str] = ()  # of the nodes
    air: Air = field(default_factory=Air)
    calorific_note: str = ""
    height: float = 0.0  # of the node whose keys are read

    def at(self, network: Network | None, node: str) -> Context:
        """The context for the keys of one node."""
        known = network.nodes.get(node) if network else None
        return replace(self, height=known.height) if known else self

    def convert(self, amount: float, unit: units.Unit, kind: str) -> float:
        """In gasopt's own unit. A gauge pressure counts from the air at the node."""
        if kind == "pressure" and unit.offset:
            unit = replace(unit, offset=self.air.gauge_zero(self.height))
        if unit.basis == "energy":
            self.faults.note(self.calorific_note)
        return unit.convert(amount, self.gas)


class ValueType(Generic[T_co]):
    """What a key takes. `text` describes it in the reference, and `show` writes its default."""

    text: str

    def read(self, value: object, context: Context) -> T_co:
        """The value in gasopt's own units, or a BadValue."""
        raise NotImplementedError

    def show(self, default: object) -> str:
        return f'"{default}"' if isinstance(default, str) else str(default).lower()


class Nested(ValueType[T]):
    """A table, which is read in a step of its own, or the content of a file, which was."""

    def __init__(self, text: str, content: type[T]) -> None:
        self.text, self.content = text, content

    def read(self, value: object, context: Context) -> T:
        if not isinstance(value, self.content):
            cure = "Put it in square brackets." if self.content is list else "Put it in quotes."
            raise BadValue(f"{quoted(value)} is not a {self.text}", cure)
        return value


class Amount(ValueType[float]):
    """A quantity of a kind in `units.UNITS`, or a plain number."""

    def __init__(self, kind: str | None = None, allowed: Range = ANY) -> None:
        self.kind, self.allowed = kind, allowed
        self.text = ", ".join(filter(None, [kind or "number", allowed.text]))

    def read(self, value: object, context: Context) -> float:
        kind = self.kind
        amount = context.convert(*units.split(value, kind), kind) if kind else units.number(value)
        return self.allowed.check(amount, quoted(value), kind)

    def show(self, default: object) -> str:
        if self.kind is None:
            return f"{units.number(default):g}"
        name, unit = next(iter(units.UNITS[self.kind].items()))
        if self.kind == "time" and 0 < units.number(default) < 3600:
            name, unit = "min", units.UNITS["time"]["min"]
        return f'"{units.number(default) / unit.factor:g} {name}"'


class Time(ValueType[float]):
    """The time since the start, or with `start_time` a date or clock time."""

    def read(self, value: object, context: Context) -> float:
        if isinstance(value, date | time) or (
            isinstance(value, str) and timestamps.is_timestamp(value)
        ):
            seconds = context.clock.elapsed(timestamps.parse(value))
            return Range("at start_time or later", 0.0).check(seconds, quoted(str(value)))
        return Amount("time", NOT_NEGATIVE).read(value, context)


class DateTime(ValueType[timestamps.Timestamp]):
    text = "date and time"

    def read(self, value: object, context: Context) -> timestamps.Timestamp:
        stamp = timestamps.parse(value)
        if isinstance(value, datetime) and (name := timestamps.zone_name(value)):
            return replace(stamp, zone=timestamps.zone_named(name), fold=value.fold)
        return stamp


class Zone(ValueType[tzinfo]):
    text = "time zone"

    def read(self, value: object, context: Context) -> tzinfo:
        return timestamps.zone_named(str(value))


class Count(ValueType[int]):
    def __init__(self, low: int, high: int) -> None:
        self.allowed = Range(f"from {low} to {high}" if low < high else str(low), low, high)
        self.text = f"whole number, {self.allowed.text}"

    def read(self, value: object, context: Context) -> int:
        if (amount := self.allowed.check(units.number(value), quoted(value))) % 1:
            raise BadValue(f"{quoted(value)} is not a whole number", "Round it.")
        return int(amount)


class Word(ValueType[W]):
    """One of a few words."""

    def __init__(self, *words: W) -> None:
        self.words = {str(word): word for word in words}
        self.text = " or ".join(f'"{word}"' for word in words)

    def read(self, value: object, context: Context) -> W:
        if (word := str(value).strip().lower()) not in self.words:
            cure = suggest(word, self.words, f"Use {self.text}.")
            raise BadValue(f"{quoted(value)} is unknown here", cure)
        return self.words[word]


class WordOr(ValueType[str | T]):
    """One of a few words, or a value of another type."""

    def __init__(self, words: Iterable[str], otherwise: ValueType[T]) -> None:
        self.word, self.otherwise = Word(*words), otherwise
        self.text = self.word.text = f"{self.word.text} or {otherwise.text}"

    def read(self, value: object, context: Context) -> str | T:
        is_word = isinstance(value, str) and value.strip()[:1].isalpha()
        return (self.word if is_word else self.otherwise).read(value, context)


class Text(ValueType[str]):
    text = "text"

    def read(self, value: object, context: Context) -> str:
        if not isinstance(value, str):
            raise BadValue(f"{quoted(value)} is not text", "Put it in quotes.")
        return tidy_id(value)


class Ids(ValueType[tuple[str, ...]]):
    text = "list of ids"

    def read(self, value: object, context: Context) -> tuple[str, ...]:
        if not isinstance(value, list | tuple):
            raise BadValue(f"{quoted(value)} is not a list", 'Write it as in ["cs1", "cs2"].')
        return tuple(dict.fromkeys(Text().read(item, context) for item in value))


class Flag(ValueType[bool]):
    text = "true or false"

    def read(self, value: object, context: Context) -> bool:
        if not isinstance(value, bool):
            cure = "Write true or false, unquoted."
            raise BadValue(f"{quoted(value)} is not a truth value", cure)
        return value


class Interval(ValueType[tuple[float, float]]):
    text = "[time, time]"

    def read(self, value: object, context: Context) -> tuple[float, float]:
        start, end = read_rows([value], [TIME, TIME], '["2 h", "6 h"]', context)[0]
        if end <= start:
            raise BadValue(f"The times {quoted(value)} are out of order", "End after the start.")
        return start, end


class FieldRows(ValueType[Field]):
    text = "list of [head, actual flow, actual flow]"

    def read(self, value: object, context: Context) -> Field:
        if isinstance(value, Field):
            return value
        example = '["5 kJ/kg", "0.3 m3/s", "2 m3/s"]'
        if not isinstance(value, list | tuple) or len(value) < 2:
            raise BadValue("A field needs two rows or more", f"List rows such as {example}.")
        head, flow = Amount("head", NOT_NEGATIVE), Amount("actual flow", NOT_NEGATIVE)
        rows = read_rows(value, [head, flow, flow], example, context)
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


TIME = Time()


def read_rows(
    rows: Iterable[object], types: Sequence[ValueType[T]], example: str, context: Context
) -> list[list[T]]:
    """Rows of one value of each type, or a BadValues with the faults of all."""
    result, problems = [], []
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != len(types):
            cause = f"{quoted(row)} is not a list of {len(types)} items"
            problems.append(BadValue(cause, f"Write it as in {example}."))
            continue
        cells = []
        for its_type, cell in zip(types, row, strict=True):
            try:
                cells.append(its_type.read(cell, context))
            except BadValue as error:
                problems.append(error)
        result.append(cells)
    if problems:
        raise BadValues(problems)
    return result
