"""A first switching over time, from the stationary searches at a few typical instants."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gasopt._network.case import Case
from gasopt._network.profile import ArcState
from gasopt._network.scale import pressure_slack
from gasopt._switching.over_time import tuning
from gasopt._switching.search import Search
from gasopt._switching.snapshot import Snapshot
from gasopt._switching.tuning import TRANSIENT_CLEARANCE

States = Mapping[str, ArcState]


def stationary_plan(case: Case, edges: np.ndarray, first: States) -> list[States]:
    """For each interval between the `edges`, the switching of the typical instant that is most like it.

    State A has the `first`. Each further instant is the one least like all before it.
    """
    times = np.r_[0.0, (edges[:-1] + edges[1:]) / 2]
    conditions = _conditions(case, times)
    distances, switchings = [np.abs(conditions - conditions[0]).sum(axis=1)], [first]
    for _ in range(tuning.MOST_INSTANTS):
        unlike = np.min(distances, axis=0)
        if unlike.max() <= max(tuning.LIKE * distances[0].max(), 1e-9):
            break
        farthest = int(unlike.argmax())
        distances.append(np.abs(conditions - conditions[farthest]).sum(axis=1))
        snapshot = Snapshot.of(case, float(times[farthest]), optimised=True)
        trial = Search([snapshot], TRANSIENT_CLEARANCE).next().trial  # or else the closest
        switchings.append(trial.points[0].states if trial else first)
    return [switchings[number] for number in np.argmin(distances, axis=0)[1:]]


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
