"""The arcs of a topology that act by themselves, as arguments for the laws of their modes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Arc, ControlValve, Loss, Regulator, Station
from gasopt._network.scale import scale_of
from gasopt._network.topology import Topology
from gasopt._network.value import Value
from gasopt._physics.regulators import DROOP, Mode, mode_laws


class Group(NamedTuple):
    """Arcs with one kind of set point. The tables have a row for each argument."""

    laws: tuple[Callable[..., Value], ...]
    members: np.ndarray
    ports: np.ndarray
    parameters: np.ndarray


class ActingArcs(NamedTuple):
    """In the order of `Topology.acting`."""

    rows: np.ndarray  # of their equations, which are also the ports of their flows
    inlets: np.ndarray  # their junctions
    outlets: np.ndarray
    compresses: np.ndarray
    possible: np.ndarray  # by mode and arc
    groups: list[Group]


@lru_cache(maxsize=16)
def acting_arcs(topology: Topology) -> ActingArcs:
    case, arcs = topology.case, topology.acting
    members = defaultdict(list)
    for number, arc in enumerate(arcs):
        members[arc_spec(case, topology.leaders.get(arc.id, arc.id)).mode].append(number)
    groups = []
    for quantity, numbers in members.items():
        ports, parameters = zip(*(_arguments(topology, arcs[n]) for n in numbers), strict=True)
        tables = np.array(numbers), np.array(ports).T, np.array(parameters).T
        groups.append(Group(mode_laws(quantity), *tables))
    possible = np.ones((len(Mode.ALL), len(arcs)), bool)
    possible[Mode.FLOW_LIMIT] = [arc.id in topology.flow_limited for arc in arcs]
    possible[Mode.HEAD_LIMIT] = [arc_spec(case, arc.id).head_max is not None for arc in arcs]
    possible[[Mode.HEAD_LIMIT, Mode.OPEN]] &= not topology.only_shuts
    rows = np.array([topology.port["link", arc.id] for arc in arcs], int)
    ends = np.array([[topology.junction[n] for n in (a.tail, a.head)] for a in arcs], int)
    inlets, outlets = ends.reshape(-1, 2).T
    return ActingArcs(
        rows,
        inlets,
        outlets,
        np.array([isinstance(a, Station) for a in arcs], bool),
        possible,
        groups,
    )


def _arguments(topology: Topology, arc: Arc) -> tuple[list[int], list[float]]:
    """The ports and the constants of `regulators.Arguments`, then the losses."""
    case, port, scale = topology.case, topology.port, scale_of(topology.case)
    leader = case.network.arcs[topology.leaders.get(arc.id, arc.id)]
    tail = topology.junction[arc.tail]  # it also stands in for inputs that the arc lacks
    ports = [tail, topology.junction[arc.head], port["link", arc.id], port["link", leader.id]]
    inputs = ("setpoint", leader.id), ("share", arc.id), ("flow_max", arc.id), ("ramp", leader.id)
    droop = DROOP * scale.share(arc.id) / scale.flow
    shares = leader.id in topology.leaders.values()
    constants = [float(inputs[-1] in port), 1 / scale.flow, droop * (not shares), droop * shares]
    constants.append(arc.differential_min if isinstance(arc, ControlValve) else 0.0)
    constants.append(arc_spec(case, arc.id).head_max or 0.0)
    for each in (arc, leader):
        own = (each.inlet_loss, each.outlet_loss) if isinstance(each, Regulator) else (Loss(),) * 2
        constants += [value for loss in own for value in vars(loss).values()]
    return ports + [port.get(key, tail) for key in inputs], constants
