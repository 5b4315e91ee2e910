"""The picture of a station's field in its four stages."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gasopt._errors import Fault, InputError, suggest
from gasopt._network.case import Case
from gasopt._network.gas import Gas
from gasopt._network.machines import Machine, StationMachines, Turbo
from gasopt._physics.stations.stages import field_stages
from gasopt._plotting.style import GREY, RED, AxesLike, Drawing, label, picture, room


def plot_station(case: Case, station: str, suction_bar: float, *, ax: AxesLike = None) -> Figure:
    """How a station's field follows from its machines, at one suction pressure.

    `ax` takes four matplotlib Axes for the four stages, or one for the last.
    """
    if station not in case.machines:
        cure = suggest(station, case.machines, 'Name a .cs file, as in compressors = "file.cs".')
        raise InputError(Fault(case.file, "", f"No machines are known for {station!r}", cure))
    if not 0 < suction_bar <= 300:
        cause = f"A suction pressure of {suction_bar} bar is out of range"
        raise InputError(Fault("", "suction_bar", cause, "Give one above 0 and up to 300 bar."))
    shape = case.ambient_temperature, case.optimize.field_breakpoints
    return plot_field_stages(case.machines[station], case.gas, suction_bar, *shape, ax)


def plot_field_stages(
    machines: StationMachines,
    gas: Gas,
    inlet_pressure: float,
    ambient_temperature: float = 288.15,
    breakpoints: int = 8,
    ax: AxesLike = None,
) -> Figure:
    """One machine, all configurations, their outer polygon, and the semiconvex field."""
    stages = field_stages(machines, gas, inlet_pressure, ambient_temperature, breakpoints)
    top = 1.05 * np.max(np.vstack([stages.semiconvex, *stages.outer]), axis=0)

    def single(axes: Axes) -> None:
        for machine in [m for m in machines.machines if m.id in stages.machines][:1]:
            _draw_machine(axes, machine, stages.machines[machine.id])

    def together(axes: Axes) -> None:
        for option in machines.configurations:
            if (polygon := stages.configurations.get(option.id)) is not None:
                name = " → ".join(" + ".join(label(m.id) for m in stage) for stage in option.stages)
                axes.fill(*polygon.T, alpha=0.35, label=f" {name}")
        axes.legend(fontsize="small")
        axes.set_title("2. Configurations")

    def hull(title: str, outlines: list[np.ndarray], axes: Axes) -> None:
        for polygon in stages.configurations.values():
            axes.fill(*polygon.T, color=GREY, alpha=0.25, linewidth=0)
        for outline in outlines:
            axes.plot(*outline.T, ".-", color=RED)
        axes.set_title(title)

    def framed(draw: Drawing, axes: Axes) -> None:
        draw(axes)
        axes.set(
            xlim=(0, top[0]), xlabel="Actual flow (m³/s)", ylim=(0, top[1]), ylabel="Head (kJ/kg)"
        )

    field = f"4. Semiconvex field, {len(stages.semiconvex) // 2} breakpoints"
    drawings: list[Drawing] = [
        single,
        together,
        partial(hull, "3. Outer polygon", list(stages.outer)),
    ]
    drawings.append(partial(hull, field, [stages.semiconvex]))
    figure = picture(
        [partial(framed, d) for d in drawings[-room(ax) :]], ax, (10, 7.5), [[0, 1], [2, 3]]
    )
    if ax is None:
        figure.suptitle(f"{label(machines.id)} at {inlet_pressure:.4g} bar")
    return figure


def _draw_machine(axes: Axes, machine: Machine, polygon: np.ndarray) -> None:
    axes.set_title(f"1. One machine: {label(machine.id)}")
    axes.fill(*polygon.T, alpha=0.35, label="within the drive's power")
    if isinstance(machine, Turbo) and (span := machine.flow_span()):
        flow = np.linspace(*span, 300)
        for index, speed in enumerate(np.linspace(machine.speed_min, machine.speed_max, 6)):
            head = machine.head(flow, speed)
            inside = np.min(machine.margins(flow, head), axis=0) >= 0
            name = None if index else "lines of equal speed"
            axes.plot(flow[inside], head[inside], color=GREY, linewidth=0.8, label=name)
    axes.legend(fontsize="small")
