"""The semiconvex field of a station, from its machines."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

from gasopt._errors import GasoptError
from gasopt._network.field import Field
from gasopt._network.gas import Gas
from gasopt._network.machines import Configuration, StationMachines
from gasopt._physics import laws
from gasopt._physics.stations.cover import configuration_cover, united
from gasopt._physics.stations.efficiency import Efficiency
from gasopt._physics.stations.hull import semiconvex_hull
from gasopt._physics.stations.samples import samples_of


class EmptyField(GasoptError):
    """No configuration of a station can run anything under the given conditions."""


def station_field(
    machines: StationMachines,
    gas: Gas,
    inlet_pressure: float,
    ambient_temperature: float = 288.15,
    breakpoints: int = 8,
) -> Field:
    """A field that holds every configuration's at this suction pressure.

    The pressure matters because the drives limit the mass flow, and stages in series share it.
    """
    field = _field(nameless(machines), gas, inlet_pressure, ambient_temperature, breakpoints)
    if field is None:
        raise EmptyField(
            f"No configuration of {machines.id} can run at {inlet_pressure:.4g} bar and "
            f"{ambient_temperature:.5g} K. Check the power of its drives, or close or bypass it."
        )
    return field


def nameless(station: StationMachines) -> StationMachines:
    """Networks repeat a station under many names, and those share one field."""
    twin = {
        machine: replace(machine, id=str(number), drive=replace(machine.drive, id=""))
        for number, machine in enumerate(station.machines)
    }
    options = tuple(
        Configuration("", tuple(tuple(twin[each] for each in stage) for stage in option.stages))
        for option in station.configurations
    )
    return replace(station, id="", machines=tuple(twin.values()), configurations=options)


@lru_cache(maxsize=256)
def _field(
    machines: StationMachines, gas: Gas, inlet: float, ambient: float, breakpoints: int
) -> Field | None:
    covers = [configuration_cover(c, gas, inlet, ambient) for c in machines.configurations]
    if not any(cover.filled.any() for cover in covers):
        return None
    cover = united(covers)
    heads, low, high = semiconvex_hull(cover, breakpoints)
    efficiency = _efficiency(machines, gas, inlet, ambient)
    rows = tuple(heads.tolist()), tuple(low.tolist()), tuple(high.tolist())
    return Field(*rows, efficiency, derived=True)


def _efficiency(machines: StationMachines, gas: Gas, inlet: float, ambient: float) -> Efficiency:
    """Fitted to the configurations that use the least fuel."""
    if samples := samples_of(machines, gas, inlet, ambient):
        return samples.fit(samples.work / samples.power)
    return Efficiency(laws.DEFAULT_EFFICIENCY)


@lru_cache(maxsize=256)
def configuration_efficiency(
    machines: StationMachines, name: str, gas: Gas, ambient: float
) -> Efficiency:
    """That of one configuration, at any suction pressure."""
    return _efficiency(nameless(machines.only({name})), gas, math.nan, ambient)
