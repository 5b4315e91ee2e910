"""Which pipes an NLP may merge: those in series, and passive branches, while they act as one.

A group acts as one if a disturbance spreads through it quickly. That takes about R × C + L / c,
with its resistance dΔp/dq, its capacity dV/dp, its length and the speed of sound.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from gasopt._network.topology import Topology
from gasopt._optimization import tuning
from gasopt._physics import laws
from gasopt._simulation.trajectory import Trajectory


class Inner(NamedTuple):
    """A junction whose pressure lies a `share` of the way between those of two others."""

    junction: int
    ends: tuple[int, int]
    share: float
    pipe: int  # whose momentum equation it replaces


class Group(NamedTuple):
    """`path` leads from one of its `ends` to the other, with −1 against a pipe's direction."""

    ends: tuple[int, int]
    path: tuple[tuple[int, int], ...]
    pipes: tuple[int, ...]  # with its branches
    resistance: float  # bar for each m³/s
    capacity: float  # m³ for each bar
    crossing: float  # s
    loss: float  # the share of the pressure that friction takes along its path
    inner: tuple[Inner, ...] = ()

    def leaving(self, junction: int) -> Group:
        """The same, with this end first."""
        if self.ends[0] == junction:
            return self
        path = tuple((pipe, -sign) for pipe, sign in self.path)
        return self._replace(ends=self.ends[::-1], path=path)

    def places(self) -> dict[int, float]:
        """For each junction, the share of the way from one end to the other."""
        places = {self.ends[0]: 0.0, self.ends[1]: 1.0}
        for junction, (a, b), share, _ in reversed(self.inner):
            places[junction] = places[a] + share * (places[b] - places[a])
        return places

    @property
    def delay(self) -> float:
        return self.resistance * self.capacity + self.crossing


def _in_series(first: Group, second: Group, junction: int) -> Group:
    first, second = first.leaving(junction), second.leaving(junction)
    ends, resistance = (first.ends[1], second.ends[1]), first.resistance + second.resistance
    inner = Inner(junction, ends, first.resistance / resistance, second.path[0][0])
    return Group(
        ends,
        first.leaving(ends[0]).path + second.path,
        first.pipes + second.pipes,
        resistance,
        first.capacity + second.capacity,
        first.crossing + second.crossing,
        first.loss + second.loss,
        (*first.inner, *second.inner, inner),
    )


def _with_branch(host: Group, branch: Group, tip: int) -> Group:
    root = branch.leaving(tip).ends[1]
    inner = Inner(tip, (root, root), 0.0, branch.path[0][0])
    return host._replace(
        pipes=host.pipes + branch.pipes,
        capacity=host.capacity + branch.capacity,
        inner=(*host.inner, *branch.inner, inner),
    )


def single_pipes(guess: Trajectory, topology: Topology, levels: slice) -> list[Group]:
    """Each pipe as a group, at its largest flow."""
    gas, pipes = topology.case.gas, guess.discretization.system.pipes
    pressure, flow = (table[levels] for table in guess.pipe_ends)
    pressure = pressure.mean(axis=1).min(axis=0)
    slow = tuning.LEAST_SPEED * laws.area(pipes.diameter) * gas.density(pressure) / gas.norm_density
    flow = np.maximum(np.abs(flow).max(axis=(0, 1)), slow)
    drop = pipes.length * laws.friction_gradient(
        gas, pressure, flow, pipes.diameter, pipes.roughness
    )
    capacity = pipes.capacity * gas.density(pressure) / pressure
    table = np.array([2 * drop / flow, capacity, pipes.length / np.sqrt(gas.rt), drop / pressure])
    junction = topology.junction
    return [
        Group((junction[pipe.tail], junction[pipe.head]), ((n, 1),), (n,), *figures)
        for n, (pipe, figures) in enumerate(zip(topology.pipes, table.T.tolist(), strict=True))
    ]


def merged_groups(singles: list[Group], kept: Container[int], longest: float) -> list[Group]:
    """Take out junctions that are not `kept`, the quickest group first, up to a delay."""
    at: dict[int, list[Group]] = defaultdict(list)
    for group in singles:
        for end in group.ends:
            at[end].append(group)

    def offer(junction: int) -> tuple[float, Group, Group, Group] | None:
        """The delay and the group without this junction, and the two that it would replace."""
        own = at[junction]
        if junction in kept or len(own) not in (1, 2):
            return None
        if len(own) == 2:
            group = _in_series(own[0], own[1], junction)
            fits = len({junction, *group.ends}) == 3 and group.loss < tuning.MERGED_LOSS
            return (group.delay, group, own[0], own[1]) if fits else None
        (branch,) = own
        hosts = [each for each in at[branch.leaving(junction).ends[1]] if each is not branch]
        if not hosts or branch.loss > tuning.BRANCH_LOSS:
            return None
        host = min(hosts, key=lambda each: each.delay)
        group = _with_branch(host, branch, junction)
        return group.delay + branch.delay, group, host, branch

    queue = [(0.0, junction) for junction in sorted(at)]
    while queue:
        assumed, junction = heapq.heappop(queue)
        if (found := offer(junction)) is None or found[0] > longest:
            continue
        delay, group, *replaced = found
        if delay > assumed:
            heapq.heappush(queue, (delay, junction))
            continue
        for old in replaced:
            for end in old.ends:
                at[end].remove(old)
        for end in group.ends:
            at[end].append(group)
            heapq.heappush(queue, (0.0, end))
    return list(dict.fromkeys(group for own in at.values() for group in own if group.inner))
