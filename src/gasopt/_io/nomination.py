"""Reading a GasLib `.scn` file."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gasopt import _units as units
from gasopt._errors import BadValue, quoted, suggest
from gasopt._io.elements import GAS
from gasopt._io.faults import Faults
from gasopt._io.network import HEAT_CAPACITY
from gasopt._io.ranges import NOT_NEGATIVE, POSITIVE, Range
from gasopt._io.source import PathLike
from gasopt._io.xml import Element, XmlFile, children, tag
from gasopt._network.network import Network
from gasopt._network.nomination import Nominated, Nomination

_SCENARIO = [
    *("node", "innode", "pipe", "controlValve", "compressorStation", "meta"),
    *("ambientTemperature", "scenarioTemperature", "soilTemperature"),
    *("temperatureMin", "temperatureMax", "scenarioProbability", "contractDate", "dataDate"),
    *("usesInterruptibleCap", "reducedMunicipalUtility"),
]
_NODE = [
    *("pressure", "contractPressureMin", "contractPressureMax", "flow", "power", "activeContract"),
    *(attribute.xml for attribute in GAS.values()),
    *HEAT_CAPACITY,
]
_PIPE_LIMITS = ("contractPressureMax", "physicalPressureMax")
_SIDES = {"lower": ["lower"], "upper": ["upper"], "both": ["lower", "upper"]}
_DEFAULT_UNITS = {"flow": "m3/s", "power": "kW"}  # not those of a .net file


def read_nomination(path: PathLike, network: Network | None = None) -> Nomination:
    """Read a GasLib `.scn` file, and check its ids against the network if one is given."""
    file = XmlFile(path, ".scn")
    scenario = file.child(file.root, "scenario")
    if scenario is None:
        file.finish()
    file.only(scenario, _SCENARIO)
    nodes = {key: _node(file, node) for key, node in _by_id(file, scenario, "node", "innode")}
    nomination = Nomination(
        name=file.source.stem,
        file=file.source.name,
        nodes=nodes,
        pressure_set={
            key: _checked(file, valve, "pressureSet", "pressure", POSITIVE)
            for key, valve in _by_id(file, scenario, "controlValve")
        },
        pipe_pressure_max=_pipe_limits(file, scenario),
        ambient_temperature=_ambient_temperature(file, scenario),
    )
    if network is not None:
        check_ids(nomination, network, file.faults)
    file.finish()
    return replace(nomination, notes=tuple(file.faults.notes))


def check_ids(nomination: Nomination, network: Network, faults: Faults) -> None:
    """Record whatever the nomination names that the network does not have."""
    for key, nominated in nomination.nodes.items():
        node = network.nodes.get(key)
        if node is None:
            cure = suggest(key, network.nodes, "Use the nomination with its own network.")
            faults.add(nominated.place, f"The node {key!r} is not in the network", cure)
        elif nominated.kind not in (node.kind, "inner"):
            cause = f"{key!r} is nominated as an {nominated.kind}, but is an {node.kind} node"
            faults.add(nominated.place, cause, "Correct its type here or in the network.")
    named = {"control valve": nomination.pressure_set, "pipe": nomination.pipe_pressure_max}
    for kind, keys in named.items():
        for key in keys:
            if key not in network.arcs or network.arcs[key].kind != kind:
                known = [arc.id for arc in network.arcs.values() if arc.kind == kind]
                faults.add(f"{kind} {key}", f"The network has no such {kind}", suggest(key, known))


def _by_id(file: XmlFile, scenario: Element, *names: str) -> list[tuple[str, Element]]:
    found: dict[str, Element] = {}
    for element in children(scenario, *names):
        key = file.attribute(element, "id")
        if key in found:
            cause = f"Duplicate id {key!r}, first used at line {found[key].sourceline}"
            file.fault(element, cause, "Merge the two, or remove one.")
        elif key:
            found[key] = element
    return list(found.items())


def _node(file: XmlFile, node: Element) -> Nominated:
    inner = tag(node) == "innode"
    kind: Any = "inner" if inner else file.attribute(node, "type").lower()
    if not inner and kind not in ("entry", "exit"):
        if kind:
            file.fault(node, f"The type {quoted(kind)} is unknown", "Use 'entry' or 'exit'.")
        kind = "inner"
    file.only(node, ["pressure"] if inner else _NODE)
    low, high = _pressures(file, node)
    present = {tag(element) for element in children(node)}
    gas = {
        key: _checked(file, node, attribute.xml, attribute.kind, attribute.allowed)
        for key, attribute in GAS.items()
        if attribute.xml in present
    }
    place = f"line {node.sourceline}"
    return Nominated(
        kind=kind, pressure_min=low, pressure_max=high, gas=gas, place=place, **_flows(file, node)
    )


def _sides(file: XmlFile, node: Element, *names: str) -> dict[str, Element]:
    """The elements that give the lower and the upper bound."""
    sides: dict[str, Element] = {}
    for element in children(node, *names):
        bound = file.attribute(element, "bound").lower()
        if bound and bound not in _SIDES:
            file.fault(element, f"The bound {quoted(bound)} is unknown", suggest(bound, _SIDES))
        for side in _SIDES.get(bound, []):
            if sides.setdefault(side, element) is not element:
                cause = f"<{tag(element)}> repeats a bound that is already given"
                file.fault(element, cause, "Give 'both' once, or 'lower' and 'upper' once each.")
    return sides


def _pressures(file: XmlFile, node: Element) -> tuple[float, float]:
    given = {"lower": [0.0], "upper": [math.inf]}
    sides = list(_sides(file, node, "pressure").items())
    sides += [("lower", element) for element in children(node, "contractPressureMin")]
    sides += [("upper", element) for element in children(node, "contractPressureMax")]
    for side, element in sides:
        given[side].append(_within(file, element, "pressure", NOT_NEGATIVE))
    low, high = max(given["lower"]), min(given["upper"])
    if low > high:
        cause = f"The lower pressure bound ({low:g} bar) is above the upper bound ({high:g} bar)"
        file.fault(node, cause, "Swap them, or check their units.")
    return low, high


def _flows(file: XmlFile, node: Element) -> dict[str, Any]:
    ends, bases = {"lower": -math.inf, "upper": math.inf}, set()
    for side, element in _sides(file, node, "flow", "power").items():
        name = element.get("unit")
        if name is None:
            name = _DEFAULT_UNITS[tag(element)]
            file.note_default_unit(element, name)
        amount = file.value(element)
        try:
            unit = units.unit(name, "flow")
        except BadValue as error:
            file.fault(element, f"<{tag(element)}>: {error.cause}", error.cure)
            continue
        ends[side] = amount * unit.factor
        bases.add(unit.basis)
    low, high = ends.values()
    if len(bases) > 1:
        file.fault(node, "The flow's bounds measure different things", "Give both in one unit.")
    elif low > high and not math.isclose(low, high, rel_tol=1e-9):
        file.fault(node, "The lower flow bound is above the upper bound", "Swap them.")
    return {"flow_min": min(low, high), "flow_max": high, "basis": next(iter(bases), None)}


def _pipe_limits(file: XmlFile, scenario: Element) -> dict[str, float]:
    limits = {}
    for key, pipe in _by_id(file, scenario, "pipe"):
        file.only(pipe, [*_PIPE_LIMITS, "soilTemperature"])
        given = [_within(file, e, "pressure", POSITIVE) for e in children(pipe, *_PIPE_LIMITS)]
        if given:
            limits[key] = min(given)
    return limits


def _ambient_temperature(file: XmlFile, scenario: Element) -> float | None:
    """The stations' own, else the scenario's, else the middle of its interval."""
    stations = children(scenario, "compressorStation")
    for elements in (
        [element for station in stations for element in children(station, "ambientTemperature")],
        children(scenario, "ambientTemperature"),
        children(scenario, "scenarioTemperature"),
        children(scenario, "temperatureMin", "temperatureMax"),
    ):
        if given := [_within(file, element, "temperature", POSITIVE) for element in elements]:
            mean = sum(given) / len(given)
            if max(given) > min(given):
                text = f"the ambient temperature is the mean of those given, {mean:.2f} K"
                file.faults.note(f"{file.source.name}: {text}.")
            return mean
    return None


def _checked(file: XmlFile, parent: Element, name: str, kind: str | None, allowed: Range) -> float:
    element = file.child(parent, name)
    return math.nan if element is None else _within(file, element, kind, allowed)


def _within(file: XmlFile, element: Element, kind: str | None, allowed: Range) -> float:
    try:
        return allowed.check(file.value(element, kind), f"<{tag(element)}>", kind)
    except BadValue as error:
        file.fault(element, error.cause, error.cure)
        return math.nan
