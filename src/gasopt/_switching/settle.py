"""Completing a case that leaves its switching open."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import replace

import numpy as np

from gasopt._api.steady import result_of, search
from gasopt._api.steady_result import SteadyResult
from gasopt._errors import GasoptError
from gasopt._network.case import Case
from gasopt._network.profile import Profile
from gasopt._switching.calm import calmer
from gasopt._switching.settings import Settings
from gasopt._switching.snapshot import Snapshot

_MARGIN = 1.0  # bar; a transient needs room to move


class NoSwitching(GasoptError):
    """No setting was found that serves states A and B. `result` has the verdict and the causes."""

    def __init__(self, result: SteadyResult) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"The case leaves its switching open, and none was found.\n{self.result}"


def settle_switching(case: Case, time_limit: float | None = None) -> Case:
    """The case with states that serve both A and B, their setpoints, and pressure levels.

    Setpoints that differ between A and B follow a ramp while the case's conditions change.
    """
    started = time.monotonic()
    snapshots = [Snapshot.of(case, 0.0, "A"), Snapshot.of(case, case.horizon, "B")]
    first, last = (snapshot.case for snapshot in snapshots)
    if (first.nodes, first.arcs) == (last.nodes, last.arcs):
        snapshots = [Snapshot.of(case, 0.0)]
    finding = search(snapshots, _MARGIN, None if time_limit is None else max(time_limit, 1e-9))
    if finding.trial is None or (settings := finding.trial.settings) is None:
        raise NoSwitching(result_of(case, finding, started))
    settings, ramp = calmer(case, finding.trial.points, settings), _time_of_change(case)
    return replace(settings.applied(case, ramp), notes=(*case.notes, *_notes(settings, ramp)))


def _time_of_change(case: Case) -> tuple[float, float]:
    """From the first to the last change of a flow, or else of a pressure or setpoint."""
    flows = [spec.injection for spec in case.nodes.values()]
    others = [spec.pressure for spec in case.nodes.values()]
    others += [spec.setpoint for spec in case.arcs.values()]
    for profiles in (flows, others):
        times = np.clip([t for p in profiles if p for t in _changing(p)], 0.0, case.horizon)
        if times.size and times.min() < times.max():
            return float(times.min()), float(times.max())
    return 0.0, case.horizon


def _changing(profile: Profile) -> list[float]:
    return [
        profile.times[i + end] for i in np.flatnonzero(np.diff(profile.values)) for end in (0, 1)
    ]


def _notes(settings: Settings, ramp: tuple[float, float]) -> list[str]:
    counts = ", ".join(f"{n} {s}" for s, n in sorted(Counter(settings.states.values()).items()))
    notes = [f"The switching was left open, and was chosen: {counts}."] if counts else []
    for (_, name, key), values in settings.numbers.items():
        if key == "pressure":
            notes.append(f"{name} was given the pressure level {values[0]:.4g} bar.")
    moving = {name for (_, name, _), values in settings.numbers.items() if len(set(values)) > 1}
    if moving:
        hours = f"from {ramp[0] / 3600:g} h to {ramp[1] / 3600:g} h"
        notes.append(f"Setpoints follow a ramp {hours} at {', '.join(sorted(moving))}.")
    return notes
