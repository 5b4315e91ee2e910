"""The tables of docs/case-file.md, made from the schema. Run this module to renew them."""

from __future__ import annotations

import inspect
import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

from gasopt._io import schema  # noqa: F401 (it declares the tables)
from gasopt._io.elements import ATTRIBUTES
from gasopt._io.series.keys import SeriesTable
from gasopt._io.tables import Table
from gasopt._units import UNITS

# These occur in GasLib's files alone.
_OTHER_KINDS = (
    "power",
    "speed",
    "torque",
    "volume",
    "area",
    "heat transfer",
    "fuel rate",
    "velocity",
)
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def renewed(page: str) -> str:
    """The page with each block between `<!-- generated: NAME -->` and `<!-- end -->` made anew."""
    kinds = ([kind, _code(names)] for kind, names in UNITS.items() if kind not in _OTHER_KINDS)
    elements = (
        [f"`{kind}`", ", ".join(f"**`{k}`**" if a.required else f"`{k}`" for k, a in keys.items())]
        for kind, keys in ATTRIBUTES.items()
    )
    tables = [*Table.__subclasses__(), *SeriesTable.__subclasses__()]
    blocks = {table.__name__: _section(table) for table in tables}
    blocks["units"] = _markdown(["Quantity", "Units"], kinds)
    blocks["elements"] = _markdown(["`kind`", "Keys"], elements)
    return _GENERATED.sub(lambda block: f"{block[1]}{blocks[block[2]]}\n{block[3]}", page)


def _section(table: type[Table]) -> str:
    rows = []
    for name, key in ((name, key) for name, key in table.keys.items() if name in vars(table)):
        default = "" if key.default is None else f"`{key.takes.show(key.default)}`"
        rows.append([f"`{name}`", key.takes.text, default, key.meaning])
    about = textwrap.fill(inspect.getdoc(table) or "", 100)
    return f"{about}\n\n{_markdown(['Key', 'Value', 'Default', 'Meaning'], rows)}"


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(renewed(file.read_text(encoding="utf-8")), encoding="utf-8")
