"""What gasopt adds to a file that it writes, where GasLib's schemas have no room for it.

The schemas restrict names, require gas data at every source, and allow a control valve either a
set point or differentials. The rest is kept as JSON in the file's free text, so that the file
reads back equal. Other programs see valid names and a typical natural gas.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field

PREFIX = "Written by gasopt. "


@dataclass
class Marks:
    name: str = ""
    ids: dict[str, dict[str, str]] = field(default_factory=dict)  # section → written → true id
    # By written id: values that only stand in for none, and values that were left out.
    stand_ins: dict[str, dict[str, float]] = field(default_factory=dict)
    left_out: dict[str, dict[str, float]] = field(default_factory=dict)

    def text(self) -> str:
        return PREFIX + json.dumps({key: value for key, value in asdict(self).items() if value})

    @classmethod
    def parse(cls, text: str | None) -> Marks:
        """Empty for anyone else's text. A ValueError if gasopt's own is damaged."""
        if not (text or "").strip().startswith(PREFIX):
            return cls()
        try:
            marks = cls(**json.loads(str(text).strip().removeprefix(PREFIX)))
            names = [marks.name, *(key for ids in marks.ids.values() for key in ids.values())]
            tables = [*marks.stand_ins.values(), *marks.left_out.values()]
            numbers = [value for table in tables for value in table.values()]
        except (AttributeError, TypeError, RecursionError) as error:
            raise ValueError(error) from None
        if {*map(type, names)} - {str} or {*map(type, numbers)} - {float}:
            raise ValueError("a value has the wrong type")
        return marks
