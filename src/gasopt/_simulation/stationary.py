"""The stationary state from a cold start."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.initial_grids import stationary_grid
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M3
from gasopt._errors import GasoptError
from gasopt._network.case import Case
from gasopt._network.inputs import Key, arc_spec
from gasopt._network.periodic import at_rest
from gasopt._network.shutting import standbys
from gasopt._network.topology import Topology
from gasopt._physics import laws
from gasopt._simulation import tuning
from gasopt._simulation.assembly import assembly_of
from gasopt._simulation.newton import Level, NoSolution, solve_level
from gasopt._simulation.trajectory import Trajectory

TRAPPED = (
    "the gas that is fed in near {} has no way out, since stations, control valves and check "
    "valves shut against reverse flow. Withdraw it, or put the arc in its way into bypass."
)


class NoStationaryState(GasoptError):
    """No stationary state was found. `share` of all prescribed flows could be carried."""

    def __init__(self, node: str, share: float, trapped: bool = False) -> None:
        super().__init__(node, share, trapped)
        self.node, self.share, self.trapped = node, share, trapped

    def __str__(self) -> str:
        if self.trapped:
            return f"There is no stationary state at 0 h: {TRAPPED.format(self.node)}"
        if self.share == 0:
            return (
                f"No stationary state was found at 0 h, even with almost no flow; the pressure is "
                f"lowest at {self.node}. Check the setpoints and pressure drops on the way there."
            )
        return (
            f"There is no stationary state at 0 h: the pressure at {self.node} collapses at "
            f"{self.share:.0%} of the prescribed flows. Raise the supply pressure, a head or a "
            "limit, or lower the withdrawals."
        )


def solve_stationary(layout: Layout, inputs: np.ndarray, guess: np.ndarray | None = None) -> Level:
    """Where Newton fails, the flows are raised from nearly nothing."""
    assembly = assembly_of(layout)
    if guess is not None:
        with suppress(NoSolution):
            return solve_level(assembly, np.r_[guess, inputs])
    cold = _cold_start(layout, inputs)
    with suppress(NoSolution):
        return solve_level(assembly, np.r_[cold, inputs], iterations=tuning.COLD_ITERATIONS)
    case = layout.topology.case
    is_flow = np.array([_is_flow(case, key) for key in layout.topology.inputs])
    state, reached, stride = cold, 0.0, 0.25
    while stride > tuning.SHORTEST_STRIDE:
        share = min(reached + stride, 1.0)
        trial = np.r_[state[: layout.size], np.where(is_flow, share * inputs, inputs)]
        try:
            level = solve_level(assembly, trial, iterations=tuning.COLD_ITERATIONS)
        except NoSolution as failure:
            stride, failed = stride / 2, failure.state
            continue
        if share == 1:
            return level
        state, reached = level.state, share
    node, trapped = failing_place(layout, failed)
    raise NoStationaryState(node, reached, trapped)


def failing_place(layout: Layout, state: np.ndarray) -> tuple[str, bool]:
    """Where Newton's method has lost the pressure, and whether that is because gas is trapped."""
    pressures = state[layout.all_pressures]
    trapped = bool(layout.topology.acting) and _traps_gas(layout, state)
    worst = pressures.argmax() if trapped else pressures.argmin()
    return layout.place_of(int(layout.all_pressures[worst])), trapped


def _traps_gas(layout: Layout, state: np.ndarray) -> bool:
    """Absurd pressures where gas is left over. Elsewhere they only show that Newton diverged."""
    topology, ports = layout.topology, state[layout.ports]
    closed = {name for name, setting in topology.states.items() if setting == "closed"}
    for part in map(set, topology.case.network.parts(closed | {a.id for a in topology.acting})):
        surplus = sum(ports[topology.port[k]] for k in topology.injecting if k.element in part)
        pressures = ports[[topology.junction[node] for node in part & topology.junction.keys()]]
        if surplus > 0 and pressures.max() > tuning.ABSURD_PRESSURE:
            return True
    return False


def _is_flow(case: Case, key: Key) -> bool:
    if key.kind == "setpoint":
        return arc_spec(case, key.element).mode == "flow"
    return key.kind == "injection"


def _cold_start(layout: Layout, inputs: np.ndarray) -> np.ndarray:
    topology, mesh = layout.topology, layout.mesh
    guess = np.ones(layout.size)
    levels = _pressure_levels(topology, dict(zip(topology.inputs, inputs.tolist(), strict=True)))
    guess[: len(levels)] = levels
    ends = guess[layout.pressure[mesh.first_point]], guess[layout.pressure[mesh.last_point]]
    share = mesh.point_place / mesh.cells[mesh.point_pipe]
    pressure = (1 - share) * ends[0][mesh.point_pipe] + share * ends[1][mesh.point_pipe]
    guess[layout.pressure] = pressure
    flux = tuning.START_SPEED * layout.gas.density(ends[0])
    guess[layout.flow] = (flux * laws.area(mesh.pipes.diameter) / layout.gas.norm_density)[
        mesh.point_pipe
    ]
    return guess


def _pressure_levels(topology: Topology, inputs: dict[Key, float]) -> np.ndarray:
    """The junction pressures if nothing flowed, spread out from those that are prescribed."""
    junction, gas = topology.junction, topology.case.gas
    known = {junction[key.element]: inputs[key] for key, *_ in topology.pressure_nodes}
    neighbours = defaultdict(list)
    for arc in (*topology.pipes, *topology.links):
        tail, head = junction[arc.tail], junction[arc.head]
        mode, value = arc_spec(topology.case, arc.id).mode, inputs.get(Key("setpoint", arc.id), 0.0)
        if mode == "outlet_pressure":
            known.setdefault(head, value)
        elif mode != "flow" and arc.id not in topology.leaders:
            ratio = laws.pressure_ratio(gas, 50.0, value) if mode == "head" else 1.0
            ratio = value if mode == "ratio" else ratio
            rise = {"pressure_increase": value, "pressure_drop": -value}.get(mode or "", 0.0)
            neighbours[tail].append((head, ratio, rise))
            neighbours[head].append((tail, 1 / ratio, -rise))
    queue = list(known)
    for here in queue:
        for there, ratio, rise in neighbours[here]:
            if there not in known:
                known[there] = max(known[here] * ratio + rise, 1.0)
                queue.append(there)
    return np.array([known.get(at, 50.0) for at in range(len(topology.junction_names))])


def stationary_level(
    case: Case,
    dx: float = 1000.0,
    self_acting: bool = False,
    near: Mapping[str, float] | None = None,
) -> Trajectory:
    """The state at time 0 under M3, with cells of `dx` metres.

    They are longer in pipes whose pressure hardly changes, if the pressures are known to be `near`.
    """
    system = System(at_rest(case), self_acting=self_acting, shutting=standbys(case))
    lengths = system.pipes.length
    if near:
        ratios = [near.get(p.tail, np.nan) / near.get(p.head, np.nan) for p in system.resting.pipes]
        lengths = np.fmin(lengths, np.abs(np.log(ratios)) / tuning.GENTLE_FALL)
    cells = np.maximum(np.ceil(lengths / dx), 2).astype(int)
    level = Discretization(system, stationary_grid(np.full(len(cells), M3), cells))
    with np.errstate(all="ignore"):
        state = solve_stationary(level.layouts[0], level.input_values[0]).state
    return Trajectory(level, [state[None]])
