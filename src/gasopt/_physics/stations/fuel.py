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
from gasopt._physics.stations.cover import configuration_cover
from gasopt._physics.stations.efficiency import Efficiency
from gasopt._physics.stations.field import EmptyField, nameless, station_field
from gasopt._physics.stations.least_flow import least_flow
from gasopt._physics.stations.samples import samples_of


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


def fuel_fit(case: Case, station: str, configuration: str | None = None) -> FuelFit | None:
    """Of one configuration, or the best. None without machines, or if the case states the drive.

    It does not depend on state A, so that a search, its proofs and the run share one law.
    """
    spec, machines = arc_spec(case, station), case.machines.get(station)
    if machines is None or spec.drive_efficiency or spec.electric:
        return None
    suction = _usual_suction(case, station)
    machines = machines.only({configuration}) if configuration else machines
    return _fit_at_or_below(machines, case.gas, suction, case.ambient_temperature)


def burns_gas(case: Case, station: str) -> bool:
    spec, machines = arc_spec(case, station), case.machines.get(station)
    if spec.electric or machines is None:
        return not spec.electric
    return any(machine.drive.burns_gas for machine in machines.machines)


def most_fuel_gas(case: Case, station: str, work: float) -> float:
    """A bound in m³/s, at an adiabatic power of up to `work` MW."""
    assert case.gas.calorific_value
    spec = arc_spec(case, station)
    names = spec.configuration.states if spec.configuration else (None,)
    if fits := [fit.gas for name in names if (fit := fuel_fit(case, station, name))]:
        return max(fit.rate.most * work + fit.idle.most for fit in fits) / case.gas.calorific_value
    fitted = spec.field and spec.field.efficiency
    least = tuning.LEAST_EFFICIENCY / 2 if fitted else spec.efficiency or laws.DEFAULT_EFFICIENCY
    return work / least / drive_efficiency(case, station) / case.gas.calorific_value


def recycle_field(case: Case, station: str, configuration: str | None = None) -> Field | None:
    """The field whose least flow a recycle keeps: a configuration's own, or else the station's.

    A stationary search has only the machines.
    """
    field, machines = arc_spec(case, station).field, case.machines.get(station)
    if machines is None or (field and not configuration):
        return field
    gas, ambient = case.gas, case.ambient_temperature
    machines = machines.only({configuration}) if configuration else machines
    suction = _fit_at_or_below(machines, gas, _usual_suction(case, station), ambient).suction
    if configuration:
        return least_flow(machines.configuration(configuration), gas, suction, ambient)
    return station_field(machines, gas, suction, ambient, case.optimize.field_breakpoints)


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
    covers = (configuration_cover(c, gas, suction, ambient) for c in machines.configurations)
    runs = any(cover.filled.any() for cover in covers)
    if not (samples := runs and samples_of(machines, gas, suction, ambient)):
        return None
    flow, head, work = samples.flow, samples.head, samples.work

    def surface(values: np.ndarray) -> Surface:
        if (scale := 2 * float(values.max())) <= 0:
            return Surface(0.0, Efficiency(1.0))
        shape = samples.fit(np.maximum(values / scale, 1e-3))
        # Across jumps the fit is biased, so its mean is put right.
        return Surface(max(float(values.mean() / np.mean(shape(flow, head))), 0.0), shape)

    def intake(fuel: np.ndarray, counts: Callable[[Drive], bool]) -> Intake:
        idle = np.zeros(len(flow))
        for machine, speed in zip(machines.machines, samples.speeds, strict=True):
            at_rest = np.fmax(machine.drive.fuel(np.zeros(1)), 0.0) / 1000
            idle += counts(machine.drive) * (speed > 0) * at_rest
        fade = tuning.IDLE_FADE * float(np.quantile(work, 0.1))
        return Intake(surface((fuel - idle) / work), surface(idle), fade)

    total = intake(samples.fuel, lambda _: True)
    return FuelFit(total, intake(samples.fuel_as_gas, lambda drive: drive.burns_gas), suction)
