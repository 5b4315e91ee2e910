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


class Complementarity:
    """The `gap` is the mean of lock-up times flow, in pressure slacks times throughputs."""

    def __init__(self, model: pyo.Block, lock_ups: list[Value], products: list[Value]) -> None:
        self.gap, self._lock_up = pyo.quicksum(products), pyo.quicksum(lock_ups)
        self.weight = model.complementarity_weight = pyo.Param(mutable=True, initialize=0.0)
        self._size, self._pairs = 1.0, len(products)

    def penalty(self, size: float) -> Value:
        """For an objective of this size."""
        self._size, self.weight.value = size, tuning.FIRST_PENALTY * size
        return self.weight * self.gap + tuning.LOCK_UP_TIE_BREAK * size * self._lock_up

    def resume(self, earlier: Complementarity) -> None:
        """What another grid has needed, this one will."""
        self.weight.value = self._size * earlier.weight.value / earlier._size

    def rising(self, tol: float) -> Iterator[None]:
        """Raise the penalty after each solve, until the gap saves nothing that counts.

        A high one from the start would make the problem so nonconvex that IPOPT crawls.
        """
        yield
        for _ in range(tuning.PENALTY_RISES):
            if pyo.value(self.weight * self.gap) <= tuning.PENALTY_LEFT * tol * self._size:
                return
            self.weight.value *= tuning.PENALTY_RISE
            yield

    def is_closed(self, tol: float) -> bool:
        return pyo.value(self.gap) <= tol

    def options(self, tol: float, is_warm: bool) -> dict[str, float | str]:
        """IPOPT's. The barrier rounds the corner between holding and shut, and once it is low an
        iteration moves a change of mode by one level only. So it falls slowly, and not far."""
        last = tol * min(tuning.LAST_BARRIER, tuning.LAST_BARRIERS / self._pairs)
        first = tuning.WARM_BARRIER if is_warm else tuning.COLD_BARRIER
        ends = {"mu_init": first, "tol": last, "compl_inf_tol": last * max(self._size / 10, 0.1)}
        return tuning.SLOW_BARRIER | ends


def add_complementarity(
    variables: Variables, rows: dict[int, list[ConstraintData]]
) -> Complementarity | None:
    """Give the acting arcs their laws."""
    model, discretization = variables.model, variables.discretization
    case, weights = discretization.case, discretization.weights
    room, lock_ups, products = tuning.FLOW_ROOM * flow_floor(case), list[Value](), list[Value]()
    for level in variables.governed if discretization.system.shutting else ():
        view = variables.view(level)
        for arc in view.topology.acting:
            row, flow = rows[level][view.topology.port["link", arc.id]], view.flow(arc.id)
            flow.setlb(-room)
            if leader := view.topology.leaders.get(arc.id):
                own, leaders = (view.input(Key("share", name)) for name in (arc.id, leader))
                row.set_value(flow * leaders - view.flow(leader) * own == 0)
                continue
            excess, slack = _excess(view, arc), pressure_slack(case, arc.id)
            # At rest only a set point gives a zone its pressure, so state A cannot be packed.
            if level == 0 and pyo.value(excess) < slack:
                row.set_value(excess == 0)
                continue
            if not lock_ups:
                model.lock_up = pyo.Var(pyo.Any, dense=False, bounds=(0, None), doc="bar")
            lock_up = model.lock_up[arc.id, variables.hours[level]]
            lock_up.value = max(pyo.value(excess), 0.0)
            row.set_value(excess - lock_up == 0)
            if (least := _LEAST_SETPOINTS.get(arc_spec(case, arc.id).mode or "")) is not None:
                view.input(Key("setpoint", arc.id)).setlb(least)
            weight = float(weights[level] / weights.sum()) if level else 1.0
            lock_ups.append(weight / slack * lock_up)
            products.append(lock_ups[-1] * (flow + room) / scale_of(case).flow)
    return Complementarity(model, lock_ups, products) if lock_ups else None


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
