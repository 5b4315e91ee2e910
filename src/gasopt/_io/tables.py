"""Reading a table by its declared keys, keeping the good ones when others are bad."""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar, overload

from gasopt._errors import quoted, suggest
from gasopt._io.faults import Faults
from gasopt._io.source import tidy_id
from gasopt._io.value_types import Context, T, ValueType

V = TypeVar("V")


class Key(Generic[T]):
    """A key of a table. As an attribute of a table that was read, it is the key's value."""

    @overload
    def __init__(self: Key[V | None], takes: ValueType[V], meaning: str) -> None: ...
    @overload
    def __init__(self: Key[V], takes: ValueType[V], meaning: str, default: V) -> None: ...
    def __init__(self, takes: ValueType[object], meaning: str, default: object = None) -> None:
        self.takes, self.meaning, self.default = takes, meaning, default

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, table: Table, owner: type) -> T:
        return table.given.get(self.name, self.default)


class Table:
    """Every key has a default, so that a table with a fault can still be checked further."""

    keys: ClassVar[dict[str, Key[object]]] = {}

    def __init_subclass__(cls) -> None:
        cls.keys = cls.keys | {name: key for name, key in vars(cls).items() if isinstance(key, Key)}

    def __init__(self, raw: object, place: str, context: Context) -> None:
        faults, written = context.faults, dict(items(raw, place, context.faults))
        for name in written:
            if name not in self.keys:
                cause = f"The key {quoted(name)} is unknown"
                faults.add(join(place, name), cause, suggest(name, self.keys))
        self.given: dict[str, Any] = {}  # what the user set, in the order of the declarations
        for name, key in self.keys.items():
            if name in written:
                with faults.at(join(place, name)):
                    self.given[name] = key.takes.read(written[name], context)


def items(raw: object, place: str, faults: Faults) -> Iterator[tuple[str, object]]:
    """The keys and values of what has to be a table. A value of None counts as left out."""
    if raw is not None and not isinstance(raw, Mapping):
        faults.add(place, f"{quoted(raw)} is not a table", f"Write [{place}], with keys below it.")
        return
    seen = set()
    for spelt, value in (raw or {}).items():
        key = tidy_id(str(spelt))
        if key in seen:
            faults.add(join(place, key), f"Duplicate key {key!r}", "Merge the two.")
        elif value is not None:
            yield key, value
        seen.add(key)


def is_known(key: str, known: Collection[str], what: str, place: str, faults: Faults) -> bool:
    """Whether the id is in the network; if not, that is recorded."""
    if key not in known:
        cure = suggest(key, known, "Use an id from the network file.")
        faults.add(place, f"The {what} {quoted(key)} is not in the network", cure)
    return key in known


def at_most_one(keys: Iterable[str], given: Container[str], place: str, faults: Faults) -> None:
    if len(found := [key for key in keys if key in given]) > 1:
        faults.add(place, f"{' and '.join(found)} contradict each other", "Keep one of them.")


def join(place: str, key: str) -> str:
    key = key if re.fullmatch(r"[\w-]{1,200}", key) else quoted(key)
    return f"{place}.{key}" if place else key
