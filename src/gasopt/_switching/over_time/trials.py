"""The mixed-integer model with its binaries fixed: an NLP that tries one switching.

Its gaps are elastic, so every switching has a solution. The gaps say where it falls short, and
their Lagrange multipliers what another rise or flow would be worth.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData

from gasopt._network.scale import pressure_slack
from gasopt._optimization.model import uncollected
from gasopt._optimization.solvers import Solver
from gasopt._physics import laws
from gasopt._switching.over_time import tuning
from gasopt._switching.over_time.model import SwitchedModel

GapKey = tuple[str, str, float]  # arc, "rise" or "flow", and hours


@dataclass(frozen=True, eq=False)
class Trial:
    """One switching, and the best run under it."""

    setting: np.ndarray  # of the discrete variables
    values: np.ndarray  # of the others
    cost: float
    penalty: float  # what closing its gaps would cost, to first order
    widest: float  # of them, in pressure tolerances
    widest_at: GapKey | None
    gaps: dict[GapKey, float]
    emphasis: float  # the factor on the gaps' price in that
    marginals: dict[GapKey, float]  # the cost of one unit more across or through the arc

    def shares_gap_of(self, other: Trial) -> bool:
        """Whether it falls short where the other does most, and by nearly as much."""
        if not (at := other.widest_at) or other.widest < tuning.NO_GAP:
            return False
        return self.gaps[at] / other.gaps[at] > max(tuning.SAME_GAP, tuning.NO_GAP / other.widest)


class Trials:
    """Makes the model's gaps elastic. The price of a gap is for one tolerance over one hour."""

    def __init__(self, emitted: SwitchedModel, discrete: list[VarData]) -> None:
        self.emitted, self.discrete, model = emitted, discrete, emitted.model
        problem = emitted.problem
        (goal,) = model.component_data_objects(pyo.Objective, active=True)
        self.cost = int(goal.sense) * goal.expr
        # State A's charge steers the NLP, but is no part of the cost that a user compares.
        self._charge = model.first_state_cost if goal is model.component("cost") else 0.0
        self.usual_cost = self._usual_cost()
        self.price = tuning.GAP_PRICE * self.usual_cost
        self.tolerance = pressure_slack(problem.system.case)
        self.stiffness = tuning.STIFFNESS * self.tolerance / (problem.throughput + 1)
        self.hours = np.maximum(emitted.discretization.weights, tuning.LEAST_GAP_HOURS)
        self.hours[0] = self.hours.sum()  # as state A's cost is charged
        level = {time: number for number, time in emitted.variables.hours.items()}
        self._units = {
            key: (1.0 if key[1] == "rise" else self.stiffness) / self.tolerance for key in model.gap
        }
        self._factors = {
            key: float(self.price * self.hours[level[key[2]]] * unit**2)
            for key, unit in self._units.items()
        }
        model.gap.unfix()
        model.gap_weight = pyo.Param(model.t, initialize=1.0, mutable=True)
        terms = (
            self._factors[key] * model.gap_weight[key[2]] * gap**2 for key, gap in model.gap.items()
        )
        self.penalty = pyo.quicksum(terms)
        goal.deactivate()
        model.merit = pyo.Objective(expr=(self.cost + self.penalty) * (100 / self.usual_cost))
        known = {id(variable) for variable in discrete}
        self.variables = [
            v for v in model.component_data_objects(pyo.Var) if not (v.fixed or id(v) in known)
        ]
        self.guess = np.array([variable.value or 0.0 for variable in self.variables])

    def run(self, setting: np.ndarray, near: Trial | None, until: float = np.inf) -> Trial | None:
        """None if IPOPT fails. After the hour `until`, gaps are next to free."""
        model, disjunctions = self.emitted.model, self.emitted.disjunctions
        self.load(setting, near.values if near else self.guess)
        for disjunct in (*disjunctions.of_states.values(), *disjunctions.others):
            for row in disjunct.rows:
                (row.activate if disjunct.binary.value else row.deactivate)()
        for time, weight in model.gap_weight.items():
            weight.value = 1.0 if time < until + 1e-6 else tuning.FREE_GAP
        with uncollected():
            attempt = Solver(tol=0.01, floor=1.0).solve(self.emitted, tuning.TRIAL_OPTIONS)
        gaps = {key: gap.value for key, gap in model.gap.items()}
        widths = {key: abs(gaps[key]) * self._units[key] for key in gaps if key[2] < until + 1e-6}
        widest = max(widths.values(), default=0.0)
        # A switching that is far off takes IPOPT long, and its last iterate shows that well enough.
        is_far = attempt.iterations and widest > tuning.PROMISING_GAP and until == np.inf
        if not (attempt.solved or is_far):
            return None
        emphasis = 2 * (tuning.EMPHASIS if widest > tuning.PROMISING_GAP else 1.0)
        return Trial(
            setting,
            np.array([variable.value or 0.0 for variable in self.variables]),
            pyo.value(self.cost - self._charge),
            emphasis * pyo.value(self.penalty),
            widest,
            max(widths, key=widths.__getitem__, default=None),
            gaps,
            emphasis,
            {key: -emphasis * self._factors[key] * gap for key, gap in gaps.items()},
        )

    def load(self, setting: np.ndarray, values: np.ndarray) -> None:
        for variable, value in zip(self.discrete, setting.tolist(), strict=True):
            variable.fix(value)
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _usual_cost(self) -> float:
        """That of the guess, and of compressing all the gas once."""
        problem = self.emitted.problem
        case, times = problem.system.case, problem.control_times
        prices = (case.objective.power, case.objective.fuel) if case.objective else ()
        price = sum(np.abs(each(times)).mean() for each in prices if each) or 1.0
        flow, head = problem.throughput + 1, tuning.GUESSED_HEAD
        power = laws.compressor_power(case.gas, flow, head, laws.DEFAULT_EFFICIENCY)
        starts = sum(spec.start_cost for spec in case.arcs.values())
        own = abs(pyo.value(self.cost, exception=False) or 0.0)
        return float(price * power * np.ptp(times) / 3600 + starts + own)
