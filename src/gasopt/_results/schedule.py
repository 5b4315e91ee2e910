"""Settings and controls as the tables of a case file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from gasopt._network.case import LEAST_SETPOINTS, SETPOINT_UNITS, Case, Tracking
from gasopt._network.inputs import Inputs, arc_spec, inputs_of, node_spec
from gasopt._network.periodic import closed_up
from gasopt._network.profile import Profile

Setting = str | float | list[list[str | float]]  # one value, or pairs of a time and a value
ScheduleTables = dict[str, dict[str, Any]]  # those of a case file: nodes, arcs, objective, optimize


def schedule_of(given: Case, case: Case, inputs: Inputs) -> ScheduleTables:
    """All that `case`, run with `inputs`, does otherwise than the case that the user gave."""
    tables: ScheduleTables = {"nodes": {}, "arcs": {}}
    for name, spec in case.arcs.items():
        for choice in ("state", "configuration"):
            if (steps := getattr(spec, choice)) and steps != getattr(arc_spec(given, name), choice):
                tables["arcs"].setdefault(name, {})[choice] = _setting(steps.times, steps.states)
    original, periodic = inputs_of(given), given.optimize.end == "periodic"
    closed = inputs_of(closed_up(given)) if periodic else original
    for key, profile in inputs.items():
        if profile in (original.get(key), closed.get(key)) or key.kind in ("flow_max", "ramp"):
            continue
        quantity: str = key.kind
        if key.kind == "setpoint":
            quantity = arc_spec(case, key.element).mode or ""
        section = "arcs" if key.kind in ("setpoint", "share") else "nodes"
        unit = {**SETPOINT_UNITS, "injection": "m3/s", "share": ""}.get(quantity, "bar")
        # Within its tolerance a solver may end just below what a case file allows.
        least = {**LEAST_SETPOINTS, "injection": -math.inf}.get(quantity, 0.0)
        tables[section].setdefault(key.element, {})[quantity] = _points(profile, unit, least)
    moved = [node for node, table in tables["nodes"].items() if "injection" in table]
    if given.optimize.flows == "tracked" and moved:
        tables["objective"] = _tracking(given, moved)
    if periodic and any(tables.values()):  # which gives a simulation of it the same first state
        tables["optimize"] = {"end": "periodic"}
    return {section: table for section, table in tables.items() if table}


def _tracking(case: Case, nodes: Sequence[str]) -> dict[str, object]:
    """The terms that the optimiser had for these flows.

    A target is by default the node's own flow, which the schedule replaces; so it is spelt out.
    """
    terms, flows = case.objective.flow if case.objective else {}, {}
    for node in nodes:
        nominated = node_spec(case, node).injection or Profile.constant(0.0)
        term = terms.get(node, Tracking(nominated, case.optimize.flow_weight))
        target = term.target.scaled(-1.0 if case.network.nodes[node].kind == "exit" else 1.0)
        flows[node] = {"target": _points(target, "m3/s", -math.inf), "weight": term.weight}
    return {"flow": flows} if case.objective else {"power": 1.0, "flow": flows}


def _points(profile: Profile, unit: str, least: float) -> Setting:
    numbers = [max(float(value), least) for value in profile.values]
    values = [f"{number!r} {unit}" if unit else number for number in numbers]
    return _setting(profile.times, values)


def _setting(times: Sequence[float], values: Sequence[str | float]) -> Setting:
    if len(values) == 1:
        return values[0]
    return [[f"{float(time)!r} s", value] for time, value in zip(times, values, strict=True)]
