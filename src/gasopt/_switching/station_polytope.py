"""What an active station can do, as the vertices of a convex set in (u_in, u_out, q²).

In these coordinates a turbo compressor's lines of equal speed are nearly straight, and a field
grows in proportion to the inlet potential. So the convex hull loses little.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.inputs import arc_spec
from gasopt._network.machines import Configuration
from gasopt._network.network import Station
from gasopt._physics import laws
from gasopt._physics.stations.cover import configuration_cover, outline
from gasopt._physics.stations.tuning import BANDS
from gasopt._switching import tuning
from gasopt._switching.potential import Potential
from gasopt._switching.snapshot import Range, Snapshot

_LEVELS = math.ceil(math.log(tuning.USUAL_PRESSURES[1], tuning.SUCTION_STEP))
_SUCTIONS = tuple(tuning.SUCTION_STEP**level for level in range(_LEVELS + 2))


def station_vertices(
    snapshot: Snapshot,
    station: Station,
    configuration: Configuration | None,
    potential: Potential,
    inlet: Range,
    largest: tuple[float, float],
    outer: bool,
) -> np.ndarray:
    """Rows of vertices. `largest` are the outlet pressure and the flow that need be covered.

    With `outer` their hull holds every operating point; otherwise it keeps a little inside.
    """
    bands = BANDS if outer else tuning.PROPOSING_BANDS
    return np.vstack(
        [
            vertices_at(snapshot, station, configuration, potential, at, largest, outer, bands)
            for at in suction_pressures(station, inlet)
        ]
    )


def suction_pressures(station: Station, inlet: Range) -> list[float]:
    """The few at which its field is computed. They enclose those of this range at its inlet."""
    lowest = max(inlet[0] - station.inlet_loss.fixed, 1.0) / (1.1 if station.inlet_loss.drag else 1)
    first, last = (math.log(p, tuning.SUCTION_STEP) for p in (lowest, max(inlet[1], lowest)))
    return [tuning.SUCTION_STEP**level for level in range(math.floor(first), math.floor(last) + 2)]


def vertices_at(
    snapshot: Snapshot,
    station: Station,
    configuration: Configuration | None,
    potential: Potential,
    suction: float,
    largest: tuple[float, float],
    outer: bool,
    bands: int,
) -> np.ndarray:
    """Those of one suction pressure, from a cover with this many bands."""
    gas = snapshot.case.gas
    polygon = _polygon(snapshot, station, configuration, suction, largest, bands)
    if not len(polygon):
        return np.empty((0, 3))
    flow, head = _resized(polygon, outer).T
    if (fixed := _fixed_head(snapshot, station, suction)) is not None:
        flow = np.repeat([polygon[:, 0].min(), polygon[:, 0].max()], 2)
        flow, head = _resized(np.column_stack([flow, [fixed] * 4]), outer=True).T
    squared = (flow / laws.volume_flow(gas, suction, 1.0)) ** 2
    discharge = suction * laws.pressure_ratio(gas, suction, head)
    before, after = station.inlet_loss, station.outlet_loss
    vertices = np.column_stack(
        [
            potential(suction + before.fixed) + potential.drag_resistance(before) * squared,
            potential(discharge - after.fixed) - potential.drag_resistance(after) * squared,
            squared,
        ]
    )
    return vertices[_extreme(vertices[:, 1:], 48 if outer else 16)]


def _polygon(
    snapshot: Snapshot,
    station: Station,
    configuration: Configuration | None,
    suction: float,
    largest: tuple[float, float],
    bands: int,
) -> np.ndarray:
    """Points of (Q, H) on the border of the field."""
    case, (low, high) = snapshot.case, snapshot.bounds(station.id, "head")
    if configuration:
        at = suction, case.ambient_temperature, bands
        polygon = _border(_nameless(configuration), case.gas, *at)
    elif field := arc_spec(case, station.id).field:
        heads = np.union1d(field.heads, np.linspace(field.heads[0], field.heads[-1], 32))
        sides = (np.interp(heads, field.heads, side) for side in (field.flow_min, field.flow_max))
        polygon = outline(heads, *sides)
    else:
        top = laws.adiabatic_head(case.gas, suction, tuning.SUCTION_STEP * max(largest[0], suction))
        most = laws.volume_flow(case.gas, suction, largest[1])
        polygon = outline([0.0, top], [0.0, 0.0], [most, most])
    if arc_spec(case, station.id).recycle:  # any smaller flow will do, at the same head
        polygon = np.vstack([polygon, polygon * [0.0, 1.0]])
    return np.column_stack([polygon[:, 0], np.clip(polygon[:, 1], low, high)])


def _fixed_head(snapshot: Snapshot, station: Station, suction: float) -> float | None:
    mode, value = snapshot.setpoint(station.id)
    losses = station.inlet_loss, station.outlet_loss
    if mode == "pressure_increase" and not any(loss.drag for loss in losses):
        mode, value = "ratio", 1 + (value + sum(loss.fixed for loss in losses)) / suction
    if mode == "ratio":
        return float(laws.adiabatic_head(snapshot.case.gas, suction, value * suction))
    return value if mode == "head" else None


def _nameless(configuration: Configuration) -> Configuration:
    """Networks repeat a few machines under many names, and one cover serves them all."""
    stages = tuple(
        tuple(replace(machine, id="", drive=replace(machine.drive, id="")) for machine in stage)
        for stage in configuration.stages
    )
    return Configuration("", stages)


@lru_cache(maxsize=4096)
def _border(
    configuration: Configuration, gas: Gas, suction: float, ambient: float, bands: int
) -> np.ndarray:
    return configuration_cover(configuration, gas, suction, ambient, bands, _SUCTIONS).outline()


def _resized(polygon: np.ndarray, outer: bool) -> np.ndarray:
    if not outer:
        return polygon + tuning.NARROWER_FIELD * (polygon.mean(axis=0) - polygon)
    return np.vstack(
        [polygon * (1 + tuning.WIDER_FIELD * np.array([x, y])) for x in (-1, 1) for y in (-1, 1)]
    )


def _extreme(points: np.ndarray, directions: int) -> np.ndarray:
    """The indices of the points that lie furthest out in evenly spread directions."""
    angles = (np.arange(directions) + 0.01) * 2 * math.pi / directions
    axes = np.ascontiguousarray(points.T)
    scaled = axes / np.maximum(np.ptp(axes, axis=1, keepdims=True), 1e-12)
    return np.unique((np.column_stack([np.cos(angles), np.sin(angles)]) @ scaled).argmax(axis=1))
