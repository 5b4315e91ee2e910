"""The limits of a station whose configurations are given: their machines' own diagrams."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasopt._limits.limit import UPPER, Gauge, Limit
from gasopt._network.case import Case
from gasopt._network.configurations import binding_spans
from gasopt._network.inputs import arc_spec, ramp_of
from gasopt._network.machines import Configuration
from gasopt._network.profile import Profile
from gasopt._network.value import Value
from gasopt._physics.stations.operation import deepest
from gasopt._physics.view import View


def configuration_limits(case: Case, station: str) -> Iterator[Limit]:
    """For each configuration of its list: the operating point is at no distance from it."""
    zero, ramp = Profile.constant(0.0), ramp_of(case, station)
    for name, spans in binding_spans(arc_spec(case, station)).items():
        used = case.machines[station].configuration(name)
        gauge = Gauge.of(case, station, f"distance from {name}", "%", partial(_distance, used))
        yield Limit(gauge, UPPER, zero, "machine", ramp=ramp, spans=spans, configuration=used)


def operating_point(
    view: View, station: str, configuration: Configuration
) -> tuple[Value, Value, Value]:
    return view.suction(station), view.head(station), view.volume_flow(station, configuration.id)


def _distance(configuration: Configuration, view: View, station: str) -> Value | None:
    if station not in view.topology.regulators:
        return None
    case = view.topology.case
    suction, head, flow = (
        np.asarray(each) for each in operating_point(view, station, configuration)
    )
    distance, _ = deepest(configuration, case.gas, (suction, head, flow), case.ambient_temperature)
    return 100 * distance.reshape(suction.shape)
