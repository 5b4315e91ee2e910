"""What ties the last level of a model to its first."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from gasopt._limits.limit import LINEPACK_UNIT, Gauge
from gasopt._network.value import Value
from gasopt._optimization.formulation import Formulation
from gasopt._optimization.variables import Variables
from gasopt._simulation.periodic import Closure


def add_periodicity(problem: Formulation, variables: Variables) -> list[ConstraintData]:
    """The equations of the first level, one for each unknown. The controls return too."""
    model, closure = variables.model, Closure(variables.discretization)
    first, last = (variables.states[level] for level in (0, variables.free[-1]))
    size, keys = closure.layout.size, list(problem.system.inputs)
    model.periodicity = pyo.Constraint(pyo.Any, doc="the first state is the last")
    shifts = {
        unknown: first[size + column] - last[pinned]
        for pressures, pinned, column in closure.zones
        for unknown in pressures.tolist()
    }

    def tie(n: int) -> ConstraintData:
        index = first[n].parent_component().local_name, *first[n].index()[:-1]
        return model.periodicity.add(index, (first[n] - last[n] - shifts.get(n, 0.0), 0.0))

    for key in problem.controls:
        tie(size + keys.index(key))
    return [tie(unknown) for unknown in range(size)]


def can_change_linepack(gauge: Gauge, variables: Variables) -> bool:
    """Where prescribed flows alone decide it, a row would only repeat the mass balances."""
    flows = (gauge.read(variables.view(n), gauge.element) for n in variables.free if n)
    return not all(map(pyo.is_fixed, flows))


def linepack_gain(gauge: Gauge, variables: Variables, level: int) -> Value:
    if 0 in variables.free:
        return _linepack(gauge, variables, level) - _linepack(gauge, variables, 0)
    first = float(variables.guess.linepack(gauge.pipes)[0]) / LINEPACK_UNIT
    return _linepack(gauge, variables, level) - first


def _linepack(gauge: Gauge, variables: Variables, level: int) -> Value:
    layout, state = variables.discretization.layouts[level], variables.states[level]
    mesh = layout.mesh
    cells = mesh.cells_of(gauge.pipes)
    halves = (mesh.pipes.capacity / mesh.cells)[mesh.cell_pipe[cells]] / 2 / LINEPACK_UNIT
    ends = layout.pressure[np.r_[mesh.left[cells], mesh.right[cells]]]
    volumes = np.bincount(ends, np.tile(halves, 2)).tolist()
    return pyo.quicksum(v * layout.gas.density(state[n]) for n, v in enumerate(volumes) if v)
