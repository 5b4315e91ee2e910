"""Parsing TOML within limits, with a cure for the usual slips, and writing it."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date, time

from gasopt._io import size_limits as limits
from gasopt._io.faults import Faults
from gasopt._io.source import Source

TOO_DEEP = f"Tables or lists are nested deeper than the limit of {limits.NESTING}"
# tomllib takes time and memory by the square of the number of parts in a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{limits.NESTING}}}"""
)
_SLIPS = (
    (r"^\s*```", "Remove the code fence."),
    (r"[\u00a0\u202f\u200b]", "Replace the no-break or invisible space by a plain one."),
    (r"[“”„‘’]", 'Replace the typographic quotes by straight ones (").'),
    (r'"[^"]*\\', "Write paths with / in place of \\, or put them in single quotes."),
    (r"=\s*[-+\d.]+\s*[A-Za-z]", 'Put a quantity in quotes, as in "54 bar".'),
    (r"=\s*[-+]?\d+,\d", "Use a decimal point."),
    (r"^\s*\[[^\]\"]*[^\w\s.\[\]\"-]", 'Put such an id in quotes, as in [nodes."Süd"].'),
)


def read_toml(source: Source, faults: Faults) -> dict[str, object]:
    text = source.read_text(faults, limits.CASE_BYTES)
    if text.lstrip().startswith("<"):
        cure = 'Name a .toml case, which refers to its network by network = "file.net".'
        source.refuse("This is XML, not a case file", cure)
    if _LONG_KEY.search(text):
        source.refuse(TOO_DEEP, "Check that it is a case file.")
    try:
        return tomllib.loads(_quote_accents(text))
    except RecursionError:
        source.refuse(TOO_DEEP, "Check that it is a case file.")
    except ValueError as error:
        reason, _, where = str(error).partition(" (at ")
        lines = text.split("\n")
        if (found := re.match(r"line (\d+)", where)) is None:
            cure = "Close what is left open, or restore the file if it is truncated."
            source.refuse(f"The TOML is incomplete ({reason[:200]})", cure, f"line {len(lines)}")
        line = lines[int(found[1]) - 1][:500]
        cure = next((cure for slip, cure in _SLIPS if re.search(slip, line)), "Mend that line.")
        if "twice" in reason or "overwrite" in reason:
            cure = "This is a duplicate: give each table and key once."
        source.refuse(f"The TOML is not valid ({reason[:200]})", cure, found[0])


def _quote_accents(text: str) -> str:
    """TOML wants [nodes."Süd"], and people write [nodes.Süd]."""

    def quote(header: re.Match[str]) -> str:
        parts = [part if part.isascii() else f'"{part}"' for part in header[2].split(".")]
        return f"{header[1]}[{'.'.join(parts)}]"

    header = r"(?m)^([ \t]*+)\[([\w.\u0300-\u036f-]++)\]"
    return text if text.isascii() else re.sub(header, quote, text)


def too_deep(value: object, room: int = limits.NESTING) -> bool:
    if isinstance(value, Mapping):
        value = list(value.values())
    if not isinstance(value, list | tuple):
        return False
    return room == 0 or any(too_deep(item, room - 1) for item in value)


def toml_text(table: Mapping[str, object]) -> str:
    """As one would type it: a section for each node or arc, and a line for each point."""
    return "".join(f"{line}\n" for line in _section(table, ""))


def _section(table: Mapping[str, object], path: str) -> Iterator[str]:
    values = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if path and (values or not table):
        yield f"\n[{path[1:]}]"
    for key, value in values.items():
        if isinstance(value, list) and value and isinstance(value[0], list | Mapping):
            yield from [f"{_key(key)} = [", *(f"    {_value(row)}," for row in value), "]"]
        else:
            yield f"{_key(key)} = {_value(value)}"
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _section(value, f"{path}.{_key(key)}")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """TOML writes texts and finite numbers as JSON does, but for the delete character."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
