"""Reading a GasLib `.net` file."""

from __future__ import annotations

from gasopt import _units as units
from gasopt._errors import BadValue, listing, suggest
from gasopt._io.assembly import Draft, assemble
from gasopt._io.elements import ATTRIBUTES, NODES
from gasopt._io.gaslib.marks import Marks
from gasopt._io.gaslib.xml import Element, XmlFile, children, tag, unbounded
from gasopt._io.source import PathLike
from gasopt._network.network import Network

SECTIONS = {
    "nodes": {"source": "entry", "sink": "exit", "innode": "inner"},
    "connections": {
        "pipe": "pipe",
        "shortPipe": "short pipe",
        "resistor": "resistor",
        "valve": "valve",
        "controlValve": "control valve",
        "compressorStation": "compressor station",
    },
}
_KEYS = {
    kind: {attribute.xml: key for key, attribute in attributes.items()}
    for kind, attributes in ATTRIBUTES.items()
}
HEAT_CAPACITY = [f"coefficient-{letter}-heatCapacity" for letter in "ABC"]
# Known to GasLib, and without effect in an isothermal model.
_UNUSED = {
    *HEAT_CAPACITY,
    "cooledOutputTemperature",
    "heatTransferCoefficient",
    "increasedOutputTemperature",
    "path",
}
_UNCHECKED = ("operatingVolumeFlowMin", "operatingVolumeFlowMax", "speedLimit")
_ALL_NAMES = {name for keys in _KEYS.values() for name in keys}


def read_network(path: PathLike) -> Network:
    """Read a GasLib `.net` file, which may lie inside a zip archive."""
    file = XmlFile(path, ".net")
    file.only(file.root, ["information", "networkPipeSpeedLimit", *SECTIONS])
    for limit in children(file.root, "networkPipeSpeedLimit"):
        _note_unchecked(file, limit)
    drafts = []
    for section in children(file.root, *SECTIONS):
        kinds = SECTIONS[tag(section)]
        for element in children(section):
            name = tag(element)
            if name in kinds:
                drafts.append(_draft(file, element, kinds[name]))
            elif name in ("anyPressureArc", "splitPipe"):
                cure = "Replace it by pipes, control valves or compressor stations."
                file.fault(element, f"<{name}> is a planning element without a flow law", cure)
            else:
                file.fault(element, f"<{name}> is unknown here", suggest(name, kinds))
    level = [d.id for d in drafts if d.kind in NODES and "height" not in d.quantities]
    if level:
        file.faults.note(f"{file.source.name}: {listing(level)} have no height, and lie at 0 m.")
    title = (file.root.findtext("{*}information/{*}title") or "").strip()
    marks = file.marks("{*}information/{*}documentation")
    for draft in drafts if marks.name else ():
        _restore(draft, marks)
    return assemble(marks.name or title or file.source.stem, drafts, file.faults)


def _restore(draft: Draft, marks: Marks) -> None:
    """Undo what gasopt did to keep to the schemas. Stand-ins that were edited since are data."""
    stand_ins = marks.stand_ins.get(draft.id, {})
    if stand_ins.items() <= draft.quantities.items():
        draft.quantities = {k: v for k, v in draft.quantities.items() if k not in stand_ins}
    for key, value in marks.left_out.get(draft.id, {}).items():
        if key in ATTRIBUTES[draft.kind]:
            draft.quantities.setdefault(key, value)
        elif (key, draft.kind) == ("check valve", "short pipe"):
            draft.kind = key
    section = "nodes" if draft.kind in NODES else "connections"
    draft.id = marks.ids.get(section, {}).get(draft.id, draft.id)
    for end in draft.others.keys() & {"tail", "head", "fuel_node"}:
        draft.others[end] = marks.ids.get("nodes", {}).get(
            str(draft.others[end]), draft.others[end]
        )


def _draft(file: XmlFile, element: Element, kind: str) -> Draft:
    key = file.attribute(element, "id")
    label = f"({tag(element)} {key})"
    draft = Draft(key, kind, f"line {element.sourceline} {label}", in_xml=True)
    for child in children(element):
        name = tag(child)
        if (quantity := _KEYS[kind].get(name)) is None:
            _pass_over(file, child, tag(element), kind)
            continue
        if quantity.endswith(("_min", "_max")) and unbounded(child, quantity.endswith("_max")):
            continue
        if quantity in draft.quantities:
            file.fault(child, f"<{name}> is given twice", "Remove one of them.")
        draft.quantities[quantity] = file.value(child, ATTRIBUTES[kind][quantity].kind)
        draft.places[quantity] = f"line {child.sourceline} {label}"
    if kind in NODES:
        draft.others = {axis: _coordinate(file, element, axis) for axis in "xy"}
    else:
        draft.others["tail"] = file.attribute(element, "from")
        draft.others["head"] = file.attribute(element, "to")
    if kind in ("control valve", "compressor station"):
        draft.others["has_bypass"] = file.flag(element, "internalBypassRequired", default=True)
    if kind == "compressor station" and (fuel_node := element.get("fuelGasVertex")):
        draft.others["fuel_node"] = fuel_node
    return draft


def _pass_over(file: XmlFile, child: Element, owner: str, kind: str) -> None:
    """An unknown name may be a misspelt bound. A known one may be left over from another kind."""
    name = tag(child)
    if name in _ALL_NAMES:
        file.faults.note(f"{file.source.name}: <{name}> has no meaning in <{owner}>, so is unused.")
    elif name in _UNCHECKED:
        _note_unchecked(file, child)
    elif name not in _UNUSED:
        file.fault(
            child, f"<{name}> is unknown", suggest(name, [*_KEYS[kind], *_UNUSED, *_UNCHECKED])
        )
    elif child.get("value") is not None:
        file.value(child)


def _note_unchecked(file: XmlFile, limit: Element) -> None:
    if not unbounded(limit, upper=not tag(limit).endswith("Min")):
        file.value(limit)
        file.faults.note(f"{file.source.name}: the limits given by <{tag(limit)}> are not checked.")


def _coordinate(file: XmlFile, element: Element, axis: str) -> float:
    geographic = element.get("geoWGS84Long" if axis == "x" else "geoWGS84Lat")
    try:
        return units.number(element.get(axis) or geographic or 0.0)
    except BadValue as error:
        file.fault(element, f"{axis}: {error.cause}", error.cure)
        return 0.0
