"""Plans of configurations over time, proposed from the operating points of a run.

The optimiser can move those points, so a configuration that misses them is priced, not ruled out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from gasopt._limits.limit import Gauge
from gasopt._network.case import Case, Objective
from gasopt._network.configurations import decided_configuration, real_machines
from gasopt._network.fuel import counts_fuel
from gasopt._network.inputs import SAME_TIME, arc_spec, ramp_of, times_between
from gasopt._network.machines import StationMachines
from gasopt._network.profile import Profile, Steps
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.stations import realise
from gasopt._physics.stations.fuel import recycle_field
from gasopt._physics.stations.operation import deepest
from gasopt._physics.stations.tuning import ROUGH_ROUNDS
from gasopt._physics.view import View
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.commitment import commit

Plan = Mapping[str, Steps[str]]  # by station


def unplanned_stations(case: Case) -> dict[str, StationMachines]:
    """Of a case with its fields: those that run on machines in a configuration still to choose."""
    running = (name for name, spec in case.arcs.items() if spec.field and not spec.configuration)
    return {name: machines for name in running if (machines := real_machines(case, name))}


def with_plan(case: Case, plan: Plan) -> Case:
    arcs = {name: replace(case.arcs[name], configuration=steps) for name, steps in plan.items()}
    return replace(case, arcs={**case.arcs, **arcs})


@dataclass(frozen=True)
class Fit:
    """How each configuration of a station (rows) suits each level of a run (columns).

    The tables are NaN while the station is off, starts or stops.
    """

    machines: StationMachines
    times: np.ndarray
    distance: np.ndarray  # negative inside
    cost_rate: np.ndarray  # per hour
    counted_rate: np.ndarray  # the one row that the run's own laws give
    tolerance: float  # of the distance

    @classmethod
    def of(cls, run: Trajectory, station: str, machines: StationMachines) -> Fit:
        case, times = run.discretization.case, run.times
        gas, ambient, ramp = case.gas, case.ambient_temperature, ramp_of(case, station)
        suction, head, flow = (
            run.series(partial(_while_running, read, station))
            for read in (View.suction, View.head, View.flow)
        )
        on = ~np.isnan(suction) & (ramp(times) > 1 - 1e-6 if ramp else True)
        suction, head, net = suction[on], head[on], laws.volume_flow(gas, suction[on], flow[on])
        distance, cost_rate = np.full((2, len(machines.configurations), len(times)), np.nan)
        for row, option in enumerate(machines.configurations if on.any() else ()):
            edge = arc_spec(case, station).recycle and recycle_field(case, station, option.id)
            point = suction, head, laws.with_recycle(net, head, edge) if edge else net
            distance[row, on] = deepest(option, gas, point, ambient, ROUGH_ROUNDS)[0]
            alone = machines.only({option.id})
            use = realise(alone, gas, *point, ambient, slack=np.inf, rounds=ROUGH_ROUNDS)
            # Outside the diagrams their efficiencies mean little.
            ideal = laws.compressor_power(gas, point[2] * flow[on] / net, head, 1.0)
            credible = np.nan_to_num(np.minimum(ideal / tuning.POOR_EFFICIENCY / use.power, 1.0))
            credible[distance[row, on] <= 0] = 1.0
            rate = _cost_rate(case, times[on], use.power, use.fuel)
            cost_rate[row, on] = np.nan_to_num(np.maximum(credible, 0.0) * rate)
        tolerance = Gauge.of(case, station, "distance", "%", View.head).absolute_tol / 100
        power = run.series(partial(_while_running, View.power, station))
        fuel = (
            run.series(partial(_while_running, View.fuel, station)) if counts_fuel(case) else power
        )
        return cls(
            machines, times, distance, cost_rate, _cost_rate(case, times, power, fuel), tolerance
        )

    def runs(self) -> np.ndarray:
        """Whether some configuration runs each level, or none has to."""
        return ~(self.distance.min(axis=0) > self.tolerance)

    def of_plan(self, steps: Steps[str]) -> np.ndarray:
        """Which entries of the tables a plan uses."""
        names = np.array([each.id for each in self.machines.configurations])
        return names[:, None] == np.array([steps(time - SAME_TIME) for time in self.times])


def _while_running(read: Callable[[View, str], Value], station: str, view: View) -> Value:
    return read(view, station) if station in view.topology.regulators else np.nan


def _cost_rate(case: Case, times: np.ndarray, power: np.ndarray, fuel: np.ndarray) -> np.ndarray:
    objective = case.objective or Objective(power=Profile.constant(1.0))
    priced = (objective.power, power), (objective.fuel, fuel)
    return sum((price(times) * use for price, use in priced if price), tuning.FUEL_TIE_BREAK * fuel)


class Planner:
    """`scale` is the size of the run's objective. It remembers where plans have failed."""

    def __init__(self, run: Trajectory, control_times: np.ndarray, scale: float, given_start: bool):
        system = run.discretization.system
        self._case, self._scale, self._given_start = system.case, scale, given_start
        start, end = run.times[[0, -1]]
        inner = times_between(np.r_[control_times, system.switching_times], start, end)
        self._edges = np.r_[start, inner, end]
        self._stations = unplanned_stations(system.case)
        self._failures = {
            name: np.zeros((len(machines.configurations), len(self._edges) - 1))
            for name, machines in self._stations.items()
        }
        self.fits: dict[str, Fit] = {}
        self.look_at(run)

    def look_at(self, run: Trajectory) -> None:
        """Plan for the operating points of another run of the same switching."""
        self.fits = {name: Fit.of(run, name, each) for name, each in self._stations.items()}
        self._hours = run.discretization.weights

    def extra_cost(self, plan: Plan) -> float:
        """What that run would cost more in the plan's configurations, if no point had to move."""
        extra = (
            (fit.cost_rate - fit.counted_rate) * fit.of_plan(plan[name]) * self._hours
            for name, fit in self.fits.items()
        )
        return float(sum(map(np.nansum, extra)))

    @property
    def change_cost(self) -> float:
        """What a change has to save beyond its `start_cost`."""
        return tuning.CHANGE_PREFERENCE * self._scale

    def plan(self, distance_price: float) -> Plan:
        """A distance of 1 % costs `distance_price` % of the run's mean cost rate."""
        return {name: self._steps(name, distance_price) for name in self._stations}

    def avoid(self, plan: Plan, blamed: Iterable[str]) -> None:
        """The plan has failed in the run last looked at. Steer the first station that can away."""
        for name in blamed:
            if name in plan and len((fit := self.fits[name]).machines.configurations) > 1:
                pressed = fit.of_plan(plan[name]) & (fit.distance > -fit.tolerance)
                inner = (self._within(fit, *span) for span in pairwise(self._edges))
                self._failures[name] += np.array([pressed[:, at].any(axis=1) for at in inner]).T
                return

    def _within(self, fit: Fit, begin: float, end: float) -> np.ndarray:
        known = ~np.isnan(fit.distance[0])
        return known & (fit.times > begin - SAME_TIME) & (fit.times < end + SAME_TIME)

    def _steps(self, station: str, distance_price: float) -> Steps[str]:
        fit, spec, edges = self.fits[station], arc_spec(self._case, station), self._edges
        missed = np.where(fit.distance > fit.tolerance, fit.distance, 0.0)
        if self._given_start:  # no control moves that point
            missed[:, 0] *= tuning.GIVEN_POINT_WEIGHT
        costs = np.zeros((len(missed), len(edges) - 1))
        for k, (begin, end) in enumerate(pairwise(edges)):
            if spec.state and spec.state((begin + end) / 2) != "active":
                costs[:, k] = np.nan
            elif (levels := self._within(fit, begin, end)).any():
                failed = tuning.FAILURE_DISTANCE * self._failures[station][:, k]
                share = (missed[:, levels].max(axis=1) + failed) * (end - begin) / np.ptp(edges)
                running = fit.cost_rate[:, levels].mean(axis=1) * (end - begin) / 3600
                costs[:, k] = running + distance_price * share * self._scale
        asked = [
            decided_configuration(self._case, station, (a + b) / 2) for a, b in pairwise(edges)
        ]
        for own, option in zip(costs, fit.machines.configurations, strict=True):
            barred = np.array([name not in (None, option.id) for name in asked])
            own += tuning.GIVEN_POINT_WEIGHT * self._scale * barred
        price, periodic = spec.start_cost + self.change_cost, self._case.optimize.end == "periodic"
        chosen = commit(fit.machines, spec, edges, costs, price, periodic)
        chosen = [name and (decided or name) for name, decided in zip(chosen, asked, strict=True)]
        on = [(float(time), name) for time, name in zip(edges, chosen, strict=False) if name]
        changes = [next(run) for _, run in groupby(on, lambda each: each[1])]
        times, names = zip(*changes or [(0.0, fit.machines.configurations[0].id)], strict=True)
        return Steps((0.0, *times[1:]), names)
