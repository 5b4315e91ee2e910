"""What ties the last level of a model to its first."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from gasopt._limits.limit import LINEPACK_UNIT, Gauge
from gasopt._network.value import Value
from gasopt._optimization.variables import Variables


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
