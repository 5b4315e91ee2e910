"""Step a discretisation through time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gasopt._discretization.discretization import Discretization
from gasopt._discretization.grid import Block
from gasopt._discretization.layout import Layout
from gasopt._discretization.mesh import M1, M2
from gasopt._interrupt import check_for_stop
from gasopt._network.inputs import SAME_TIME
from gasopt._network.state import State
from gasopt._physics.regulators import Mode
from gasopt._physics.view import View
from gasopt._simulation import tuning
from gasopt._simulation.assembly import Factors, assembly_of
from gasopt._simulation.newton import NoSolution, solve_level
from gasopt._simulation.periodic import periodic_run, resting_guess
from gasopt._simulation.stationary import failing_place, solve_stationary
from gasopt._simulation.trajectory import Collapse, Trajectory


def march(
    discretization: Discretization,
    near: Trajectory | None = None,
    keep_models: bool = False,
    retries: int = tuning.MOST_RETRIES,
    locates: bool = False,
) -> Trajectory:
    """Solve every level. The trajectory's grid is finer wherever a step had to be retried.

    If no step is short enough, the trajectory ends at the last level solved and says why.
    `near` is a run whose first state is a good guess. If it `locates` changes of mode, their steps
    are halved until they are short.
    """

    def once(discretization: Discretization, near: Trajectory | None) -> Trajectory:
        run, left = _Run(discretization, near), retries
        while True:
            try:
                if run.advance(locates and run.halvings < tuning.MOST_RETRIES):
                    return run.trajectory()
            except NoSolution as failure:
                left -= 1
                if left < 0 or not run.retry(keep_models):
                    return run.trajectory(failure.state)

    with np.errstate(all="ignore"):
        if discretization.periodic:
            return periodic_run(once, discretization, near)
        return once(discretization, near)


def first_state(
    discretization: Discretization, near: Trajectory | None = None
) -> tuple[np.ndarray, Factors | None, np.ndarray]:
    """The saved state, or else the stationary one with its factors; and its modes."""
    layout, inputs = discretization.layouts[0], discretization.input_values[0]
    if saved := discretization.system.state:
        state = np.r_[_unknowns_of(saved, layout), inputs]
        view = View(layout.topology, state[layout.ports].tolist())
        for node, keys in layout.topology.pressure_group.items():  # a supply is net of its fuel gas
            supply = layout.topology.port["supply", keys[0].element]
            state[supply] -= view.injection(node) - view.net_of_fuel(node)
        return state, None, assembly_of(layout).modes_at(state)
    guess = layout.adopted(near.discretization.layouts[0], near.levels[0]) if near else None
    with np.errstate(all="ignore"):
        if discretization.system.periodic:  # only a guess, which `periodic_run` improves
            state = np.r_[resting_guess(discretization) if guess is None else guess, inputs]
            return state, None, assembly_of(layout).modes_at(state)
        return solve_stationary(layout, inputs, guess)


class _Run:
    """The levels solved so far, on a grid that changes when a step fails."""

    def __init__(self, discretization: Discretization, near: Trajectory | None) -> None:
        self.discretization, self.halvings = discretization, 0
        self._start(near)

    def _start(self, near: Trajectory | None) -> None:
        state, factors, modes = first_state(self.discretization, near)
        self.modes = [modes]
        self.states: list[np.ndarray] = [state]
        self.factors: dict[int, Factors | np.ndarray] = {} if factors is None else {0: factors}
        self.conserved: dict[int, np.ndarray] = {}

    def advance(self, locates: bool) -> bool:
        """Solve the remaining levels; false if it has stopped to halve a step."""
        discretization, states = self.discretization, self.states
        for level in range(len(states), len(discretization.times)):
            check_for_stop()
            layout = discretization.layouts[level]
            history = discretization.past_rate(level, self._conserved)
            solve = assembly_of(layout)
            rate, inputs = discretization.differences[level, 0], discretization.input_values[level]
            last = layout.adopted(discretization.layouts[level - 1], states[-1])
            before = self._modes_before(level)
            try:
                guess = np.concatenate([self._extrapolated(level, last), inputs])
                solved = solve_level(solve, guess, before, rate, history, tuning.WARM_ITERATIONS)
            except NoSolution:
                solved = solve_level(solve, np.concatenate([last, inputs]), before, rate, history)
            state, factors, modes = solved
            if locates and modes is not before and self._is_too_long(level):
                self._halve_step()
                return False
            states.append(state)
            self.modes.append(modes)
            if level * layout.size < tuning.KEPT_FACTORS:
                self.factors[level] = (
                    solve.jacobian(rate, with_m1=True) if layout.has_m1 else factors
                )
            self.conserved.pop(level - 2, None)
        return True

    def _modes_before(self, level: int) -> np.ndarray:
        """Those of the level before. An arc that has just been switched on holds its set point."""
        old, new = (
            layout.topology for layout in self.discretization.layouts[level - 1 : level + 1]
        )
        if old is new:
            return self.modes[-1]
        known = {arc.id: mode for arc, mode in zip(old.acting, self.modes[-1], strict=True)}
        return np.array([known.get(arc.id, Mode.HOLDING) for arc in new.acting], int)

    def _is_too_long(self, level: int) -> bool:
        """To date a change of mode. One that a shock brings about has the shock's time."""
        system, (begin, end) = (
            self.discretization.system,
            self.discretization.times[level - 1 : level + 1],
        )
        longest = max(
            (system.case.horizon - system.start) / tuning.EVENT_STEPS, tuning.SHORTEST_STEP
        )
        return end - begin > longest and not np.any(np.abs(system.shocks - begin) < SAME_TIME)

    def _conserved(self, level: int) -> np.ndarray:
        if level not in self.conserved:
            self.conserved[level] = self.discretization.layouts[level].conserved(self.states[level])
        return self.conserved[level]

    def _extrapolated(self, level: int, last: np.ndarray) -> np.ndarray:
        """The next unknowns from up to three earlier levels of the same layout."""
        layouts, times = self.discretization.layouts, self.discretization.times
        layout = layouts[level]
        if level < 2 or layouts[level - 2] is not layout or layouts[level - 1] is not layout:
            return last
        t2, t1, now = times[level - 2 : level + 1].tolist()
        before = self.states[-2][: layout.size]
        slope = (last - before) / (t1 - t2)
        if level > 2 and layouts[level - 3] is layout:
            t3 = times[level - 3]
            older_slope = (before - self.states[-3][: layout.size]) / (t2 - t3)
            slope = slope + (now - t2) / (t1 - t3) * (slope - older_slope)
        change = (now - t1) * slope
        return last + change if assembly_of(layout).longest_step(last, -change) == 1 else last

    def _failed_block(self) -> tuple[int, Block, int]:
        """The block of the first unsolved level: its number, itself, and its solved steps."""
        level, stages = len(self.states), self.discretization.stages
        number = next(k for k, stage in enumerate(stages[1:]) if level < stage.levels.stop)
        solved = level - stages[number + 1].levels.start
        return number, self.discretization.grid.blocks[number], solved

    def _set_blocks(self, blocks: tuple[Block, ...]) -> None:
        old, grid = self.discretization, replace(self.discretization.grid, blocks=blocks)
        self.discretization = Discretization(old.system, grid, old.inputs)

    def retry(self, keep_models: bool) -> bool:
        """Change the grid so that the failed step may succeed; false if nothing is left to try."""
        blocks, level = self.discretization.grid.blocks, len(self.states)
        if not keep_models and np.any(self._failed_block()[1].models == M1):
            # Linepack can feed a demand for which there is no stationary state.
            near = Trajectory(self.discretization, [self.states[0][None]])
            self._set_blocks(tuple(b.with_models(np.maximum(b.models, M2)) for b in blocks))
            self._start(near)
            return True
        begin, end = self.discretization.times[level - 1 : level + 1]
        if end - begin < 2 * tuning.SHORTEST_STEP:
            return False
        self._halve_step()
        return True

    def _halve_step(self) -> None:
        (number, block, solved), level = self._failed_block(), len(self.states)
        blocks, middle = (
            self.discretization.grid.blocks,
            self.discretization.times[level - 1 : level + 1].mean(),
        )
        halved = block.with_times(np.insert(block.times, solved, middle))
        self._set_blocks((*blocks[:number], halved, *blocks[number + 1 :]))
        self.halvings += 1

    def trajectory(self, failed: np.ndarray | None = None) -> Trajectory:
        collapse = None
        if failed is not None:
            level, (number, block, solved) = len(self.states), self._failed_block()
            layout, last = self.discretization.layouts[level - 1], self.states[-1]
            node, trapped = failing_place(self.discretization.layouts[level], failed)
            pressure = last[layout.topology.junction.get(node, 0)]
            collapse = Collapse(
                node, float(self.discretization.times[level - 1]), float(pressure), trapped
            )
            blocks = self.discretization.grid.blocks[:number]
            if solved or not blocks:
                blocks += (block.with_times(block.times[:solved]),)
            self._set_blocks(blocks)
        tables = [np.array(self.states[stage.levels]) for stage in self.discretization.stages]
        return Trajectory(self.discretization, tables, self.factors, collapse, self.modes)


def _unknowns_of(state: State, layout: Layout) -> np.ndarray:
    topology, ids = layout.topology, layout.mesh.pipes.ids
    unknowns = np.zeros(layout.size)
    if ids:
        unknowns[layout.pressure] = np.concatenate([state.pipe_pressure[pipe] for pipe in ids])
        unknowns[layout.flow] = np.concatenate([state.pipe_flow[pipe] for pipe in ids])
    unknowns[: layout.frame_size] = [
        *(state.node_pressure[node] for node in topology.junction_names),
        *(state.arc_flow[link.id] for link in topology.links),
        *(
            sum(state.injection.get(key.element, 0.0) for key in keys)
            for keys in topology.pressure_nodes
        ),
    ]
    return unknowns
