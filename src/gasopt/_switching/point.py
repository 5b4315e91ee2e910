"""One setting of the switches, the stationary state under it, and the limits that it breaks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gasopt._limits.limit import Limit
from gasopt._limits.path import direction_limits, pressure_gauge
from gasopt._network.case import Case
from gasopt._network.decisions import Decision, Switch
from gasopt._network.inputs import arc_spec
from gasopt._network.machines import StationMachines
from gasopt._network.network import Regulator, Station
from gasopt._network.profile import ArcState
from gasopt._network.scale import pressure_slack
from gasopt._physics import laws
from gasopt._physics.stations import Realisation, realise
from gasopt._physics.view import View
from gasopt._simulation.margins import Margins
from gasopt._simulation.trajectory import Trajectory
from gasopt._switching import tuning
from gasopt._switching.snapshot import Snapshot


@dataclass(frozen=True)
class Blocker:
    """One limit that is broken. For a station's machines, value is the distance in percent."""

    element: str
    quantity: str
    unit: str
    value: float
    bound: float
    state: str = ""  # "A" or "B", where two states were asked for

    @property
    def excess(self) -> float:
        """By how much the bound is passed, in its unit."""
        return abs(self.value - self.bound)

    def __str__(self) -> str:
        when = f" in state {self.state}" if self.state else ""
        if self.unit == "%":
            return f"{self.element}{when}: {self.excess:.3g} % beyond the {self.quantity}"
        side = "below" if self.value < self.bound else "above"
        value, excess, bound = (
            f"{number:.4g} {self.unit}".strip() for number in (self.value, self.excess, self.bound)
        )
        return f"{self.element}{when}: {self.quantity} is {value}, {excess} {side} {bound}"


