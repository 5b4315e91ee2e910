"""One configuration of a station's real machines in a Pyomo model, with their own diagrams."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec
from gasopt._network.machines import Configuration, Machine, Piston
from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.elastic import elastic_zero
from gasopt._physics import laws
from gasopt._physics.view import View


def add_configuration(
    block: pyo.Block, view: View, station: str, configuration: Configuration
) -> Value:
    """Add each machine's flow and speed, and return the penalty for leaving the diagrams.

    `block.recycle` is the gas that the station sends round, in m³/s, and `block.power` the MW at
    its shafts.
    """
    block.unknowns, block.split = pyo.VarList(), pyo.ConstraintList()

    def variable(start: float, low: float | None = None, high: float | None = None) -> VarData:
        unknown = block.unknowns.add()
        unknown.bounds = low, high
        unknown.set_value(float(start), skip_validation=True)
        return unknown

    block.recycle = pyo.Var(bounds=(0, None), initialize=0.0)
    block.recycle.fixed = not arc_spec(view.topology.case, station).recycle
    inlet, outlet = view.suction(station), view.discharge(station)
    total = view.flow(station) + block.recycle
    guesses = np.linspace(pyo.value(inlet), pyo.value(outlet), len(configuration.stages) + 1)
    between = [variable(guess, tuning.LOWEST_PRESSURE) for guess in guesses[1:-1]]
    elastic, powers = [], []
    for stage, ends in zip(configuration.stages, pairwise([inlet, *between, outlet]), strict=True):
        flows = [variable(pyo.value(total) / len(stage)) for _ in stage]
        block.split.add(sum(flows) == total)
        for machine, flow in zip(stage, flows, strict=True):
            speeds = machine.speed_max - machine.speed_min
            speed = machine.speed_min + speeds * variable(0.5, 0.0, 1.0)
            for value, unit, at_least in _diagram(view.topology.case, machine, speed, flow, *ends):
                elastic.append(elastic_zero(block, value / tuning.DIAGRAM_UNITS[unit], at_least))
            powers.append(_shaft_power(view.topology.case, machine, speed, flow, *ends))
    block.power = pyo.Expression(expr=sum(powers))
    return tuning.DIAGRAM_PENALTY * sum(elastic)


def _shaft_power(
    case: Case, machine: Machine, speed: Value, flow: Value, suction: Value, discharge: Value
) -> Value:
    """In MW. Far outside the diagram the efficiency's fit turns negative, so it has a floor."""
    floor, rounding = tuning.EFFICIENCY_FLOOR
    above = machine.efficiency(laws.volume_flow(case.gas, suction, flow), speed) - floor
    efficiency = floor + 0.5 * (above + (above**2 + rounding**2) ** 0.5)
    head = laws.adiabatic_head(case.gas, suction, discharge)
    return laws.compressor_power(case.gas, flow, head, efficiency)


def _diagram(
    case: Case, machine: Machine, speed: Value, flow: Value, suction: Value, discharge: Value
) -> Iterator[tuple[Value, str, bool]]:
    """Each value that has to be zero, its unit, and whether it may be more."""
    head = laws.adiabatic_head(case.gas, suction, discharge)
    volume = laws.volume_flow(case.gas, suction, flow)
    available = [machine.drive.power_max(speed, case.ambient_temperature)]
    if isinstance(machine, Piston):
        yield volume - machine.flow(speed), "actual m3/s", False
        if math.isfinite(machine.ratio_max):
            yield machine.ratio_max - discharge / suction, "", True
        yield discharge / suction - 1, "", True
        if math.isfinite(machine.torque_max):
            available.append(machine.power_at_full_torque(speed))
    else:
        yield head - machine.head(volume, speed), "kJ/kg", False
        yield from ((margin, "kJ/kg", True) for margin in machine.margins(volume, head))
    # Multiplied out, because the efficiency may pass through zero on the way.
    useful = laws.compressor_power(case.gas, flow, head, 1.0)
    per_kw = machine.efficiency(volume, speed) / 1000
    yield from ((most * per_kw - useful, "MW", True) for most in available)
    if machine.drive.power_min:
        yield useful - machine.drive.power_min * per_kw, "MW", True
