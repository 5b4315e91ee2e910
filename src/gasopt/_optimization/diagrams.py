"""The distance of a station's operating points from one configuration, in the Pyomo model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._interrupt import check_for_stop
from gasopt._limits.configurations import operating_point
from gasopt._limits.limit import Limit
from gasopt._optimization.variables import Variables
from gasopt._physics.stations.machine import smooth_excesses
from gasopt._physics.stations.operation import deepest, duties
from gasopt._physics.stations.tuning import LEAST_CUT, ROUGH_ROUNDS


def add_distances(variables: Variables, limit: Limit) -> Iterator[tuple[int, VarData]]:
    """For each level at which the limit holds, a variable above the excess of every machine.

    The shares of the load are free, so it can be as small as the least distance, and no smaller.
    """
    model, case = variables.model, variables.discretization.case
    station, configuration, ambient = (
        limit.gauge.element,
        limit.configuration,
        case.ambient_temperature,
    )
    assert configuration
    holds = limit.holds(variables.discretization.times)
    views = {level: variables.view(level) for level in variables.free if holds[level]}
    points = {
        n: operating_point(v, station, configuration)
        for n, v in views.items()
        if station in v.stations()
    }
    if not points:
        return
    if model.component("diagram") is None:
        model.diagram_distance = pyo.Var(pyo.Any, dense=False, doc="% outside a configuration")
        model.load_split = pyo.Var(pyo.Any, dense=False, bounds=(LEAST_CUT, 1 - LEAST_CUT))
        model.diagram = pyo.Constraint(pyo.Any, doc="the limits of each running machine")
    suction, head, flow = np.array([list(map(pyo.value, point)) for point in points.values()]).T
    guess = deepest(configuration, case.gas, (suction, head, flow), ambient, ROUGH_ROUNDS)
    for (level, point), first, shares in zip(points.items(), guess[0], guess[1].T, strict=True):
        check_for_stop()
        time = variables.hours[level]
        distance = model.diagram_distance[station, configuration.id, time]
        cuts = [model.load_split[station, configuration.id, n, time] for n in range(len(shares))]
        for variable, value in zip(
            (distance, *cuts), (min(100 * first, 100), *shares), strict=True
        ):
            variable.set_value(float(value), skip_validation=True)
        for machine, inlet, own_flow, own_head in duties(configuration, case.gas, *point, cuts):
            excesses = smooth_excesses(machine, case.gas, inlet, own_flow, own_head, ambient)
            for n, excess in enumerate(excesses):
                index = station, configuration.id, machine.id, n, time
                model.diagram[index] = None, 100 * excess - distance, 0.0
        yield level, distance
