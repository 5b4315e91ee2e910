"""What another state of one arc would cost at one level, to first order about a trial.

In a new state the arc moves from its rise and flow x to a point x′. That changes the cost by

    (its own cost at x′) − (its own cost at x) + λ · (x′ − x),

where λ are the gaps' multipliers, and its own cost is its power and the price of the limits that
it breaks. The sum over all arcs and levels is the cut of a generalised Benders decomposition. The
network is taken to answer a change of the rise with a flow in proportion to it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gasopt._network.inputs import arc_spec
from gasopt._network.network import Station
from gasopt._network.profile import ArcState, Profile
from gasopt._physics import laws
from gasopt._physics.view import View
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.disjunctions import seen_in
from gasopt._switching.over_time.trials import Trial, Trials

Place = tuple[str, ArcState, int]  # arc, state and level


def predict(trials: Trials, trial: Trial) -> tuple[dict[Place, float], dict[Place, float]]:
    """The change of the cost, and by how many tolerances the arc would break its own limits.

    The model has to hold the trial's values. No state that the trial has changes the cost.
    """
    emitted = trials.emitted
    changes: dict[Place, float] = {}
    breaches: dict[Place, float] = {}
    variables, disjuncts = emitted.variables, emitted.disjunctions.of_states
    for topology, _ in emitted.discretization.spans():
        layouts = emitted.discretization.layouts
        if not (levels := [n for n in variables.governed if layouts[n].topology is topology]):
            continue
        view = View(
            topology, list(np.array([variables.values(n)[layouts[n].ports] for n in levels]).T)
        )
        for arc in sorted(topology.free):
            one, options = _Arc(trials, trial, view, arc, levels), emitted.choices.options[arc]
            has = {
                s: np.array([disjuncts[arc, s, n].binary.value for n in levels]) for s in options
            }
            now = one.penalty + has.get("active", 0.0) * one.running_cost()
            for state in options:
                costs, passed = one.costs_in(state)
                places = [(arc, state, level) for level in levels]
                changes |= dict(
                    zip(places, (1 - has[state]) * (costs.min(axis=0) - now), strict=True)
                )
                breaches |= dict(zip(places, passed.min(axis=0), strict=True))
    return changes, breaches


class _Arc:
    """One free arc at some levels of a trial. Its arrays have a column for each level."""

    def __init__(
        self, trials: Trials, trial: Trial, view: View, arc: str, levels: list[int]
    ) -> None:
        self.trials, self.view, self.arc, self.case = trials, view, arc, view.topology.case
        discretization, hours = trials.emitted.discretization, trials.emitted.variables.hours
        self.seconds, self.weights = discretization.times[levels], discretization.weights[levels]
        self.price = trial.emphasis / 2 * trials.price * trials.hours[levels]
        self.reach = max(trial.widest, tuning.LEAST_REACH)
        self.rise, self.flow = -view.drop(arc), view.flow(arc)
        self.gaps, self.marginals = (
            np.array([[table[arc, q, hours[n]] for n in levels] for q in ("rise", "flow")])
            for table in (trial.gaps, trial.marginals)
        )
        self.penalty = self.price * ([1, trials.stiffness**2] @ self.gaps**2) / trials.tolerance**2

    def running_cost(self) -> np.ndarray:
        own = self.rise - self.gaps[0], self.flow - self.gaps[1]
        return self._power_cost(seen_in("active", self.view, self.arc, *own))

    def costs_in(self, state: ArcState) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the breach, with a row for each point that it might have."""
        trials, (rise, flow) = self.trials, map(np.array, zip(*self._points(state), strict=True))
        own, breach = seen_in(state, self.view, self.arc, rise, flow), np.zeros(rise.shape)
        margins = trials.emitted.disjunctions.margins(self.arc, self.view, own, self.seconds)
        for limit, margin in margins:
            is_flow = limit.gauge.unit == "m3/s"
            tolerance = trials.tolerance / trials.stiffness if is_flow else limit.typical_tol
            breach = np.maximum(breach, -np.asarray(margin) / tolerance)
        breach = np.nan_to_num(breach, nan=tuning.HOPELESS)
        moves = rise - self.rise, flow - self.flow
        network = self.marginals[0] * moves[0] + self.marginals[1] * moves[1]
        # A gain ends about where the widest gap is closed.
        size = np.maximum(abs(moves[0]), trials.stiffness * abs(moves[1])) / trials.tolerance
        network = np.maximum(network, network * self.reach / np.maximum(size, self.reach))
        power = self._power_cost(own) if state == "active" else 0.0
        return power + 2 * self.price * breach**2 + network, breach

    def _points(self, state: ArcState) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        stiffness, none = self.trials.stiffness, np.zeros(len(self.rise))
        if state == "closed":
            yield self.rise - stiffness * self.flow, none
            return
        most = tuning.ANSWER * abs(self.flow) if state == "active" else np.inf
        for rise in self._active_rises() if state == "active" else (none,):
            yield rise, self.flow  # in the long run, the withdrawals may decide the flow
            yield rise, self.flow + np.clip((rise - self.rise) / stiffness, -most, most)

    def _active_rises(self) -> Iterator[np.ndarray]:
        arc, spec = self.case.network.arcs[self.arc], arc_spec(self.case, self.arc)
        inlet = self.view.pressure(arc.tail)
        yield self.rise
        if not isinstance(arc, Station):
            yield from (-share * inlet for share in tuning.THROTTLINGS)
            return
        low, *_, high = spec.field.heads if spec.field else (0.0, 3 * tuning.GUESSED_HEAD)
        low, high = max(low, spec.head_min or 0.0), min(high, spec.head_max or np.inf)
        suction = laws.suction_pressure(self.case.gas, inlet, self.flow, arc.inlet_loss)
        losses = inlet - suction + arc.outlet_loss.fixed
        for share in tuning.LIFTS:
            ratio = laws.pressure_ratio(self.case.gas, suction, low + share * (high - low))
            yield suction * (ratio - 1) - losses

    def _power_cost(self, own: View) -> np.ndarray:
        if not isinstance(self.case.network.arcs[self.arc], Station):
            return np.zeros(len(self.rise))
        goal = self.case.objective
        power, fuel = (goal.power, goal.fuel) if goal else (Profile.constant(1.0), None)
        rates = ((power, own.power), (fuel, own.fuel))
        return self.weights * sum(
            price(self.seconds) * np.maximum(np.nan_to_num(read(self.arc)), 0.0)
            for price, read in rates
            if price
        )
