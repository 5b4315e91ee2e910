"""Trying one switching: setpoints from the NLP, then a finer simulation's word on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gasopt._errors import GasoptError
from gasopt._interrupt import Stopped
from gasopt._network.inputs import node_spec
from gasopt._network.profile import Profile
from gasopt._simulation.stationary import stationary_level
from gasopt._switching import tuning
from gasopt._switching.point import Blocker, Point
from gasopt._switching.setpoints import best_setpoints
from gasopt._switching.settings import Settings, settings_of


@dataclass(frozen=True)
class Trial:
    """With `settings`, the points are simulated and break nothing. Otherwise they are the NLP's,
    and `blockers` is what they break; it is empty if a solver failed.
    """

    points: Sequence[Point]
    blockers: Sequence[Blocker] = ()
    settings: Settings | None = None

    @property
    def power(self) -> float:
        """MW at the shafts, in its last state."""
        return float(sum(map(self.points[-1].power, self.points[-1].stations())))

    @property
    def shortfall(self) -> float:
        return sum(blocker.excess for blocker in self.blockers) or math.inf


def try_switching(starts: Sequence[Point], clearance: float, nearby: bool = False) -> Trial:
    """If the proposed configurations fail, those nearest to where that ended are tried too."""
    trial = _tried(starts, clearance, nearby)
    if not trial.blockers:
        return trial
    nearer = [
        replace(point, configurations={n: run.nearest[0] for n, run in point.realisations.items()})
        for point in trial.points
    ]
    if all(a.configurations == b.configurations for a, b in zip(trial.points, nearer, strict=True)):
        return trial
    second = _tried(nearer, clearance, nearby)
    return second if second.settings or second.shortfall < trial.shortfall else trial


def _tried(starts: Sequence[Point], clearance: float, nearby: bool) -> Trial:
    """Where NLP and simulation disagree, both are refined: a low pressure magnifies errors."""
    trial = Trial(starts)
    for finer in (1, tuning.FINER):
        if (points := best_setpoints(trial.points, clearance, nearby, finer)) is None:
            break
        trial = _verified(points, tuning.VERIFYING_CELL / finer)
        if trial.settings or trial.blockers:
            break
    return trial


def _verified(points: Sequence[Point], cell: float) -> Trial:
    if blockers := [blocker for point in points for blocker in point.blockers]:
        return Trial(points, sorted(blockers, key=lambda blocker: -blocker.excess))
    # Between two states control valves in loops hold their flow, if they can: a held outlet
    # pressure turns ripples into large flows.
    for by_flow in (True, False) if points[0].snapshot.label else (False, True):
        settings = settings_of(points, by_flow)
        simulated = [
            simulate(point, settings.at(index), cell) for index, point in enumerate(points)
        ]
        confirmed = [point for point in simulated if point and not point.blockers]
        if len(confirmed) == len(points):
            return Trial(confirmed, (), settings)
    return Trial(points)


def simulate(point: Point, settings: Settings, cell: float = tuning.VERIFYING_CELL) -> Point | None:
    """The state that the settings give under M3, or None if they give none."""
    if not point.pressure:
        return point
    case = settings.applied(point.case)
    nodes = dict(case.nodes)
    for part in point.snapshot.live_parts(point.states):
        # In state B, nothing holds the level of a part that starts from an initial pressure.
        if not any(node_spec(case, name).pressure for name in part):
            level = point.snapshot.largest_entry(part)
            held = Profile.constant(point.pressure[level])
            nodes[level] = replace(node_spec(case, level), pressure=held)
    try:
        return point.solved(stationary_level(replace(case, nodes=nodes), cell, near=point.pressure))
    except Stopped:
        raise
    except GasoptError:
        return None
