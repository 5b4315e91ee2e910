"""A smooth law for what a station's drives take in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasopt._network.case import Case
from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.inputs import arc_spec
from gasopt._network.machines import Drive, StationMachines
from gasopt._network.value import V
from gasopt._physics import laws
from gasopt._physics.stations import tuning
from gasopt._physics.stations.cover import configuration_cover, united
from gasopt._physics.stations.efficiency import Efficiency, fit_efficiency
from gasopt._physics.stations.field import EmptyField, nameless, sample_points, station_field
from gasopt._physics.stations.least_flow import least_flow
from gasopt._physics.stations.operation import realise


@dataclass(frozen=True)
class Surface:
    """A function of Q and H with the shape of an efficiency, so between 0 and `scale`."""

    scale: float
    shape: Efficiency

    def __call__(self, flow: V, head: V) -> V:
        return self.scale * self.shape(flow, head)

    @property
    def most(self) -> float:
        return self.scale * (self.shape.least + self.shape.spread)


@dataclass(frozen=True)
class Intake:
    """rate(Q, H) W + idle(Q, H) W² / (W² + fade²) in MW, at the adiabatic power W.

    The idle fuel fades out far below the field, so that a station at zero head is its bypass.
    """

    rate: Surface
    idle: Surface
    fade: float

    def __call__(self, flow: V, head: V, work: V) -> V:
        running = work**2 / (work**2 + self.fade**2)
        return self.rate(flow, head) * work + self.idle(flow, head) * running


@dataclass(frozen=True)
class FuelFit:
    """What all drives take in, and those that burn gas. It was fitted at `suction` bar."""

    total: Intake
    gas: Intake
    suction: float


def drive_efficiency(case: Case, station: str) -> float:
    """Of a station whose fuel is not that of its machines."""
    spec = arc_spec(case, station)
    usual = tuning.MOTOR_EFFICIENCY if spec.electric else tuning.TURBINE_EFFICIENCY
    return spec.drive_efficiency or usual


def fuel_fit(case: Case, station: str) -> FuelFit | None:
    """None without machines, or where the case states the drive.

    It does not depend on state A, so that a search, its proofs and the run share one law.
    """
    spec, machines = arc_spec(case, station), case.machines.get(station)
    if machines is None or spec.drive_efficiency or spec.electric:
        return None
    suction = _usual_suction(case, station)
    return _fit_at_or_below(machines, case.gas, suction, case.ambient_temperature)


def burns_gas(case: Case, station: str) -> bool:
    spec, machines = arc_spec(case, station), case.machines.get(station)
    if spec.electric or machines is None:
        return not spec.electric
    return any(machine.drive.burns_gas for machine in machines.machines)


def most_fuel_gas(case: Case, station: str, work: float) -> float:
    """A bound in m³/s, at an adiabatic power of up to `work` MW."""
    assert case.gas.calorific_value
    if fit := fuel_fit(case, station):
        return (fit.gas.rate.most * work + fit.gas.idle.most) / case.gas.calorific_value
    spec = arc_spec(case, station)
    fitted = spec.field and spec.field.efficiency
    least = tuning.LEAST_EFFICIENCY / 2 if fitted else spec.efficiency or laws.DEFAULT_EFFICIENCY
    return work / least / drive_efficiency(case, station) / case.gas.calorific_value


def recycle_field(case: Case, station: str) -> Field | None:
    """The field whose least flow the fuel pays for. A stationary search has only the machines."""
    field, machines = arc_spec(case, station).field, case.machines.get(station)
    if field or machines is None:
        return field
    ambient = case.ambient_temperature
    fit = _fit_at_or_below(machines, case.gas, _usual_suction(case, station), ambient)
    return station_field(machines, case.gas, fit.suction, ambient, case.optimize.field_breakpoints)


def recycle_edge(case: Case, station: str, configuration: str) -> Field | None:
    """The least flow of one configuration. Like the fuel, it does not depend on state A."""
    machines, ambient = case.machines[station], case.ambient_temperature
    fit = _fit_at_or_below(machines, case.gas, _usual_suction(case, station), ambient)
    return least_flow(machines.configuration(configuration), case.gas, fit.suction, ambient)


def _usual_suction(case: Case, station: str) -> float:
    inlet = case.network.nodes[case.network.arcs[station].tail]
    return min(max(tuning.FUEL_SUCTION, inlet.pressure_min), inlet.pressure_max)


@lru_cache(maxsize=256)
def _fit_at_or_below(machines: StationMachines, gas: Gas, top: float, ambient: float) -> FuelFit:
    """Weak drives may run nothing but thin gas."""
    for suction in top / 2 ** np.arange(tuning.FUEL_HALVINGS):
        if fit := _fit(nameless(machines), gas, float(suction), ambient):
            return fit
    raise EmptyField(
        f"No configuration of {machines.id} can run at {top:.4g} bar or less, so its fuel is "
        "unknown. Check the power of its drives, or give it a `drive_efficiency`."
    )


@lru_cache(maxsize=256)
def _fit(machines: StationMachines, gas: Gas, suction: float, ambient: float) -> FuelFit | None:
    """To the configurations that use the least fuel, on the grid of the efficiency."""
    covers = [configuration_cover(c, gas, suction, ambient) for c in machines.configurations]
    if not any(cover.filled.any() for cover in covers):
        return None
    flow, head = sample_points(united(covers))
    run = realise(machines, gas, suction, head, flow, ambient, slack=0.03, rounds=2)
    runs = (run.power > 0) & (flow > 0) & np.isfinite(run.fuel)
    if not runs.any():
        return None
    flow, head = flow[runs], head[runs]
    work = laws.compressor_power(gas, flow / laws.volume_flow(gas, suction, 1.0), head, 1.0)

    def surface(values: np.ndarray) -> Surface:
        if (scale := 2 * float(values.max())) <= 0:
            return Surface(0.0, Efficiency(1.0))
        shape = fit_efficiency(flow, head, np.maximum(values / scale, 1e-3))
        # Across jumps the fit is biased, so its mean is put right.
        return Surface(max(float(values.mean() / np.mean(shape(flow, head))), 0.0), shape)

    def intake(fuel: np.ndarray, counts: Callable[[Drive], bool]) -> Intake:
        idle = np.zeros(len(flow))
        for machine in (each for each in machines.machines if counts(each.drive)):
            at_rest = np.fmax(machine.drive.fuel(np.zeros(1)), 0.0) / 1000
            idle += (run.speeds[machine.id][runs] > 0) * at_rest
        fade = tuning.IDLE_FADE * float(np.quantile(work, 0.1))
        return Intake(surface((fuel[runs] - idle) / work), surface(idle), fade)

    total = intake(run.fuel, lambda _: True)
    return FuelFit(total, intake(run.fuel_as_gas, lambda drive: drive.burns_gas), suction)
