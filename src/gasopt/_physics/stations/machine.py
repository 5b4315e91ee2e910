"""One machine at given operating points: its speed, its power, and the limits that it breaks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.machines import Machine, Piston, Turbo, in_speed
from gasopt._physics import laws
from gasopt._physics.stations.tuning import LEAST_EFFICIENCY

_DIAGRAM_LIMITS = ("minimal speed", "maximal speed", "surge line", "choke line")


@dataclass(frozen=True)
class Running:
    """Arrays over operating points. Powers are in kW."""

    speed: np.ndarray
    power: np.ndarray
    # For each limit that the machine has: how far the point lies beyond it, to first order,
    # as a distance in the plane of log Q and log H. It is negative inside.
    excess: dict[str, np.ndarray]


def run(
    machine: Machine,
    gas: Gas,
    suction: np.ndarray,
    flow: np.ndarray,
    head: np.ndarray,
    ambient_temperature: float,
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


def shaft_power(
    machine: Machine,
    gas: Gas,
    suction: np.ndarray,
    flow: np.ndarray,
    head: np.ndarray,
    speed: np.ndarray,
) -> np.ndarray:
    """kW."""
    efficiency = np.clip(machine.efficiency(flow, speed), LEAST_EFFICIENCY, 1.0)
    standard_flow = flow * gas.density(suction) / gas.norm_density
    return 1000 * laws.compressor_power(gas, standard_flow, head, efficiency)


def power_limit(machine: Machine, speed: np.ndarray, ambient_temperature: float) -> np.ndarray:
    """kW, from the drive and a piston machine's torque."""
    limit = machine.drive.power_max(speed, ambient_temperature)
    if isinstance(machine, Piston) and math.isfinite(machine.torque_max):
        return np.minimum(limit, machine.power_at_full_torque(speed))
    return limit


def head_limit(machine: Machine, gas: Gas, suction: np.ndarray) -> np.ndarray:
    """The head of a piston machine's maximal ratio."""
    if isinstance(machine, Turbo):
        return np.full_like(suction, np.inf)
    return laws.adiabatic_head(gas, suction, machine.ratio_max * suction)


def _turbo_speed(turbo: Turbo, flow: np.ndarray, head: np.ndarray) -> np.ndarray:
    """The speed in range that comes closest to the head, where head rises with speed."""
    middle = np.array(0.5 * (turbo.speed_min + turbo.speed_max))
    _, linear, square = in_speed(turbo.head_fit, flow)
    slope, missing = linear + 2 * square * middle, head - turbo.head(flow, middle)
    root = np.sqrt(np.maximum(slope**2 + 4 * square * missing, 0.0))
    speed = middle + 2 * missing / np.maximum(slope + root, 1e-30)
    return np.clip(speed, turbo.speed_min, turbo.speed_max)


def _outside_diagram(turbo: Turbo, flow: np.ndarray, head: np.ndarray) -> dict[str, np.ndarray]:
    def margins(at: np.ndarray) -> tuple[np.ndarray, ...]:
        slowest, fastest = (turbo.head(at, np.array(n)) for n in (turbo.speed_min, turbo.speed_max))
        return head - slowest, fastest - head, *turbo.margins(at, head)

    step = 1e-6
    limits = zip(_DIAGRAM_LIMITS, margins(flow), margins(flow * (1 + step)), strict=True)
    return {name: -at / np.hypot(head, (moved - at) / step) for name, at, moved in limits}
