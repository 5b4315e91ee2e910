"""Networks and nominations as GasLib files that are valid under its schemas.

Values are written in gasopt's own units and with all their digits, so they read back equal.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from gasopt._io.elements import ATTRIBUTES, GAS
from gasopt._io.gas import NATURAL_GAS
from gasopt._io.gaslib.marks import Marks
from gasopt._io.gaslib.network import HEAT_CAPACITY, SECTIONS
from gasopt._network.network import Arc, ControlValve, Loss, Network, Node, Regulator, Station
from gasopt._network.nomination import Nominated, Nomination

_OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<{} xmlns="http://gaslib.zib.de/Gas"{}>'
_TAGS = {kind: tag for kinds in SECTIONS.values() for tag, kind in kinds.items()}
_TAGS["check valve"] = "shortPipe"  # GasLib has none, so the marks say which they are
_UNITS = {
    "length": "m",
    "pressure": "bar",
    "pressure difference": "bar",
    "flow": "m_cube_per_s",
    "temperature": "K",
    "density": "kg_per_m_cube",
    "molar mass": "kg_per_kmol",
    "calorific value": "MJ_per_m_cube",
}
# Required by the schemas and without effect here: round values for methane and a buried pipe.
_UNUSED = dict(zip(HEAT_CAPACITY, (35.0, 0.0, 0.0), strict=True), heatTransferCoefficient=2.0)
_NODE, _FLOWS = ["height", "pressure_min", "pressure_max"], ["flow_min", "flow_max"]
_GAS = ["temperature", "calorific_value", "norm_density", *HEAT_CAPACITY, "molar_mass"]
_GAS += ["critical_pressure", "critical_temperature"]
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,159}")


def network_xml(network: Network) -> str:
    taken: set[str] = set()
    nodes, arcs = _identifiers(network.nodes, taken), _identifiers(network.arcs, taken)
    title = _identifiers([network.name], taken)[network.name]
    marks = Marks(name=network.name)
    for section, ids in (("nodes", nodes), ("connections", arcs)):
        if changed := {written: key for key, written in ids.items() if written != key}:
            marks.ids[section] = changed
    body = ["  <framework:nodes>"]
    for node in network.nodes.values():
        x, y = (np.format_float_positional(value, trim="0") for value in (node.x, node.y))
        body += _element(node, nodes[node.id], f'x="{x}" y="{y}"', marks)
    body += ["  </framework:nodes>", "  <framework:connections>"]
    for arc in network.arcs.values():
        ends = f'from="{nodes[arc.tail]}" to="{nodes[arc.head]}"'
        if isinstance(arc, Regulator):
            ends += f' internalBypassRequired="{arc.has_bypass:d}"'
        if isinstance(arc, Station) and arc.fuel_node in nodes:
            ends += f' fuelGasVertex="{nodes[arc.fuel_node]}"'
        body += _element(arc, arcs[arc.id], ends, marks)
    head = [
        _OPENING.format("network", ' xmlns:framework="http://gaslib.zib.de/Framework"'),
        "  <framework:information>",
        f"    <framework:title>{title}</framework:title>",
        "    <framework:type>gas</framework:type>",
        f"    <framework:documentation>{escape(marks.text(), False)}</framework:documentation>",
        "  </framework:information>",
    ]
    return "\n".join([*head, *body, "  </framework:connections>", "</network>\n"])


def _identifiers(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    """A valid identifier for each name, unique in the file: the name itself if it can be."""
    found = {name: name for name in names if _IDENTIFIER.fullmatch(name) and name not in taken}
    taken.update(found)
    for name in (name for name in names if name not in found):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"\W", "_", plain if plain[:1].isalpha() else f"id_{plain}")[:150]
        written, count = stem, 1
        while written in taken:
            written = f"{stem}_{(count := count + 1)}"
        found[name] = written
        taken.add(written)
    return found


def _element(element: Node | Arc, written: str, attributes: str, marks: Marks) -> Iterator[str]:
    kind, values = element.kind, _quantities(element)
    keys = _sequence(element, values)
    if stand_ins := {
        key: getattr(NATURAL_GAS, key) for key in keys if key in GAS and key not in values
    }:
        marks.stand_ins[written] = stand_ins
    if left_out := {
        key: value for key, value in values.items() if key not in keys and value != _default(key)
    }:
        marks.left_out[written] = left_out
    if kind == "check valve":
        marks.left_out.setdefault(written, {})[kind] = 1.0
    yield f'    <{_TAGS[kind]} id="{written}" {attributes}>'
    for key in keys:
        if key in _UNUSED:
            yield f'      <{key} value="{_UNUSED[key]}"/>'
        else:
            attribute = ATTRIBUTES[kind][key]
            yield f"      {_quantity(attribute.xml, attribute.kind, (stand_ins | values)[key])}"
    yield f"    </{_TAGS[kind]}>"


def _quantities(element: Node | Arc) -> dict[str, float]:
    """Its values by the keys of `ATTRIBUTES`."""
    given = vars(element) | (vars(element.gas) if isinstance(element, Node) and element.gas else {})
    for name, loss in list(given.items()):
        if isinstance(loss, Loss):
            side = name.removesuffix("loss")
            given |= {name: loss.fixed, f"{side}drag": loss.drag, f"{side}diameter": loss.diameter}
    return {
        key: float(given[key]) for key in ATTRIBUTES[element.kind] if given.get(key) is not None
    }


def _default(key: str) -> float:
    return 1.0 if key.endswith("diameter") else math.inf if key.endswith("_max") else 0.0


def _sequence(element: Node | Arc, values: dict[str, float]) -> list[str]:
    """The children that the schema asks for, in its order."""

    def loss(side: str) -> list[str]:
        return [f"{side}drag", f"{side}diameter"] if values.get(f"{side}drag") else [f"{side}loss"]

    limits, losses = ["inlet_pressure_min", "outlet_pressure_max"], loss("inlet_") + loss("outlet_")
    if isinstance(element, ControlValve):
        setting = (
            ["pressure_set"] if element.pressure_set else ["differential_min", "differential_max"]
        )
        return [*_FLOWS, *setting, *limits, *losses]
    return {
        "inner": _NODE,
        "exit": _NODE + _FLOWS,
        "entry": _NODE + _FLOWS + _GAS,
        "pipe": [
            *_FLOWS,
            "length",
            "diameter",
            "roughness",
            "pressure_max",
            "heatTransferCoefficient",
        ],
        "short pipe": _FLOWS,
        "check valve": _FLOWS,
        "resistor": _FLOWS + loss(""),
        "valve": [*_FLOWS, "differential_max"],
        "compressor station": _FLOWS + losses + limits,
    }[element.kind]


def _quantity(tag: str, kind: str | None, value: float, bound: str = "") -> str:
    unit = f' unit="{_UNITS.get(kind, kind)}"' if kind else ""
    side = f' bound="{bound}"' if bound else ""
    return f'<{tag}{side}{unit} value="{float(value)!r}"/>'.replace('inf"', 'INF"')


def nomination_xml(nomination: Nomination) -> str:
    lines = [f"<meta>{escape(Marks(name=nomination.name).text(), quote=False)}</meta>"]
    if (air := nomination.ambient_temperature) is not None:
        lines += [_quantity(f"temperature{end}", "temperature", air) for end in ("Min", "Max")]
    for key, node in sorted(nomination.nodes.items(), key=lambda item: item[1].kind == "inner"):
        tag, kind = ("innode", "") if node.kind == "inner" else ("node", f' type="{node.kind}"')
        children = (f"  {child}" for child in _nominated(node))
        lines += [f"<{tag} id={_attribute(key)}{kind}>", *children, f"</{tag}>"]
    for tag, child, pressures in (
        ("pipe", "contractPressureMax", nomination.pipe_pressure_max),
        ("controlValve", "pressureSet", nomination.pressure_set),
    ):
        for key, pressure in pressures.items():
            lines.append(
                f"<{tag} id={_attribute(key)}>{_quantity(child, 'pressure', pressure)}</{tag}>"
            )
    zero = f'defaultPowerAndFlowZero="{nomination.others_zero:d}"'
    head = [
        _OPENING.format("boundaryValue", ""),
        f"  <scenario id={_attribute(nomination.name)} {zero}>",
    ]
    return "\n".join(
        [*head, *(f"    {line}" for line in lines), "  </scenario>", "</boundaryValue>\n"]
    )


def _nominated(node: Nominated) -> Iterator[str]:
    if node.pressure_min or node.kind == "inner":
        yield _quantity("pressure", "pressure", node.pressure_min, "lower")
    if math.isfinite(node.pressure_max):
        yield _quantity("pressure", "pressure", node.pressure_max, "upper")
    # The schema has no flow of mass. One can only come from a file that did not keep to it.
    tag, unit = {None: ("flow", "flow"), "energy": ("power", "MW"), "mass": ("flow", "kg/s")}[
        node.basis
    ]
    ends = {"lower": node.flow_min, "upper": node.flow_max}
    for bound, flow in (
        {"both": node.flow_min} if node.flow_min == node.flow_max else ends
    ).items():
        if math.isfinite(flow):
            yield _quantity(tag, unit, flow, bound)
    for key in (key for key in _GAS if key in node.gas):
        yield _quantity(GAS[key].xml, GAS[key].kind, node.gas[key])


def _attribute(text: str) -> str:
    """As `xml.sax.saxutils.quoteattr`, whose module loads all of urllib."""
    return '"' + escape(text).translate({code: f"&#{code};" for code in b"\t\n\r"}) + '"'
