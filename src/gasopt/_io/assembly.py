"""Checking the elements of a network, from a file or from code, and putting them together."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from gasopt._errors import BadValue, suggest
from gasopt._io.elements import ARCS, ATTRIBUTES, GAS, NODES
from gasopt._io.faults import Faults
from gasopt._network.gas import Gas
from gasopt._network.network import (
    Arc,
    CheckValve,
    ControlValve,
    Loss,
    Network,
    Node,
    Pipe,
    Resistor,
    ShortPipe,
    Station,
    Valve,
)

_CLASSES = {
    kind.kind: kind
    for kind in (Pipe, ShortPipe, CheckValve, Resistor, Valve, ControlValve, Station)
}


@dataclass
class Draft:
    """A node or arc as it was read: NaN stands for a quantity whose fault is already known."""

    id: str
    kind: str
    place: str
    in_xml: bool
    quantities: dict[str, float] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    others: dict[str, object] = field(default_factory=dict)  # x, y, tail, head and the like

    def arguments(self) -> dict[str, Any]:
        return {"id": self.id, **self.quantities, **self.others}

    def label(self, key: str) -> str:
        """What the user calls that quantity."""
        return f"<{ATTRIBUTES[self.kind][key].xml}>" if self.in_xml else key

    def place_of(self, key: str) -> str:
        return self.places.get(key, self.place)


def assemble(name: str, drafts: list[Draft], faults: Faults) -> Network:
    """The network, or an InputError with these faults and all earlier ones."""
    for draft in drafts:
        _check_quantities(draft, faults)
    node_drafts = _unique([draft for draft in drafts if draft.kind in NODES], faults)
    arc_drafts = _unique([draft for draft in drafts if draft.kind in ARCS], faults)
    if not node_drafts:
        faults.add("", "The network has no nodes", "Add at least one.")
    for draft in arc_drafts.values():
        _check_ends(draft, node_drafts, faults)
    faults.raise_if_any()
    nodes = {key: _node(draft) for key, draft in node_drafts.items()}
    arcs = {key: _arc(draft) for key, draft in arc_drafts.items()}
    return Network(name, nodes, arcs, tuple(faults.notes))


def _unique(drafts: list[Draft], faults: Faults) -> dict[str, Draft]:
    found: dict[str, Draft] = {}
    for draft in drafts:
        first = found.setdefault(draft.id, draft)
        if first is not draft and draft.id:
            cause = f"Duplicate id {draft.id!r}, first used at {first.place}"
            faults.add(draft.place, cause, "Rename or remove one of the two.")
    return found


def _check_quantities(draft: Draft, faults: Faults) -> None:
    given, attributes = draft.quantities, ATTRIBUTES[draft.kind]
    for key, value in given.items():
        attribute = attributes[key]
        try:
            attribute.allowed.check(value, "", attribute.kind)
        except BadValue as error:
            state = "zero" if value == 0 else "negative"
            faults.add(draft.place_of(key), f"{draft.label(key)} is {state}", error.cure)
            given[key] = math.nan
    for key in _needed(draft):
        if key not in given:
            faults.add(draft.place, f"{draft.label(key)} is missing", "Add it.")
    for stem, unit in (("pressure", "bar"), ("flow", "m3/s"), ("differential", "bar")):
        low, high = f"{stem}_min", f"{stem}_max"
        if given.get(low, -math.inf) > given.get(high, math.inf):
            cause = (
                f"The lower bound {draft.label(low)} ({given[low]:g} {unit}) is above "
                f"the upper bound {draft.label(high)} ({given[high]:g} {unit})"
            )
            faults.add(draft.place_of(low), cause, "Swap them, or check their units.")
    if given.get("roughness", 0.0) >= given.get("diameter", math.inf):
        cause = "The roughness is not smaller than the diameter"
        faults.add(draft.place_of("roughness"), cause, "Check their units.")
    for side in ("", "inlet_", "outlet_"):
        if given.get(f"{side}loss", 0.0) > 0 and given.get(f"{side}drag", 0.0) > 0:
            cause = f"Both {draft.label(f'{side}loss')} and {draft.label(f'{side}drag')} are given"
            faults.add(draft.place, cause, "Keep one of them.")


def _needed(draft: Draft) -> list[str]:
    given = draft.quantities
    needed = [key for key, attribute in ATTRIBUTES[draft.kind].items() if attribute.required]
    needed += [key.replace("drag", "diameter") for key in given if key.endswith("drag")]
    if draft.kind == "resistor" and "drag" not in given:
        needed.append("drag" if "diameter" in given and "loss" not in given else "loss")
    if not given.keys().isdisjoint(GAS):
        needed += [key for key in GAS if key != "calorific_value"]
    return needed


def _check_ends(arc: Draft, nodes: dict[str, Draft], faults: Faults) -> None:
    tail, head = str(arc.others["tail"]), str(arc.others["head"])
    # A file's fuel node is checked by the case that draws fuel there: others may well ignore it.
    for end in (tail, head, "" if arc.in_xml else str(arc.others.get("fuel_node", ""))):
        if end and end not in nodes and nodes:
            cure = suggest(end, nodes, "Declare it among the nodes.")
            faults.add(arc.place, f"The node {end!r} is unknown", cure)
    if tail and tail == head:
        faults.add(arc.place, f"It leads from {tail!r} to itself", "Correct 'from' or 'to'.")
    if arc.kind == "pipe" and tail in nodes and head in nodes:
        first, last = (nodes[key].quantities.get("height", 0.0) for key in (tail, head))
        rise, length = abs(last - first), arc.quantities.get("length", math.nan)
        if rise > length * (1 + 1e-12):
            cause = (
                f"The height difference of {rise:g} m between {tail!r} and {head!r} "
                f"is above the length of {length:g} m"
            )
            faults.add(arc.place_of("length"), cause, "Check the heights, the length and units.")


def _node(draft: Draft) -> Node:
    given = draft.arguments()
    gas = {key: given.pop(key) for key in GAS if key in given}
    given.update(kind=draft.kind, gas=Gas(**gas) if gas else None)
    return Node(**given)


def _arc(draft: Draft) -> Arc:
    given = draft.arguments()
    for side in ("", "inlet_", "outlet_"):
        if f"{side}loss" in ARCS[draft.kind]:
            fixed, drag = given.pop(f"{side}loss", 0.0), given.pop(f"{side}drag", 0.0)
            given[f"{side}loss"] = Loss(fixed, drag, given.pop(f"{side}diameter", 1.0))
    return _CLASSES[draft.kind](**given)
