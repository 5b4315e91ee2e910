"""The tables that say what the gas and the stations did."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.pipe_residuals import reconstruct
from gasopt._limits.limit import LOWER, Limit
from gasopt._network.case import SETPOINT_UNITS, Case
from gasopt._network.fuel import counts_fuel
from gasopt._network.inputs import Key, arc_spec, node_spec
from gasopt._network.profile import Profile
from gasopt._physics.view import View
from gasopt._results.history import History, Profiles
from gasopt._results.tables import Records, Series, Table
from gasopt._simulation.margins import Violation
from gasopt._simulation.trajectory import Trajectory

_STATION_COLUMNS = {
    "flow_m3_per_s": View.flow,
    "suction_bar": View.suction,
    "discharge_bar": View.discharge,
    "head_kJ_per_kg": View.head,
    "volume_flow_m3_per_s": View.volume_flow,
    "efficiency": View.efficiency,
    "power_MW": View.power,
    "recycle_m3_per_s": View.recycle,
}
_FUEL_COLUMNS = {"smooth_fuel_MW": View.fuel, "fuel_gas_m3_per_s": View.fuel_gas}


def network_tables(case: Case) -> dict[str, Table]:
    nodes, arcs = case.network.nodes.values(), case.network.arcs.values()
    breakpoints = [
        (station, *point)
        for station, spec in case.arcs.items()
        if spec.field
        for point in zip(spec.field.heads, spec.field.flow_min, spec.field.flow_max, strict=True)
    ]
    return {
        "nodes": Records.of(
            "node kind x y height_m", [(n.id, n.kind, n.x, n.y, n.height) for n in nodes]
        ),
        "arcs": Records.of(
            "arc kind tail head length_m",
            [(a.id, a.kind, a.tail, a.head, getattr(a, "length", 0.0)) for a in arcs],
        ),
        "fields": Records.of(
            "station head_kJ_per_kg volume_flow_min_m3_per_s volume_flow_max_m3_per_s", breakpoints
        ),
    }


def flow_tables(trajectory: Trajectory, levels: np.ndarray) -> dict[str, Table]:
    case, times = trajectory.discretization.case, trajectory.times[levels]
    inputs = trajectory.discretization.inputs

    def series(quantity: Callable[[View, str], np.ndarray], names: Iterable[str]) -> Series:
        def column(name: str) -> np.ndarray:
            return trajectory.series(lambda view: quantity(view, name))[levels]

        return Series.of(times, {name: column(name) for name in names})

    def prescribed(kind: str) -> Series:
        return Series.of(times, {k.element: p(times) for k, p in inputs.items() if k.kind == kind})

    supplying = {key.element for key in inputs if key.kind in ("pressure", "injection")}
    boundary = [node for node in case.network.nodes if node in supplying]
    nominated = {node: node_spec(case, node).injection for node in boundary}
    return {
        "pressure": Series(times, tuple(case.network.nodes), trajectory.node_pressures()[levels]),
        "flow": series(View.injection, boundary),
        "target": Series.of(times, {node: p(times) for node, p in nominated.items() if p}),
        "arc_flow": series(View.flow, case.network.arcs),
        "linepack": Series.of(times, {"linepack_m3": trajectory.linepack()[levels]}),
        "setpoint": prescribed("setpoint"),
        "share": prescribed("share"),
        "stations": _stations(trajectory, levels),
    }


def controls_table(trajectory: Trajectory, times: np.ndarray, also: Iterable[Key] = ()) -> Series:
    """Every setpoint, and the inputs in `also`."""
    case, inputs = trajectory.discretization.case, trajectory.discretization.inputs
    columns = {}
    for key in dict.fromkeys([*(key for key in inputs if key.kind == "setpoint"), *also]):
        quantity = arc_spec(case, key.element).mode or "" if key.kind == "setpoint" else key.kind
        unit = {**SETPOINT_UNITS, "injection": "m3/s", "pressure": "bar"}.get(quantity, "")
        label = f"{quantity}_{unit.replace('/', '_per_')}".rstrip("_")
        columns[f"{key.element} {label}"] = inputs[key](times)
    return Series.of(times, columns)


def _stations(trajectory: Trajectory, levels: np.ndarray) -> Records:
    case, parts = trajectory.discretization.case, []
    quantities = _STATION_COLUMNS | (_FUEL_COLUMNS if counts_fuel(case) else {})
    for station in case.network.arcs:
        spans = [
            (span, view) for span, view in trajectory.views if station in view.topology.regulators
        ]
        if not spans or case.network.arcs[station].kind != "compressor station":
            continue
        table = np.full((len(quantities), len(trajectory.times)), np.nan)
        for span, view in spans:
            for row, quantity in zip(table, quantities.values(), strict=True):
                row[span] = quantity(view, station)
        active = levels[~np.isnan(table[0, levels])]
        columns = {"time_s": trajectory.times[active], "station": np.full(len(active), station)}
        parts.append(columns | dict(zip(quantities, table[:, active], strict=True)))
    if not parts:
        return Records.of(" ".join(["time_s", "station", *quantities]), [])
    return Records({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def bounds_table(case: Case, limits: Sequence[Limit]) -> Records:
    """Of pressures and of the flows at nodes. A profile is constant outside its points."""
    entries: list[tuple[str, str, str, str, str, Profile]] = [
        (
            g.element,
            g.quantity,
            "min" if limit.side == LOWER else "max",
            limit.origin,
            g.unit,
            limit.bound,
        )
        for limit in limits
        if (g := limit.gauge).quantity in ("pressure", "injection", "withdrawal")
    ]
    for node, tracking in case.objective.pressure.items() if case.objective else ():
        entries.append((node, "pressure", "target", "case", "bar", tracking.target))
    rows = [
        (*head, *point) for *head, p in entries for point in zip(p.times, p.values, strict=True)
    ]
    return Records.of("element quantity side origin unit time_s value", rows)


def violations_table(violations: Iterable[Violation]) -> Records:
    rows = [
        (*(getattr(each, f.name) for f in fields(Violation)), each.amount) for each in violations
    ]
    return Records.of("element quantity side origin unit time_s value bound amount", rows)


def history_of(
    trajectory: Trajectory, levels: np.ndarray, errors: ErrorEstimator | None
) -> History:
    """Without an estimate, which happens on very large grids, only the last state is kept."""
    levels = levels if errors else levels[-1:]
    parts = []
    for number, (stage, states) in enumerate((errors.corrected if errors else trajectory).staged()):
        own = levels[(levels >= stage.levels.start) & (levels < stage.levels.stop)]
        rows, layout, mesh = own - stage.levels.start, stage.layout, stage.layout.mesh
        if len(rows) == 0:
            continue
        plain = trajectory.states[number][rows]
        cells = (
            errors.residuals.cells[number] if errors else reconstruct(layout, plain, np.zeros(1))
        )
        tables = []
        for unknowns, middles in ((layout.pressure, cells.pressure), (layout.flow, cells.flow)):
            ends, before = states[rows][:, unknowns], plain[:, unknowns]
            change = ends - before
            table = np.empty((len(rows), mesh.point_count + mesh.cell_count))
            places = (
                np.arange(mesh.point_count) + mesh.first_cell[mesh.point_pipe] + mesh.point_place
            )
            table[:, places] = ends
            inner = middles[rows] if errors else middles
            table[:, places[mesh.left] + 1] = (
                inner + (change[:, mesh.left] + change[:, mesh.right]) / 2
            )
            tables.append(table)
        parts.append(Profiles(trajectory.times[own], mesh.cells, *tables))
    return History(trajectory.discretization.system.pipes.ids, parts)
