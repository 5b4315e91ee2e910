"""Arcs that shut by themselves, in the Pyomo model: 0 ≤ flow ⊥ lock-up ≥ 0.

The lock-up is how far the pressure behind an arc lies above what its set point asks for. Its
product with the flow is an exact penalty in the objective, so the NLP keeps an interior.
"""

from __future__ import annotations

from collections.abc import Iterator

import pyomo.core as pyo
from pyomo.core.base.constraint import ConstraintData

from gasopt._network.inputs import Key, arc_spec
from gasopt._network.network import Arc, Loss, Regulator
from gasopt._network.scale import flow_floor, pressure_slack, scale_of
from gasopt._network.value import Value
from gasopt._optimization import tuning
from gasopt._optimization.variables import Variables
from gasopt._physics.regulators import ramped, setpoint_residual
from gasopt._physics.view import View

_LEAST_SETPOINTS = {
    "head": 0.0,
    "ratio": 1.0,
    "pressure_increase": 0.0,
    "outlet_pressure": tuning.LOWEST_PRESSURE,
}


def add_complementarity(variables: Variables, rows: dict[int, list[ConstraintData]]) -> Value:
    """Give the acting arcs their laws, and return the penalty, for an objective of size 1."""
    model, discretization, case = (
        variables.model,
        variables.discretization,
        variables.discretization.case,
    )
    if not discretization.system.shutting:
        return 0.0
    model.lock_up = pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc="bar")
    room, terms, lock_ups = tuning.FLOW_ROOM * flow_floor(case), [], []
    weights = discretization.weights / discretization.weights.sum()
    for level in variables.governed:
        view = variables.view(level)
        for arc in view.topology.acting:
            row, flow = rows[level][view.topology.port["link", arc.id]], view.flow(arc.id)
            flow.setlb(-room)
            if leader := view.topology.leaders.get(arc.id):
                own, leaders = (view.input(Key("share", name)) for name in (arc.id, leader))
                row.set_value(flow * leaders - view.flow(leader) * own == 0)
                continue
            excess, slack = _excess(view, arc), pressure_slack(case, arc.id)
            lock_up = model.lock_up[arc.id, variables.hours[level]]
            lock_up.value = max(pyo.value(excess), 0.0)
            row.set_value(excess - lock_up == 0)
            # At rest only a set point gives a zone its pressure, so state A cannot be packed.
            if level == 0 and lock_up.value < slack:
                lock_up.fix(0.0)
            if (least := _LEAST_SETPOINTS.get(arc_spec(case, arc.id).mode or "")) is not None:
                view.input(Key("setpoint", arc.id)).setlb(least)
            weight = float(weights[level]) if level else 1.0
            lock_ups.append(weight / slack * lock_up)
            terms.append(lock_ups[-1] * (flow + room) / scale_of(case).flow)
    model.complementarity_gap = pyo.Expression(
        expr=pyo.quicksum(terms), doc="the mean of lock-up times flow, in slacks and throughputs"
    )
    model.complementarity_weight = pyo.Param(mutable=True, initialize=0.0)
    penalty = model.complementarity_weight * model.complementarity_gap
    return penalty + tuning.LOCK_UP_TIE_BREAK * pyo.quicksum(lock_ups)


def rising_penalties(model: pyo.Block, tol: float) -> Iterator[dict[str, float | str]]:
    """Set ever higher penalties while a solve leaves a gap, and give IPOPT's options for each.

    A high one from the start would make the problem so nonconvex that IPOPT crawls.
    """
    options = tuning.COMPLEMENTARITY_OPTIONS
    for weight in tuning.COMPLEMENTARITY_PENALTIES:
        model.complementarity_weight.value = weight
        yield options
        if is_complementary(model, tol):
            return
        for side in "LU":
            if (found := model.component(f"ipopt_z{side}_out")) is not None:
                if model.component(f"ipopt_z{side}_in") is None:
                    model.add_component(
                        f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT)
                    )
                model.component(f"ipopt_z{side}_in").update(found)
        options = {**tuning.WARM_OPTIONS, "barrier_tol_factor": 10.0}


def is_complementary(model: pyo.Block, tol: float) -> bool:
    return pyo.value(model.complementarity_gap) <= tuning.COMPLEMENTARITY_GAP * tol


def _excess(view: View, arc: Arc) -> Value:
    case = view.topology.case
    mode, pressures = (
        arc_spec(case, arc.id).mode,
        (view.pressure(arc.tail), view.pressure(arc.head)),
    )
    losses = (arc.inlet_loss, arc.outlet_loss) if isinstance(arc, Regulator) else (Loss(), Loss())
    setpoint = view.input(Key("setpoint", arc.id))
    excess = setpoint_residual(case.gas, mode, *pressures, view.flow(arc.id), setpoint, *losses)
    if ("ramp", arc.id) in view.topology.port:
        return ramped(excess, *pressures, view.input(Key("ramp", arc.id)), mode, 0.0)
    return excess
