"""Replacing the paths in a case's tables by the content of their files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from gasopt._errors import Fault, InputError, listing, quoted, suggest
from gasopt._io.faults import Faults
from gasopt._io.network import read_network
from gasopt._io.nomination import check_ids, read_nomination
from gasopt._io.sheet import Sheet, read_sheet
from gasopt._io.source import Source, find
from gasopt._io.tables import join
from gasopt._network.decisions import DecisionGroup
from gasopt._network.network import Network
from gasopt._network.nomination import Nomination


@dataclass(frozen=True)
class Content:
    """What a `.cs` or `.cdf` file holds, and the arcs that it was checked against."""

    value: Any
    file: str
    arcs: Mapping[str, str]  # id → kind
    notes: tuple[str, ...]


class Attachments:
    """Reads each file once. One that fails leaves its faults behind, and None in the table."""

    def __init__(self, besides: list[Source | None], faults: Faults) -> None:
        self.besides, self.faults = besides, faults
        self.sheets: dict[Source, Sheet] = {}

    def attach(self, raw: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of the tables that needs no file."""
        table = self._with_sheets(raw, "")
        if table.get("network") is None:
            self.faults.add("network", "No network is named", 'Add network = "file.net".')
        network = self._read(table.get("network"), "network", ".net", read_network, Network)
        table["network"] = network
        for key, suffix in (("compressors", ".cs"), ("decisions", ".cdf")):
            reader = partial(_content, network=network, suffix=suffix)
            table[key] = self._read(table.get(key), key, suffix, reader, Content)
            if table[key] and network:
                self._check_content(table[key], network, key)
        if isinstance(nomination := table.get("nomination"), dict):
            if nomination.get("start") is None:
                self.faults.add("nomination", "start is missing", 'Add start = "file.scn".')
            for key in ("start", "target"):
                nomination[key] = self._nomination(nomination.get(key), key, network)
        return table

    def _nomination(self, value: Any, key: str, network: Network | None) -> Nomination | None:
        if isinstance(value, Nomination) and network:
            faults = Faults(value.file)
            check_ids(value, network, faults)
            self.faults.extend(faults.found)
        reader = partial(read_nomination, network=network)
        return self._read(value, f"nomination.{key}", ".scn", reader, Nomination)

    def _check_content(self, content: Content, network: Network, place: str) -> None:
        for note in content.notes:
            self.faults.note(note)
        arcs = _switchable(network)
        for key, kind in content.arcs.items():
            if arcs.get(key) != kind:
                cause = f"{content.file} was read for a network with the {kind} {key!r}"
                self.faults.add(place, cause, suggest(key, arcs, "Name the file for this network."))

    def _with_sheets(self, value: Any, place: str) -> Any:
        if isinstance(value, list | tuple):
            return [self._with_sheets(item, place) for item in value]
        if hasattr(value, "tolist"):  # numpy's arrays and numbers
            return value.tolist()
        if not isinstance(value, Mapping):
            return value
        table = {k: self._with_sheets(v, join(place, str(k))) for k, v in value.items()}
        if "csv" in table and not isinstance(table["csv"], dict):
            table["csv"] = self._read(table["csv"], join(place, "csv"), ".csv", self._sheet, Sheet)
        return table

    def _sheet(self, source: Source) -> Sheet:
        if source not in self.sheets:
            self.sheets[source] = read_sheet(source)
        return self.sheets[source]

    def _read(
        self, value: Any, place: str, suffix: str, reader: Callable[[Source], Any], ready: type
    ) -> Any:
        if value is None or isinstance(value, ready):
            return value
        if not isinstance(value, str | os.PathLike | Source):
            self.faults.add(place, f"{quoted(value)} is not a path", f'Write it as "file{suffix}".')
            return None
        try:
            return reader(self._find(value, suffix, place))
        except InputError as error:
            self.faults.extend(error.faults)
            return None

    def _find(self, path: Any, suffix: str, place: str) -> Source:
        for beside in self.besides:
            try:
                return find(path, suffix, beside)
            except InputError as error:
                fault = error.faults[0]
        raise InputError(Fault(self.faults.file, place, f"{fault.file}: {fault.cause}", fault.cure))


def _content(source: Source, network: Network | None, suffix: str) -> Content:
    value: Any
    notes: list[str] = []
    if suffix == ".cs":
        from gasopt._io.stations import read_stations

        value = read_stations(source, network)
    else:
        value, notes = decisions_for(source, network)
    arcs = _switchable(network) if network else {}
    named = {key: kind for key, kind in arcs.items() if suffix == ".cdf" or key in value}
    return Content(value, source.name, named, tuple(notes))


def decisions_for(
    source: Source, network: Network | None
) -> tuple[tuple[DecisionGroup, ...], list[str]]:
    """The decision groups, and notes on those that only close arcs which the network lacks.

    Such a group is met already, and published files keep them for arcs that were removed.
    """
    from gasopt._io.decisions import read_decisions

    try:
        return read_decisions(source, network), []
    except InputError as error:
        if network is None:
            raise
        refusal, groups, notes, excused = error, [], [], 0
    try:
        everything = read_decisions(source, None)
    except InputError:
        raise refusal from None
    for group in everything:
        switches = [switch for decision in group.decisions for switch in decision.switches]
        if switches and all(
            s.arc not in network.arcs and s.states == ("closed",) for s in switches
        ):
            arcs = listing(dict.fromkeys(switch.arc for switch in switches))
            notes.append(
                f"{source.name}: the group {group.id} is left out, for it only closes {arcs}, "
                "which the network does not have."
            )
            excused += len(switches)
        else:
            groups.append(group)
    if excused != len(refusal.faults):
        raise refusal
    return tuple(groups), notes


def _switchable(network: Network) -> dict[str, str]:
    kinds = ("valve", "control valve", "compressor station")
    return {arc.id: arc.kind for arc in network.arcs.values() if arc.kind in kinds}
