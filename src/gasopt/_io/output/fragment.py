"""A schedule as tables of a case file."""

from __future__ import annotations

import json
import re

from gasopt._results.schedule import ScheduleTables


def fragment_text(schedule: ScheduleTables) -> str:
    lines = ["# What the run chose. Each setting takes the place of the one in the case file."]
    for section, elements in schedule.items():
        for element, table in elements.items():
            lines += ["", f"[{section}.{_key(element)}]"]
            for key, value in table.items():
                if isinstance(value, list):
                    lines += [f"{key} = [", *(f"    {_value(point)}," for point in value), "]"]
                else:
                    lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """TOML writes texts, numbers and lists as JSON does, but for the delete character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
