"""The MILP that chooses the switching: states and combined decisions, over simplified flows."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Protocol, TypeVar

import pyomo.core as pyo

from gasopt._network.decisions import DecisionGroup
from gasopt._network.network import Station
from gasopt._network.scale import flow_floor
from gasopt._switching import tuning
from gasopt._switching.milp_balances import Elasticity
from gasopt._switching.milp_flows import Flows
from gasopt._switching.point import Point
from gasopt._switching.program import Linear, Outcome, Program
from gasopt._switching.snapshot import Snapshot

Name = TypeVar("Name", bound=str)


class Curve(Protocol):
    """Something nonlinear that fills a block with its present, piecewise-linear relaxation."""

    def enclose(self, block: pyo.Block) -> None: ...


class Milp:
    """The snapshots share every state that their case leaves open. See `Flows` for the rest."""

    _program = Program

    def __init__(
        self,
        snapshots: Sequence[Snapshot],
        relaxed: bool = False,
        elasticity: Elasticity | None = None,
        near: Sequence[Point] = (),
    ) -> None:
        elasticity = elasticity or Elasticity()
        self.program = program = self._program(elastic=elasticity.bar > 0)
        self.outcome: Outcome = "unknown"
        case, first = snapshots[0].case, snapshots[0].options
        self.groups: tuple[DecisionGroup, ...] = case.decisions
        shared = {name: program.one_of(states) for name, states in first.items()}
        self.flows = [
            Flows(
                program,
                snapshot,
                {
                    name: shared[name] if states == first[name] else program.one_of(states)
                    for name, states in snapshot.options.items()
                },
                relaxed,
                elasticity,
                near[number].pressure if near else {},
            )
            for number, snapshot in enumerate(snapshots)
        ]
        self.enclosures = [
            s for f in self.flows for s in (*f.chains.values(), *f.station_flows.values())
        ]
        self.taken = {g.id: program.one_of([d.id for d in g.decisions]) for g in self.groups}
        for group in self.groups:
            for name in dict.fromkeys(s.arc for d in group.decisions for s in d.switches):
                # An arc that its schedule has switched is no longer bound by the decision.
                for flows in (f for f in self.flows if f.states[name] is shared[name]):
                    self._obey(group, name, flows)
        scale = tuning.ELASTIC_STATION_COST if elasticity.bar else 1.0
        for name, states in shared.items():
            costs = (
                {"active": 1.0}
                if isinstance(case.network.arcs[name], Station)
                else tuning.STATE_COSTS
            )
            program.costs += [
                scale * costs[s] * is_set for s, is_set in states.items() if s in costs
            ]

    def _obey(self, group: DecisionGroup, arc: str, flows: Flows) -> None:
        asked = [
            (switch, self.taken[group.id][decision.id])
            for decision in group.decisions
            for switch in decision.switches
            if switch.arc == arc
        ]
        for state, chosen in flows.states[arc].items():
            if against := [taken for switch, taken in asked if state not in switch.states]:
                self.program.require(chosen + sum(against) <= 1)
        for name, chosen in flows.configurations.get(arc, {}).items():
            if against := [taken for s, taken in asked if s.configuration not in (None, name)]:
                self.program.require(chosen + sum(against) <= 1)
        for direction in (-1, 1):
            when = sum(taken for switch, taken in asked if switch.direction == direction)
            room = flows.relaxed * flow_floor(flows.snapshot.case) / flows.unit
            onward = direction * flows.flow[arc] + room
            self.program.at_least_zero(onward, when, flows.flow_price, flows.all_elastic)

    def solve(self, insist: bool = True) -> Outcome:
        self.enclose(self.enclosures)
        self.outcome = self.program.solve(insist)
        return self.outcome

    def fails_without_branching(self) -> bool:
        """Whether SCIP's presolve and first LP already show that it has no solution."""
        self.enclose(self.enclosures)
        return self.program.minimise(0.0, math.inf, nodes=0)[0] == "infeasible"

    def enclose(self, curves: Sequence[Curve]) -> None:
        model = self.program.model
        model.del_component("curves")
        model.curves = pyo.Block(range(len(curves)))
        for curve, block in zip(curves, model.curves.values(), strict=True):
            curve.enclose(block)

    def error(self) -> float:
        """The most bar by which the solution is off along one chain of pipes."""
        return max((chain.error() for chain in self.enclosures), default=0.0)

    def refine(self, tolerance: float) -> bool:
        """False if there was nothing to refine."""
        return any([chain.refine(tolerance) for chain in self.enclosures])  # noqa: C419  (all)

    def points(self) -> list[Point]:
        """The solution, one point for each snapshot."""
        decisions = {
            group.id: next(d for d in group.decisions if d.id == _chosen(self.taken[group.id]))
            for group in self.groups
        }
        points = []
        for flows in self.flows:
            states = {name: _chosen(options) for name, options in flows.states.items()}
            running = (item for item in flows.configurations.items() if states[item[0]] == "active")
            configurations = {name: _chosen(options) for name, options in running}
            points.append(Point(flows.snapshot, states, decisions, configurations, *flows.values()))
        return points

    def change_what_runs(self, point: Point, arcs: Collection[str] | None) -> None:
        """Ask for a start or a stop among these arcs, if any can have one."""
        states = self.flows[0].states
        changes = [
            1 - states[name]["active"] if point.states[name] == "active" else states[name]["active"]
            for name in sorted(arcs or states)
            if "active" in states[name] and len(states[name]) > 1
        ]
        if changes:
            self.program.require(sum(changes) >= 1)

    def exclude(self, points: Sequence[Point], arcs: Collection[str] | None = None) -> None:
        """Cut off this setting; with `arcs`, every setting that agrees with it on those."""
        self.program.require(sum(1 - each for each in self.conditions_of(points, arcs)) >= 1)

    def conditions_of(
        self, points: Sequence[Point], arcs: Collection[str] | None = None
    ) -> list[Linear]:
        """What holds under this setting, on these arcs or on all."""
        held = []
        for flows, point in zip(self.flows, points, strict=True):
            for name in point.states if arcs is None else sorted(arcs):
                held.append(flows.states[name][point.states[name]])
                if name in point.configurations:
                    held.append(flows.configurations[name][point.configurations[name]])
        for group, decision in points[0].decisions.items():
            if arcs is None or any(switch.arc in arcs for switch in decision.switches):
                held.append(self.taken[group][decision.id])
        return held


def _chosen(options: Mapping[Name, Linear]) -> Name:
    return max(options, key=lambda name: pyo.value(options[name]))
