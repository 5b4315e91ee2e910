"""Reading and diagnosing input, without solving anything."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gasopt._api.base_result import BaseResult, Files
from gasopt._errors import Fault, InputError, listing
from gasopt._io import digest
from gasopt._io.balance import FLOOR, SHARE
from gasopt._io.build import case_from_nomination
from gasopt._io.case import load_case
from gasopt._io.faults import Faults
from gasopt._io.gaslib import xml
from gasopt._io.gaslib.decisions import read_decisions
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import read_nomination
from gasopt._io.gaslib.stations import read_stations
from gasopt._io.output.tables import frame_rows
from gasopt._io.series.sheet import Sheet
from gasopt._io.series.workbook import read_table_file
from gasopt._io.source import PathLike, Source, find
from gasopt._network.case import Case
from gasopt._network.network import Network, Pipe
from gasopt._network.open_settings import leaves_settings_open, leaves_switching_open
from gasopt._network.topology import topologies_of
from gasopt._results.text import Facts
from gasopt._status import Status

if TYPE_CHECKING:
    import pandas

_KINDS = (".toml", ".net", ".scn", ".cs", ".cdf", ".csv")  # networks before what refers to them
_SIZES = ("length", "diameter", "roughness")
_MOST_LISTED = 8  # nominations that are spelt out


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CheckResult(BaseResult):
    """What sound input holds. Faulty input raises an InputError instead."""

    _networks: tuple[Network, ...]

    @property
    def files(self) -> pandas.DataFrame:
        """One row for each thing that was read."""
        return _table(self._figures["files"], ["file", "kind"]).convert_dtypes()

    @property
    def nodes(self) -> pandas.DataFrame:
        """The nodes of the networks."""
        rows = (
            {
                "id": node.id,
                "network": network.name,
                "kind": node.kind,
                "height_m": node.height,
                "pressure_min_bar": node.pressure_min,
                "pressure_max_bar": node.pressure_max,
                "flow_min_m3_s": node.flow_min,
                "flow_max_m3_s": node.flow_max,
            }
            for network in self._networks
            for node in network.nodes.values()
        )
        return _table(rows, ["id"])

    @property
    def arcs(self) -> pandas.DataFrame:
        """The arcs of the networks."""
        rows = (
            {"id": arc.id, "network": network.name, "kind": arc.kind}
            | {"from": arc.tail, "to": arc.head}
            | {"flow_min_m3_s": arc.flow_min, "flow_max_m3_s": arc.flow_max}
            | {f"{key}_m": getattr(arc, key) for key in _SIZES if isinstance(arc, Pipe)}
            for network in self._networks
            for arc in network.arcs.values()
        )
        return _table(rows, ["id"])

    def _headline(self) -> str:
        return "Checked"

    def _facts(self) -> Facts:
        read = self._figures["files"]
        days = [facts for facts in read if facts["kind"] == "nomination"]
        many = len(days) > _MOST_LISTED
        lines = [
            (facts["file"], "\n".join(digest.in_words(facts)))
            for facts in read
            if not (many and facts["kind"] == "nomination")
        ]
        if many:
            flows = [facts["outflow_m3_s"] for facts in days if facts["outflow_m3_s"] is not None]
            span = f", with {min(flows):.6g} to {max(flows):.6g} m3/s out" if flows else ""
            lines.append(("Nominations", f"{len(days):,} nominations{span}"))
        return lines

    def _files(self) -> Files:
        return {
            f"{name}.csv": frame_rows(getattr(self, name)) for name in ("files", "nodes", "arcs")
        }

    __repr__ = BaseResult.__str__


def _table(rows: Iterable[dict[str, Any]], index: list[str]) -> pandas.DataFrame:
    import pandas

    listed = list(rows)
    return pandas.DataFrame(listed, columns=None if listed else index).set_index(index)


def check(*inputs: PathLike | Case | Network) -> CheckResult:
    """Read cases, GasLib files, zip archives of them and tables, and say what they hold.

    `.scn`, `.cs` and `.cdf` files are checked against the network or case given with them.
    An InputError lists the faults of all the files.
    """
    began, inspection = time.perf_counter(), _Inspection()
    if not inputs:
        raise InputError(Fault("", "", "There is nothing to check", "Name a case or GasLib file."))
    with ExitStack() as archives:
        found: list[tuple[str, Source | Case | Network]] = []
        for given in inputs:
            with inspection.faults.at(""):
                found += _expand(given, archives)
        for kind, item in sorted(found, key=lambda pair: _KINDS.index(pair[0])):
            with inspection.faults.at(""):
                inspection.read(kind, item)
    inspection.faults.raise_if_any()
    return CheckResult(
        command="check",
        name=listing(getattr(given, "name", given) for given in inputs),
        status=Status.OK,
        message="No faults found.",
        seconds=time.perf_counter() - began,
        notes=tuple(dict.fromkeys(inspection.notes)),
        _figures={"files": inspection.facts},
        _networks=tuple(network for _, network in inspection.networks),
    )


def _expand(
    given: PathLike | Case | Network, archives: ExitStack
) -> list[tuple[str, Source | Case | Network]]:
    """The things to read, each with its kind."""
    if isinstance(given, Case | Network):
        return [(".toml" if isinstance(given, Case) else ".net", given)]
    source = find(given)
    if source.suffix != ".zip" or source.member:
        return [(_kind(source), source)]
    members = archives.enter_context(source.all_members((".toml", *xml.ROOTS)))
    if not members:
        source.refuse("The archive holds no GasLib file or case", "Name another archive.")
    return [(member.suffix, member) for member in members]


def _kind(source: Source) -> str:
    """By the file's ending, else by its content."""
    if source.suffix in _KINDS:
        return source.suffix
    if source.suffix in (".xlsx", ".xlsm", ".xls", ".ods", ".tsv"):
        return ".csv"
    if not source.read_text(Faults(source.name)).lstrip().startswith("<"):
        return ".toml"
    root = xml.tag(xml.parse(source, Faults(source.name)))
    return next((kind for kind, name in xml.ROOTS.items() if name == root), ".net")


