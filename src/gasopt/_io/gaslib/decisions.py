"""GasLib's `.cdf` files: which switches go together."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import date
from typing import Literal

from gasopt._errors import listing, quoted, suggest
from gasopt._io.faults import Faults
from gasopt._io.gaslib.xml import Element, XmlFile, children, tag
from gasopt._io.source import PathLike
from gasopt._network.decisions import Decision, DecisionGroup, Switch, Validity
from gasopt._network.network import Network
from gasopt._network.profile import ArcState

KINDS = {
    "valve": "valve",
    "controlValve": "control valve",
    "compressorStation": "compressor station",
}
DIRECTIONS: dict[str, Literal[-1, 0, 1]] = {"": 0, "0": 1, "1": -1, "forward": 1, "backward": -1}
DIRECTIONS |= {"false": 1, "true": -1}
MODES: dict[str, tuple[ArcState, ...]] = {
    "": ("active", "bypass"),
    "active": ("active",),
    "bypass": ("bypass",),
}
ATTRIBUTES = ("id", "value", "flowDirection", "mode", "config")


def read_decisions(
    source: PathLike, network: Network | None = None, notes: list[str] | None = None
) -> tuple[DecisionGroup, ...]:
    """The decision groups. With a network, the arcs that they name have to be its own.

    What was assumed while reading is added to `notes`.
    """
    file = XmlFile(source, ".cdf")
    file.only(file.root, ["decisionGroup"])
    groups = []
    for name, element in file.by_id(children(file.root, "decisionGroup")).items():
        file.only(element, ["decision", "validity", "sourceComment"])
        listed = file.by_id(children(element, "decision"))
        decisions = tuple(_decision(file, *item) for item in listed.items())
        validity = tuple(_validity(file, each) for each in children(element, "validity"))
        group = DecisionGroup(name, decisions, validity)
        if not listed:
            file.fault(element, "The group has no decision", "Add a <decision>, or remove it.")
        switches = [switch for decision in group.decisions for switch in decision.switches]
        # Published files keep groups for arcs that were removed. Such a group is met already.
        gone = [s.arc for s in switches if network and s.arc not in network.arcs]
        if gone and len(gone) == len(switches) and all(s.states == ("closed",) for s in switches):
            file.faults.note(
                f"{file.source.name}: the group {name} is left out, for it only closes "
                f"{listing(dict.fromkeys(gone))}, which the network does not have."
            )
            continue
        if network:
            _check_arcs(file, element, network)
        groups.append(group)
    file.finish()
    if notes is not None:
        notes += file.faults.notes
    return tuple(groups)


def valid_groups(
    groups: Iterable[DecisionGroup], temperature: float | None, day: date | None, faults: Faults
) -> tuple[DecisionGroup, ...]:
    """The groups whose validity does not exclude this air temperature and day, where known."""

    def within(value: float | None, ends: tuple[float, float]) -> bool:
        return value is None or ends[0] <= value <= ends[1]

    ordinal = day.toordinal() if day else None
    kept, limited, dropped = [], [], []
    for group in groups:
        if not group.validity or any(
            within(temperature, each.temperatures) and within(ordinal, each.days)
            for each in group.validity
        ):
            kept.append(group)
            limited += [group.id] if group.validity else []
        else:
            dropped.append(group.id)
    known = (
        f"the air temperature ({f'{temperature:g} K' if temperature else 'no ambient_temperature'})"
        f" and the day ({day or 'no start_time'})"
    )
    if dropped:
        faults.note(f"By their validity, {known} rule out the decision groups {listing(dropped)}.")
    if limited and None in (temperature, day):
        faults.note(
            f"The decision groups {listing(limited)} have a limited validity. They apply, since "
            f"{known} do not rule them out."
        )
    return tuple(kept)


def _validity(file: XmlFile, validity: Element) -> Validity:
    file.only(validity, ["min", "minEx", "max", "maxEx"])
    temperatures, days = [-math.inf, math.inf], [-math.inf, math.inf]
    for bound in children(validity):
        file.only(bound, ["referenceTemperature", "date"])
        side = int(tag(bound).startswith("max"))
        inwards = (-1 if side else 1) * tag(bound).endswith("Ex")  # an end that is excluded
        for element in children(bound, "referenceTemperature"):
            temperatures[side] = file.value(element, "temperature") + 1e-9 * inwards
        for element in children(bound, "date"):
            try:
                days[side] = date.fromisoformat(element.get("day", "")[:10]).toordinal() + inwards
            except ValueError:
                file.fault(element, "<date> names no day", 'Write day="2024-02-29".')
    return Validity((temperatures[0], temperatures[1]), (days[0], days[1]))


def _decision(file: XmlFile, name: str, decision: Element) -> Decision:
    file.only(decision, KINDS)
    arcs = file.by_id(children(decision, *KINDS))
    return Decision(name, tuple(_switch(file, arc, element) for arc, element in arcs.items()))


def _check_arcs(file: XmlFile, group: Element, network: Network) -> None:
    for element in group.iter(*("{*}" + name for name in KINDS)):
        arc, kind = file.attribute(element, "id"), KINDS[tag(element)]
        if arc and (arc not in network.arcs or network.arcs[arc].kind != kind):
            cure = suggest(
                arc, network.ids(kind), "Use the .cdf file that belongs to this network."
            )
            file.fault(element, f"The network has no {kind} {arc!r}", cure)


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
