"""A schedule as tables of a case file."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping

from gasopt._results.schedule import ScheduleTables


def fragment_text(schedule: ScheduleTables) -> str:
    lines = ["# What the run chose. Each setting takes the place of the one in the case file."]
    return "\n".join([*lines, *_tables(schedule, "")]) + "\n"


def _tables(table: Mapping[str, object], path: str) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if values:
        yield f"\n[{path[1:]}]"
    for key, value in values.items():
        if isinstance(value, list):
            yield from [f"{key} = [", *(f"    {_value(point)}," for point in value), "]"]
        else:
            yield f"{key} = {_value(value)}"
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _tables(value, f"{path}.{_key(key)}")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """TOML writes texts, numbers and lists as JSON does, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
