"""The risk of one verified schedule, by a linear model that nonlinear days calibrate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.loop import DeadEnd
from gasopt._adaptivity.verification import Verification
from gasopt._discretization.discretization import Discretization, System
from gasopt._discretization.grid import Grid
from gasopt._limits.limit import LOWER, Limit
from gasopt._limits.routing import loops_of
from gasopt._network.inputs import Inputs, Key
from gasopt._network.network import CheckValve
from gasopt._optimization.formulation import Formulation
from gasopt._results.states import state_at
from gasopt._simulation.march import march
from gasopt._simulation.margins import Margins
from gasopt._uncertainty import tuning
from gasopt._uncertainty.demand import Demand
from gasopt._uncertainty.joint import JointRisk, days_at, joint_risk, spread_over
from gasopt._uncertainty.response import Response


@dataclass(frozen=True, eq=False)
class Exposure:
    """Its tables have a row for each of the limits `numbers`, and a column for each level."""

    answer: Answer
    numbers: Sequence[int]
    demand: Demand
    grid: Grid
    room: np.ndarray  # the verified margin, and the feasibility tolerance beyond it
    response: Response
    scales: np.ndarray  # for each limit, its nonlinear deviations over the linear ones

    @classmethod
    def of(
        cls,
        answer: Answer,
        numbers: Sequence[int],
        demand: Demand,
        grid: Grid,
        scales: np.ndarray,
        reach: float,
    ) -> Exposure:
        """Limits that are further than `reach` deviations away carry no risk."""
        check = answer.check
        assert check
        fine = check.run.discretization
        run = march(Discretization(fine.system, grid, fine.inputs), retries=0)  # as the next guess
        if run.collapse:
            raise DeadEnd("the schedule cannot be simulated on the optimiser's grid")
        verified, limits = _room(check)[numbers], [check.limits[number] for number in numbers]
        room = _interpolated(run.times, check.run.times, verified)
        response = Response.of(run, demand, limits, room / scales[:, None], reach)
        # A level stands for the time around it, in which the verifying run may come closer.
        near = np.unique(response.rows[0])
        deviations = response.deviations[near]
        between = _interpolated(check.run.times, run.times, deviations)
        with np.errstate(all="ignore"):
            multiples = np.nan_to_num(verified[near] / between, nan=np.inf, posinf=np.inf)
            firsts = np.searchsorted(check.run.times, (run.times[1:] + run.times[:-1]) / 2)
            least = np.minimum.reduceat(multiples, firsts, axis=1) * deviations[:, 1:]
        room[near, 1:] = np.fmin(room[near, 1:], least)
        return cls(answer, numbers, demand, grid, room, response, scales)

    @cached_property
    def limits(self) -> list[Limit]:
        assert self.answer.check
        return [self.answer.check.limits[number] for number in self.numbers]

    @property
    def deviations(self) -> np.ndarray:
        return self.scales[:, None] * self.response.deviations

    @cached_property
    def joint(self) -> JointRisk:
        return self.with_margins_of(-np.inf)

    def with_margins_of(self, least: float) -> JointRisk:
        """The risk if each margin were at least so many standard deviations."""
        multiples = self.room[self.response.rows] / self.deviations[self.response.rows]
        return joint_risk(self.response.directions, np.maximum(multiples, least))

    def calibrated(self) -> tuple[Exposure, np.ndarray]:
        """With the scales that days on the edge of a limit show; and which limits they tried.

        A day's load on a limit is the largest share of its room that the day takes.
        """
        response, check, shares = self.response, self.answer.check, self.joint.shares
        assert check
        near, places = np.unique(response.rows[0], return_inverse=True)
        # Limits with a small share of the risk get days too.
        totals = np.bincount(places, shares)[places] + np.finfo(float).tiny
        drawn = spread_over(shares / np.sqrt(totals), tuning.CALIBRATION_DAYS)
        depths = np.maximum(self.joint.multiples[drawn], tuning.LEAST_DEPTH)
        days = days_at(response.directions[drawn], depths, np.random.default_rng(0))

        fine, numbers = check.run.discretization, np.array(self.numbers)[near]
        system, limits = fine.system, [self.limits[row] for row in near]
        if system.periodic:  # an uncertain day starts like the planned one, but does not return
            system = System(system.case, state_at(check.errors, 0), shutting=system.shutting)

        def margins(inputs: Inputs) -> np.ndarray | float:
            run = march(Discretization(system, fine.grid, inputs), retries=0)
            return np.nan if run.collapse else Margins(limits, run).margins

        usual, room, demand = (
            margins(fine.inputs),
            _room(check)[numbers],
            self.demand.about(fine.inputs),
        )
        per_room = response.deviations[response.rows] / self.room[response.rows]
        linear, true = np.zeros((2, len(days), len(near)))
        for day, z in enumerate(days):
            np.maximum.at(linear[day], places, response.directions @ z * per_room)
            with np.errstate(invalid="ignore"):
                losses = usual - margins(demand.on(fine.inputs, z))
                true[day] = np.fmax.reduce(losses / room, axis=1)
        telling = (linear * self.scales[near] > tuning.TELLING_LOAD) & np.isfinite(true)
        tried, scales = telling.any(axis=0), self.scales.copy()
        ratios = true.sum(axis=0, where=telling)[tried] / linear.sum(axis=0, where=telling)[tried]
        scales[near[tried]] = np.clip(ratios, 1 / tuning.MOST_SCALE, tuning.MOST_SCALE)
        return replace(self, scales=scales), near[tried]


def exposed_limits(problem: Formulation, demand: Demand) -> list[int]:
    """The limits whose breach makes a day a failure, by their numbers.

    A regulator that would pass a limit of physics misses its set point instead, which counts too.
    """
    system = problem.system

    def counts(limit: Limit) -> bool:
        gauge = limit.gauge
        if limit.is_terminal or limit.origin == "prescribed":
            return False
        if any(loops_of(limit, topology) for topology in system.topologies):
            return False  # its margin is that of one routing among many
        if gauge.quantity in ("injection", "withdrawal"):  # an error never reverses a flow
            is_uncertain = Key("injection", gauge.element) in demand.nominated
            return not (is_uncertain and limit.side == LOWER and max(limit.bound.values) <= 0)
        may_shut = isinstance(system.case.network.arcs.get(gauge.element), CheckValve)
        return not (may_shut and limit.origin == "physics")

    return [number for number, limit in enumerate(problem.limits) if counts(limit)]


def _room(check: Verification) -> np.ndarray:
    return check.true.margins + np.nan_to_num(check.true.tolerances)


def _interpolated(times: np.ndarray, known: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each row at other times. It is infinite next to where the table is."""
    result = np.empty((len(table), len(times)))
    for row, (values, finite) in enumerate(zip(table, np.isfinite(table), strict=True)):
        holds = np.interp(times, known, finite) > 1 - 1e-6
        result[row] = np.where(holds, np.interp(times, known, np.where(finite, values, 0)), np.inf)
    return result
