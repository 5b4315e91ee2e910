"""The state of a run at one of its levels, from which another run can go on."""

from __future__ import annotations

import numpy as np

from gasopt._adaptivity.estimate import ErrorEstimator
from gasopt._network.state import State
from gasopt._physics.view import View
from gasopt._results.physical_tables import history_of


def state_at(errors: ErrorEstimator, level: int) -> State:
    """It is corrected by the estimate, so that the next run inherits less error."""
    run = errors.corrected
    layout, time = run.discretization.layouts[level], float(run.times[level])
    topology, network = layout.topology, layout.topology.case.network
    view: View[float] = View(topology, run.levels[level][layout.ports].tolist())
    setpoint, share = (
        {key.element: view.input(key) for key in topology.inputs if key.kind == kind}
        for kind in ("setpoint", "share")
    )
    return State(
        time,
        {node: view.pressure(node) for node in topology.junction},
        {
            key.element: view.injection(key.element)
            for key in topology.inputs
            if key.kind in ("pressure", "injection")
        },
        {arc: view.flow(arc) for arc in network.arcs},
        setpoint,
        share,
        *history_of(errors.trajectory, np.array([level]), errors).at(time),
    )
