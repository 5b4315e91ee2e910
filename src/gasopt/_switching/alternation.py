"""The penalty alternating direction method, on a switching model.

It alternates between two easy problems: an LP for the flows of least power that break the chosen
states least, with tangents for the pipes' laws, and the choice of the states that those flows
break least. Whatever stays broken becomes dearer, until either the flows or the choice give way.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from gasopt._network.scale import scale_of
from gasopt._switching import tuning
from gasopt._switching.highs import Columns, Highs
from gasopt._switching.milp import Milp
from gasopt._switching.penalties import Penalties, PenaltyProgram
from gasopt._switching.program import Linear
from gasopt._switching.tangents import Tangents


class Iterate(NamedTuple):
    """`misfit` is the bar by which it breaks its states, and `excess` the pressure bounds."""

    misfit: float
    excess: float
    reals: np.ndarray
    choices: np.ndarray
    centres: np.ndarray
    weights: np.ndarray


class Alternation:
    """With `started`, its first flows are the values in the model; otherwise nothing flows."""

    def __init__(self, milp: Milp, program: PenaltyProgram, started: bool) -> None:
        (lp, self.reals), (self.choice, self.binaries) = program.split()
        conditions, self.steps = program.conditions, 0
        self.tolerance = tuning.FITS * scale_of(milp.flows[0].snapshot.case).share()
        self.when, self.always = self.binaries.matrix(each.when for each in conditions)
        self.is_bound = np.diff(self.when.indptr) == 0
        of_flows = {id(each) for flows in milp.flows for each in flows.flow_variables}
        on_flows = self.reals.matrix(each.terms[0] for each in conditions)[0] @ np.array(
            [float(id(each) in of_flows) for each in self.reals.variables]
        )
        self.is_flow = on_flows != 0
        self.first_weights = np.where(self.is_bound, 1.0, tuning.FIRST_WEIGHT)
        self.first_weights[self.is_flow] *= tuning.FLOW_WEIGHT / milp.flows[0].flow_price
        self.even_weights = self.first_weights / np.where(self.is_bound, 1.0, tuning.FIRST_WEIGHT)
        self.preferences = self.binaries.matrix([sum(program.costs)])[0].toarray()[0]
        centres = [pyo.value(chain.x) if started else chain.still for chain in milp.enclosures]
        self.tangents = Tangents(lp, self.reals, milp.enclosures, np.array(centres))
        self.strain = np.zeros(len(centres))  # each enclosure's share, over the last steps
        self.power = _Power(lp, self.reals, milp)
        self.penalties = Penalties(lp, self.reals, conditions)

    def run(
        self, patience: int, start: Iterate | None, banned: Sequence[Linear], hold_bounds: bool
    ) -> Iterate | None:
        """The first iterate that fits, or else the best once `patience` steps bring no progress.

        Unless it holds the pressure bounds, their price stays, and only the states have to fit.
        """
        barred = abs(self.binaries.matrix(banned)[0]).sum(axis=0) > 0
        self.choice.set_bounds(np.arange(len(barred)), 0.0, 1.0 - barred)
        self.tangents.restart(start.centres if start else self.tangents.centres)
        weights, best, least = (
            self.first_weights if hold_bounds else self.even_weights,
            None,
            np.inf,
        )
        holds, rising = 1.0 * self.is_bound, ~self.is_bound | hold_bounds
        if start:
            weights = start.weights
            holds = np.maximum(holds, self.when @ (start.choices * ~barred))
        # Without a price, gas would circle through open valves, and none would seem easy to close.
        idle = self.is_flow * tuning.IDLE_WEIGHT * self.first_weights
        last_step, goal = self.steps + patience, np.inf
        while self.steps < last_step:
            self.steps += 1
            if not (
                solved := self.penalties.solve(np.maximum(weights * holds, idle), self.tolerance)
            ):
                break
            x, broken = solved
            strain = self.tangents.strain()
            self.strain += tuning.STRAIN_MEMORY * (strain / (strain.sum() or 1.0) - self.strain)
            error = self.tangents.move(x)
            self.power.move(x)
            dearer = rising & (broken * holds > self.tolerance)
            weights = np.minimum(
                np.where(dearer, tuning.WEIGHT_GROWTH, tuning.DRIFT**rising) * weights,
                tuning.MOST_WEIGHT,
            )
            costs = self.when.T @ (weights * broken) + tuning.PREFERENCE_WEIGHT * self.preferences
            self.choice.set_costs(np.arange(len(costs)), costs)
            if (choices := self.choice.solve()) is None:
                break
            choices = np.round(choices)
            holds = self.when @ choices + self.always
            left = np.where(broken > self.tolerance, broken * holds, 0.0)
            misfit = float(left[~self.is_bound].sum()) + max(error - tuning.ACCURATE, 0.0)
            found = Iterate(
                misfit, float(left[self.is_bound].sum()), x, choices, self.tangents.centres, weights
            )
            if (shortfall := misfit + hold_bounds * found.excess) < least:
                best, least = found, shortfall
            if not shortfall:
                break
            if shortfall < goal:
                last_step, goal = self.steps + patience, tuning.PROGRESS * shortfall
        return best

    def holding(self, conditions: Sequence[Linear]) -> Iterate:
        """A start at which these are chosen, and priced like the pressure bounds."""
        choices = 1.0 * (self.binaries.matrix(conditions)[0].sum(axis=0) > 0)
        return Iterate(
            np.inf, np.inf, np.empty(0), choices, self.tangents.centres, self.even_weights
        )

    def load(self, iterate: Iterate) -> None:
        self.reals.load(iterate.reals)
        self.binaries.load(iterate.choices)


class _Power:
    """Tangents of q ln(u_out / u_in) over all stations that raise the pressure, in any state."""

    def __init__(self, lp: Highs, columns: Columns, milp: Milp) -> None:
        self.lp = lp
        stations = [
            (flows, flows.snapshot.case.network.arcs[name])
            for flows in milp.flows
            for name in flows.station_flows
        ]
        self.inlets, self.outlets = (
            np.array(
                [columns.number[id(f.potential(getattr(arc, end)))] for f, arc in stations], int
            )
            for end in ("tail", "head")
        )
        self.flows, self.rises = lp.add_columns(np.zeros((2, len(stations))), np.inf)
        self.through, self.given = columns.matrix(flows.flow[arc.id] for flows, arc in stations)
        flows, rises, inlets, outlets = (
            lp.sums(each[:, None]) for each in (self.flows, self.rises, self.inlets, self.outlets)
        )
        self.through.resize(flows.shape)
        lp.add_rows(flows - self.through, self.given, np.inf)
        lp.add_rows(rises + inlets - outlets, 0.0, np.inf)

    def move(self, x: np.ndarray) -> None:
        flow = np.maximum(self.through @ x[: self.through.shape[1]] + self.given, 0.0)
        inlet = np.maximum(x[self.inlets], tuning.LEAST_POTENTIAL)
        outlet = np.maximum(x[self.outlets], inlet)
        self.lp.set_costs(self.flows, tuning.POWER_WEIGHT * np.log(outlet / inlet))
        self.lp.set_costs(self.rises, tuning.POWER_WEIGHT * flow / outlet)
        shared, which = np.unique(self.inlets, return_inverse=True)
        gain = np.bincount(which, flow * (1 / outlet - 1 / inlet), len(shared))
        self.lp.set_costs(shared, tuning.POWER_WEIGHT * gain)
