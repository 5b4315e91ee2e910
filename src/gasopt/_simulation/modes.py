"""When self-acting arcs changed their mode."""

from __future__ import annotations

from typing import NamedTuple

from gasopt._network.network import Arc, CheckValve, Station
from gasopt._physics.regulators import Mode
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


def _name(arc: Arc, mode: int) -> str:
    if isinstance(arc, CheckValve) and mode != Mode.SHUT:
        return "open"
    return "at zero head" if isinstance(arc, Station) and mode == Mode.OPEN else _NAMES[Mode(mode)]
