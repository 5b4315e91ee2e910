"""The picture of a station's field in its four stages."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._errors import Fault, InputError, suggest
from gasopt._network.case import Case
from gasopt._network.gas import Gas
from gasopt._network.machines import Machine, StationMachines, Turbo
from gasopt._physics.stations.stages import field_stages


def plot_station(case: Case, station: str, suction_bar: float) -> Figure:
    """How a station's field follows from its machines, at one suction pressure."""
    if station not in case.machines:
        cure = suggest(station, case.machines, 'Name a .cs file, as in compressors = "file.cs".')
        raise InputError(Fault(case.file, "", f"No machines are known for {station!r}", cure))
    if not 0 < suction_bar <= 300:
        cause = f"A suction pressure of {suction_bar} bar is out of range"
        raise InputError(Fault("", "suction_bar", cause, "Give one above 0 and up to 300 bar."))
    shape = case.ambient_temperature, case.optimize.field_breakpoints
    return plot_field_stages(case.machines[station], case.gas, suction_bar, *shape)


def plot_field_stages(
    machines: StationMachines,
    gas: Gas,
    inlet_pressure: float,
    ambient_temperature: float = 288.15,
    breakpoints: int = 8,
) -> Figure:
    """One machine, all configurations, their outer polygon, and the semiconvex field."""
    stages = field_stages(machines, gas, inlet_pressure, ambient_temperature, breakpoints)
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle(f"{machines.id} at {inlet_pressure:.4g} bar", parse_math=False)
    single, together, outer, semiconvex = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for machine in [m for m in machines.machines if m.id in stages.machines][:1]:
        _draw_machine(single, machine, stages.machines[machine.id])
    for index, option in enumerate(machines.configurations):
        if (polygon := stages.configurations.get(option.id)) is not None:
            label = " → ".join(" + ".join(m.id for m in stage) for stage in option.stages)
            together.fill(*polygon.T, color=f"C{index}", alpha=0.35, label=label)
            outer.fill(*polygon.T, color="0.85")
            semiconvex.fill(*polygon.T, color="0.85")
    for polygon in stages.outer:
        outer.plot(*polygon.T, "C0.-")
    semiconvex.plot(*stages.semiconvex.T, "C3o-", markersize=4)
    for text in together.legend(fontsize="small").get_texts():
        text.set_parse_math(False)
    together.set_title("2. Configurations")
    outer.set_title("3. Outer polygon")
    semiconvex.set_title(f"4. Semiconvex field, {len(stages.semiconvex) // 2} breakpoints")
    single.set(xlim=(0, None), ylim=(0, None))
    figure.supxlabel("Q (actual m³/s)")
    figure.supylabel("Adiabatic head (kJ/kg)")
    return figure


def _draw_machine(axes: Axes, machine: Machine, polygon: np.ndarray) -> None:
    axes.set_title(f"1. One machine: {machine.id}", parse_math=False)
    axes.fill(*polygon.T, color="C0", alpha=0.35, label="within the drive's power")
    if isinstance(machine, Turbo) and (span := machine.flow_span()):
        flow = np.linspace(*span, 300)
        for index, speed in enumerate(np.linspace(machine.speed_min, machine.speed_max, 6)):
            head = machine.head(flow, speed)
            inside = np.min(machine.margins(flow, head), axis=0) >= 0
            label = None if index else "lines of equal speed"
            axes.plot(flow[inside], head[inside], color="0.3", linewidth=0.8, label=label)
    axes.legend(fontsize="small")
