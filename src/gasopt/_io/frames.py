"""pandas' Series and DataFrames as the plain lists and tables of a case."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, TypeGuard

from gasopt import _units as units
from gasopt._errors import BadValue
from gasopt._io.elements import ATTRIBUTES
from gasopt._io.faults import Faults
from gasopt._io.series import headings
from gasopt._io.timestamps import zone_name

if TYPE_CHECKING:
    import pandas

_KINDS = {key: each.kind for keys in ATTRIBUTES.values() for key, each in keys.items()}


def is_pandas(value: object) -> TypeGuard[pandas.Series | pandas.DataFrame]:
    loaded = sys.modules.get("pandas")
    return loaded is not None and isinstance(value, loaded.Series | loaded.DataFrame)


def rows_of(data: pandas.Series | pandas.DataFrame) -> list[list[object]]:
    """A row of names, and the rows with the index first. `attrs["unit"]` joins the names."""
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    unit = f" [{data.attrs['unit']}]" if data.attrs.get("unit") else ""
    names = [f"{name}{unit}" for name in frame.columns]
    rows = [[_plain(cell) for cell in row] for row in frame.itertuples(name=None)]
    counted = type(frame.index).__name__ == "RangeIndex" and frame.index.name is None
    if counted and data.ndim == 2:  # its times are in a column
        return [[*names], *(row[1:] for row in rows)]
    first = frame.index[0] if len(frame) else None
    first = getattr(first, "left", first)
    zone = zone_name(first) if isinstance(first, datetime) else ""
    heading = str(frame.index.name or "time")
    return [[f"time [{zone}]" if zone else heading, *names], *rows]


def _plain(cell: object) -> object:
    """A number, or a text that a table's reader takes."""
    import pandas

    if cell is None or cell is pandas.NaT or cell is pandas.NA:
        return ""
    if isinstance(cell, pandas.Period):
        return f"{_plain(cell.start_time)} - {_plain((cell + 1).start_time)}"
    if isinstance(cell, pandas.Interval):
        return f"{_plain(cell.left)} - {_plain(cell.right)}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()!r} s"
    return cell.item() if hasattr(cell, "item") else cell


def elements_of(frame: pandas.DataFrame, section: str, faults: Faults) -> Mapping[str, object]:
    """Tables by id, from a row for each node or arc. Headings such as "length [km]" give units."""
    frame = frame.set_index("id") if "id" in frame.columns else frame
    if frame.index.has_duplicates:
        twice = frame.index[frame.index.duplicated()][0]
        faults.add(section, f"Duplicate id {_id(twice)!r}", "Rename or remove one of the two.")
    tables: dict[str, dict[str, object]] = {_id(key): {} for key in frame.index}
    for heading in frame.columns.drop("network", errors="ignore"):  # as in `check`'s tables
        with faults.at(f"{section}, column {heading!r}"):
            name, unit = _key_and_unit(str(heading))
            for key, value in frame[heading].dropna().items():
                value = _id(value) if name in ("from", "to") else _plain(value)
                if value not in ("", float("inf") if name.endswith("max") else float("-inf")):
                    has_unit = isinstance(value, str) and value[-1].isalpha()
                    tables[_id(key)][name] = f"{value} {unit}" if unit and not has_unit else value
    return tables


def _key_and_unit(heading: str) -> tuple[str, str]:
    stem = headings.stem(heading).strip().lower().replace(" ", "_")
    known = (key for key in _KINDS if stem == key or stem.startswith(f"{key}_"))
    name = max(known, key=len, default=stem)
    rest = heading[len(name) :].strip(" _[]()")
    if (kind := _KINDS.get(name)) is None or not rest:
        return stem, ""
    unit = rest if "per" in rest else rest.replace("_", "/")
    try:
        units.unit(unit, kind)
    except BadValue:
        if stem != name:  # perhaps a misspelt key, such as pressure_maximum
            return stem, ""
        raise
    return name, unit


def _id(value: object) -> str:
    """pandas turns a column of whole numbers with gaps into floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
