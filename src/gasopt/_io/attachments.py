"""Replacing the paths in a case's tables by the content of their files."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

from gasopt._errors import Fault, InputError, quoted, suggest
from gasopt._io.faults import Faults
from gasopt._io.frames import is_pandas, rows_of
from gasopt._io.gaslib.decisions import read_decisions
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import check_ids, read_nomination
from gasopt._io.gaslib.stations import read_stations
from gasopt._io.series import workbook
from gasopt._io.source import PathLike, Source, find
from gasopt._io.tables import join
from gasopt._io.value_types import T
from gasopt._network.decisions import DecisionGroup
from gasopt._network.machines import StationMachines
from gasopt._network.network import Network, Regulator, Station, Valve
from gasopt._network.nomination import Nomination


@dataclass(frozen=True)
class ArcFile:
    """A file about arcs, and the arcs that it was checked against."""

    file: str
    arcs: Mapping[str, str]  # id → kind
    notes: tuple[str, ...]
    packed: bytes = field(compare=False, repr=False)  # the file, to be saved with a case


@dataclass(frozen=True)
class Machines(ArcFile):
    """The content of a `.cs` file."""

    stations: Mapping[str, StationMachines]


@dataclass(frozen=True)
class Decisions(ArcFile):
    """The content of a `.cdf` file."""

    groups: tuple[DecisionGroup, ...]


class Attachments:
    """Reads each file once. One that fails leaves its faults behind, and None in the table."""

    def __init__(self, folders: list[Path], faults: Faults) -> None:
        self.folders, self.faults = folders, faults
        self._table_file = cache(lambda source: workbook.read_table_file(source))

    def attach(self, raw: Mapping[str, object]) -> dict[str, object]:
        """A copy of the tables that needs no file."""
        table = {key: self._with_tables(value, join("", str(key))) for key, value in raw.items()}
        if table.get("network") is None:
            self.faults.add("network", "No network is named", 'Add network = "file.net".')
        network = self._read(table.get("network"), "network", ".net", read_network, Network)
        table["network"] = network
        for key, suffix, read, ready in (
            ("compressors", ".cs", partial(_machines, network=network), Machines),
            ("decisions", ".cdf", partial(_decisions, network=network), Decisions),
        ):
            table[key] = content = self._read(table.get(key), key, suffix, read, ready)
            if content and network:
                self._check_arcs(content, network, key)
        if isinstance(nomination := table.get("nomination"), dict):
            if nomination.get("start") is None:
                self.faults.add("nomination", "start is missing", 'Add start = "file.scn".')
            for key in ("start", "target"):
                nomination[key] = self._nomination(nomination.get(key), key, network)
        return table

    def _nomination(self, value: object, key: str, network: Network | None) -> Nomination | None:
        if isinstance(value, Nomination) and network:
            faults = Faults(value.file)
            check_ids(value, network, faults)
            self.faults.extend(faults.found)
        reader = partial(read_nomination, network=network)
        return self._read(value, f"nomination.{key}", ".scn", reader, Nomination)

    def _check_arcs(self, content: ArcFile, network: Network, place: str) -> None:
        for note in content.notes:
            self.faults.note(note)
        arcs = _switchable(network)
        for key, kind in content.arcs.items():
            if arcs.get(key) != kind:
                cause = f"{content.file} was read for a network with the {kind} {key!r}"
                self.faults.add(place, cause, suggest(key, arcs, "Name the file for this network."))

    def _with_tables(self, value: object, place: str) -> object:
        if isinstance(value, list | tuple):
            return [self._with_tables(item, place) for item in value]
        if is_pandas(value):
            return rows_of(value) if place.endswith(".data") else {"data": rows_of(value)}
        if hasattr(value, "tolist"):  # numpy's arrays and numbers
            return value.tolist()
        if not isinstance(value, Mapping):
            return value
        table = {k: self._with_tables(v, join(place, str(k))) for k, v in value.items()}
        for key in table.keys() & {"csv", "file"}:
            if not isinstance(path := table[key], dict):  # a node may be called "file"
                table[key] = self._read(
                    path, join(place, key), ".csv", self._table_file, workbook.TableFile
                )
        return table

    def _read(
        self, value: object, place: str, suffix: str, reader: Callable[[Source], T], ready: type[T]
    ) -> T | None:
        if value is None or isinstance(value, ready):
            return value
        if not isinstance(value, str | os.PathLike | Source):
            self.faults.add(place, f"{quoted(value)} is not a path", f'Write it as "file{suffix}".')
            return None
        with self.faults.at(place):
            return reader(self._find(value, suffix, place))
        return None

    def _find(self, path: PathLike, suffix: str, place: str) -> Source:
        for folder in self.folders:
            try:
                return find(path, suffix, folder)
            except InputError as error:
                fault = error.faults[0]
        raise InputError(Fault(self.faults.file, place, f"{fault.file}: {fault.cause}", fault.cure))


def _machines(source: Source, network: Network | None) -> Machines:
    stations = read_stations(source, network)
    return Machines(
        source.name, dict.fromkeys(stations, Station.kind), (), _packed(source), stations
    )


def _decisions(source: Source, network: Network | None) -> Decisions:
    notes: list[str] = []
    groups = read_decisions(source, network, notes)
    return Decisions(
        source.name, _switchable(network) if network else {}, tuple(notes), _packed(source), groups
    )


def _packed(source: Source) -> bytes:
    return zlib.compress(source.read_bytes(), 1)


def _switchable(network: Network) -> dict[str, str]:
    return {a.id: a.kind for a in network.arcs.values() if isinstance(a, Valve | Regulator)}
