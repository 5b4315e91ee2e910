"""Validating a table against its pydantic model, keeping the good keys when others are bad."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from gasopt._errors import BadValue, InputError, quoted, suggest
from gasopt._io.faults import BadValues, Faults
from gasopt._io.value_types import Context
from gasopt._io.xml import tidy_id


class Table(BaseModel):
    """Every key has a default, so that a table with a fault can still be checked further."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def read(cls, raw: Any, place: str, context: Context) -> Self:
        faults, known = context.faults, {}
        for key, value in items(raw, place, faults):
            if key in cls.model_fields:
                known[key] = value
            else:
                cure = suggest(key, cls.model_fields)
                faults.add(join(place, key), f"The key {quoted(key)} is unknown", cure)
        try:
            return cls.model_validate(known, context=context)
        except ValidationError as failure:
            errors = failure.errors()
        for error in errors:
            key = str(error["loc"][0])
            record(error["ctx"]["error"], join(place, key), faults)
            del known[key]
        return cls.model_validate(known, context=context)

    def given(self) -> dict[str, Any]:
        """The keys that the user set, in the order of the schema."""
        chosen = self.model_fields_set
        return {key: value for key, value in vars(self).items() if key in chosen}


def record(error: Exception, place: str, faults: Faults) -> None:
    """Keep what went wrong with the value at `place`."""
    if isinstance(error, InputError):
        faults.extend(error.faults)
    elif isinstance(error, BadValue | BadValues):
        for problem in error.problems if isinstance(error, BadValues) else [error]:
            faults.add(place, problem.cause, problem.cure)
    else:
        raise error


def items(raw: Any, place: str, faults: Faults) -> Iterator[tuple[str, Any]]:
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


def is_known(key: str, known: Mapping[str, Any], what: str, place: str, faults: Faults) -> bool:
    """Whether the id is in the network; if not, that is recorded."""
    if key not in known:
        cure = suggest(key, known, "Use an id from the network file.")
        faults.add(place, f"The {what} {quoted(key)} is not in the network", cure)
    return key in known


def at_most_one(keys: Iterable[str], given: Mapping[str, Any], place: str, faults: Faults) -> None:
    if len(found := [key for key in keys if key in given]) > 1:
        faults.add(place, f"{' and '.join(found)} contradict each other", "Keep one of them.")


def join(place: str, key: str) -> str:
    key = key if re.fullmatch(r"[\w-]{1,200}", key) else quoted(key)
    return f"{place}.{key}" if place else key
