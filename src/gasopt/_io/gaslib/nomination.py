"""Reading a GasLib `.scn` file."""

from __future__ import annotations

import math
from dataclasses import replace

from gasopt._errors import InputError, quoted, suggest
from gasopt._io.elements import GAS
from gasopt._io.faults import Faults
from gasopt._io.gaslib.network import HEAT_CAPACITY
from gasopt._io.gaslib.xml import Element, XmlFile, children, tag, unbounded
from gasopt._io.ranges import NOT_NEGATIVE, POSITIVE
from gasopt._io.source import PathLike
from gasopt._network.network import Network, NodeKind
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
_TYPES: dict[str, NodeKind] = {"entry": "entry", "exit": "exit"}
_DEFAULT_UNITS = {"flow": "m3/s", "power": "kW"}  # not those of a .net file


def read_nomination(path: PathLike, network: Network | None = None) -> Nomination:
    """Read a GasLib `.scn` file, and check its ids against the network if one is given.

    `steady`, `save` and a case's `[nomination]` take the result in place of a path.
    """
    file = XmlFile(path, ".scn")
    if (scenario := file.child(file.root, "scenario")) is None:
        raise InputError(file.faults.found)
    file.only(scenario, _SCENARIO)
    nodes = {
        key: _node(file, node)
        for key, node in file.by_id(children(scenario, "node", "innode")).items()
    }
    nomination = Nomination(
        name=file.marks("{*}scenario/{*}meta").name or file.source.stem,
        file=file.source.name,
        nodes=nodes,
        pressure_set={
            key: file.quantity(valve, "pressureSet", "pressure", POSITIVE)
            for key, valve in file.by_id(children(scenario, "controlValve")).items()
        },
        pipe_pressure_max=_pipe_limits(file, scenario),
        others_zero=file.flag(scenario, "defaultPowerAndFlowZero", default=False),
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
                cure = suggest(key, network.ids(kind))
                faults.add(f"{kind} {key}", f"The network has no such {kind}", cure)


def _node(file: XmlFile, node: Element) -> Nominated:
    inner = tag(node) == "innode"
    kind = "" if inner else file.attribute(node, "type").lower()
    if kind and kind not in _TYPES:
        file.fault(node, f"The type {quoted(kind)} is unknown", "Use 'entry' or 'exit'.")
    file.only(node, ["pressure"] if inner else _NODE)
    low, high = _pressures(file, node)
    present = {tag(element) for element in children(node)}
    gas = {
        key: file.quantity(node, attribute.xml, attribute.kind, attribute.allowed)
        for key, attribute in GAS.items()
        if attribute.xml in present
    }
    nominated = Nominated(kind=_TYPES.get(kind, "inner"), place=f"line {node.sourceline}")
    return replace(_with_flows(file, node, nominated), pressure_min=low, pressure_max=high, gas=gas)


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
        if not unbounded(element, side == "upper"):
            given[side].append(file.value(element, "pressure", NOT_NEGATIVE))
    low, high = max(given["lower"]), min(given["upper"])
    if low > high:
        cause = f"The lower pressure bound ({low:g} bar) is above the upper bound ({high:g} bar)"
        file.fault(node, cause, "Swap them, or check their units.")
    return low, high


def _with_flows(file: XmlFile, node: Element, nominated: Nominated) -> Nominated:
    ends, bases = {"lower": -math.inf, "upper": math.inf}, set()
    for side, element in _sides(file, node, "flow", "power").items():
        if unbounded(element, side == "upper"):
            continue
        with file.faults.at(file.place(element)):
            unit = file.unit(element, "flow", _DEFAULT_UNITS[tag(element)])
            ends[side] = file.value(element) * unit.factor
            bases.add(unit.basis)
    low, high = ends.values()
    if len(bases) > 1:
        file.fault(node, "The flow's bounds measure different things", "Give both in one unit.")
    elif low > high and not math.isclose(low, high, rel_tol=1e-9):
        file.fault(node, "The lower flow bound is above the upper bound", "Swap them.")
    return replace(nominated, flow_min=min(low, high), flow_max=high, basis=next(iter(bases), None))


def _pipe_limits(file: XmlFile, scenario: Element) -> dict[str, float]:
    limits = {}
    for key, pipe in file.by_id(children(scenario, "pipe")).items():
        file.only(pipe, [*_PIPE_LIMITS, "soilTemperature"])
        bounds = (e for e in children(pipe, *_PIPE_LIMITS) if not unbounded(e, upper=True))
        if given := [file.value(bound, "pressure", POSITIVE) for bound in bounds]:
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
        if given := [file.value(element, "temperature", POSITIVE) for element in elements]:
            mean = sum(given) / len(given)
            if max(given) > min(given):
                text = f"the ambient temperature is the mean of those given, {mean:.2f} K"
                file.faults.note(f"{file.source.name}: {text}.")
            return mean
    return None
