"""A first switching over time, from the stationary searches at a few typical instants."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gasopt._network.case import Case
from gasopt._network.inputs import multiples
from gasopt._network.profile import ArcState
from gasopt._network.scale import pressure_slack
from gasopt._switching.over_time import tuning
from gasopt._switching.point import Point
from gasopt._switching.search import Search
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.trial import Trial, try_switching
from gasopt._switching.tuning import TRANSIENT_CLEARANCE

States = Mapping[str, ArcState]


@dataclass(frozen=True)
class Plan:
    """A stationary state for each control interval, `confirmed` if all keep their limits."""

    points: list[Point]
    confirmed: bool
    plainer: list[list[States]]  # from fewer instants, since one in a transient may mislead

    @property
    def states(self) -> list[States]:
        return [point.states for point in self.points]


def stationary_plan(case: Case, start: float, first: Trial) -> Plan:
    """Each interval gets the switching of the typical instant that is most like it.

    The `first` switching has been tried in state A, and perhaps in B. Each further instant is the
    one that is least like all before it.
    """
    edges = np.r_[start, multiples(case.optimize.control_step, start, case.horizon), case.horizon]
    times = np.r_[0.0, (edges[:-1] + edges[1:]) / 2, case.horizon]
    conditions, point = _conditions(case, times), first.points[0]
    # Those of a periodic run stand for no instant.
    known = (0, -1)[: len(first.points)] if case.optimize.end != "periodic" else ()
    from_a = np.abs(conditions - conditions[0]).sum(axis=1)
    distances = [np.abs(conditions - conditions[n]).sum(axis=1) for n in known]
    points, confirmed = [first.points[n] for n in known], True
    for _ in range(tuning.MOST_INSTANTS + (not known)):
        unlike = np.min(distances, axis=0) if distances else from_a
        if distances and unlike.max() <= max(tuning.LIKE * from_a.max(), 1e-9):
            break
        farthest = int(unlike.argmax())
        distances.append(np.abs(conditions - conditions[farthest]).sum(axis=1))
        trial = _at_rest(Snapshot.of(case, float(times[farthest]), optimised=True), point)
        points.append(trial.points[0] if trial else point)
        confirmed &= bool(trial and trial.settings)
    *plainer, plan = (
        [points[n] for n in np.argmin(distances[: count + 1], axis=0)[1:-1]]
        for count in range(len(distances))
    )
    return Plan(plan, confirmed, [[point.states for point in each] for each in plainer[1:]])


def _at_rest(snapshot: Snapshot, first: Point) -> Trial | None:
    """The first switching if it works, or else the search's, or else the closest."""
    if all(state in snapshot.options[arc] for arc, state in first.states.items()):
        trial = try_switching([replace(first, snapshot=snapshot)], TRANSIENT_CLEARANCE)
        if trial.settings:
            return trial
    return Search([snapshot], TRANSIENT_CLEARANCE).next().trial


def _conditions(case: Case, times: np.ndarray) -> np.ndarray:
    """A row for each time: flows in throughputs, and pressures in what drives a throughput."""
    specs = case.nodes.values()
    flows = np.array([0 * times, *(spec.injection(times) for spec in specs if spec.injection)])
    given = (
        profile(times)
        for spec in specs
        for profile in (
            spec.pressure,
            spec.pressure_min,
            spec.pressure_max,
            spec.nominated_pressure_min,
            spec.nominated_pressure_max,
        )
        if profile
    )
    bar = tuning.STIFFNESS * pressure_slack(case)
    return np.array([*flows / (np.abs(flows).sum(axis=0).max() + 1), *(p / bar for p in given)]).T
