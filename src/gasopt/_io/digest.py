"""The facts about each kind of input that `check` reports, as plain data and as words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gasopt._errors import listing
from gasopt._io.series.sheet import Sheet
from gasopt._network.case import Case
from gasopt._network.decisions import DecisionGroup
from gasopt._network.machines import StationMachines, Turbo
from gasopt._network.network import Network, Pipe
from gasopt._network.nomination import Nomination

Facts = dict[str, Any]
_NODES = {"entry": "entries", "exit": "exits", "inner": "inner_nodes"}
_ARCS = (
    "pipe",
    "short pipe",
    "resistor",
    "valve",
    "check valve",
    "control valve",
    "compressor station",
)


def of_network(network: Network) -> Facts:
    kinds = Counter(arc.kind for arc in network.arcs.values())
    kinds.update(node.kind for node in network.nodes.values())
    pipes = [arc for arc in network.arcs.values() if isinstance(arc, Pipe)]
    heights = [node.height for node in network.nodes.values()]
    parts = len(network.parts())
    return {
        "kind": "network",
        "name": network.name,
        "nodes": len(network.nodes),
        **{plural: kinds[kind] for kind, plural in _NODES.items()},
        "arcs": len(network.arcs),
        **{_key(kind): kinds[kind] for kind in _ARCS},
        "pipe_length_km": math.fsum(pipe.length for pipe in pipes) / 1e3,
        "pipe_volume_m3": math.fsum(math.pi / 4 * pipe.diameter**2 * pipe.length for pipe in pipes),
        "height_min_m": min(heights),
        "height_max_m": max(heights),
        "parts": parts,
        "loops": len(network.arcs) - len(network.nodes) + parts,
    }


def of_nomination(nomination: Nomination, case: Case | None) -> Facts:
    """Without a case there is no gas, so flows of mass or energy have no total."""
    facts: Facts = {"kind": "nomination", "name": nomination.name}
    for kind, sign, total in (("entry", 1, "inflow_m3_s"), ("exit", -1, "outflow_m3_s")):
        nodes = {key: node for key, node in nomination.nodes.items() if node.kind == kind}
        facts[_NODES[kind]] = len(nodes)
        if case:
            flows = [case.nodes[key].injection for key in nodes]
            facts[total] = math.fsum(sign * flow.values[0] for flow in flows if flow)
        elif any(node.basis for node in nodes.values()):
            facts[total] = None
        else:
            facts[total] = math.fsum(node.flow for node in nodes.values())
    return facts


def of_stations(stations: Mapping[str, StationMachines]) -> Facts:
    machines = [machine for station in stations.values() for machine in station.machines]
    turbos = sum(isinstance(machine, Turbo) for machine in machines)
    return {
        "kind": "compressors",
        "stations": len(stations),
        "turbo_compressors": turbos,
        "piston_compressors": len(machines) - turbos,
        "configurations": sum(len(station.configurations) for station in stations.values()),
    }


def of_decisions(groups: Sequence[DecisionGroup]) -> Facts:
    decisions = [decision for group in groups for decision in group.decisions]
    return {
        "kind": "decisions",
        "groups": len(groups),
        "decisions": len(decisions),
        "arcs": len({switch.arc for decision in decisions for switch in decision.switches}),
    }


def of_sheet(sheet: Sheet) -> Facts:
    return {"kind": "table", "rows": len(sheet.rows), "columns": list(filter(None, sheet.names))}


def of_case(case: Case) -> Facts:
    flows = [spec.injection(0.0) for spec in case.nodes.values() if spec.injection]
    switchable = case.network.ids("valve", "check valve", "control valve", "compressor station")
    settled = {
        key for key, spec in case.arcs.items() if spec.state or (spec.mode and not spec.preset)
    }
    return {
        "kind": "case",
        "name": case.name,
        "horizon_h": case.horizon / 3600,
        "nodes_with_pressure": sum(spec.pressure is not None for spec in case.nodes.values()),
        "nodes_with_flow": sum(bool(s.injection and not s.pressure) for s in case.nodes.values()),
        "switchable_arcs": len(switchable),
        "arcs_left_open": sum(key not in settled for key in switchable),
        "initial_outflow_m3_s": math.fsum(-flow for flow in flows if flow < 0),
        "has_objective": case.objective is not None,
        "temperature_K": case.gas.temperature,
        "norm_density_kg_m3": case.gas.norm_density,
        "molar_mass_kg_kmol": case.gas.molar_mass,
        "z": case.gas.z,
        "friction": case.gas.friction,
    }


def in_words(facts: Facts) -> list[str]:
    """A heading, then the details."""
    kind = facts["kind"]
    if kind == "network":
        low, high = facts["height_min_m"], facts["height_max_m"]
        heights = "all level" if low == high else f"at heights from {low:g} to {high:g} m"
        return [
            f"network {facts['name']!r}",
            f"{_count(facts['nodes'], 'node')}: {_counts(facts, *_NODES.values())}",
            f"{_count(facts['arcs'], 'arc')}: {_counts(facts, *map(_key, _ARCS))}",
            f"{facts['pipe_length_km']:,.1f} km of pipe, {heights}",
            f"{_count(facts['parts'], 'connected part')}, {_count(facts['loops'], 'loop')}",
        ]
    if kind == "nomination":
        return [
            "nomination",
            f"{_flow(facts['inflow_m3_s'])} in at {_count(facts['entries'], 'entry')}, "
            f"{_flow(facts['outflow_m3_s'])} out at {_count(facts['exits'], 'exit')}",
        ]
    if kind == "case":
        length = f"{facts['horizon_h']:g} h" if facts["horizon_h"] else "stationary"
        return [
            f"case {facts['name']!r}, {length}",
            f"pressure set at {_count(facts['nodes_with_pressure'], 'node')}, flow at "
            f"{facts['nodes_with_flow']}; {_flow(facts['initial_outflow_m3_s'])} out at the start",
            f"{_count(facts['switchable_arcs'], 'switchable arc')}, "
            f"{facts['arcs_left_open']} of them without a state or set point",
            f"gas at {facts['temperature_K']:.2f} K, {facts['norm_density_kg_m3']:.4g} kg/m3, "
            f"{facts['molar_mass_kg_kmol']:.4g} kg/kmol; z {facts['z']}, "
            f"friction {facts['friction']}",
        ]
    if kind == "table":
        return ["table", f"{_count(facts['rows'], 'row')} of {listing(facts['columns'], 8)}"]
    return [kind, _counts(facts, *(key for key in facts if key not in ("kind", "file")))]


def _key(kind: str) -> str:
    return kind.replace(" ", "_") + "s"


def _count(number: int, noun: str) -> str:
    plural = "entries" if noun == "entry" else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def _counts(facts: Facts, *keys: str) -> str:
    nouns = ("entry" if key == "entries" else key[:-1].replace("_", " ") for key in keys)
    parts = [_count(facts[key], noun) for key, noun in zip(keys, nouns, strict=True) if facts[key]]
    return ", ".join(parts) or "none"


def _flow(flow: float | None) -> str:
    return "a flow of mass or energy" if flow is None else f"{flow:.6g} m3/s"