@dataclass(frozen=True, eq=False)
class Point:
    """Dead nodes have no pressure. Without a `level` the values are a MILP's, and only a guess."""

    snapshot: Snapshot
    states: Mapping[str, ArcState]
    decisions: Mapping[str, Decision] = field(default_factory=dict)  # by group
    configurations: Mapping[str, str] = field(default_factory=dict)  # of the active stations
    pressure: Mapping[str, float] = field(default_factory=dict)
    flow: Mapping[str, float] = field(default_factory=dict)
    injection: Mapping[str, float] = field(default_factory=dict)  # net of the fuel gas supplied
    level: Trajectory | None = None
    recycle: Mapping[str, float] = field(default_factory=dict)  # m³/s, of stations with machines
    # By a node of each part that follows its flows: the bar by which it holds too much gas.
    linepack_gaps: Mapping[str, float] = field(default_factory=dict)

    def solved(self, level: Trajectory) -> Point:
        """The same switching with the state of a stationary level."""
        view = level.first_view()
        live = view.topology.junction
        return replace(
            self,
            pressure={name: view.pressure(name) for name in live},
            flow={name: view.flow(name) for name in self.case.network.arcs},
            injection={name: view.net_of_fuel(name) for name in live},
            level=level,
        )

    @property
    def case(self) -> Case:
        return self.snapshot.case

    @cached_property
    def view(self) -> View[float]:
        assert self.level
        return self.level.first_view()

    def active(self) -> list[Regulator]:
        arcs = (self.case.network.arcs[name] for name, s in self.states.items() if s == "active")
        return [arc for arc in arcs if isinstance(arc, Regulator)]

    def stations(self) -> list[str]:
        return [arc.id for arc in self.active() if isinstance(arc, Station)]

    def switches(self) -> list[Switch]:
        """What the decisions ask of the arcs that are in the state they name."""
        asked = (switch for decision in self.decisions.values() for switch in decision.switches)
        return [switch for switch in asked if self.states[switch.arc] in switch.states]

    def machines(self, station: str) -> StationMachines | None:
        """With only the configurations that the decisions allow."""
        machines = self.snapshot.machines(station)
        wanted = {s.configuration for s in self.switches() if s.arc == station} - {None}
        if machines is None or not wanted:
            return machines
        allowed = tuple(each for each in machines.configurations if each.id in wanted)
        return replace(machines, configurations=allowed)

    @cached_property
    def limits(self) -> list[Limit]:
        return [*self.snapshot.limits, *direction_limits(self.case, self.switches())]

    @cached_property
    def margins(self) -> Margins:
        assert self.level
        return Margins(self.limits, self.level)

    @cached_property
    def realisations(self) -> dict[str, Realisation]:
        """How the machines run the point of each active station that has any, at least power."""
        case, found = self.case, {}
        for name in self.stations():
            if machines := self.machines(name):
                at = self.view.suction(name), self.view.head(name), self.volume_flow(name)
                # The distance counts Q and H together, so it gets half of the tolerance of Q.
                slack = case.optimize.flow_slack / 2
                runs = (
                    realise(alone, case.gas, *at, case.ambient_temperature, slack=slack)
                    for alone in (
                        replace(machines, configurations=(c,)) for c in machines.configurations
                    )
                )
                found[name] = min(
                    runs, key=lambda run: (np.nan_to_num(run.power[0], nan=np.inf), run.distance[0])
                )
        return found

    def volume_flow(self, station: str) -> float:
        """Q through the machines."""
        sent_round = self.view.suction(station), self.recycle.get(station, 0.0)
        return self.view.volume_flow(station) + laws.volume_flow(self.case.gas, *sent_round)

    def power(self, station: str) -> float:
        """MW at the shafts. An efficiency in the case comes before that of the machines."""
        if arc_spec(self.case, station).efficiency is None and station in self.realisations:
            return float(self.realisations[station].power[0])
        view = self.view
        sent_round = self.recycle.get(station, 0.0), view.head(station), view.efficiency(station)
        return float(view.power(station) + laws.compressor_power(self.case.gas, *sent_round))

    def guessed_power(self, station: str) -> float:
        """The same without a level, from its flow and the pressures at its ends."""
        case, arc, flow = self.case, self.case.network.arcs[station], max(self.flow[station], 0.0)
        assert isinstance(arc, Station)
        inlet, outlet = (max(self.pressure[end], 1.0) for end in (arc.tail, arc.head))
        suction = max(laws.suction_pressure(case.gas, inlet, flow, arc.inlet_loss), 1.0)
        discharge = laws.discharge_pressure(case.gas, outlet, flow, arc.outlet_loss)
        head = max(laws.adiabatic_head(case.gas, suction, discharge), 0.0)
        efficiency = arc_spec(case, station).efficiency
        if efficiency or not (machines := self.machines(station)):
            return laws.compressor_power(
                case.gas, flow, head, efficiency or laws.DEFAULT_EFFICIENCY
            )
        (used,) = (c for c in machines.configurations if c.id == self.configurations[station])
        at = suction, head, laws.volume_flow(case.gas, suction, flow), case.ambient_temperature
        run = realise(
            replace(machines, configurations=(used,)), case.gas, *at, slack=np.inf, rounds=2
        )
        return float(run.power[0])

    def pressure_excesses(self) -> dict[tuple[str, int], float]:
        """The bar by which nodes pass their lower (1) or upper (-1) bound."""
        excesses = {
            (name, side): side * (bound - pressure)
            for name, pressure in self.pressure.items()
            for side, bound in zip((1, -1), self.snapshot.pressure_bounds(name), strict=True)
        }
        return {key: bar for key, bar in excesses.items() if bar > pressure_slack(self.case)}

    @property
    def opposing(self) -> list[str]:
        """The limits that it touches although it pays to keep clear of them."""
        touched = np.flatnonzero(np.abs(self.margins.excess()[:, 0]) < 1) if self.level else ()
        limits = (self.limits[number] for number in touched)
        return [each.name for each in limits if each.wants_clearance]

    @cached_property
    def blockers(self) -> list[Blocker]:
        """What it breaks by more than the feasibility tolerance: each limit once, at its worst."""
        worst, label = {}, self.snapshot.label
        for v in reversed(self.margins.violations() if self.level else []):
            worst[v.name] = Blocker(v.element, v.quantity, v.unit, v.value, v.bound, label)
        for name, run in self.realisations.items():
            if run.configuration[0] is None:
                percent = 100 * float(run.distance[0])
                worst[name] = Blocker(name, run.limit[0] or "field", "%", percent, 0.0, label)
        for name, gap in self.linepack_gaps.items():
            if abs(gap) > tuning.LINEPACK_GAP * pressure_gauge(self.case, name).absolute_tol:
                quantity, value = "pressure, against what the linepack allows,", self.pressure[name]
                worst[name] = Blocker(name, quantity, "bar", value, value - gap, label)
        return list(worst.values())
