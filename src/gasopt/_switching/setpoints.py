"""The setpoints under one switching: an NLP with one stationary level for each state.

Each level is the model of a transient at its first time. Every regulator carries a free flow and
every zone has a free pressure, so that what the case prescribes becomes an elastic limit too.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, compress, pairwise

import numpy as np
import pyomo.core as pyo

from gasopt._adaptivity.pipe_residuals import reconstruct
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.initial_grids import stationary_grid
from gasopt._discretization.mesh import M1, M3
from gasopt._network.case import Case, Mode, NodeSpec, Objective
from gasopt._network.inputs import arc_spec
from gasopt._network.network import Station
from gasopt._network.profile import Profile, Schedule
from gasopt._network.scale import pressure_slack
from gasopt._network.value import Value
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.configurations import add_configuration
from gasopt._optimization.elastic import ElasticLimits, elastic_zero
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.model import Emitted, along_at_level, uncollected
from gasopt._optimization.optimum import read_trajectory
from gasopt._optimization.solvers import Solver
from gasopt._physics import laws
from gasopt._simulation.functional import functional_of, linepack_term
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.point import Point


def best_setpoints(
    starts: Sequence[Point], clearance: float, nearby: bool = False, finer: int = 1
) -> Sequence[Point] | None:
    """The states of least power that break the limits least; None if IPOPT fails.

    They keep `clearance` from the limits where they can, and differ in few setpoints. The model is
    solved again while its pipes need finer meshes, or it passes a flow bound that was left out.
    A station's diagram can hold several optima. With `nearby` its flow stays near the start's.
    """
    if not all(start.snapshot.live_parts(start.states) for start in starts):
        return [replace(start, pressure={}, flow={}, injection={}) for start in starts]
    levels = [_Level(start, tuning.MESH_ERROR / finer**2) for start in starts]
    for _ in range(tuning.MESH_ROUNDS):
        with uncollected():
            model = pyo.ConcreteModel()
            model.state = pyo.Block(range(len(levels)))
            costs = [level.emit(model.state[n], clearance) for n, level in enumerate(levels)]
            for level, start in zip(levels, starts, strict=True) if nearby else ():
                level.keep_near(start)
            costs += [cost for pair in pairwise(levels) for cost in _moves(model, *pair)]
            model.cost = pyo.Objective(expr=pyo.quicksum(costs))
            if not Solver().solve(levels[0].emitted, tuning.NLP_OPTIONS).solved:
                return None
        if all([level.read() for level in levels]):  # noqa: C419  (each has to be read)
            break
    # Tracked flows can change the linepack.
    tied = {} if starts[-1].snapshot.tracked else levels[-1].linepack_gaps
    gaps = {node: pyo.value(gap) for node, gap in tied.items()}
    return [*(level.point for level in levels[:-1]), replace(levels[-1].point, linepack_gaps=gaps)]


class _Level:
    """One state in the NLP. `point` is its guess, and after a solve its solution."""

    def __init__(self, start: Point, mesh_error: float) -> None:
        self.point, self.system = start, System(_with_free_regulators(start))
        self.mesh_error = mesh_error
        snapshot = start.snapshot
        self.balancing: set[str] = set()  # the nodes that take up what a part has left over
        for part in snapshot.live_parts(start.states):
            self.balancing |= snapshot.held.keys() & part or {snapshot.largest_entry(part)}
        live = self.system.topologies[0].junction
        self.free = self.balancing | {
            name for name in live if len(set(snapshot.injection[name])) > 1
        }
        inputs = self.system.inputs
        controls = tuple(
            key
            for key in inputs
            if key.kind in ("setpoint", "pressure")
            or (key.kind == "injection" and key.element in self.free)
        )
        power = functional_of(self.system.case, Objective(power=Profile.constant(1.0)))
        self.problem = Formulation(
            self.system,
            controls,
            np.zeros(1),
            inputs,
            power,
            start.limits,
            snapshot.throughput,
            open_inputs=controls,
        )
        self.linepack_gaps: dict[str, Value] = {}
        self.cells = np.zeros(len(self.system.pipes), dtype=int)  # 0 stands for M1
        self.guess = self._closed_form()
        self._refine()

    def _closed_form(self) -> Trajectory:
        """The point as a level with M1 in every pipe."""
        point, grid = self.point, stationary_grid(self.cells * 0 + M1, self.cells * 0 + 1)
        discretization = Discretization(self.system, grid)
        layout = discretization.layouts[0]
        state = np.r_[np.zeros(layout.size), discretization.input_values[0]]
        for (kind, name), port in layout.topology.port.items():
            if kind in ("junction", "pressure"):
                state[layout.ports[port]] = _pressure(point, name)
            elif kind in ("link", "inflow", "setpoint"):
                state[layout.ports[port]] = point.flow.get(name, 0.0)
            elif kind in ("supply", "injection"):
                nominated = point.snapshot.injection[name][0]
                guessed = point.injection.get(name, point.snapshot.nominated[name])
                state[layout.ports[port]] = guessed if name in self.free else nominated
        return Trajectory(discretization, [state[None]])

    def _refine(self, leeway: float = 1.0) -> bool:
        """Give M3 and cells to the pipes that ask for it; false if none is off by `leeway`."""
        coarse = self._closed_form()
        layout, tol = coarse.discretization.layouts[0], pressure_slack(self.system.case)
        residuals = reconstruct(layout, coarse.states[0], np.zeros(1))
        ends = coarse.levels[0][layout.pressure].reshape(-1, 2)
        # The residuals of a guess are its own error, so the loss is taken from its pressures.
        loss, fall = np.abs(np.diff(ends).ravel()), np.abs(np.diff(np.log(ends)).ravel())
        allowed = self.mesh_error * tol
        box_error = loss * fall**2 / 4  # of the trapezoidal rule for 1/p in one cell
        wanted = np.clip(np.ceil(np.sqrt(box_error / allowed)), 1, tuning.MOST_CELLS).astype(int)
        m1_error = np.abs(residuals.ram[0]) + box_error / 20
        needed = wanted * (m1_error > allowed)
        if np.all((needed**2 <= leeway * self.cells**2) | (m1_error <= leeway * allowed)):
            return False
        self.cells = np.maximum(self.cells, needed)
        grid = stationary_grid(np.where(self.cells, M3, M1), np.maximum(self.cells, 1))
        finer = Discretization(self.system, grid)
        unknowns = finer.layouts[0].adopted(layout, coarse.levels[0])
        self.guess = Trajectory(finer, [np.r_[unknowns, coarse.levels[0][layout.size :]][None]])
        return True

    def emit(self, block: pyo.Block, clearance: float) -> Value:
        """Fill the block, and return its cost."""
        self.emitted = emitted = Emitted(self.problem, self.guess, block=block)
        self.view = view = emitted.variables.view(0)
        block.cost.deactivate()
        point, snapshot, centring = self.point, self.point.snapshot, []
        for name in view.topology.pressure_group.keys() - self.free:
            view.net_of_fuel(name).fix(snapshot.injection[name][0])
        for name in self.free - self.balancing:
            view.net_of_fuel(name).bounds = snapshot.injection[name]
        for name in view.topology.junction:
            view.pressure(name).upper = tuning.VALID_PRESSURES[1]
            low, high = snapshot.pressure_bounds(name)
            middle = min((low + high) / 2, max(tuning.MIDDLE_PRESSURE, low + tuning.LEAST_HEADROOM))
            # By ratios, which keeps a heavily loaded exit away from collapse.
            centring.append(pyo.log(view.pressure(name) / middle) ** 2)
        for name in sorted(self.free - snapshot.held.keys()):
            centring.append(
                ((view.net_of_fuel(name) - snapshot.nominated[name]) / snapshot.throughput) ** 2
            )
        elastic = ElasticLimits(emitted, Shifts(), clearance)
        penalties = [elastic.penalty, *self._shares(block)]
        block.machines, power = pyo.Block(list(point.configurations)), block.cost_rate[0].expr
        for name, chosen in point.configurations.items():
            (used,) = (c for c in snapshot.case.machines[name].configurations if c.id == chosen)
            penalties.append(add_configuration(block.machines[name], view, name, used))
            if efficiency := arc_spec(snapshot.case, name).efficiency:
                sent_round = block.machines[name].recycle, view.head(name), efficiency
                power = power + laws.compressor_power(snapshot.case.gas, *sent_round)
            else:
                power = power - view.power(name) + block.machines[name].power
        return (
            power
            + elastic.crowding
            + tuning.VIOLATION_COST * sum(penalties)
            + tuning.CENTRING_COST / len(centring) * pyo.quicksum(centring)
        )

    def keep_near(self, start: Point) -> None:
        for name in start.configurations:
            self.view.flow(name).setub(
                tuning.NEARBY_FLOW * max(start.flow[name], 0.0) + tuning.FITS
            )

    def _shares(self, block: pyo.Block) -> Iterator[Value]:
        """Regulators side by side divide their flow as the case says."""
        junction, groups = self.view.topology.junction, defaultdict(list)
        for arc in self.point.active():
            spec = arc_spec(self.point.case, arc.id)
            if spec.share and spec.mode != "flow":
                source = None if spec.mode == "outlet_pressure" else junction[arc.tail]
                member = self.view.flow(arc.id), spec.share.values[0]
                groups[source, junction[arc.head]].append(member)
        for group in groups.values():
            for (flow, share), (other, its_share) in combinations(group, 2):
                yield elastic_zero(block, (flow * its_share - other * share) / (share + its_share))

    def linepack(self, nodes: Container[str]) -> tuple[Value, float]:
        """The m³ in the pipes between these nodes, and how many of them make one bar."""
        case, pipes = self.system.case, self.system.pipes
        inside = np.array([case.network.arcs[name].tail in nodes for name in pipes.ids], bool)
        term = replace(linepack_term(case, 1.0), pipes=frozenset(compress(pipes.ids, inside)))
        per_bar = float(pipes.capacity[inside].sum() * case.gas.density(1.0))
        return along_at_level(term, self.emitted.variables, 0), per_bar

    def read(self) -> bool:
        """Take the solution; false if the model has to be solved again."""
        self.guess = read_trajectory(self.emitted, self.guess)
        recycle = {
            n: max(each.recycle.value, 0.0) for n, each in self.emitted.model.machines.items()
        }
        self.point = replace(self.point.solved(self.guess), recycle=recycle)
        before, self.problem = self.problem, self.problem.having_seen(self.point.margins)
        return not self._refine(tuning.MESH_LEEWAY) and self.problem is before


def _pressure(point: Point, node: str) -> float:
    guess = point.pressure.get(node, point.snapshot.held.get(node, tuning.USUAL_PRESSURE))
    return guess if point.level else min(max(guess, 2.0), 0.9 * tuning.VALID_PRESSURES[1])


def _with_free_regulators(point: Point) -> Case:
    snapshot, case, zero = point.snapshot, point.case, Profile.constant(0.0)
    arcs = dict(case.arcs)
    for name, state in point.states.items():
        mode: Mode | None = "flow" if state == "active" else None
        spec, schedule = arc_spec(case, name), Schedule.constant(state)
        arcs[name] = replace(spec, state=schedule, mode=mode, setpoint=zero if mode else None)
    live = {name for part in snapshot.live_parts(point.states) for name in part}
    nodes = {
        name: NodeSpec(injection=zero)
        for name in live
        if any(snapshot.injection[name]) or name in snapshot.held
    }
    for zone in snapshot.parts(
        {n: "closed" for n, s in point.states.items() if s in ("active", "closed")}
    ):
        if zone[0] in live:
            nodes[snapshot.largest_entry(zone)] = NodeSpec(
                pressure=Profile.constant(tuning.USUAL_PRESSURE)
            )
    return replace(case, nodes=nodes, arcs=arcs, horizon=0.0)


def _moves(model: pyo.Block, first: _Level, second: _Level) -> Iterator[Value]:
    """The costs of what differs between two states."""
    snapshot, views = first.point.snapshot, (first.view, second.view)
    for arc in first.point.active():
        if second.point.states[arc.id] == "active" and not snapshot.setpoint(arc.id)[0]:
            mode = "head" if isinstance(arc, Station) else "outlet_pressure"
            before, after = (view.regulated(arc.id, mode) for view in views)
            yield tuning.SETPOINT_MOVE_COST * elastic_zero(model, before - after)
    for part in snapshot.live_parts(first.point.states):
        level, supplied = snapshot.largest_entry(part), second.point.snapshot.supplied
        if level not in second.view.topology.junction or second.point.snapshot.held.keys() & part:
            continue
        if supplied is not None:  # the linepack changes by what the part has been given
            (before, per_bar), (after, _) = (each.linepack({*part}) for each in (first, second))
            gained = sum(supplied.get(name, 0.0) for name in part)
            gap = None
            if per_bar:
                gap = second.linepack_gaps[level] = (after - before - gained) / per_bar
        else:
            held = snapshot.held.keys() & part
            gap = None if held else first.view.pressure(level) - second.view.pressure(level)
        if gap is not None:
            yield tuning.LEVEL_MOVE_COST * elastic_zero(model, gap)
