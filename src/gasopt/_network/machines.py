"""Compressors, their drives, and the ways a station connects them.

Speeds are per minute, powers in kW, heads in kJ/kg, and flows in actual m³/s at the machine's
inlet. The methods take numbers, arrays or Pyomo terms.
"""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gasopt._network.value import V, Value

DriveKind = Literal["gas turbine", "gas motor", "electric motor", "steam turbine"]
ZERO_CELSIUS = 273.15


def quadratic(c: Sequence[V | float], x: V) -> V:
    return c[0] + x * (c[1] + x * c[2])


def in_speed(c: Sequence[float], x: V) -> tuple[V, V, V]:
    """The coefficients of 1, n and n² in [1 x x²] C [1 n n²]ᵀ, with C given row by row."""
    return quadratic(c[0::3], x), quadratic(c[1::3], x), quadratic(c[2::3], x)


@dataclass(frozen=True, kw_only=True)
class Drive:
    """What turns a compressor. `power_limit` is biquadratic in °C and speed."""

    id: str
    kind: DriveKind
    power_limit: tuple[float, ...]
    power_min: float = 0.0
    # Quadratic: fuel from power, or, for some steam turbines, power from fuel.
    energy_rate: tuple[float, ...]
    rate_gives_fuel: bool = True

    @property
    def burns_gas(self) -> bool:
        """A steam turbine does, in its boiler."""
        return self.kind != "electric motor"

    def power_max(self, speed: V, ambient_temperature: float) -> V:
        return quadratic(in_speed(self.power_limit, ambient_temperature - ZERO_CELSIUS), speed)

    def fuel(self, power: V) -> V:
        """The energy taken in for a shaft power (numbers and arrays only)."""
        if self.rate_gives_fuel:
            return quadratic(self.energy_rate, power)
        idle, slope, curve = self.energy_rate
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(slope**2 + 4 * curve * np.asarray(power - idle))
            return 2 * (power - idle) / (slope + root)


@dataclass(frozen=True, kw_only=True)
class Compressor:
    """What turbo and piston compressors share."""

    id: str
    drive: Drive
    speed_min: float
    speed_max: float


@dataclass(frozen=True, kw_only=True)
class Turbo(Compressor):
    """Head and efficiency are biquadratic in flow and speed; the two lines, quadratic in flow."""

    head_fit: tuple[float, ...]
    efficiency_fit: tuple[float, ...]
    surge_line: tuple[float, ...]
    choke_line: tuple[float, ...]

    def head(self, flow: V, speed: V) -> V:
        return quadratic(in_speed(self.head_fit, flow), speed)

    def efficiency(self, flow: V, speed: V) -> V:
        return quadratic(in_speed(self.efficiency_fit, flow), speed)

    def margins(self, flow: V, head: V) -> tuple[V, V]:
        """The head left below the surge line and above the choke line."""
        return quadratic(self.surge_line, flow) - head, head - quadratic(self.choke_line, flow)

    def borders(self) -> dict[str, tuple[int, Sequence[float]]]:
        """The parabolas H(Q) round the diagram: 1 for those above it, and their coefficients."""

        def at(speed: float) -> list[float]:
            return [quadratic(self.head_fit[row : row + 3], speed) for row in (0, 3, 6)]

        return {
            "minimal speed": (-1, at(self.speed_min)),
            "maximal speed": (1, at(self.speed_max)),
            "surge line": (1, self.surge_line),
            "choke line": (-1, self.choke_line),
        }

    def flow_span(self) -> tuple[float, float] | None:
        """Flows that enclose the characteristic diagram, or None if it is empty."""
        flow = np.geomspace(1e-4, 1e4, 1201)
        head = self.head(flow, np.linspace(self.speed_min, self.speed_max, 17)[:, None])
        margins = np.array([head, *self.margins(flow, head)]).max(axis=1)
        met = np.flatnonzero((np.maximum(margins[:, 1:], margins[:, :-1]) > 0).all(axis=0))
        if not met.size:
            return None
        # Far beyond the choke line the fits may cross again, where no machine runs.
        last = met[np.argmax(np.diff(met, append=len(flow) + 1) > 1)]
        return float(flow[met[0]]), float(flow[last + 1])


@dataclass(frozen=True, kw_only=True)
class Piston(Compressor):
    """It moves `volume` (m³) in each revolution, against any head that torque and ratio allow."""

    volume: float
    torque_max: float  # kNm
    ratio_max: float
    adiabatic_efficiency: float

    def flow(self, speed: V) -> V:
        return self.volume / 60 * speed

    def efficiency(self, flow: Value, speed: Value) -> float:
        return self.adiabatic_efficiency

    def power_at_full_torque(self, speed: V) -> V:
        return 2 * math.pi / 60 * self.torque_max * speed


Machine = Turbo | Piston


@dataclass(frozen=True)
class Configuration:
    """Stages in series, each of machines in parallel."""

    id: str
    stages: tuple[tuple[Machine, ...], ...]

    @property
    def machines(self) -> tuple[Machine, ...]:
        return tuple(machine for stage in self.stages for machine in stage)


@dataclass(frozen=True, repr=False)
class StationMachines:
    """The machines of one station, and the configurations in which it can run."""

    id: str
    machines: tuple[Machine, ...]
    configurations: tuple[Configuration, ...]

    def configuration(self, name: str) -> Configuration:
        return next(each for each in self.configurations if each.id == name)

    def only(self, names: Container[str]) -> StationMachines:
        """The station with no other configurations than these."""
        return replace(self, configurations=tuple(c for c in self.configurations if c.id in names))

    def __repr__(self) -> str:
        counts = f"{len(self.machines)} machines, {len(self.configurations)} configurations"
        return f"<StationMachines {self.id!r}: {counts}>"