def _shared_start(one: str, other: str) -> int:
    return next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), len(one))


@dataclass
class _Inspection:
    faults: Faults = field(default_factory=lambda: Faults(""))
    facts: list[digest.Facts] = field(default_factory=list)
    networks: list[tuple[str, Network]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def read(self, kind: str, item: Source | Case | Network) -> None:
        if isinstance(item, Case):
            self._case(item)
        elif isinstance(item, Network):
            self._network("", item)
        elif kind == ".toml":
            self._case(load_case(item))
        elif kind == ".net":
            self._network(item.name, read_network(item))
        elif kind == ".csv":
            file = read_table_file(item)
            tables = [sheet for sheet in file.sheets.values() if isinstance(sheet, Sheet)]
            for sheet in tables or [file.sheet(None)]:
                self._add(sheet.file, digest.of_sheet(sheet), sheet.notes)
        else:
            self._companion(kind, item)

    def _add(self, file: str, facts: digest.Facts, notes: Iterable[str] = ()) -> None:
        self.facts.append({"file": file, **facts})
        self.notes += notes

    def _network(self, file: str, network: Network) -> None:
        self.networks.append((file, network))
        self._add(file, digest.of_network(network), network.notes)

    def _case(self, case: Case) -> None:
        self._add(case.file, digest.of_case(case), case.notes)
        self._network(case.file, case.network)
        if case.machines:
            self._add(case.file, digest.of_stations(case.machines))
        if case.decisions:
            self._add(case.file, digest.of_decisions(case.decisions))
        if leaves_settings_open(case) and not leaves_switching_open(case):
            self.notes.append(
                "A part has no pressure level. `optimize` and `steady` choose one; to simulate it, "
                "give one of its nodes a `pressure` or an `initial_pressure`."
            )
        elif not leaves_switching_open(case):
            topologies_of(case, self_acting=True)  # refuses conditions without one solution

    def _companion(self, kind: str, source: Source) -> None:
        """It has to fit one of the networks. That of the most similar path is tried first."""
        nearest = sorted(self.networks, key=lambda pair: -_shared_start(pair[0], source.name))
        candidates: list[Network | None] = [network for _, network in nearest]
        errors = []
        for network in candidates or [None]:
            try:
                if kind == ".scn":
                    self._nomination(source, network)
                elif kind == ".cs":
                    self._add(source.name, digest.of_stations(read_stations(source, network)))
                else:
                    notes: list[str] = []
                    groups = read_decisions(source, network, notes)
                    self._add(source.name, digest.of_decisions(groups), notes)
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _nomination(self, source: Source, network: Network | None) -> None:
        nomination = read_nomination(source, network)
        case = case_from_nomination(network, nomination) if network else None
        facts = digest.of_nomination(nomination, case)
        inflow, outflow = facts["inflow_m3_s"], facts["outflow_m3_s"]
        fixed = all(node.flow_min == node.flow_max for node in nomination.nodes.values())
        alone = case is None and fixed and inflow and outflow
        if alone and abs(inflow - outflow) > SHARE * max(inflow, outflow) + FLOOR:
            cause = (
                f"The flows cannot balance: {inflow:.6g} m3/s enter and {outflow:.6g} m3/s leave"
            )
            source.refuse(cause, "Correct the flows, or use a case that sets a supply's pressure.")
        self._add(source.name, facts, case.notes if case else nomination.notes)
