"""Saving a case, a network or a nomination as the files that it can be read from."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from pathlib import Path

from gasopt._errors import Fault, InputError, quoted
from gasopt._io.attachments import ArcFile, Machines
from gasopt._io.build import recipe_of
from gasopt._io.gaslib.marks import PREFIX
from gasopt._io.gaslib.writing import network_xml, nomination_xml
from gasopt._io.output.files import PathLike, blamed, check_file, write_atomically
from gasopt._io.schema import FORMAT
from gasopt._io.series.workbook import TableFile
from gasopt._io.timestamps import zone_name
from gasopt._io.toml import toml_text
from gasopt._network.case import Case
from gasopt._network.field import Field
from gasopt._network.network import Network
from gasopt._network.nomination import Nomination
from gasopt._network.profile import Profile, Steps
from gasopt._version import VERSION


def save(value: Case | Network | Nomination, path: PathLike) -> Path:
    """Write a case as TOML, a network as `.net` or a nomination as `.scn`. Each reads back equal.

    A case's network, nominations and tables go beside it, under names that begin like its own.
    None of those replaces a file that gasopt did not write.
    """
    suffix = {Case: ".toml", Network: ".net", Nomination: ".scn"}.get(type(value))
    if suffix is None:
        cause = f"A {type(value).__name__} is no case, network or nomination"
        raise InputError(Fault(str(path), "", cause, "Results and states have their own `save`."))
    if Path(path).suffix.lower() != suffix:
        cause = f"A {type(value).__name__.lower()} is saved as {suffix}"
        raise InputError(Fault(str(path), "", cause, f"End the file's name in {suffix}."))
    if isinstance(value, Network):
        return write_atomically(path, network_xml(value))
    if isinstance(value, Nomination):
        return write_atomically(path, nomination_xml(value))
    check_file(path)
    folder, stem = Path(path).expanduser().parent, Path(path).stem
    files = case_files(value, stem)
    text = files.pop(f"{stem}.toml")
    with blamed(path):
        foreign = [folder / name for name in files if _is_foreign(folder / name, files[name])]
    if foreign:
        cause, cure = (
            "It is there already, with other content",
            "Move it, or save under another name.",
        )
        raise InputError(Fault(str(file), "", cause, cure) for file in foreign)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return write_atomically(path, text)


def _is_foreign(path: Path, content: bytes) -> bool:
    present = path.read_bytes() if path.exists() else content
    return present != content and PREFIX.encode() not in present[:1000]


def case_files(case: Case, stem: str = "case") -> dict[str, bytes]:
    """The case and all that it refers to, by file name. Every name begins with `stem`."""
    tables = {"format": FORMAT, **recipe_of(case).tables, "name": case.name}
    start = tables.get("start_time")
    if isinstance(start, datetime) and tables.get("time_zone") is None:
        tables["time_zone"] = zone_name(start) or None  # TOML keeps only its offset
    files = _Files(stem, case.file)
    text = f"# {PREFIX[:-2]} {VERSION}.\n{toml_text(files.table(tables))}"
    return {f"{stem}.toml": text.encode(), **files.contents}


class _Files:
    """Turns a case's tables into what TOML holds, and collects the files that those then name."""

    def __init__(self, stem: str, case_file: str) -> None:
        self.stem, self.case_file = stem, case_file
        self.contents: dict[str, bytes] = {}

    def table(self, table: Mapping[str, object]) -> dict[str, object]:
        return {str(key): self._plain(v, str(key)) for key, v in table.items() if v is not None}

    def _plain(self, value: object, key: str) -> object:
        match value:
            case Mapping():
                return self.table(value)
            case list() | tuple():
                return [self._plain(item, key) for item in value]
            case Network():
                return self._add("", ".net", network_xml(value).encode())
            case Nomination():
                return self._add(f"-{key}", ".scn", nomination_xml(value).encode())
            case ArcFile():
                suffix = ".cs" if isinstance(value, Machines) else ".cdf"
                return self._add("", suffix, zlib.decompress(value.packed))
            case TableFile():
                own = re.sub(r"[^\w.-]", "_", Path(value.file).stem.removeprefix(f"{self.stem}-"))
                return self._add(
                    f"-{own}", ".csv" if "" in value.sheets else ".xlsx", value.content
                )
            case Profile():
                return {
                    "data": [[f"{t} s", v] for t, v in zip(value.times, value.values, strict=True)]
                }
            case Steps():
                return [
                    [f"{t} s", state] for t, state in zip(value.times, value.states, strict=True)
                ]
            case Field(efficiency=None):
                rows = zip(value.heads, value.flow_min, value.flow_max, strict=True)
                return [[f"{h} kJ/kg", f"{low} m3/s", f"{high} m3/s"] for h, low, high in rows]
            case timedelta():
                return f"{value.total_seconds()} s"
            case tzinfo() | Decimal():
                return str(value)
            case str() | int() | float() | date() | time():
                return value
        cause = f"{quoted(value)} cannot be written to a case file"
        raise InputError(Fault(self.case_file, key, cause, "Give it as numbers and texts."))

    def _add(self, label: str, suffix: str, content: bytes) -> str:
        name, count = f"{self.stem}{label}{suffix}", 1
        while self.contents.setdefault(name, content) != content:
            name = f"{self.stem}{label}-{(count := count + 1)}{suffix}"
        return name
