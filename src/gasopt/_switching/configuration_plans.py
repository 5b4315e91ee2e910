"""Plans of configurations over time, proposed from the operating points of a run.

The optimiser can move those points, so a configuration that misses them is priced, not ruled out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gasopt._network.case import Case
from gasopt._network.configurations import decided_configuration, real_machines
from gasopt._network.inputs import SAME_TIME, arc_spec, times_between
from gasopt._network.machines import StationMachines
from gasopt._network.profile import Steps
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.commitment import commit
from gasopt._switching.configuration_fits import Fit

Plan = Mapping[str, Steps[str]]  # by station


def unplanned_stations(case: Case) -> dict[str, StationMachines]:
    """Of a case with its fields: those that run on machines in a configuration still to choose."""
    running = (name for name, spec in case.arcs.items() if spec.field and not spec.configuration)
    return {name: machines for name in running if (machines := real_machines(case, name))}


def with_plan(case: Case, plan: Plan) -> Case:
    arcs = {name: replace(case.arcs[name], configuration=steps) for name, steps in plan.items()}
    return replace(case, arcs={**case.arcs, **arcs})


class Planner:
    """`scale` is the size of the run's objective. It remembers where plans have failed."""

    def __init__(self, run: Trajectory, control_times: np.ndarray, scale: float, given_start: bool):
        system = run.discretization.system
        self._case, self._given_start = system.case, given_start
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
        # A field may run next to no head where every machine gives a lot.
        nearest = sum(np.nansum(fit.nearest_rate() * self._hours) for fit in self.fits.values())
        self._scale = max(scale, float(nearest))

    def look_at(self, run: Trajectory) -> None:
        """Plan for the operating points of another run of the same switching."""
        self.fits = {name: Fit.of(run, name, each) for name, each in self._stations.items()}
        self._hours = run.discretization.weights

    def extra_cost(self, plan: Plan) -> float:
        """What that run would cost more in the plan's configurations, with the moves priced."""
        price = tuning.DISTANCE_PRICE * self._scale / self._hours.sum()
        extra = (
            (fit.cost_rate + price * fit.missed - fit.counted_rate)
            * fit.of_plan(plan[name])
            * self._hours
            for name, fit in self.fits.items()
        )
        return float(sum(map(np.nansum, extra)))

    @property
    def change_cost(self) -> float:
        """What a change has to save beyond its `start_cost`."""
        return tuning.CHANGE_PREFERENCE * self._scale

    def plans(self) -> Iterator[Plan]:
        """The one that promises the least cost, and then the one nearest to the points."""
        for nearest in (False, True):
            yield {name: self._steps(name, nearest) for name in self._stations}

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

    def _steps(self, station: str, nearest: bool) -> Steps[str]:
        fit, spec, edges = self.fits[station], arc_spec(self._case, station), self._edges
        distance = np.where(fit.distance > fit.tolerance, fit.distance, 0.0)
        missed = distance.copy() if nearest else fit.missed.copy()
        distance_price = tuning.NEARNESS_PRICE if nearest else tuning.DISTANCE_PRICE
        if self._given_start:  # no control moves that point
            missed[:, 0] = tuning.GIVEN_POINT_WEIGHT * distance[:, 0]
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
        first = on[0][1] if on else fit.machines.configurations[0].id
        return Steps.of([(0.0, first), *on])
