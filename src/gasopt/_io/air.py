"""The air around the network, from which gauge pressures count."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gasopt._io.faults import Faults
from gasopt._network.case import Case
from gasopt._units import ATMOSPHERE

_SCALE_HEIGHT = 287.05 / 9.81  # R / g of dry air, in m/K
_NOTICEABLE = 0.01  # the change of the air pressure, as a share of a gauge pressure


@dataclass(frozen=True)
class Air:
    """`pressure` is that at height 0, in bar. Without it, gauge pressures count from 1 atm."""

    pressure: float | None = None
    temperature: float = Case.ambient_temperature

    def at(self, height: float) -> float:
        """The barometric formula p₀ exp(−g h / (R T))."""
        heights = min(max(height / (_SCALE_HEIGHT * self.temperature), -10.0), 10.0)
        return (self.pressure or ATMOSPHERE) * math.exp(-heights)

    def gauge_zero(self, height: float) -> float:
        return ATMOSPHERE if self.pressure is None else self.at(height)

    def note_heights(self, case: Case, faults: Faults) -> None:
        """In a low-pressure grid, the air changes with height by as much as the gas does."""
        if self.pressure is not None:
            faults.note(
                "Gauge pressures in the case count from the air at each node's height. Those in "
                f"the network and nomination count from {ATMOSPHERE} bar, and results are absolute."
            )
            return
        levels = [max(s.pressure.values) for s in case.nodes.values() if s.pressure]
        levels += [s.initial_pressure for s in case.nodes.values() if s.initial_pressure]
        outlets = (s.setpoint for s in case.arcs.values() if s.mode == "outlet_pressure")
        levels += [max(setpoint.values) for setpoint in outlets if setpoint]
        nodes = case.network.nodes.values()
        lowest = min(levels or [max(node.pressure_max for node in nodes)]) - ATMOSPHERE
        node = max(nodes, key=lambda node: abs(node.height))
        air = self.at(node.height)
        if abs(air - ATMOSPHERE) > _NOTICEABLE * abs(lowest):
            faults.note(
                f"Gauge pressures count from {ATMOSPHERE} bar at every height, but the air at "
                f"{node.id} ({node.height:g} m) has about {air:.4f} bar. Set air_pressure to count "
                "them from the local air."
            )
