"""A lower bound on a station's power in the MILP: its flow, times a step of head that it passes."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyomo.core as pyo

from gasopt._network.inputs import arc_spec
from gasopt._network.machines import Machine, Piston
from gasopt._network.network import Station
from gasopt._physics import laws
from gasopt._switching import tuning
from gasopt._switching.milp_flows import Flows
from gasopt._switching.potential import Line


class HeadSteps:
    """`power` is in MW, at its configuration's best efficiency. The steps follow where it runs."""

    def __init__(self, flows: Flows, station: Station, heads: Sequence[float]) -> None:
        self.flows, self.station, case = flows, station, flows.snapshot.case
        self.through = flows.station_flows[station.id].x
        self.inlet, self.outlet = flows.potential(station.tail), flows.potential(station.head)
        self.per_head = laws.compressor_power(case.gas, flows.unit, 1.0, 1.0)
        self.power = flows.program.real(0.0, math.inf)
        low, high = flows.range[station.tail]
        self._pressures = np.linspace(max(low, tuning.VALID_PRESSURES[0]), high, 33)
        machines = flows.snapshot.machines(station.id)
        self._cooled = bool(machines and any(len(c.stages) > 1 for c in machines.configurations))
        self.heads = list(heads)

    def _highest_outlet(self, head: float) -> Line:
        """A line in the inlet's potential, above the outlet's at this head."""
        gas, u, station = self.flows.snapshot.case.gas, self.flows.u, self.station
        suction = np.maximum(self._pressures - station.inlet_loss.fixed, tuning.VALID_PRESSURES[0])
        discharge = suction * laws.pressure_ratio(gas, suction, head)
        for _ in range(3 * self._cooled):  # stages with cooling between need at least ∫ dp/ρ
            middle = np.minimum((suction + discharge) / 2, tuning.TRUSTED_PRESSURE)
            z = np.minimum(gas.compressibility(suction), gas.compressibility(middle))
            discharge = suction * np.exp(1000 * head / (gas.rt * z))
        inlet, outlet = u(self._pressures), u(discharge - station.outlet_loss.fixed)
        slope = (outlet[-1] - outlet[0]) / max(inlet[-1] - inlet[0], tuning.ROUNDING)
        return float((outlet - slope * inlet).max()), float(slope)

    def enclose(self, block: pyo.Block) -> None:
        program, steps = self.flows.program, range(len(self.heads))
        active, most = self.flows.states[self.station.id]["active"], program.bounds(self.through)[1]
        block.passed, block.flow = (
            pyo.Var(steps, domain=pyo.Binary),
            pyo.Var(steps, bounds=(0, most)),
        )
        block.rows = pyo.ConstraintList()
        before = pairwise([active, *block.passed.values()])
        for head, (last, passed), flow in zip(self.heads, before, block.flow.values(), strict=True):
            intercept, slope = self._highest_outlet(head)
            beyond = self.outlet - intercept - slope * self.inlet
            block.rows.add(passed <= last)
            block.rows.add(beyond <= max(program.bounds(beyond)[1], 0.0) * (1 - active + passed))
            block.rows.add(flow >= self.through - most * (1 - passed))
        rises = zip(np.diff([0.0, *self.heads]).tolist(), block.flow.values(), strict=True)
        useful = self.per_head * sum(rise * flow for rise, flow in rises)
        runs = self.flows.configurations.get(self.station.id, {"": active})
        efficiencies = {name: _best_efficiency(self.flows, self.station, name) for name in runs}
        best, most_useful = max(efficiencies.values()), self.per_head * most * self.heads[-1]
        for name, efficiency in efficiencies.items():
            others = most_useful * (1 / efficiency - 1 / best) * (1 - runs[name])
            block.rows.add(self.power >= useful / efficiency - others)

    def refine(self, tolerance: float) -> None:
        """Divide the step that the solution is on, if it is higher than these MW."""
        lines = map(self._highest_outlet, self.heads)
        outlets = [intercept + slope * self.inlet.value for intercept, slope in lines]
        step = bisect_right(outlets, self.outlet.value - tuning.ON_A_STEP)
        low, high = [0.0, *self.heads, 2 * self.heads[-1]][step : step + 2]
        if self.per_head * (high - low) * pyo.value(self.through) > tolerance:
            self.heads = sorted(
                {*self.heads, *np.linspace(low, high, tuning.SUBSTEPS + 1)[1:].tolist()}
            )


def _best_efficiency(flows: Flows, station: Station, configuration: str) -> float:
    spec, machines = arc_spec(flows.snapshot.case, station.id), flows.snapshot.machines(station.id)
    if (field := spec.field) and field.efficiency:
        volumes = np.linspace(min(field.flow_min), max(field.flow_max), tuning.EFFICIENCY_SAMPLES)[
            :, None
        ]
        return float(
            np.max(
                field.efficiency(
                    volumes, np.linspace(0, field.heads[-1], tuning.EFFICIENCY_SAMPLES)
                )
            )
        )
    if spec.efficiency or not machines:
        return spec.efficiency or laws.DEFAULT_EFFICIENCY
    (used,) = (each for each in machines.configurations if each.id == configuration)
    return max(map(_peak_efficiency, used.machines))


@lru_cache(maxsize=256)
def _peak_efficiency(machine: Machine) -> float:
    if isinstance(machine, Piston):
        return machine.adiabatic_efficiency
    flow = np.geomspace(*(machine.flow_span() or (1.0, 1.0)), tuning.EFFICIENCY_SAMPLES)
    speed = np.linspace(machine.speed_min, machine.speed_max, tuning.EFFICIENCY_SAMPLES)[:, None]
    inside = np.minimum(*machine.margins(flow, machine.head(flow, speed))) >= 0
    return min(float(machine.efficiency(flow, speed)[inside].max(initial=0.0)), 1.0) or 1.0
