"""`arc_state`, the binaries by which a hook can restrict the switching of any model."""

from __future__ import annotations

import pyomo.core as pyo

from gasopt._errors import GasoptError
from gasopt._network.case import Case
from gasopt._network.inputs import SAME_TIME, states_at
from gasopt._network.network import Valve
from gasopt._network.profile import ArcState


class ForbiddenSwitching(GasoptError):
    """The hook does not allow a state that the model has."""


def add_arc_states(model: pyo.Block, case: Case) -> None:
    """1 for the state that an arc has from a control time on. They are fixed, unless it is free."""

    def kinds(arc: str) -> tuple[ArcState, ...]:
        is_valve = isinstance(case.network.arcs[arc], Valve)
        return ("open", "closed") if is_valve else ("bypass", "active", "closed")

    pairs = [(arc, state) for arc in states_at(case, 0.0) for state in kinds(arc)]
    model.arc_state_index = pyo.Set(initialize=pairs, dimen=2)
    model.arc_state = pyo.Var(
        model.arc_state_index, model.control_times, domain=pyo.Binary, initialize=0
    )
    for time in model.control_times:
        states = _states_from(case, time)
        for arc, state in pairs:
            if states[arc] != "free":
                model.arc_state[arc, state, time].fix(int(state == states[arc]))


def check_arc_states(model: pyo.Block, case: Case) -> None:
    """Raises `ForbiddenSwitching` if the hook has fixed one at another value."""
    states = {time: _states_from(case, time) for time in model.control_times}
    for (arc, state, time), binary in model.arc_state.items():
        if (actual := states[time][arc]) != "free" and binary.value != (state == actual):
            raise ForbiddenSwitching(
                f'The hook does not allow {arc} to be "{actual}" at {time:g} h.'
            )


def _states_from(case: Case, hours: float) -> dict[str, ArcState]:
    return states_at(case, min(3600 * hours + SAME_TIME, case.horizon - SAME_TIME))
