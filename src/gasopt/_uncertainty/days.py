"""Simulate many uncertain days on one grid, which is adapted once to the hardest of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._adaptivity.loop import Outcome
from gasopt._adaptivity.simulation import Accuracy, Simulation, subdivided
from gasopt._adaptivity.tuning import SIZE_LIMIT
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._discretization.initial_grids import coarse_grid, kinks_of
from gasopt._discretization.tuning import STENCIL_STEPS
from gasopt._errors import GasoptError
from gasopt._interrupt import Stopped
from gasopt._limits.limit import LOWER, Limit
from gasopt._limits.path import simulated_limits
from gasopt._network.case import Case
from gasopt._network.inputs import Inputs, find_times, kink_times, states_at, times_between
from gasopt._network.open_settings import junctions
from gasopt._network.shutting import shutting_arcs
from gasopt._network.state import State
from gasopt._results.states import state_at
from gasopt._simulation.functional import Functional
from gasopt._simulation.march import march
from gasopt._simulation.margins import Margins, supersonic_flow
from gasopt._simulation.trajectory import Trajectory
from gasopt._uncertainty import tuning
from gasopt._uncertainty.demand import PILOT, Demand
from gasopt._workers.pools import one_thread


@dataclass(frozen=True, eq=False)
class Day:
    broken: np.ndarray  # for each limit
    collapsed: bool
    pressures: np.ndarray  # for each reported time and node
    error: float | None = None  # in bar, on the days that were checked
    inexact: bool = False  # its pressures or flows could not be brought within tolerance
    surprising: bool = False  # an ordinary day, for which the grid was too coarse


@dataclass(frozen=True, eq=False)
class Ensemble:
    """All that a worker needs. Without `lowest`, the error of every day is checked."""

    case: Case
    demand: Demand
    accuracy: Accuracy
    grid: Grid
    lowest: np.ndarray | None = None  # the least pressure of each node on the pilot days
    start: State | None = None
    bias: np.ndarray | None = None  # by limit and level: the grid's error on the scheduled day

    @classmethod
    def adapted(
        cls, system: System, demand: Demand, accuracy: Accuracy, say: Callable[[str], None]
    ) -> Ensemble:
        start, end = demand.times[[0, -1]]
        kinks = times_between(np.r_[kinks_of(system), demand.times], start, end)
        bound_kinks = kink_times((limit.bound for limit in counted_limits(system.case)), start, end)
        grid = coarse_grid(system, bound_kinks, kinks, 2, STENCIL_STEPS)
        if system.periodic:  # an uncertain day starts like the planned one, but does not return
            planned = _refined(system, system.inputs, grid, accuracy, SIZE_LIMIT / 5).solution
            assert planned
            system = System(system.case, state_at(planned, 0), self_acting=True)
        pilots = [demand.inputs(system, day, PILOT) for day in demand.hard_days(tuning.PILOT_DAYS)]
        # No grid resolves the first moments after a switch, so then only the bands' times count.
        reported = demand.times if system.switching_times.size else None
        accuracy = replace(accuracy, reported=reported)
        stricter, lows = accuracy.times(tuning.PILOT_ACCURACY), []
        for inputs in (system.inputs, *pilots):
            outcome = _refined(system, inputs, grid, stricter, SIZE_LIMIT / 5)
            assert outcome.solution
            run = outcome.solution.trajectory
            # A day that runs empty, or nearly, says nothing about the grid for the others.
            if run.collapse is None and not outcome.shortfall:
                grid = run.discretization.grid
                lows.append(np.fmin.reduce(run.node_pressures()))
        say(f"grid: {len(grid.times) - 1:,} steps, {system.size(grid):,.0f} values")
        lowest = np.fmin.reduce(lows) if len(lows) > 1 else None
        bias = _bias(system, grid, accuracy) if reported is None else None
        return cls(system.case, demand, accuracy, grid, lowest, system.state, bias)

    def run(self, numbers: Sequence[int]) -> list[Day]:
        system, limits = System(self.case, self.start, self_acting=True), counted_limits(self.case)
        with one_thread(), np.errstate(all="ignore"):
            return [self._day(system, limits, number) for number in numbers]

    def _day(self, system: System, limits: list[Limit], number: int) -> Day:
        inputs = self.demand.inputs(system, number)
        run = march(Discretization(system, self.grid, inputs))
        margins = Margins(limits, run)
        if self.bias is not None and self.bias.shape == margins.margins.shape:
            margins.margins -= self.bias
        unusual = self._is_unlike_the_pilot(run)
        if not (unusual or self._is_close(run, margins) or number % tuning.AUDIT_EVERY == 0):
            return self._judged(run, margins)
        if run.collapse and (finer := self._confirmed(run)):
            return self._judged(finer, Margins(limits, finer))
        errors = None if run.collapse else ErrorEstimator(run, self.accuracy.reported)
        if errors and self.accuracy.is_met(errors):
            return replace(self._judged(run, margins), error=errors.pressures.largest)
        with suppress(GasoptError):  # no first step on any grid, so the collapse stands
            errors = _refined(system, inputs, self.grid, self.accuracy, SIZE_LIMIT).solution
            assert errors
            run = errors.trajectory
        day = replace(self._judged(run, Margins(limits, run)), surprising=not unusual)
        if day.collapsed or errors is None:
            return day
        return replace(
            day, error=errors.pressures.largest, inexact=not self.accuracy.is_met(errors)
        )

    def _confirmed(self, run: Trajectory) -> Trajectory | None:
        """The run on a finer grid, if it collapses too, and so soon that no grid will save it."""
        system, inputs = run.discretization.system, run.discretization.inputs
        finer = march(Discretization(system, subdivided(self.grid, 4, 2), inputs))
        latest = finer.times[-1] + 2 * abs(finer.times[-1] - run.times[-1])
        return finer if finer.collapse and latest < self.case.horizon else None

    def _is_unlike_the_pilot(self, run: Trajectory) -> bool:
        if self.lowest is None or run.collapse:
            return True
        return bool(np.any(np.fmin.reduce(run.node_pressures()) < tuning.DEEPER * self.lowest))

    def _is_close(self, run: Trajectory, margins: Margins) -> bool:
        """Whether an error within the tolerances could turn the verdict on a pressure or a flow.

        A flow that rests on its bound, as at a shut valve, is no close call.
        """
        gauges = [limit.gauge for limit in margins.limits]
        units, least = np.array([each.unit for each in gauges]), margins.margins.min(axis=1)
        bar = self.accuracy.in_bar(self.case, [each.element for each in gauges])
        bound = np.abs(margins.bounds).max(axis=1, initial=0.0)
        flow = (self.accuracy.flow_tol or 0.0) * np.minimum(bound, run.throughput)
        allowed = np.where(units == "bar", bar, flow * (units == "m3/s") * (least != 0))
        left = (margins.margins + margins.tolerances).min(axis=1)
        return bool(np.any(np.abs(left) < allowed))

    def _judged(self, run: Trajectory, margins: Margins) -> Day:
        broken = margins.excess().max(axis=1, initial=-np.inf) > 1
        levels = find_times(run.times, self.demand.times)
        table = run.node_pressures()
        # After a collapse no pressure can be counted on, so all count as zero.
        pressures = np.vstack([table, 0 * table[-1]])[levels]
        collapsed = bool(run.collapse or supersonic_flow(run))
        if collapsed:
            broken |= np.array([_is_least_pressure(limit) for limit in margins.limits], bool)
        return Day(broken, collapsed, pressures.astype(np.float32))


def _bias(system: System, grid: Grid, accuracy: Accuracy) -> np.ndarray | None:
    """All days share the error of the schedule's own moves, so it would not average out."""
    run, limits = march(Discretization(system, grid)), counted_limits(system.case)
    if run.collapse or not np.array_equal(run.times, grid.times):
        return None
    if not accuracy.is_met(errors := ErrorEstimator(run, None)):
        return None
    with np.errstate(invalid="ignore"):
        bias = Margins(limits, run).margins - Margins(limits, errors.corrected).margins
    return np.where(np.isfinite(bias), bias, 0.0)


def counted_limits(case: Case) -> list[Limit]:
    """An arc whose flow stops is meant to shut, and so is one whose neighbour holds more."""
    junction, arcs = junctions(case, states_at(case, 0.0)), case.network.arcs
    outlets = {
        name: junction[arcs[name].head]
        for name, spec in case.arcs.items()
        if spec.mode == "outlet_pressure"
    }
    feeds = Counter(outlets.values())
    side_by_side = {arc for arc, at in outlets.items() if feeds[at] > 1}
    return simulated_limits(case, shutting_arcs(case) | side_by_side)


def _is_least_pressure(limit: Limit) -> bool:
    return limit.side == LOWER and limit.gauge.quantity in ("pressure", "inlet pressure")


def _refined(
    system: System, inputs: Inputs, grid: Grid, accuracy: Accuracy, size_limit: float
) -> Outcome[ErrorEstimator]:
    outcome = Simulation(system, Functional(), accuracy, inputs, cuts_blocks=True).run(
        grid, size_limit
    )
    if outcome.stopped:
        raise Stopped(outcome.shortfall)
    return outcome
