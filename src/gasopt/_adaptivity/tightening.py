"""How far to move the limits that a verifying run passes, so that the next optimum keeps them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gasopt._adaptivity import tuning
from gasopt._adaptivity.answer import Answer
from gasopt._adaptivity.optimal_value import nearby_minimum
from gasopt._adaptivity.time_residuals import shared_levels
from gasopt._discretization.grid import Grid
from gasopt._network.inputs import SAME_TIME
from gasopt._optimization.bounds import Shifts
from gasopt._optimization.formulation import Formulation
from gasopt._simulation.margins import Margins


def further_shifts(
    problem: Formulation,
    answer: Answer,
    shifts: Shifts,
    usable: Mapping[int, float],
    misses: Counter[int],
    tol: float | None,
) -> dict[int, np.ndarray]:
    """By limit and level, beyond the `shifts` under which the answer was found.

    The optimum moves with a limit, and takes its dip along. So a limit that has had `misses`
    is moved further than it is passed.
    """
    times, own = answer.trajectory.times, Margins(problem.limits, answer.trajectory)
    further, even = _shortfalls(answer, usable), {}
    rooms = {number: own.margins[number] - shifts.of(number, times) for number in further}
    for number, amounts in further.items():
        amounts *= not problem.is_out_of_reach(number)  # if it is, it only joins the model
        limit, room, passed = problem.limits[number], rooms[number], amounts[1:].max(initial=0.0)
        amounts *= min(tuning.OVERSHOOT ** misses[number], tuning.MOST_OVERSHOOT)
        if limit.is_on_flow and not limit.is_terminal:
            # A step in a bound on a flow rings, so it moves alike wherever the optimum rides it.
            swing = tuning.FLOW_CLEARANCE * room[np.isfinite(room)].max(initial=0.0) * (passed > 0)
            size = max(tuning.OVERSHOOT * passed, swing)
            if room[-1] > limit.typical_tol:  # that is state B's flow, which no schedule can raise
                size = min(size, tuning.FINAL_ROOM * room[-1])
            even[number] = size * ((amounts > 0) | (room < size)) * (times > times[0])
    for number, amounts in _affordable(answer, even, tol).items():
        further[number] = np.maximum(further[number], amounts)
    for number, amounts in further.items():
        # A limit that the optimum does not touch has to be brought up to it first.
        unused = nearby_minimum(rooms[number], np.arange(len(times)), 1.0)
        amounts += (amounts > 0) * np.nan_to_num(unused.clip(min=0), posinf=0.0)
    return further


def grid_for_tightening(problem: Formulation, answer: Answer) -> Grid:
    """The answer's own, but with levels inside a long first step in which a flow dips.

    The flows of state A have no room, so no shift at the ends of that step would lift a deep dip.
    """
    coarse, check = answer.trajectory.discretization, answer.check
    assert check
    end = shared_levels(check.run.discretization, coarse)[1]
    excess = check.true.excess()[[limit.is_on_flow for limit in check.limits], : end + 1]
    dips = excess.max(axis=1) > np.maximum(2 * excess[:, [0, -1]].max(axis=1), tuning.DEEP_DIP)
    # Ever shorter steps would chase the water hammer of a switching at the start.
    is_split = coarse.times[1] < problem.control_times[:2].mean() - SAME_TIME
    if is_split or not dips.any():
        return coarse.grid
    first, *others = coarse.grid.blocks
    knots = np.linspace(coarse.times[0], coarse.times[1], tuning.DIP_STEPS + 1)
    return replace(coarse.grid, blocks=(first.meeting(knots, np.empty(0)), *others))


def _shortfalls(answer: Answer, usable: Mapping[int, float]) -> dict[int, np.ndarray]:
    """By how much the verifying run takes more than the `usable` share of a limit's tolerance."""
    check, found = answer.check, {}
    assert check
    true, margins = check.true, np.minimum(check.true.margins, check.reported.margins)
    shared = shared_levels(check.run.discretization, answer.trajectory.discretization)
    # A limit that is safely kept is left alone, since it may have no room at all.
    passed = (margins + tuning.NEARLY_PASSED * true.tolerances).min(axis=1) < 0
    for n in np.flatnonzero(passed).tolist():
        left = margins[n] + usable.get(n, tuning.TOLERANCE_USED) * true.tolerances[n]
        least = nearby_minimum(left, shared, 1.0)
        if true.limits[n].is_on_flow:  # state A has no room
            least[0] = left[0]
        found[n] = np.maximum(-least, 0.0)
    return found


def _affordable(
    answer: Answer, wanted: Mapping[int, np.ndarray], tol: float | None
) -> dict[int, np.ndarray]:
    """As much of these shifts as costs a small part of the tolerance in all, shared fairly."""
    if not (answer.optimum and answer.error and tol):
        return {}
    prices = answer.optimum.prices
    costs = {
        number: sum(prices.get((number, level), 0.0) * each for level, each in enumerate(amounts))
        for number, amounts in wanted.items()
    }
    spare = tuning.OVERSHOOT_COST * (tol - answer.error.relative) * answer.error.scale
    granted = {}
    for served, number in enumerate(sorted(costs, key=costs.__getitem__)):
        cost = costs[number]
        paid = min(cost, spare / (len(costs) - served))
        granted[number] = wanted[number] * (paid / cost if cost > 0 else 1.0)
        spare -= max(paid, 0.0)
    return granted
