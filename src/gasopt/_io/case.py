"""From a case file, or the same tables in Python, to a Case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gasopt._errors import InputError
from gasopt._io import flows as flows_table
from gasopt._io.air import Air
from gasopt._io.attachments import Attachments
from gasopt._io.balance import check_balance
from gasopt._io.clock import DAY, Clock, later
from gasopt._io.conditions import check_configurations, read_arcs, read_nodes
from gasopt._io.faults import Faults
from gasopt._io.gas import calorific_note, case_gas, check_compressibility
from gasopt._io.gaslib.decisions import valid_groups
from gasopt._io.goals import read_objective, read_optimize, with_fuel_suppliers
from gasopt._io.schema import FORMAT, CaseTable, GasTable, NominationTable
from gasopt._io.source import PathLike, find
from gasopt._io.toml import TOO_DEEP, read_toml, too_deep
from gasopt._io.transition import Transition
from gasopt._io.value_types import Context
from gasopt._network.case import Case, NodeSpec, Recipe
from gasopt._network.periodic import seam_notes
from gasopt._units import split


def load_case(path: PathLike) -> Case:
    """Read a case file and the files that it names. An InputError lists all their faults."""
    source = find(path, ".toml")
    faults = Faults(source.name)
    return make_case(read_toml(source, faults), faults, [Path(source.name).parent], source.stem)


def make_case(raw: Mapping[str, object], faults: Faults, folders: list[Path], name: str) -> Case:
    """Paths are looked up in `folders`, of which the last is the case's own."""
    _check_shape(raw, faults)
    tables = Attachments(folders, faults).attach(raw)
    context = Context(faults)
    top = CaseTable(tables, "", context)
    _set_times(top, tables.get("horizon"), context)
    network, horizon = top.network, context.horizon
    transition = _transition(top.nomination, horizon, context)
    start = transition.start if transition else None
    stated_gas = GasTable(top.gas, "gas", context).given
    gas = case_gas(stated_gas, network, start, faults)
    ambient = top.ambient_temperature or (start.ambient_temperature if start else None)
    context.gas, context.ids = gas, network.nodes if network else ()
    context.air = Air(top.air_pressure, ambient or Case.ambient_temperature)
    if network and "calorific_value" not in stated_gas:
        context.calorific_note = calorific_note(network, start)
    nominated = {}
    if transition and network:
        nominated = transition.nodes(network, gas, "calorific_value" in stated_gas, faults)
    tabled = nominated
    if network and top.flows is not None:
        tabled = flows_table.with_flows(top.flows, network, nominated, context)
    nodes = read_nodes(top.nodes, network, tabled, context)
    arcs = read_arcs(top.arcs, network, transition, context)
    # A flow, pressure or state that could not be read would show as a false imbalance.
    flows_known = not any(_bears_on_flows(f.file, f.place, faults.file) for f in faults.found)
    objective = read_objective(top.objective, network, nodes, context)
    optimize = read_optimize(top.optimize, network, context)
    if network is None:
        raise InputError([*faults.found, *faults.doubts])
    start_time = context.clock.start_time()
    if top.time_zone and not start_time:
        faults.note("time_zone has no effect without a start_time.")
    if top.flows is not None:
        flows_table.note_idle_exits(network, nodes, faults)
    groups = top.decisions.groups if top.decisions else ()
    case = Case(
        name=top.name or name or network.name,
        file=faults.file,
        network=transition.limited(network, faults) if transition else network,
        gas=gas,
        horizon=horizon,
        nodes=nodes,
        arcs=arcs,
        objective=objective,
        optimize=optimize,
        ambient_temperature=context.air.temperature,
        machines=top.compressors.stations if top.compressors else {},
        decisions=valid_groups(groups, ambient, start_time.date() if start_time else None, faults),
        start_time=start_time,
        step_time=top.step_time,
        step_corners=tuple(sorted(context.step_corners)),
        has_target=transition is not None and transition.has_target,
    )
    case = with_fuel_suppliers(case, faults)
    context.air.note_heights(case, faults)
    check_configurations(case, faults)
    check_compressibility(case, faults)
    if flows_known:
        check_balance(case, transition, faults)
    faults.raise_if_any()
    inherited = [*transition.start.notes, *transition.target.notes] if transition else []
    case = replace(
        case,
        notes=tuple(dict.fromkeys([*network.notes, *inherited, *faults.notes, *seam_notes(case)])),
    )
    flows = {key: spec.injection for key, spec in nodes.items() if not spec.pressure}
    own = [key for key in flows if flows[key] is not nominated.get(key, NodeSpec()).injection]
    return replace(case, recipe=Recipe(tables, folders[-1], case, tuple(own)))


def _check_shape(raw: Mapping[str, object], faults: Faults) -> None:
    """After either of these faults, any other would mislead."""
    version = raw.get("format")
    if too_deep(raw):
        faults.add("", TOO_DEEP, "Check that it is a case file.")
    elif isinstance(version, int | float) and FORMAT < version < 1e9:
        cause = f"Format {version} is newer than this version of gasopt, which reads {FORMAT}"
        faults.add("format", cause, "Upgrade gasopt.")
    faults.raise_if_any()


def _set_times(top: CaseTable, horizon: object, context: Context) -> None:
    """A `horizon` that is written in days follows the calendar, if there is one."""
    faults = context.faults
    with faults.at("start_time"):
        context.clock = Clock.starting(top.start_time, top.time_zone)
    if any(fault.place in ("start_time", "time_zone") for fault in faults.found):
        faults.raise_if_any()  # every table's times would be at fault too
    context.horizon, context.step_time = top.horizon or 0.0, top.step_time
    if top.horizon and context.clock.start and split(horizon, "time")[1].factor == DAY:
        context.horizon = later(context.clock.start, top.horizon)
        if context.horizon != top.horizon:
            faults.note(f"The clocks change, so the horizon has {context.horizon / 3600:g} h.")


def _bears_on_flows(file: str, place: str, case_file: str) -> bool:
    harmless = ("horizon", "name", "ambient_temperature", "compressors", "decisions", "format")
    return file != case_file or place not in harmless


def _transition(raw: object, horizon: float, context: Context) -> Transition | None:
    table, faults = NominationTable(raw, "nomination", context), context.faults
    if table.start is None:
        return None
    ramp = table.ramp or ((horizon / 12, horizon / 4) if horizon else (0.0, 3600.0))
    target = table.target or table.start
    if table.target_scale is not None:
        target = target.scaled(table.target_scale)
    transition = Transition(table.start, target, ramp, bool(table.given.keys() - {"start", "ramp"}))
    if transition.has_target and horizon:
        hours = f"from {ramp[0] / 3600:g} h to {ramp[1] / 3600:g} h"
        if table.ramp is None:
            faults.note(f"No ramp is given, so flows change {hours}.")
        elif ramp[1] > horizon:
            faults.note(f"The ramp {hours} ends after the horizon, so state B is not met in it.")
    return transition
