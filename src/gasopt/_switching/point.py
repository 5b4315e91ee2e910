"""One setting of the switches, with the stationary pressures and flows under it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from gasopt._network.case import Case
from gasopt._network.decisions import Decision, Switch
from gasopt._network.inputs import arc_spec
from gasopt._network.machines import StationMachines
from gasopt._network.network import Regulator, Station
from gasopt._network.profile import ArcState
from gasopt._physics import laws
from gasopt._switching.snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Point:
    """The values are numbers, or Pyomo terms inside a model. Dead nodes have no pressure."""

    snapshot: Snapshot
    states: dict[str, ArcState]
    decisions: dict[str, Decision]  # by group
    configurations: dict[str, str]  # of the active stations that have machines
    pressure: dict[str, Any]
    flow: dict[str, Any]
    injection: dict[str, Any]

    @property
    def case(self) -> Case:
        return self.snapshot.case

    def active(self) -> list[Regulator]:
        arcs = (self.case.network.arcs[name] for name, s in self.states.items() if s == "active")
        return [arc for arc in arcs if isinstance(arc, Regulator)]

    def stations(self) -> list[Station]:
        return [arc for arc in self.active() if isinstance(arc, Station)]

    def switches(self) -> list[Switch]:
        """What the decisions ask of the arcs that are in the state they name."""
        asked = (switch for decision in self.decisions.values() for switch in decision.switches)
        return [switch for switch in asked if self.states[switch.arc] in switch.states]

    def machines(self, station: str) -> StationMachines | None:
        """With only the configurations that the decisions allow."""
        machines = machines_of(self.case, station)
        wanted = {s.configuration for s in self.switches() if s.arc == station} - {None}
        if machines is None or not wanted:
            return machines
        allowed = tuple(each for each in machines.configurations if each.id in wanted)
        return replace(machines, configurations=allowed)

    def inner_pressures(self, arc: Regulator) -> tuple[Any, Any]:
        """Behind the inlet loss, and before the outlet loss."""
        gas, flow = self.case.gas, self.flow[arc.id]
        return (
            laws.suction_pressure(gas, self.pressure[arc.tail], flow, arc.inlet_loss),
            laws.discharge_pressure(gas, self.pressure[arc.head], flow, arc.outlet_loss),
        )

    def head(self, arc: Regulator) -> Any:
        return laws.adiabatic_head(self.case.gas, *self.inner_pressures(arc))

    def volume_flow(self, arc: Regulator) -> Any:
        return laws.volume_flow(self.case.gas, self.inner_pressures(arc)[0], self.flow[arc.id])

    def measured(self, arc: Regulator, mode: str) -> Any:
        """The quantity that a setpoint of this mode prescribes."""
        inlet, outlet = self.pressure[arc.tail], self.pressure[arc.head]
        if mode == "head":
            return self.head(arc)
        if mode == "ratio":
            suction, discharge = self.inner_pressures(arc)
            return discharge / suction
        return {
            "flow": self.flow[arc.id],
            "outlet_pressure": outlet,
            "pressure_increase": outlet - inlet,
            "pressure_drop": inlet - outlet,
        }[mode]


def machines_of(case: Case, station: str) -> StationMachines | None:
    """A field that the case draws takes the place of the machines."""
    return None if arc_spec(case, station).field else case.machines.get(station)
