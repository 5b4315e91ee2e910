"""Networks and cases built and varied in code, with the units and the checks of the files."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from gasopt import _units as units
from gasopt._errors import BadValue, Fault, InputError, quoted, suggest
from gasopt._io.assembly import Draft, assemble
from gasopt._io.case import make_case
from gasopt._io.conditions import MIRRORED, SET_POINTS
from gasopt._io.elements import ARCS, NODES
from gasopt._io.faults import Faults
from gasopt._io.frames import elements_of, is_pandas
from gasopt._io.gaslib.network import read_network
from gasopt._io.gaslib.nomination import read_nomination
from gasopt._io.ranges import NOT_NEGATIVE
from gasopt._io.source import PathLike, tidy_id
from gasopt._io.tables import is_known, items, join
from gasopt._io.toml import TOO_DEEP, too_deep
from gasopt._io.value_types import Amount, Context, Flag, Text, ValueType
from gasopt._network.case import Case, Recipe
from gasopt._network.network import Network, NodeKind
from gasopt._network.nomination import Nominated, Nomination

if TYPE_CHECKING:
    import pandas

_ALIASES = {"source": "entry", "sink": "exit", "innode": "inner", "station": "compressor station"}
_ENDS: dict[str, tuple[str, ValueType[object]]] = {"from": ("tail", Text()), "to": ("head", Text())}
_POSITION: dict[str, tuple[str, ValueType[object]]] = {"x": ("x", Amount()), "y": ("y", Amount())}
# Setting one key of a group drops the others.
_RIVALS = {
    "nodes": [
        ("pressure", "injection", "withdrawal"),
        ("pressure", "initial_pressure"),
        *(
            ("injection", "withdrawal", key)
            for key in ("nominated_injection", "nominated_withdrawal")
        ),
        *MIRRORED.items(),
    ],
    "arcs": [SET_POINTS],
}


def build_network(
    nodes: Mapping[str, Mapping[str, object]] | pandas.DataFrame,
    arcs: Mapping[str, Mapping[str, object]] | pandas.DataFrame | None = None,
    *,
    name: str = "network",
) -> Network:
    """Make a network from tables by id. Quantities are texts with units, as in a case file.

    A node is "inner" unless its `kind` is "entry" or "exit". An arc has a `kind`, `from`, `to`,
    and the quantities of its kind: a "pipe" needs `length`, `diameter` and `roughness`.
    A DataFrame has a row for each id, and may give units in its headings, as in `length [km]`.
    """
    faults = Faults("")
    drafts = [
        _draft(key, table, section, faults)
        for section, given in (("nodes", nodes), ("arcs", arcs))
        for key, table in items(
            elements_of(given, section, faults) if is_pandas(given) else given, section, faults
        )
    ]
    return assemble(name, [draft for draft in drafts if draft], faults)


def _draft(key: str, table: object, section: str, faults: Faults) -> Draft | None:
    place, kinds = join(section, key), NODES if section == "nodes" else ARCS
    given = dict(items(table, place, faults))
    kind = str(given.pop("kind", "inner" if section == "nodes" else "")).lower().replace("_", " ")
    kind = _ALIASES.get(kind, kind)
    if not key:
        faults.add(place, "The id is empty", "Give it a name.")
    if kind not in kinds:
        cause = f"The kind {quoted(kind)} is unknown" if kind else "The kind is missing"
        faults.add(place, cause, suggest(kind, kinds))
        return None
    draft, others = Draft(key, kind, place, in_xml=False), dict(_POSITION)
    if section == "arcs":
        draft.others, others = {"tail": "", "head": ""}, dict(_ENDS)
        for end in _ENDS:
            if given.get(end, "") == "":
                faults.add(place, f"{end!r} is missing", "Name the node.")
    if kind in ("control valve", "compressor station"):
        others["has_bypass"] = "has_bypass", Flag()
    if kind == "compressor station":
        others["fuel_node"] = "fuel_node", Text()
    for name, value in given.items():
        with faults.at(join(place, name)):
            if name in others:
                field, takes = others[name]
                draft.others[field] = takes.read(value, Context(faults))
            elif name in kinds[kind]:
                draft.quantities[name], draft.places[name] = math.nan, join(place, name)
                draft.quantities[name] = Amount(kinds[kind][name].kind).read(value, Context(faults))
            else:
                cure = suggest(name, [*kinds[kind], *others])
                raise BadValue(f"The key {quoted(name)} is unknown for the kind {kind!r}", cure)
    return draft


def build_nomination(
    network: Network | PathLike, nodes: Mapping[str, object], *, name: str = "nomination"
) -> Nomination:
    """Make a nomination, for `steady`, a case's `[nomination]`, or `save`.

    Each node has its flow, as in `{"T": "30 m3/s"}`, or a table of `flow` (or `flow_min` and
    `flow_max`), `pressure_min` and `pressure_max`. Flows are volumes or energies, into the
    network at entries and out of it at exits. Nodes that are left out have none.
    """
    network = network if isinstance(network, Network) else read_network(network)
    faults, found = Faults(""), {}
    for key, given in items(nodes, "nodes", faults):
        place = join("nodes", key)
        if is_known(key, network.nodes, "node", place, faults):
            with faults.at(place):
                table = given if isinstance(given, Mapping) else {"flow": given}
                found[key] = _nominated(network.nodes[key].kind, dict(items(table, place, faults)))
    faults.raise_if_any()
    return Nomination(name=name, nodes=found, others_zero=True)


def _nominated(kind: NodeKind, table: dict[str, object]) -> Nominated:
    flows, pressures = ["flow", "flow_min", "flow_max"], ["pressure_min", "pressure_max"]
    known = pressures if kind == "inner" else flows + pressures
    for key in table.keys() - known:
        raise BadValue(f"An {kind} node takes no {quoted(key)}", suggest(key, known))
    if "flow" in table and table.keys() & flows[1:]:
        raise BadValue("flow and its bounds contradict each other", "Keep one of them.")
    split = {key: units.split(table[key], "flow") for key in flows if key in table}
    bases = {unit.basis for _, unit in split.values()}
    if "mass" in bases or len(bases) > 1:
        raise BadValue("A nominated flow is a volume or an energy", "Give it in m3/s or in MW.")
    given = {key: amount * unit.factor for key, (amount, unit) in split.items()}
    pressure, context = Amount("pressure", NOT_NEGATIVE), Context(Faults(""))
    given |= {key: pressure.read(table[key], context) for key in pressures if key in table}
    node = Nominated(
        kind=kind,
        flow_min=given.get("flow", given.get("flow_min", -math.inf)),
        flow_max=given.get("flow", given.get("flow_max", math.inf)),
        basis=next(iter(bases), None),
        pressure_min=given.get("pressure_min", 0.0),
        pressure_max=given.get("pressure_max", math.inf),
    )
    if node.flow_min > node.flow_max or node.pressure_min > node.pressure_max:
        raise BadValue("A lower bound is above the upper bound", "Swap them.")
    return node


def build_case(network: Network | PathLike, **keys: object) -> Case:
    """Make a case from the keys and tables of a case file, given as keywords and dicts.

    For example `build_case(network, horizon="12 h", nodes={"S": {"pressure": "60 bar"}})`.
    """
    return make_case({"network": network, **keys}, Faults(""), [Path()], "")


def vary(case: Case, **changes: object) -> Case:
    """A copy of the case with some keys changed, checked like a file. Only new paths are read.

    Tables are merged, and None removes a key. A set point or node condition of a new kind
    replaces the old one. For example `vary(case, nodes={"T2": {"pressure_min": "70 bar"}})`.
    """
    recipe = recipe_of(case)
    if too_deep(changes):
        raise InputError(Fault(case.file, "", TOO_DEEP, "Use the tables of a case file."))
    tables = merged({**recipe.tables, "name": case.name}, changes)
    return make_case(tables, Faults(case.file), [Path(), recipe.folder], "")


def with_arc_files(case: Case, compressors: PathLike | None, decisions: PathLike | None) -> Case:
    """The case with a `.cs` and a `.cdf` file in place of its own, where one is named."""
    files = {"compressors": compressors, "decisions": decisions}
    if not (named := {key: path for key, path in files.items() if path is not None}):
        return case
    if _current_recipe(case):
        return vary(case, **named)
    read = build_case(case.network, start_time=case.start_time, **named)
    return replace(
        case,
        machines=case.machines if compressors is None else read.machines,
        decisions=case.decisions if decisions is None else read.decisions,
    )


def _current_recipe(case: Case) -> Recipe | None:
    """None if the case was changed by other means than `vary`."""
    recipe, labels = case.recipe, ("name", "file", "notes", "recipe")
    names = (field.name for field in fields(case) if field.name not in labels)
    same = recipe and all(getattr(case, name) == getattr(recipe.result, name) for name in names)
    return recipe if same else None


def recipe_of(case: Case) -> Recipe:
    """The tables of the case, which have to be what it still says."""
    if (recipe := _current_recipe(case)) is None:
        cause = "This case was changed or made without its tables, so it cannot be varied or saved"
        raise InputError(Fault(case.file, "", cause, "Use the case that it was made from."))
    return recipe


def merged(old: object, new: Mapping[str, object], path: tuple[str, ...] = ()) -> dict[str, object]:
    result = {}
    # A column of another file shares no key with the old one.
    if isinstance(old, Mapping) and all(
        isinstance(new.get(key, {}), Mapping) for key in ("csv", "file", "data")
    ):
        result = {tidy_id(str(key)): value for key, value in old.items()}
    for group in _RIVALS.get(path[0], []) if len(path) == 2 else []:
        if any(new.get(key) is not None for key in group):
            result = {key: value for key, value in result.items() if key not in group or key in new}
    for spelt, value in new.items():
        key = tidy_id(str(spelt))
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            result[key] = merged(result.get(key), value, (*path, key))
        else:
            result[key] = value
    return result


def case_from_nomination(
    net: Network | PathLike,
    scn: Nomination | PathLike,
    compressors: PathLike | None = None,
    decisions: PathLike | None = None,
) -> Case:
    """The stationary case of one nomination, with all switching left open."""
    network = net if isinstance(net, Network) else read_network(net)
    start = scn if isinstance(scn, Nomination) else read_nomination(scn, network)
    files = {"compressors": compressors, "decisions": decisions}
    try:
        case = build_case(network, nomination={"start": start}, **files)
    except InputError as error:  # there is no case file, so a fault of the flows is the .scn's
        raise InputError(
            replace(f, file=start.file, place="") if (f.file, f.place) == ("", "nomination") else f
            for f in error.faults
        ) from None
    return replace(case, name=f"{network.name}, {start.name}", file=start.file)
