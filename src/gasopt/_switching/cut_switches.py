"""A relaxation that covers every switching, at any time.

Each switch that the case leaves open is cut out, and its two ends may have any pressure and take
any flow. If the rest of the network cannot keep its limits even then, no switching can.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.initial_guess import simulated_guess
from gasopt._discretization.discretization import System
from gasopt._errors import InputError
from gasopt._limits.limit import TERMINAL
from gasopt._network.case import ArcSpec, Case
from gasopt._network.disjoint_sets import DisjointSets
from gasopt._network.fuel import first_suppliers
from gasopt._network.inputs import arc_spec, node_spec
from gasopt._network.profile import Profile, Schedule
from gasopt._network.topology import Topology
from gasopt._optimization.formulation import formulate
from gasopt._optimization.relaxation import least_violation
from gasopt._optimization.solvers import Solver
from gasopt._physics.stations import EmptyField, station_field
from gasopt._simulation.margins import Margins
from gasopt._simulation.stationary import NoStationaryState
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.milp_fuel import fuel_sinks
from gasopt._switching.snapshot import Snapshot


def blocks_every_choice(given: Case, blocked: Answer, solver: Solver) -> bool:
    """Whether the limits would block whatever the case leaves open, as they block this run."""
    run, snapshot = blocked.trajectory, Snapshot.of(given, 0.0)
    arcs = given.network.arcs
    cut = {name for name, states in snapshot.options.items() if len(states) > 1}
    if all(e.origin in TERMINAL or e.element in cut for e in blocked.violations):
        return False  # none of these is left in the cut network
    ends = {end for name in cut for end in (arcs[name].tail, arcs[name].head)}
    ends |= {name for name, spec in given.nodes.items() if spec.ranged}
    if cut and given.optimize.fuel == "drawn":  # the switching decides who burns, and who supplies
        for arc, node in fuel_sinks(snapshot):
            if arc.id in cut or arc.fuel_node not in (None, arc.tail, arc.head):
                ends.add(node)
        ends |= {*first_suppliers(given, given.network.parts(cut)).values()}
    with suppress(InputError, NoStationaryState, EmptyField):  # then this proves nothing
        whole = run.discretization.system
        system = System(_cut(snapshot, run, cut, ends), whole.state, shutting=whole.shutting - cut)
        problem, junction = formulate(system, given=given), system.topologies[0].junction
        loose = {junction[node] for node in ends if node in junction}
        near = _near(system.topologies[0], cut, loose, blocked.involved)
        limits = [
            limit
            for limit in problem.limits
            if limit.gauge.element in near
            and not limit.is_terminal
            and not (limit.gauge.unit == "m3/s" and junction.get(limit.gauge.element) in loose)
        ]
        problem = replace(
            problem,
            controls=tuple(key for key in problem.controls if key.element in near),
            open_inputs=tuple(key for key in problem.open_inputs if key.element in near),
            control_times=run.times,  # the ends follow the pipes from one level to the next
            limits=limits,
        )
        guess = simulated_guess(problem, run.discretization.grid, system.inputs)
        least = least_violation(problem, guess, solver.full_space(), {})
        excess = Margins(limits, least.trajectory).excess().max(axis=1)
        return any(excess[n] > 1 + 2 * blocked.disagreement(limits[n]) for n in least.blocking)
    return False


def _near(topology: Topology, cut: set[str], loose: set[int], involved: set[str]) -> set[str]:
    """The nodes and arcs round the `involved` ones, as far as the next `loose` junctions.

    What lies beyond can follow any pressure there, and its free flows would only mislead IPOPT.
    """
    junction = topology.junction
    arcs = topology.case.network.arcs.values()
    ends = {
        arc.id: {junction[arc.tail], junction[arc.head]}
        for arc in arcs
        if arc.id not in cut and arc.tail in junction and arc.head in junction
    }
    ends = {arc: each for arc, each in ends.items() if arc in involved or each - loose}
    zones = DisjointSets((arc, end) for arc, each in ends.items() for end in each - loose)
    places = {junction[node] for node in involved if node in junction}
    chosen = {zones[arc] for arc, each in ends.items() if arc in involved or each & places}
    near = {arc for arc in ends if zones[arc] in chosen}
    places = places.union(*(ends[arc] for arc in near))
    return near | {node for node in junction if junction[node] in places}


def _cut(snapshot: Snapshot, run: Trajectory, cut: set[str], ends: set[str]) -> Case:
    """The run's case without the arcs in `cut`, and with the run's pressures at the `ends`."""
    case, inputs = run.discretization.case, run.discretization.inputs
    nodes, arcs = dict(case.nodes), dict(case.arcs)
    for (kind, name), profile in inputs.items():
        if kind == "setpoint":
            arcs[name] = replace(arcs[name], setpoint=profile)
        elif kind == "initial_pressure":
            nodes[name] = replace(nodes[name], initial_pressure=profile.values[0])
    for name, machines in case.machines.items():
        if arc_spec(case, name).field and snapshot.machines(name) and name not in cut:
            # The drives allow the most at the lowest suction pressure.
            lowest = snapshot.pressure_bounds(case.network.arcs[name].tail)[0]
            shape = case.ambient_temperature, case.optimize.field_breakpoints
            field = station_field(machines, case.gas, max(lowest, tuning.LOWEST_SUCTION), *shape)
            # A configuration stays only where it was no choice.
            sole = len(machines.configurations) == 1 and arcs[name].configuration
            kept = sole or (
                arc_spec(snapshot.case, name).configuration and arcs[name].configuration
            )
            arcs[name] = replace(arcs[name], field=field, configuration=kept or None)
    arcs |= dict.fromkeys(cut, ArcSpec(state=Schedule.constant("closed")))
    for part in case.network.parts(cut):
        for name in set(part) - snapshot.held.keys() if ends.intersection(part) else ():
            nodes[name] = replace(nodes.get(name, node_spec(case, name)), initial_pressure=None)
    pressures = dict(zip(case.network.nodes, run.node_pressures().T.tolist(), strict=True))
    for name in ends:
        if pressures[name][0] > 0 and not node_spec(case, name).pressure:
            profile = Profile(tuple(run.times.tolist()), tuple(pressures[name]))
            spec = nodes.get(name, node_spec(case, name))
            nodes[name] = replace(spec, pressure=profile, initial_pressure=None)
    settings = replace(case.optimize, controls=None)
    return replace(case, nodes=nodes, arcs=arcs, optimize=settings, decisions=())
