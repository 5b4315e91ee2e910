"""The case-file reference, made from the schema. Run this module to print docs/case-file.md."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Iterable

from gasopt._io import schema
from gasopt._io.elements import ARCS, NODES
from gasopt._io.tables import Table
from gasopt._units import UNITS

TABLES: dict[str, type[Table]] = {
    "Top level": schema.CaseTable,
    "`[gas]`": schema.GasTable,
    "`[nomination]`": schema.NominationTable,
    "`[nodes.ID]`": schema.NodeTable,
    "`[arcs.ID]`": schema.ArcTable,
    "`[objective]`": schema.ObjectiveTable,
    "`[objective.pressure.ID]`": schema.PressureTrackingTable,
    "`[objective.flow.ID]`": schema.FlowTrackingTable,
    "`[optimize]`": schema.OptimizeTable,
    "CSV profiles": schema.ColumnTable,
}
# These occur in GasLib's files alone.
_OTHER_KINDS = (
    "power",
    "speed",
    "torque",
    "volume",
    "area",
    "velocity",
    "heat transfer",
    "fuel rate",
)

_OPENING = """\
# The case file

<!-- Made by `python -m gasopt._io.reference > docs/case-file.md`. -->

A case is a TOML file that names a network and says how it is run.

```toml
format = 1
network = "loop.net"
horizon = "12 h"

[nodes.nS]
pressure = "60 bar"

[nodes.nC]
withdrawal = [["1 h", "30 m3/s"], ["2 h", "95 m3/s"]]

[arcs.cs]
head = "20 kJ/kg"

[objective]
power = 1.0
```

A quantity is a number and a unit, in quotes. Where a table below says "over time", it is a
constant, a list of `[time, value]` points (linear between them and constant outside), or a
[column of a CSV file](#csv-profiles). Paths are looked up beside the case file, then under
`$GASOPT_DATA`, and may [lead into a zip archive](gaslib.md#pointing-gasopt-at-it).

`gasopt check CASE` lists the faults of a case and its files, each with its place and a cure.
It also lists what was assumed while reading, which Python keeps in `case.notes`.
"""

_CSV = """\
```toml
withdrawal = { csv = "demand.csv", column = "city", unit = "m3/s" }
```

| What a file may have | Forms that are read |
| --- | --- |
| Separators | Commas, semicolons, tabs, bars or spaces. |
| Layout | Titles above the header, a row of units below it, empty rows, and `#` comments. |
| Column names | Any letter case, spaces and underscores; a unit as in `city [kg/s]` or `time_h`. |
| Numbers | Decimal points or commas, groups of thousands, and a unit in the cell. |
| Times | Elapsed time with a unit, or clock times, which may pass midnight. |
| Dates | `2024-02-29T06:00Z`, `29.02.2024 06:00` or `2/29/2024 6:00 AM`, also in two columns. |

Where a file leaves its meaning open, it is refused, and the message names the key that settles
it. Empty cells are refused too. Times without a zone know no daylight saving.
"""

_UNITS = """\
## Units

Pressures are absolute, but for `barg` and `psig`, which count from 1.01325 bar. A flow is a
standard volume flow (0 °C, 1.01325 bar), or a flow of mass or energy that the case's one gas
converts. `MMSCFD` counts cubic feet at 60 °F and 1.01325 bar. An actual flow is a volume flow at
the pressure and temperature of the gas. GasLib's spellings, such as `m_cube_per_s`, and the usual
ones, such as `m³/s`, `°C` and `hours`, are read too.
"""

_CODE = """\
## In Python

`build_network` and `build_case` take the same keys and units, and make the same checks. `vary`
returns a changed copy of a case: tables are merged, `None` removes a key, and a new kind of set
point replaces the old one. It reads only the paths that it is given.

```python
from gasopt import build_case, build_network, vary

network = build_network(
    nodes={"S": {"kind": "entry"}, "T": {"kind": "exit", "height": "120 m"}},
    arcs={
        "line": {"kind": "pipe", "from": "S", "to": "T",
                 "length": "50 km", "diameter": "800 mm", "roughness": "0.05 mm"},
    },
)
case = build_case(
    network,
    horizon="12 h",
    nodes={
        "S": {"pressure": "60 bar"},
        "T": {"withdrawal": [["1 h", "80 kg/s"], ["2 h", "110 kg/s"]]},
    },
)
tighter = vary(case, nodes={"T": {"pressure_min": "55 bar"}})
```

Nodes also take `x` and `y`, arcs need `from` and `to`, and stations and control valves take
`has_bypass`. A loss is either fixed or a drag factor with a diameter. Keys in bold are required.
"""


def case_file_reference() -> str:
    parts = [_OPENING, *(_section(title, table) for title, table in TABLES.items()), _CSV, _UNITS]
    kinds = (kind for kind in UNITS if kind not in _OTHER_KINDS)
    parts.append(_markdown(["Quantity", "Units"], ([k, _code(UNITS[k])] for k in kinds)))
    elements = (
        [f"`{kind}`", ", ".join(f"**`{k}`**" if a.required else f"`{k}`" for k, a in keys.items())]
        for kind, keys in (NODES | ARCS).items()
    )
    return "\n".join([*parts, _CODE, _markdown(["`kind`", "Keys"], elements)])


def _section(title: str, table: type[Table]) -> str:
    rows = []
    for name, field in table.model_fields.items():
        form = field.metadata[0]
        default = "" if field.default is None else f"`{form.show(field.default)}`"
        rows.append([f"`{name}`", form.text, default, field.description or ""])
    about = textwrap.fill(inspect.getdoc(table) or "", 100)
    return f"## {title}\n\n{about}\n\n{_markdown(['Key', 'Value', 'Default', 'Meaning'], rows)}"


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    print(case_file_reference(), end="")
