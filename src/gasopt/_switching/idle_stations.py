"""Stop the stations that an optimum on the fields keeps running at next to no head.

On a field that is free, and saves a switching. Real machines have a least head, which only a start
or a stop gets past.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gasopt._errors import InputError
from gasopt._limits.tuning import HEAD_TOL
from gasopt._network.case import ArcSpec, Case
from gasopt._network.configurations import real_machines
from gasopt._network.inputs import SAME_TIME, arc_spec
from gasopt._network.profile import ArcState, Schedule
from gasopt._network.starts import short_spells
from gasopt._network.topology import topologies_of
from gasopt._physics.view import View
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.completion import CHOSEN
from gasopt._switching.configuration_fits import while_running
from gasopt._switching.snapshot import Snapshot


def with_idle_stopped(
    given: Case, case: Case, run: Trajectory, control_times: np.ndarray
) -> Iterator[Case]:
    """The `case` of that run, in bypass where it has little head, and then where next to none."""
    decided = {s.arc for g in given.decisions for d in g.decisions for s in d.switches}
    shares = {}
    for name, options in Snapshot.of(given, 0.0).options.items():
        is_open = not (arc_spec(given, name).state or name in decided)
        if is_open and "bypass" in options and real_machines(given, name):
            head = np.nan_to_num(run.series(partial(while_running, View.head, name)))
            shares[name] = _means(run.times, head / max(head.max(), HEAD_TOL), control_times)
    saved, tried = run.discretization.system.state, [case.arcs]
    notes = (note for note in case.notes if not note.startswith(CHOSEN))
    case = replace(case, notes=(*notes, f"{CHOSEN} so that no station runs at next to no head."))
    for idle in tuning.IDLE_HEADS:
        arcs = dict(case.arcs)
        for name, share in shares.items():
            spec = _stopped(arcs[name], control_times, share < idle)
            arcs[name] = spec if _is_allowed(spec, given) else arcs[name]
        if arcs not in tried:
            tried.append(arcs)
            with suppress(InputError):  # its pressure levels or setpoints do not suit a bypass
                topologies_of(stopped := replace(case, arcs=arcs), saved.time if saved else None)
                yield stopped


def _means(times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    integral = np.r_[0.0, np.cumsum(np.diff(times) * (values[:-1] + values[1:]) / 2)]
    return np.diff(np.interp(edges, times, integral)) / np.diff(edges)


def _stopped(spec: ArcSpec, control_times: np.ndarray, idle: np.ndarray) -> ArcSpec:
    if not (old := spec.state):
        return spec
    steps: list[tuple[float, ArcState]] = [(0.0, old.states[0])] * bool(control_times[0] > 0)
    for time, is_idle in zip(control_times.tolist(), idle, strict=False):
        state = old(time + SAME_TIME)
        steps.append((time, "bypass" if is_idle and state == "active" else state))
    return replace(spec, state=Schedule.of(steps))


def _is_allowed(spec: ArcSpec, given: Case) -> bool:
    states = spec.state.states if spec.state else ()
    closes = given.optimize.end != "periodic" or states[:1] == states[-1:]
    return "active" in states and closes and not any(short_spells(spec))
