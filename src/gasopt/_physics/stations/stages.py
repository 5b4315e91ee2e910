"""The four stages from one machine's diagram to a station's semiconvex field, as polygons."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gasopt._network.gas import Gas
from gasopt._network.machines import Configuration, StationMachines
from gasopt._physics.stations.cover import configuration_cover, outline
from gasopt._physics.stations.field import station_field


@dataclass(frozen=True)
class FieldStages:
    """Closed polygons, as rows of Q in actual m³/s and H in kJ/kg."""

    machines: dict[str, np.ndarray]
    configurations: dict[str, np.ndarray]
    # Round all configurations, in one or more pieces. Unlike the field, it keeps notches and gaps.
    outer: tuple[np.ndarray, ...]
    semiconvex: np.ndarray


def field_stages(
    machines: StationMachines,
    gas: Gas,
    inlet_pressure: float,
    ambient_temperature: float = 288.15,
    breakpoints: int = 8,
) -> FieldStages:
    """The polygons at this suction pressure. What cannot run there is left out."""

    conditions = gas, inlet_pressure, ambient_temperature

    def outlines(options: Iterable[Configuration]) -> dict[str, np.ndarray]:
        covers = {option.id: configuration_cover(option, *conditions) for option in options}
        return {name: cover.outline() for name, cover in covers.items() if cover.filled.any()}

    field = station_field(machines, *conditions, breakpoints)
    alone = outlines(Configuration(machine.id, ((machine,),)) for machine in machines.machines)
    together = outlines(machines.configurations)
    semiconvex = outline(field.heads, field.flow_min, field.flow_max)
    return FieldStages(alone, together, _outer(list(together.values())), semiconvex)


def _outer(polygons: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Polygons with few vertices round the union of these."""
    import shapely

    scale = np.vstack(polygons).max(axis=0)
    pieces = [shapely.Polygon(polygon / scale).buffer(0) for polygon in polygons]
    # Simplifying moves the border by less than it is widened first.
    union = shapely.union_all(pieces).buffer(0.01, join_style="mitre").simplify(0.009)
    return tuple(np.array(part.exterior.coords) * scale for part in shapely.get_parts(union))
