"""How each configuration of a station suits the operating points of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gasopt._limits.limit import Gauge
from gasopt._network.case import Case, Objective
from gasopt._network.fuel import counts_fuel
from gasopt._network.inputs import SAME_TIME, arc_spec, ramp_of
from gasopt._network.machines import Configuration, StationMachines
from gasopt._network.profile import Profile, Steps
from gasopt._network.value import Value
from gasopt._physics import laws
from gasopt._physics.stations import realise
from gasopt._physics.stations.cover import configuration_cover
from gasopt._physics.stations.fuel import recycle_field
from gasopt._physics.stations.operation import deepest
from gasopt._physics.stations.tuning import ROUGH_ROUNDS
from gasopt._physics.view import View
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning


@dataclass(frozen=True)
class Fit:
    """How each configuration of a station (rows) suits each level of a run (columns).

    The tables are NaN while the station is off, starts or stops.
    """

    machines: StationMachines
    times: np.ndarray
    distance: np.ndarray  # negative inside
    missed: np.ndarray  # what is left of it once the head is raised as far as that helps
    cost_rate: np.ndarray  # per hour, at that point
    counted_rate: np.ndarray  # the one row that the run's own laws give
    tolerance: float  # of the distance

    @classmethod
    def of(cls, run: Trajectory, station: str, machines: StationMachines) -> Fit:
        case, times = run.discretization.case, run.times
        gas, ambient, ramp = case.gas, case.ambient_temperature, ramp_of(case, station)
        suction, head, flow = (
            run.series(partial(while_running, read, station))
            for read in (View.suction, View.head, View.flow)
        )
        on = ~np.isnan(suction) & (ramp(times) > 1 - 1e-6 if ramp else True)
        suction, head, net = suction[on], head[on], laws.volume_flow(gas, suction[on], flow[on])
        tolerance = Gauge.of(case, station, "distance", "%", View.head).absolute_tol / 100
        distance, missed, cost_rate = np.full((3, len(machines.configurations), len(times)), np.nan)
        for row, option in enumerate(machines.configurations if on.any() else ()):
            edge = arc_spec(case, station).recycle and recycle_field(case, station, option.id)
            point = suction, head, laws.with_recycle(net, head, edge) if edge else net
            distance[row, on] = deepest(option, gas, point, ambient, ROUGH_ROUNDS)[0]
            outside = distance[row, on] > 0
            moved, miss = _moved_inside(case, option, *point)
            missed[row, on] = miss * (distance[row, on] > tolerance)
            at = np.where(outside, moved, point[1:])
            alone = machines.only({option.id})
            use = realise(
                alone, gas, suction, at[0], at[1], ambient, slack=np.inf, rounds=ROUGH_ROUNDS
            )
            cost_rate[row, on] = np.nan_to_num(_cost_rate(case, times[on], use.power, use.fuel))
        power = run.series(partial(while_running, View.power, station))
        fuel = (
            run.series(partial(while_running, View.fuel, station)) if counts_fuel(case) else power
        )
        return cls(
            machines,
            times,
            distance,
            missed,
            cost_rate,
            _cost_rate(case, times, power, fuel),
            tolerance,
        )

    def runs(self) -> np.ndarray:
        """Whether some configuration runs each level, or none has to."""
        return ~(self.distance.min(axis=0) > self.tolerance)

    def nearest_rate(self) -> np.ndarray:
        """The cost rate of the configuration that misses each level least."""
        return self.cost_rate[self.missed.argmin(axis=0), np.arange(len(self.times))]

    def of_plan(self, steps: Steps[str]) -> np.ndarray:
        """Which entries of the tables a plan uses."""
        names = np.array([each.id for each in self.machines.configurations])
        return names[:, None] == np.array([steps(time - SAME_TIME) for time in self.times])


def _moved_inside(
    case: Case, option: Configuration, suction: np.ndarray, head: np.ndarray, flow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """H and Q in the configuration, and how far that is.

    The demand mostly sets the flow, and an optimum has no head to spare. But more head only costs.
    """
    usual = float(f"{np.median(suction):.2g}")  # rounded, so that covers are shared
    cover = configuration_cover(option, case.gas, usual, case.ambient_temperature)
    if not (bands := np.flatnonzero(cover.filled)).size:
        return np.array([head, flow]), np.ones(len(head))
    low, high = cover.low[bands, None], cover.high[bands, None]
    heads = (cover.heads[bands, None] + cover.heads[bands + 1, None]) / 2
    flows = np.clip(flow, low, high)
    miss = np.abs(flows - flow) / np.maximum(flows, flow)
    miss += np.maximum(head - heads, tuning.RAISING_SHARE * (heads - head)) / heads[-1]
    best, each = miss.argmin(axis=0), np.arange(len(head))
    return np.array([heads[best, 0], flows[best, each]]), miss[best, each]


def while_running(read: Callable[[View, str], Value], station: str, view: View) -> Value:
    return read(view, station) if station in view.topology.regulators else np.nan


def _cost_rate(case: Case, times: np.ndarray, power: np.ndarray, fuel: np.ndarray) -> np.ndarray:
    objective = case.objective or Objective(power=Profile.constant(1.0))
    priced = (objective.power, power), (objective.fuel, fuel)
    return sum((price(times) * use for price, use in priced if price), tuning.FUEL_TIE_BREAK * fuel)
