"""GasLib's `.cs` files: compressors, drives and configurations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from gasopt._errors import suggest
from gasopt._io.gaslib.xml import Element, XmlFile, children, tag
from gasopt._io.ranges import ABOVE_ONE, FRACTION, NOT_NEGATIVE, POSITIVE
from gasopt._io.source import PathLike
from gasopt._network.machines import (
    Compressor,
    Configuration,
    Drive,
    DriveKind,
    Machine,
    Piston,
    StationMachines,
    Turbo,
)
from gasopt._network.network import Network, Station

DRIVES: dict[str, DriveKind] = {
    "gasTurbine": "gas turbine",
    "gasDrivenMotor": "gas motor",
    "electricMotor": "electric motor",
    "steamTurbine": "steam turbine",
}


def read_stations(
    source: PathLike, network: Network | None = None
) -> Mapping[str, StationMachines]:
    """The machines of each station, by its id. With a network, the ids have to be its own."""
    file = XmlFile(source, ".cs")
    file.only(file.root, ["compressorStation"])
    known = network.ids(Station.kind) if network else None
    stations = {}
    for name, element in file.by_id(children(file.root, "compressorStation")).items():
        if known is not None and name not in known:
            cure = suggest(name, known, "Use the .cs file that belongs to this network.")
            file.fault(element, f"The network has no compressor station {name!r}", cure)
        stations[name] = _station(file, name, element)
    file.finish()
    return stations


def _listed(
    file: XmlFile, parent: Element | None, kinds: Iterable[str], key: str = "id"
) -> dict[str, Element]:
    """The children of a list, which must not be empty."""
    if parent is None:
        return {}
    names = list(kinds)
    file.only(parent, names)
    if not len(parent):
        file.fault(parent, f"<{tag(parent)}> is empty", f"Add a <{names[0]}>.")
    return file.by_id(children(parent, *names), key)


def _station(file: XmlFile, name: str, station: Element) -> StationMachines:
    file.only(station, ["compressors", "drives", "configurations"])
    listed = _listed(file, file.child(station, "drives"), DRIVES)
    drives = {key: _drive(file, key, element) for key, element in listed.items()}
    compressors = file.child(station, "compressors")
    listed = _listed(file, compressors, ["turboCompressor", "pistonCompressor"])
    machines = {key: _machine(file, key, element, drives) for key, element in listed.items()}
    whole = tuple(machine for machine in machines.values() if machine)
    parent = file.child(station, "configurations", required=False)
    if parent is None:
        return StationMachines(name, whole, tuple(Configuration(m.id, ((m,),)) for m in whole))
    configurations = [
        _configuration(file, key, element, machines)
        for key, element in _listed(file, parent, ["configuration"], "confId").items()
    ]
    return StationMachines(name, whole, tuple(configurations))


def _fit(file: XmlFile, element: Element, name: str, count: int) -> tuple[float, ...]:
    return tuple(file.quantity(element, f"{name}_coeff_{i + 1}") for i in range(count))


def _drive(file: XmlFile, name: str, element: Element) -> Drive:
    kind = DRIVES[tag(element)]
    rate = _fit(file, element, "energy_rate_fun", 3)
    if kind == "steam turbine":
        low, high = (file.quantity(element, key, "power") for key in ("powerMin", "powerMax"))
        if low > high or high <= 0:
            cause = f"The power range from {low:g} to {high:g} kW is empty"
            file.fault(element, cause, "Make <powerMax> positive, and at least <powerMin>.")
        return Drive(
            id=name,
            kind=kind,
            power_limit=(high, *[0.0] * 8),
            power_min=low,
            energy_rate=rate,
            rate_gives_fuel=file.flag(element, "explicit"),
        )
    later = list(children(element, *(f"power_fun_coeff_{i}" for i in range(4, 10))))
    count = 9 if kind == "gas turbine" or later else 3
    limit = _fit(file, element, "power_fun", count) + (0.0,) * (9 - count)
    return Drive(id=name, kind=kind, power_limit=limit, energy_rate=rate)


def _machine(
    file: XmlFile, name: str, element: Element, drives: Mapping[str, Drive]
) -> Machine | None:
    low, high = (file.quantity(element, key, "speed") for key in ("speedMin", "speedMax"))
    if low < 0 or high <= 0 or low > high:
        cause = f"The speed range from {low:g} to {high:g} per minute is impossible"
        file.fault(element, cause, "Use 0 ≤ <speedMin> ≤ <speedMax>, with <speedMax> above 0.")
    drive = file.attribute(element, "drive")
    if drive not in drives:
        if drive:
            file.fault(element, f"The station has no drive {drive!r}", suggest(drive, drives))
        return None
    common = vars(Compressor(id=name, drive=drives[drive], speed_min=low, speed_max=high))
    if tag(element) == "pistonCompressor":
        return Piston(
            **common,
            volume=file.quantity(element, "operatingVolume", "volume", POSITIVE),
            # GasLib writes 0 for a machine without this limit.
            torque_max=file.maximum(element, "maximalTorque", "torque", NOT_NEGATIVE) or math.inf,
            ratio_max=file.quantity(element, "maximalCompressionRatio", None, ABOVE_ONE),
            adiabatic_efficiency=file.quantity(element, "adiabaticEfficiency", None, FRACTION),
        )
    turbo = Turbo(
        **common,
        head_fit=_fit(file, element, "n_isoline", 9),
        efficiency_fit=_fit(file, element, "eta_ad_isoline", 9),
        surge_line=_fit(file, element, "surgeline", 3),
        choke_line=_fit(file, element, "chokeline", 3),
    )
    unread = math.isnan(sum((low, high, *turbo.head_fit, *turbo.surge_line, *turbo.choke_line)))
    if not unread and turbo.flow_span() is None:
        cause = "No operating point lies between the speed limits, the surge and the choke line"
        file.fault(element, cause, "Check the coefficients: they give kJ/kg from m³/s and 1/min.")
    return turbo


def _configuration(
    file: XmlFile, name: str, element: Element, machines: Mapping[str, Machine | None]
) -> Configuration:
    stages = _listed(file, element, ["stage"], "stageNr")
    numbers = [str(number + 1) for number in range(len(stages))]
    if set(stages) != set(numbers):
        file.fault(element, "The stages are not numbered 1, 2, …", "Mend their stageNr.")
    file.by_id(unit for stage in stages.values() for unit in children(stage, "compressor"))
    units = {number: _stage(file, stage, machines) for number, stage in stages.items()}
    return Configuration(name, tuple(units.get(number, ()) for number in numbers))


def _stage(
    file: XmlFile, stage: Element, machines: Mapping[str, Machine | None]
) -> tuple[Machine, ...]:
    # nrOfParallelUnits is not read: GasLib-2607 miscounts it.
    units = _listed(file, stage, ["compressor"])
    for name, unit in units.items():
        if name not in machines:
            file.fault(unit, f"The station has no compressor {name!r}", suggest(name, machines))
    return tuple(machine for name in units if (machine := machines.get(name)))
