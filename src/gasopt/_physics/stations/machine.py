"""One machine at given operating points: its speed, its power, and the limits that it breaks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.machines import Machine, Piston, Turbo, in_speed, quadratic
from gasopt._network.value import V, Value
from gasopt._physics import laws
from gasopt._physics.stations.tuning import LEAST_EFFICIENCY, SPEED_ROUNDING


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


def smooth_excesses(
    machine: Machine, gas: Gas, suction: Value, flow: Value, head: Value, ambient: float
) -> Iterator[Value]:
    """The excesses of `run` for an NLP: the same to first order, but smooth and bounded."""
    if isinstance(machine, Turbo):
        yield from _outside_diagram(machine, flow, head).values()
        speed, available = _smooth_speed(machine, flow, head), []
    else:
        speed = flow / machine.flow(1.0)
        yield math.sqrt(2) * _gap(machine.speed_min, speed)
        yield math.sqrt(2) * _gap(speed, machine.speed_max)
        if math.isfinite(machine.ratio_max):
            highest = laws.adiabatic_head(gas, suction, machine.ratio_max * suction)
            yield math.sqrt(2) * _gap(head, highest)
        available = [machine.power_at_full_torque(speed)] * math.isfinite(machine.torque_max)
    # Multiplied out, because the efficiency may pass through zero on the way.
    useful = 1000 * laws.compressor_power(gas, flow / laws.volume_flow(gas, suction, 1.0), head, 1)
    efficiency = machine.efficiency(flow, speed)
    for most in (*available, machine.drive.power_max(speed, ambient)):
        yield _gap(useful, most * efficiency)
    if machine.drive.power_min > 0:
        yield _gap(machine.drive.power_min * efficiency, useful)


def _gap(one: Value, other: Value) -> Value:
    """log(one / other) / √2, to first order."""
    return (one - other) / (one**2 + other**2) ** 0.5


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
    middle, missing, slope, discriminant = _speed_equation(turbo, flow, head)
    root = np.sqrt(np.maximum(discriminant, 0.0))
    speed = middle + 2 * missing / np.maximum(slope + root, 1e-30)
    return np.clip(speed, turbo.speed_min, turbo.speed_max)


def _smooth_speed(turbo: Turbo, flow: Value, head: Value) -> Value:
    """The same inside the diagram, and finite outside."""
    middle, missing, slope, discriminant = _speed_equation(turbo, flow, head)
    small = SPEED_ROUNDING * turbo.head(0.0, turbo.speed_max) / turbo.speed_max
    root = (discriminant**2 + small**4) ** 0.25
    return middle + 2 * missing / ((slope + root) ** 2 + small**2) ** 0.5


def _speed_equation(turbo: Turbo, flow: V, head: V) -> tuple[float, V, V, V]:
    """The middle speed, the head that is missing at it, its slope there, and the discriminant."""
    middle = 0.5 * (turbo.speed_min + turbo.speed_max)
    constant, linear, square = in_speed(turbo.head_fit, flow)
    slope = linear + 2 * middle * square
    missing = head - (constant + middle * (linear + middle * square))
    return middle, missing, slope, slope**2 + 4 * square * missing


def _outside_diagram(turbo: Turbo, flow: V, head: V) -> dict[str, V]:
    def excess(side: int, line: Sequence[float]) -> V:
        rise = flow * (line[1] + 2 * line[2] * flow)  # by log Q
        return side * (head - quadratic(line, flow)) / (head**2 + rise**2) ** 0.5

    return {name: excess(*border) for name, border in turbo.borders().items()}
