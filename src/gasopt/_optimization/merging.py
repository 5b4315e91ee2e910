"""A smaller NLP: groups of pipes share one mass balance and one momentum equation.

A group's two equations are the sums of those of its pipes, so no gas is lost, and each pipe keeps
its own friction and slope. The rows that this frees take linear equations for the deviation δ from
the guess, which is a simulation of all pipes:

    δp at an inner junction lies between δp at the group's ends, as the resistances divide it;
    δ(inflow − outflow) is shared among the pipes by their volumes.

Every node and pipe keeps its variables, and the presolve takes out those that these rows define.
Their multipliers weigh the error of merging, as those of the other rows weigh that of the grid.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData

from gasopt._discretization.layout import Layout
from gasopt._discretization.triplets import Entries, Triplets
from gasopt._network.topology import Topology
from gasopt._optimization import tuning
from gasopt._optimization.bridge.problem import bounds_of
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.groups import Group, merged_groups, single_pipes
from gasopt._physics.view import View
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory


class MergedRows(NamedTuple):
    """Equation r of a layout goes, times `factor[r]`, into the row `target[r]`."""

    target: np.ndarray
    factor: np.ndarray
    ties: Triplets  # the linear rows, by the ports
    inner: list[int]  # the junctions whose pressures those define
    members: np.ndarray  # the junctions of all groups, with their ends
    places: np.ndarray  # of each: twice its group's number, plus its share of the way along it

    def implied(self, rooms: np.ndarray) -> np.ndarray:
        """The inner junctions whose bounds hold if the others do, by each one's room to its own.

        δp is linear along a group, so only the lower convex hull of the rooms can be touched.
        """
        bounded = np.array(self.inner)[np.isfinite(rooms[self.inner])]
        room = np.minimum(rooms[self.members], tuning.NO_BOUND)
        order = np.lexsort((room, self.places))
        hull = order[np.diff(self.places[order], prepend=-1.0) > 0]
        while True:
            slopes = np.diff(room[hull]) / np.diff(self.places[hull])
            above = np.r_[False, slopes[:-1] >= slopes[1:], False] & (self.places[hull] % 1 > 0)
            if not above.any():
                return np.setdiff1d(bounded, self.members[hull])
            hull = hull[~above]

    def unmerged(self, multipliers: np.ndarray) -> np.ndarray:
        """Those of the layout's own equations."""
        return self.factor * multipliers[self.target]

    def merged(self, multipliers: np.ndarray) -> np.ndarray:
        """Nearly the inverse."""
        return self.factor * multipliers * (self.target == np.arange(len(multipliers)))


Merging = dict[int, MergedRows]  # by level


def drop_implied_bounds(state: list[VarData], merged: MergedRows) -> None:
    """The presolve takes out only what has no bounds, and real networks bound every pressure."""
    if all(state[junction]._lb is state[junction]._ub is None for junction in merged.inner):
        return
    pressures = state[: merged.members.max() + 1]
    lower, upper = bounds_of(pressures)
    guess = np.array([pressure.value for pressure in pressures])
    for junction in merged.implied(guess - lower).tolist():
        pressures[junction].setlb(None)
    for junction in merged.implied(upper - guess).tolist():
        pressures[junction].setub(None)


def merging_for(
    problem: Formulation, guess: Trajectory, tol: float, size: float, tightened: Iterable[int]
) -> Merging:
    """Nothing where it would gain little, and never the first state. `size` scales the groups."""
    discretization, merging = guess.discretization, Merging()
    if problem.hook:  # it may ask anything of any node
        return merging
    if guess.collapse or problem.system.size(discretization.grid) < tuning.MERGED_FROM:
        return merging
    # The optimum's own error is of second order in that of the merged equations.
    longest = min(tuning.MERGED_DELAY * np.sqrt(tol), tuning.LONGEST_DELAY)
    longest = size * min(longest, np.diff(guess.times).max())
    margins = Margins(problem.limits, guess)
    watched = {*tightened, *(problem.budget.numbers if problem.budget else ())}
    for topology, stages in list(discretization.spans())[1:]:
        levels = slice(stages[0].levels.start, stages[-1].levels.stop)
        singles = single_pipes(guess, topology, levels)
        is_refined = np.any([stage.layout.mesh.cells > 1 for stage in stages], axis=0)
        kept = _kept_junctions(topology, margins, watched)
        kept |= {end for n in np.flatnonzero(is_refined) for end in singles[n].ends}
        coarse = [single for single, fine in zip(singles, is_refined, strict=True) if not fine]
        groups = merged_groups(coarse, kept, longest)
        if sum(len(group.inner) for group in groups) < tuning.LEAST_MERGED * len(singles):
            continue
        rows_of = cache(lambda layout, groups=groups: _merged_rows(layout, groups))
        for stage in stages:
            merging |= dict.fromkeys(range(len(guess.times))[stage.levels], rows_of(stage.layout))
    return merging


def _kept_junctions(topology: Topology, margins: Margins, watched: set[int]) -> set[int]:
    """Those whose own pressure matters: to a link, to the objective, or to a limit nearby."""
    case = topology.case
    nodes = [node for link in topology.links for node in (link.tail, link.head)]
    nodes += [*topology.pressure_group, *(case.objective.pressure if case.objective else ())]
    read: dict[int, float] = defaultdict(lambda: np.nan)
    view = View(topology, read)
    is_near = margins.excess().max(axis=1) > -tuning.NEAR_LIMIT
    for number, (limit, near) in enumerate(zip(margins.limits, is_near.tolist(), strict=True)):
        gauge = limit.gauge
        matters = number in watched or (not gauge.drift and (near or limit.origin == "case"))
        if matters and gauge.unit == "bar":
            gauge.read(view, gauge.element)
    return {*read, *(topology.junction[node] for node in nodes if node in topology.junction)}


def _merged_rows(layout: Layout, groups: list[Group]) -> MergedRows:
    cell, volume = layout.mesh.first_cell, layout.mesh.pipes.capacity
    momentum, mass = layout.momentum_row[cell], layout.mass_row[cell]
    target, factor = np.arange(layout.size), np.ones(layout.size)
    ties: list[Entries] = []
    for group in groups:
        pipes, (path, signs) = np.array(group.pipes), np.array(group.path).T
        target[momentum[pipes]], factor[momentum[pipes]] = momentum[path[0]], 0.0
        factor[momentum[path]] = signs * signs[0]
        if len(storing := pipes[mass[pipes] >= 0]) > 1:
            lead = storing[volume[storing].argmax()]
            others = storing[storing != lead]
            target[mass[others]] = mass[lead]
            rows, shares = mass[others], volume[others] / volume[lead]
            for first, sign in ((layout.frame_size, -1.0), (layout.frame_size + len(cell), 1.0)):
                ties.append((rows, first + others, sign))
                ties.append((rows, np.full(len(rows), first + lead), -sign * shares))
    junctions, ends, shares, pipes = map(
        np.array, zip(*(each for group in groups for each in group.inner), strict=True)
    )
    rows = momentum[pipes]
    ties += [(rows, junctions, 1.0), (rows, ends[:, 0], shares - 1), (rows, ends[:, 1], -shares)]
    shape = layout.size, len(layout.ports)
    along = [(j, 2 * n + x) for n, group in enumerate(groups) for j, x in group.places().items()]
    members, places = map(np.array, zip(*along, strict=True))
    tied = Triplets.gather(shape, ties)
    return MergedRows(target, factor, tied, junctions.tolist(), members, places)
