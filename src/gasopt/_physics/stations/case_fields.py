"""A case with the fields that its stations' machines have."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from gasopt._network.case import Case
from gasopt._network.inputs import arc_spec
from gasopt._physics.stations.field import station_field


def with_fields_at(case: Case, suction: Mapping[str, float]) -> Case:
    """For each of these stations, at its suction pressure. An efficiency in the case stays."""
    arcs = dict(case.arcs)
    for station, pressure in suction.items():
        shape = case.ambient_temperature, case.optimize.field_breakpoints
        field = station_field(case.machines[station], case.gas, pressure, *shape)
        spec = arc_spec(case, station)
        if spec.efficiency is not None:
            field = replace(field, efficiency=None)
        arcs[station] = replace(spec, field=field)
    return replace(case, arcs=arcs)
