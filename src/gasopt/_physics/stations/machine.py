"""One machine at given operating points: its speed, its power, and the limits that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.machines import Machine, Piston, Turbo, in_speed
from gasopt._physics import laws

LIMITS = (
    "minimal speed",
    "maximal speed",
    "surge line",
    "choke line",
    "maximal ratio",
    "maximal power",
    "minimal power",
)
_LEAST_EFFICIENCY = 0.05  # the fits turn negative far outside the diagram


@dataclass(frozen=True)
class Running:
    """Arrays over operating points. Powers are in kW."""

    speed: np.ndarray
    power: np.ndarray
    # For each of LIMITS that the machine has: how far the point lies beyond it, to first order,
    # as a distance in the plane of log Q and log H. It is negative inside.
    excess: dict[str, np.ndarray]


def run(
    machine: Machine, gas: Gas, suction: Any, flow: Any, head: Any, ambient_temperature: float
) -> Running:
    """The machine at positive actual flows and heads."""
    if isinstance(machine, Turbo):
        speed, excess = _turbo_speed(machine, flow, head), _outside_diagram(machine, flow, head)
    else:
        needed = flow / machine.flow(1.0)
        speed = np.clip(needed, machine.speed_min, machine.speed_max)
        excess = {
            "minimal speed": machine.speed_min / needed - 1,
            "maximal speed": 1 - machine.speed_max / needed,
            "maximal ratio": 1 - head_limit(machine, gas, suction) / head,
        }
    power = shaft_power(machine, gas, suction, flow, head, speed)
    available = power_limit(machine, speed, ambient_temperature)
    excess["maximal power"] = (1 - available / power) / math.sqrt(2)
    if machine.drive.power_min > 0:
        excess["minimal power"] = (machine.drive.power_min / power - 1) / math.sqrt(2)
    return Running(speed, power, excess)


def shaft_power(machine: Machine, gas: Gas, suction: Any, flow: Any, head: Any, speed: Any) -> Any:
    """kW."""
    efficiency = np.clip(machine.efficiency(flow, speed), _LEAST_EFFICIENCY, 1.0)
    standard_flow = flow / laws.volume_flow(gas, suction, 1.0)
    return 1000 * laws.compressor_power(gas, standard_flow, head, efficiency)


def power_limit(machine: Machine, speed: Any, ambient_temperature: float) -> Any:
    """kW, from the drive and a piston machine's torque."""
    limit = machine.drive.power_max(speed, ambient_temperature)
    if isinstance(machine, Piston) and math.isfinite(machine.torque_max):
        return np.minimum(limit, machine.power_at_full_torque(speed))
    return limit


def head_limit(machine: Machine, gas: Gas, suction: Any) -> Any:
    """The head of a piston machine's maximal ratio."""
    if isinstance(machine, Turbo):
        return math.inf
    return laws.adiabatic_head(gas, suction, machine.ratio_max * suction)


def _turbo_speed(turbo: Turbo, flow: Any, head: Any) -> np.ndarray:
    """The speed in range that comes closest to the head, where head rises with speed."""
    middle = 0.5 * (turbo.speed_min + turbo.speed_max)
    _, linear, square = in_speed(turbo.head_fit, flow)
    slope, missing = linear + 2 * square * middle, head - turbo.head(flow, middle)
    root = np.sqrt(np.maximum(slope**2 + 4 * square * missing, 0.0))
    speed = middle + 2 * missing / np.maximum(slope + root, 1e-30)
    return np.clip(speed, turbo.speed_min, turbo.speed_max)


def _outside_diagram(turbo: Turbo, flow: Any, head: Any) -> dict[str, np.ndarray]:
    def margins(at: Any) -> tuple[Any, ...]:
        slowest, fastest = turbo.head(at, turbo.speed_min), turbo.head(at, turbo.speed_max)
        return head - slowest, fastest - head, *turbo.margins(at, head)

    step = 1e-6
    return {
        name: -margin / np.sqrt(head**2 + ((moved - margin) / step) ** 2)
        for name, margin, moved in zip(
            LIMITS, margins(flow), margins(flow * (1 + step)), strict=False
        )
    }
