"""What another state of one arc would cost at one level, to first order about a trial.

In a new state the arc moves from its rise and flow x to a point x′. That changes the cost by

    (its own cost at x′) − (its own cost at x) + λ · (x′ − x),

where λ are the gaps' multipliers, and its own cost is its power and the price of the limits that
it breaks. The sum over all arcs and levels is the cut of a generalised Benders decomposition. The
network is taken to answer a change of the rise with a flow in proportion to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Prediction:
    """By place. They are zero for the states that the trial has."""

    changes: dict[Place, float]
    cautious: dict[Place, float]  # with only a share of what the rest of the network would gain
    penalties: dict[Place, float]  # of the trial's own gaps, in the states that it has


def predict(trials: Trials, trial: Trial, trust: float) -> Prediction:
    """The model has to hold the trial's values."""
    emitted, found = trials.emitted, Prediction({}, {}, {})
    variables, disjuncts = emitted.variables, emitted.disjunctions.of_states
    for topology, _ in emitted.discretization.spans():
        layouts = emitted.discretization.layouts
        levels = [n for n in variables.governed if layouts[n].topology is topology]
        if not levels:
            continue
        ports = np.array([variables.values(n)[layouts[n].ports] for n in levels])
        view = View(topology, list(ports.T))
        for arc in sorted(topology.free):
            one = _Arc(trials, trial, view, arc, levels)
            options = emitted.choices.options[arc]
            has = {
                s: np.array([disjuncts[arc, s, n].binary.value for n in levels]) for s in options
            }
            now = one.penalty + has.get("active", 0.0) * one.running_cost()
            for state in options:
                own, network = one.costs_in(state)
                changes = (own + network).min(axis=0) - now
                cautious = (own + np.maximum(network, trust * network)).min(axis=0) - now
                cautious += one.risk_of_closing() if state == "closed" else 0.0
                for table, row in (
                    (found.changes, (1 - has[state]) * changes),
                    (found.cautious, (1 - has[state]) * cautious),
                    (found.penalties, has[state] * one.penalty),
                ):
                    table |= {(arc, state, n): v for n, v in zip(levels, row.tolist(), strict=True)}
    return found


class _Arc:
    """One free arc at some levels of a trial. Its arrays have a column for each level."""

    def __init__(
        self, trials: Trials, trial: Trial, view: View, arc: str, levels: list[int]
    ) -> None:
        self.trials, self.view, self.arc, self.case = trials, view, arc, view.topology.case
        discretization, hours = trials.emitted.discretization, trials.emitted.variables.hours
        self.seconds, self.weights = discretization.times[levels], discretization.weights[levels]
        self.price = trials.price * trials.hours[levels]
        self.reach = max(trial.widest, tuning.LEAST_REACH)
        self.rise, self.flow = -view.drop(arc), view.flow(arc)
        self.gaps, self.marginals = (
            np.array([[table[arc, q, hours[n]] for n in levels] for q in ("rise", "flow")])
            for table in (trial.gaps, trial.marginals)
        )
        self.penalty = self.price * ([1, trials.stiffness**2] @ self.gaps**2) / trials.tolerance**2

    def risk_of_closing(self) -> np.ndarray:
        """No multiplier says whether the flow finds another way. A share may be left as a gap."""
        stranded = tuning.STRANDED * self.flow * self.trials.stiffness / self.trials.tolerance
        return self.price * stranded**2

    def running_cost(self) -> np.ndarray:
        own = self.rise - self.gaps[0], self.flow - self.gaps[1]
        return self._power_cost(seen_in("active", self.view, self.arc, *own))

    def costs_in(self, state: ArcState) -> tuple[np.ndarray, np.ndarray]:
        """Its own cost and that to the network, with a row for each point that it might have."""
        rise, flow = map(np.array, zip(*self._points(state), strict=True))
        own = seen_in(state, self.view, self.arc, rise, flow)
        cost = np.zeros(rise.shape) + (self._power_cost(own) if state == "active" else 0.0)
        margins = self.trials.emitted.disjunctions.margins(self.arc, self.view, own, self.seconds)
        for limit, margin in margins:
            tolerance = limit.typical_tol
            if limit.gauge.unit == "m3/s":
                tolerance = self.trials.tolerance / self.trials.stiffness
            cost += self.price * (np.maximum(-np.asarray(margin), 0.0) / tolerance) ** 2
        moves = rise - self.rise, flow - self.flow
        network = self.marginals[0] * moves[0] + self.marginals[1] * moves[1]
        # A gain ends about where the widest gap is closed.
        size = (
            np.maximum(abs(moves[0]), self.trials.stiffness * abs(moves[1])) / self.trials.tolerance
        )
        network = np.maximum(network, network * self.reach / np.maximum(size, self.reach))
        return np.nan_to_num(cost, nan=tuning.HOPELESS * self.trials.usual_cost), network

    def _points(self, state: ArcState) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        stiffness, none = self.trials.stiffness, np.zeros(len(self.rise))
        if state == "closed":
            yield self.rise - stiffness * self.flow, none
            return
        for rise in self._active_rises() if state == "active" else (none,):
            for share in tuning.ANSWERS:
                yield rise, self.flow + share * (rise - self.rise) / stiffness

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
