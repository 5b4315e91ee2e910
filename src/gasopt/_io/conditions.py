"""From `[nodes]` and `[arcs]` to what holds at each node and how each arc is run."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np

from gasopt._errors import BadValue, listing, quoted, suggest
from gasopt._io.faults import Faults
from gasopt._io.schema import ArcTable, NodeTable
from gasopt._io.tables import at_most_one, is_known, items, join
from gasopt._io.transition import Transition, negated
from gasopt._io.value_types import Context
from gasopt._network.case import ArcSpec, Case, Mode, NodeSpec
from gasopt._network.configurations import real_machines
from gasopt._network.network import Arc, ControlValve, Network, Regulator
from gasopt._network.profile import ArcState, Profile, Schedule
from gasopt._network.starts import short_configurations, short_spells

SET_POINTS = get_args(Mode)
# The keys of a withdrawal, and the field that each fills with its sign turned.
MIRRORED = {
    "withdrawal": "injection",
    "withdrawal_min": "injection_max",
    "withdrawal_max": "injection_min",
    "nominated_withdrawal": "nominated_injection",
}
_SWITCHED = ["state", "flow_min", "flow_max", "start_cost", "min_up", "min_down"]
_REGULATED = [*_SWITCHED, "outlet_pressure", "flow", "share"]
_ARC_KEYS = {
    "valve": _SWITCHED,
    "control valve": [*_REGULATED, "pressure_drop"],
    "compressor station": [key for key in ArcTable.keys if key != "pressure_drop"],
}


def read_nodes(
    raw: object, network: Network | None, nominated: dict[str, NodeSpec], context: Context
) -> dict[str, NodeSpec]:
    specs, faults = dict(nominated), context.faults
    for key, table in items(raw, "nodes", faults):
        place = join("nodes", key)
        known = network is None or is_known(key, network.nodes, "node", place, faults)
        given = NodeTable(table, place, context.at(network, key)).given
        spec = _node(given, nominated.get(key, NodeSpec()), place, faults)
        if known and network is not None:
            specs[key] = spec
            if network.nodes[key].kind == "inner" and (spec.pressure or spec.injection):
                faults.note(f"{key} is an inner node, yet the case lets gas enter or leave there.")
    return specs


def _node(given: dict[str, Any], nominated: NodeSpec, place: str, faults: Faults) -> NodeSpec:
    _check_node_keys(given, place, faults)
    names = {MIRRORED.get(key, key): key for key in given}
    fields: dict[str, Any] = {
        MIRRORED.get(key, key): negated(value)
        if key in MIRRORED and value != "nomination"
        else value
        for key, value in given.items()
    }
    if "nominated_injection" in fields:
        fields["injection"] = fields.pop("nominated_injection")
    for bound in ("injection_min", "injection_max"):
        if fields.get(bound) == "nomination":
            own = fields.get("injection")
            fields[bound] = own or getattr(nominated, bound) or nominated.injection
            if fields[bound] is None and not faults.found:
                cure = "Add a [nomination] that names it, or give the bound as a flow."
                faults.add(join(place, names[bound]), "The node has no nominated flow", cure)
        elif "injection" in fields:  # the nominated range went with the nominated flow
            fields.setdefault(bound, None)
    if fields.keys() & {"injection", "pressure"}:
        fields["ranged"] = False
    spec = replace(nominated, **fields)
    for low, high, unit in (
        ("pressure_min", "pressure_max", "bar"),
        ("pressure_min", "pressure", "bar"),
        ("pressure", "pressure_max", "bar"),
        ("nominated_pressure_min", "nominated_pressure_max", "bar"),
        ("injection_min", "injection_max", "m3/s"),
    ):
        labels = names.get(low, f"the nomination's {low}"), names.get(high, f"its {high}")
        if labels[0].startswith("withdrawal") and labels[1].startswith("withdrawal"):
            labels = labels[::-1]
        if low in names or high in names:
            with faults.at(place):
                _check_order(getattr(spec, low), getattr(spec, high), *labels, unit=unit)
    if spec.initial_pressure and spec.pressure:
        faults.add(place, "pressure and initial_pressure contradict each other", "Keep one.")
    return spec


def _check_node_keys(given: Container[str], place: str, faults: Faults) -> None:
    for pair in MIRRORED.items():
        at_most_one(pair, given, place, faults)
    for key in ("injection", "withdrawal"):
        if "pressure" in given and key in given:
            cause = f"pressure and {key} contradict each other: a node can follow only one"
            cure = f"Keep one, or write initial_pressure or nominated_{key} for the other."
            faults.add(place, cause, cure)
        if "pressure" not in given and f"nominated_{key}" in given:
            cause = f"nominated_{key} is for a node with a prescribed pressure"
            faults.add(place, cause, f"Write {key} instead.")


def _check_order(low: Profile | None, high: Profile | None, *labels: str, unit: str) -> None:
    """Both are linear between their points, so they cross only if they do at one of those."""
    if low is None or high is None:
        return
    times = np.union1d(low.times, high.times)
    excess = low(times) - high(times)
    worst = int(excess.argmax())
    if excess[worst] > 1e-7 * (1 + np.abs(high.values).max()):  # an optimum may pass by that
        when = f" at {times[worst] / 3600:g} h" if len(times) > 1 else ""
        cause = f"{labels[0]} is above {labels[1]}, by {excess[worst]:.6g} {unit}{when}"
        raise BadValue(cause, "Keep the lower bound below the upper, and values between them.")


def read_arcs(
    raw: object, network: Network | None, transition: Transition | None, context: Context
) -> dict[str, ArcSpec]:
    specs, faults = {}, context.faults
    for key, table in items(raw, "arcs", faults):
        place = join("arcs", key)
        known = network is None or is_known(key, network.arcs, "arc", place, faults)
        outlet = network.arcs[key].head if network and known else ""
        given = ArcTable(table, place, context.at(network, outlet)).given
        if known and network is not None:
            given = _for_kind(given, network.arcs[key], place, faults)
        spec = _arc(given, place, faults)
        if known and given:
            specs[key] = spec
    for arc in network.arcs.values() if network else ():
        if isinstance(arc, ControlValve) and (spec := specs.get(arc.id, ArcSpec())).mode is None:
            setpoint = Profile.constant(arc.pressure_set) if arc.pressure_set else None
            if transition:
                setpoint = transition.pressure_set(arc.id, arc.pressure_set)
            if setpoint:
                specs[arc.id] = replace(
                    spec, mode="outlet_pressure", setpoint=setpoint, preset=True
                )
    return specs


def check_configurations(case: Case, faults: Faults) -> None:
    for station, spec in case.arcs.items():
        if spec.configuration is None:
            continue
        place, machines = join(join("arcs", station), "configuration"), real_machines(case, station)
        if spec.field and not machines:
            cause = "field and configuration contradict each other"
            faults.add(place, cause, "Keep one: a field takes the place of the machines.")
        elif machines:
            known = [each.id for each in machines.configurations]
            for name in sorted(set(spec.configuration.states) - set(known)):
                cause = f"{station} has no configuration {quoted(name)} that it may run in"
                faults.add(place, cause, suggest(name, known, f"Use one of: {listing(known, 20)}."))
        elif not faults.found:  # a .cs file that could not be read has its own fault
            cure = 'Name a .cs file that has them, as in compressors = "file.cs".'
            faults.add(place, f"The machines of {station} are not known", cure)


def _for_kind(given: dict[str, Any], arc: Arc, place: str, faults: Faults) -> dict[str, Any]:
    """The keys that this kind of arc takes, with its states by their own names."""
    allowed = _ARC_KEYS.get(arc.kind, [])
    cure = f"Use one of: {listing(allowed, 20)}." if allowed else "Remove it, or correct the id."
    for key in given:
        if key not in allowed:
            faults.add(join(place, key), f"A {arc.kind} takes no {key}", cure)
    given = {key: value for key, value in given.items() if key in allowed}
    if (schedule := given.get("state")) is None:
        return given
    if isinstance(arc, Regulator):
        states: tuple[ArcState, ...] = tuple(
            "bypass" if state == "open" else state for state in schedule.states
        )
        given["state"] = Schedule(schedule.times, states)
        if "bypass" in states and not arc.has_bypass:
            faults.note(f"{arc.id} is put in bypass, though the network gives it none of its own.")
    elif wrong := [state for state in schedule.states if state not in ("open", "closed")]:
        cause = f"A valve has no state {wrong[0]!r}"
        faults.add(join(place, "state"), cause, 'Use "open" or "closed".')
    return given


def _arc(given: dict[str, Any], place: str, faults: Faults) -> ArcSpec:
    at_most_one(SET_POINTS, given, place, faults)
    mode = next((key for key in SET_POINTS if key in given), None)
    others = {key: value for key, value in given.items() if key not in SET_POINTS}
    spec = ArcSpec(mode=mode, setpoint=given.get(mode or ""), **others)
    with faults.at(place):
        _check_order(spec.flow_min, spec.flow_max, "flow_min", "flow_max", unit="m3/s")
    for cause in short_spells(spec):
        faults.add(join(place, "state"), cause, "Change the list of states, or that key.")
    for cause in () if any(short_spells(spec)) else short_configurations(spec):
        faults.add(join(place, "configuration"), cause, "Change the list, or that key.")
    heads = spec.field.heads if spec.field else (None,)
    lows = {"head_min": spec.head_min, "the field's lowest head": heads[0]}
    highs = {"head_max": spec.head_max, "the field's highest head": heads[-1]}
    for (low_name, low), (high_name, high) in product(lows.items(), highs.items()):
        if low is not None and high is not None and low > high:
            cause = f"{low_name} is above {high_name}, by {low - high:.6g} kJ/kg"
            faults.add(place, cause, "Keep the lower bound below the upper.")
    return spec
