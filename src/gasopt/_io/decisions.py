"""GasLib's `.cdf` files: which switches go together."""

from __future__ import annotations

from typing import Literal

from gasopt._errors import quoted, suggest
from gasopt._io.source import PathLike
from gasopt._io.stations import by_id
from gasopt._io.xml import Element, XmlFile, children, tag
from gasopt._network.decisions import Decision, DecisionGroup, Switch
from gasopt._network.network import Network
from gasopt._network.profile import ArcState

KINDS = {
    "valve": "valve",
    "controlValve": "control valve",
    "compressorStation": "compressor station",
}
DIRECTIONS: dict[str, Literal[-1, 0, 1]] = {
    "": 0,
    "0": 1,
    "false": 1,
    "forward": 1,
    "1": -1,
    "true": -1,
    "backward": -1,
}
MODES: dict[str, tuple[ArcState, ...]] = {
    "": ("active", "bypass"),
    "active": ("active",),
    "bypass": ("bypass",),
}
ATTRIBUTES = ("id", "value", "flowDirection", "mode", "config")


def read_decisions(source: PathLike, network: Network | None = None) -> tuple[DecisionGroup, ...]:
    """The decision groups. With a network, the arcs that they name have to be its own."""
    file = XmlFile(source, ".cdf")
    file.only(file.root, ["decisionGroup"])
    groups = []
    for name, group in by_id(file, children(file.root, "decisionGroup")).items():
        file.only(group, ["decision", "validity", "sourceComment"])
        decisions = [
            _decision(file, key, element, network)
            for key, element in by_id(file, children(group, "decision")).items()
        ]
        if not decisions:
            file.fault(group, "The group has no decision", "Add a <decision>, or remove it.")
        groups.append(DecisionGroup(name, tuple(decisions)))
    file.finish()
    return tuple(groups)


def _decision(file: XmlFile, name: str, decision: Element, network: Network | None) -> Decision:
    file.only(decision, KINDS)
    switches = []
    for arc, element in by_id(file, children(decision, *KINDS)).items():
        kind = KINDS[tag(element)]
        if network and (arc not in network.arcs or network.arcs[arc].kind != kind):
            known = (other.id for other in network.arcs.values() if other.kind == kind)
            cure = suggest(arc, known, "Use the .cdf file that belongs to this network.")
            file.fault(element, f"The network has no {kind} {arc!r}", cure)
        switches.append(_switch(file, arc, element))
    return Decision(name, tuple(switches))


def _switch(file: XmlFile, arc: str, element: Element) -> Switch:
    for key in element.attrib:
        if key not in ATTRIBUTES and not key.startswith("{"):
            file.fault(element, f"The attribute {quoted(key)} is unknown", suggest(key, ATTRIBUTES))
    direction = file.attribute(element, "flowDirection", "").lower()
    if direction not in DIRECTIONS:
        cure = 'Use "forward" (or 0) or "backward" (or 1).'
        file.fault(element, f"flowDirection={quoted(direction)} is unknown", cure)
    mode = file.attribute(element, "mode", "").lower()
    if mode not in MODES:
        file.fault(element, f"mode={quoted(mode)} is unknown", 'Use "active" or "bypass".')
    if not file.flag(element, "value"):
        return Switch(arc, ("closed",))
    states: tuple[ArcState, ...] = ("open",) if tag(element) == "valve" else MODES.get(mode, ())
    configuration = file.attribute(element, "config", "") or None
    return Switch(arc, states, DIRECTIONS.get(direction, 0), configuration)
