"""When self-acting arcs changed their mode."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasopt._network.inputs import format_time
from gasopt._network.network import Arc, CheckValve, Station
from gasopt._physics.regulators import Mode
from gasopt._simulation import tuning
from gasopt._simulation.margins import Violation
from gasopt._simulation.trajectory import Trajectory

_NAMES = {
    Mode.HOLDING: "holding",
    Mode.FLOW_LIMIT: "at its flow limit",
    Mode.HEAD_LIMIT: "at its head limit",
    Mode.OPEN: "wide open",
    Mode.SHUT: "shut",
}


class ModeChange(NamedTuple):
    time: float
    arc: str
    mode: str


@dataclass(frozen=True)
class MissedSetpoint(Violation):
    mode: str

    def __str__(self) -> str:
        return (
            f"{self.element} is {self.mode} at {format_time(self.time)}, so its set point is not "
            f"held: the {self.quantity.removeprefix('prescribed ')} is {self.amount:.3g} "
            f"{self.unit} {'below' if self.side == 'min' else 'above'} {self.bound:.4g} {self.unit}"
        )


def with_modes(violations: Iterable[Violation], changes: Sequence[ModeChange]) -> list[Violation]:
    """A set point that is not held says which mode its arc is in instead."""

    def explained(broken: Violation) -> Violation:
        earlier = [c.mode for c in changes if c.arc == broken.element and c.time <= broken.time]
        if broken.origin != "prescribed" or earlier[-1:] in ([], [_NAMES[Mode.HOLDING]]):
            return broken
        return MissedSetpoint(**vars(broken), mode=earlier[-1])

    return list(map(explained, violations))


def mode_changes(run: Trajectory) -> list[ModeChange]:
    """Each is dated to the middle of its step. An arc that starts as it should has no entry."""
    changes, names, last = [], dict[str, str](), None
    for level, modes in enumerate(run.modes):
        topology = run.discretization.layouts[level].topology
        if last == (topology, modes.tobytes()):
            continue
        switched = last is None or last[0] is not topology
        time = run.times[max(level - 1, 0)] if switched else run.times[level - 1 : level + 1].mean()
        before, last = names, (topology, modes.tobytes())
        names = {arc.id: _name(arc, mode) for arc, mode in zip(topology.acting, modes, strict=True)}
        changes += [
            ModeChange(float(time), arc.id, names[arc.id])
            for arc in topology.acting
            if names[arc.id] != before.get(arc.id, _name(arc, Mode.HOLDING))
        ]
    return changes


def locked_pipes(run: Trajectory) -> np.ndarray:
    """The pipes of zones into which, at some time, no gas flows through the arcs that feed them.

    Those arcs shut, and then only its linepack holds a zone's pressure.
    """
    locked = np.zeros(len(run.discretization.system.pipes), bool)
    for _, view in run.views:
        if not (topology := view.topology).acting:
            continue
        junction, zone = topology.junction, topology.zone
        feeds = defaultdict(list)
        for arc in topology.acting:
            feeds[zone[junction[arc.head]]].append(view.flow(arc.id))
        held = {zone[junction[key.element]] for key, *_ in topology.pressure_nodes}
        least = tuning.IDLE_FLOW * run.throughput
        idle = {z for z, flows in feeds.items() if np.min(sum(flows)) < least} - held
        if idle:
            locked |= [zone[junction[pipe.tail]] in idle for pipe in topology.pipes]
    return locked


def _name(arc: Arc, mode: int) -> str:
    if isinstance(arc, CheckValve) and mode != Mode.SHUT:
        return "open"
    return "at zero head" if isinstance(arc, Station) and mode == Mode.OPEN else _NAMES[mode]
